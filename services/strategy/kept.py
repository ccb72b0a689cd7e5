"""Values that a strategy keeps through a reload or a kill, and their bytes.

They are plain data in MessagePack, never a pickle: they go into the recording, and opening a
recording must not run code.
"""

import copy
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from decimal import Decimal
from typing import Any, Generic, TypeVar

import msgpack

VERSION = 1
MAX_BYTES = 32 * 1024
"""For one strategy: some thousands of numbers, which take well under a millisecond to save."""

Value = TypeVar("Value")
_FACTORIES = {kind.__name__: kind for kind in (int, float, str, bool, list, dict, set, deque)}
_COLLECTIONS = {kind.__name__: kind for kind in (tuple, set, frozenset)}
_SIZED = (list, tuple, dict, set, deque, defaultdict, Counter, str, bytes)
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (Counter, OrderedDict)}


class Kept(Generic[Value]):
    """An attribute that outlives a reload or a restart. Each round starts from `default`."""

    def __init__(self, default: Value) -> None:
        self.default = default
        try:
            self._packed = pack(default)
        except TypeError as error:
            raise TypeError(f"Kept takes plain data: {error}") from None

    def __get__(self, strategy: object, owner: object = None) -> Value:
        return self.default


def _tagged(value: Any) -> msgpack.ExtType:
    """What MessagePack lacks, as a list of its type's name and its parts."""
    kind, numpy = type(value), sys.modules.get("numpy")
    name, parts = kind.__name__, list[Any]()
    if kind in _COLLECTIONS.values():  # a set's own order differs from one process to the next
        parts = [list(value) if kind is tuple else sorted(value, key=pack)]
    elif kind in _MAPPINGS.values():
        parts = [dict(value)]
    elif kind is deque:
        parts = [list(value), value.maxlen]
    elif kind is defaultdict and value.default_factory in _FACTORIES.values():
        parts = [value.default_factory.__name__, dict(value)]
    elif kind is Decimal or kind is int:  # an int comes here if it is past 64 bits
        parts = [str(value)]
    elif numpy and isinstance(value, numpy.generic | numpy.ndarray) and value.dtype.kind in "biufU":
        if value.size > MAX_BYTES:
            raise OverflowError
        name = "array" if isinstance(value, numpy.ndarray) else "scalar"
        parts = [value.tolist(), value.dtype.str]
    else:
        raise TypeError(
            f"a {name} cannot be kept; use numbers, text, lists, dicts, sets, deques or arrays"
        )
    return msgpack.ExtType(0, pack([name, *parts]))


def _untagged(code: int, data: bytes) -> Any:
    name, *parts = unpack(data)
    if name in ("array", "scalar"):
        import numpy

        array = numpy.array(*parts)
        return array if name == "array" else array[()]
    if name == "defaultdict":
        return defaultdict(_FACTORIES[parts[0]], parts[1])
    return {**_COLLECTIONS, **_MAPPINGS, "deque": deque, "Decimal": Decimal, "int": int}[name](
        *parts
    )


def pack(value: object) -> bytes:
    packed: bytes = msgpack.packb(value, default=_tagged, strict_types=True)
    return packed


def unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_untagged, strict_map_key=False)


def declared(kind: type) -> dict[str, Kept[Any]]:
    merged = {name: value for base in reversed(kind.__mro__) for name, value in vars(base).items()}
    return {name: value for name, value in merged.items() if isinstance(value, Kept)}


def saved(strategy: object, kept: dict[str, Kept[Any]]) -> tuple[bytes, dict[str, str]]:
    """The bytes of a strategy's kept values and, by name, why any is left out."""
    values, left_out, room = {}, {}, MAX_BYTES
    for name, one in kept.items():
        try:
            value = getattr(strategy, name)
            if type(value) in _SIZED and len(value) > room:
                raise OverflowError  # and no time is spent on packing it
            if len(packed := pack(value)) > room:
                raise OverflowError
            values[name], room = [one._packed, packed], room - len(packed)
        except OverflowError:
            left_out[name] = f"a strategy can keep {MAX_BYTES // 1024} kB; keep less, as in a deque"
        except Exception as error:  # whatever it holds, that is no reason to stop
            left_out[name] = str(error)
    return pack([VERSION, values]), left_out


def restored(kept: dict[str, Kept[Any]], data: bytes) -> tuple[dict[str, Any], list[str]]:
    """Each kept value, and the names of those that are not at their default for a new round.

    One whose default has been edited starts again from it: its shape may have changed as well.
    """
    version, values = unpack(data or pack([VERSION, {}]))
    found = {
        name: unpack(values[name][1])
        for name, one in kept.items()
        if version == VERSION and name in values and values[name][0] == one._packed
    }
    return {name: copy.deepcopy(one.default) for name, one in kept.items()} | found, list(found)
