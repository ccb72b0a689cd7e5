"""Finds strategies by name or in files, and says where a file goes wrong."""

import importlib
import re
import sys
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from services.core.config import nearest, read_text
from services.core.errors import UserError
from services.core.settings import Settings
from services.strategy.api import Param, Strategy
from services.strategy.bots.source import Source, refuse_a_bot
from services.strategy.builtin import BUILT_IN, default_set
from services.strategy.loading import sibling_modules
from services.strategy.tracebacks import blame

MAX_STRATEGIES = 32
Kinds = dict[str, type[Strategy]]
Params = dict[str, dict[str, float]]


def load_source(
    source: str, path: Path, beside: Mapping[Path, str] | None = None
) -> list[type[Strategy]]:
    """The strategies that a file defines. The text is compiled anew, so no cache goes stale."""
    refuse_a_bot(source, path)
    module = types.ModuleType(f"tickcrew_strategy_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if beside is None:
        beside = {file: text for file, text in Source(path, source).texts.items() if file != path}
    sibling_modules.offer(path.parent, beside)
    try:
        exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise UserError(f"{blame(error)}; correct it and try again") from None
    found = [
        kind
        for kind in dict.fromkeys(v for v in vars(module).values() if isinstance(v, type))
        if issubclass(kind, Strategy) and kind.__module__ == module.__name__
    ]
    leaves = [kind for kind in found if not any(kind in other.__bases__ for other in found)]
    if not leaves:
        raise UserError(f"{path} has no subclass of tickcrew.Strategy; `tickcrew new` writes one")
    hooks = [name for name in vars(Strategy) if name.startswith("on_")]
    for kind in found:
        for name, value in vars(kind).items():
            if name.startswith("on_") and name not in hooks and hasattr(value, "__code__"):
                place = f"{path}:{value.__code__.co_firstlineno}"
                raise UserError(f"{place}: there is no hook {name}; {nearest(name, hooks)}")
    return leaves


def load_file(path: Path) -> list[type[Strategy]]:
    return load_source(read_text(path), path)


def specs(settings: Settings) -> tuple[str, ...]:
    """What `strategy` names, with `default` spelled out."""
    unnamed = () if settings.bot or settings.bot_port is not None else ("default",)
    each = (
        default_set(settings.venue) if spec == "default" else (spec,)
        for spec in settings.strategy or unnamed
    )
    return tuple(dict.fromkeys(spec for some in each for spec in some))


def load(
    settings: Settings, from_file: Callable[[Path], list[type[Strategy]]] = load_file
) -> Kinds:
    kinds: Kinds = {}
    for spec in specs(settings):
        found = from_file(Path(spec)) if spec.endswith(".py") else [_built_in(spec, settings)]
        for kind in found:
            if "name" not in vars(kind):
                words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", kind.__name__)
                kind.name = words.lower().strip("-")
            if not re.fullmatch(r"[\w-]{1,40}", str(kind.name)) or kind.name == "risk":
                raise UserError(f"{spec}: {kind.name!r} cannot name a strategy; use a short word")
            kind.name = str(kind.name)
            if kind.name in kinds:
                raise UserError(f"{spec}: two strategies are called {kind.name}; rename one")
            kinds[kind.name] = kind
    if len(kinds) > MAX_STRATEGIES:
        raise UserError(f"{len(kinds)} strategies are named; run {MAX_STRATEGIES} at most")
    return kinds


def _built_in(name: str, settings: Settings) -> type[Strategy]:
    suited = [n for n, entry in BUILT_IN.items() if entry.etc == (settings.venue == "etc")]
    if name not in suited:
        cure = nearest(name, [*suited, "default"])
        raise UserError(
            f"{name!r} is no built-in strategy for {settings.venue} or .py file; {cure}"
        )
    module, _, kind = BUILT_IN[name].where.partition(":")
    found: type[Strategy] = getattr(
        importlib.import_module(f"services.strategy.builtin.{module}"), kind
    )
    return found


def declared(kind: type[Strategy]) -> dict[str, Param[Any]]:
    merged = {name: value for base in reversed(kind.__mro__) for name, value in vars(base).items()}
    return {name: value for name, value in merged.items() if isinstance(value, Param)}


def checked(kind: type[Strategy], name: str, value: float) -> float:
    """`value` as the parameter's own type."""
    params = declared(kind)
    if name not in params:
        raise UserError(f"{kind.name} has no parameter {name!r}; {nearest(name, params)}")
    param = params[name]
    if not param.low <= value <= param.high or (param.whole and value != int(value)):
        number = "a whole number" if param.whole else "a number"
        cure = f"give {number} from {param.low} to {param.high}"
        raise UserError(f"{kind.name}.{name} cannot be {value:g}; {cure}")
    return int(value) if param.whole else float(value)


def parameters(kinds: Kinds, given: Mapping[str, Mapping[str, float]]) -> Params:
    """Each strategy's defaults, overlaid with the settings."""
    for name in given.keys() - kinds.keys() - BUILT_IN.keys():
        if "mean" in (cure := nearest(name, kinds)):
            raise UserError(f"the settings have params for {name}, which is not loaded; {cure}")
    return {
        name: {key: param.default for key, param in declared(kind).items()}
        | {key: checked(kind, key, value) for key, value in given.get(name, {}).items()}
        for name, kind in kinds.items()
    }
