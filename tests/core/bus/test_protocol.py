"""Every message, request and reply, to MessagePack and back."""

import contextlib
from functools import partial
from typing import get_args

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import inspect

from services.core.bus.protocol import (
    Garbled,
    NewConnection,
    Reply,
    Request,
    decode,
    decode_reply,
    decode_request,
    encode,
)
from services.core.messages import Frame, Message, Out, Session

SCALARS = {
    inspect.IntType: st.integers(-(2**63), 2**63 - 1),
    inspect.FloatType: st.floats(allow_nan=False),
    inspect.StrType: st.sampled_from(["", "GS", "naïve ✓\n"]),
    inspect.BytesType: st.binary(max_size=4),
    inspect.BoolType: st.booleans(),
    inspect.NoneType: st.none(),
}


def values(kind, depth=0):
    """Built from the declared fields, so that a new message is covered without a new test."""
    part = partial(values, depth=depth + 1)
    match kind:
        case inspect.StructType():
            return st.builds(kind.cls, *(part(field.type) for field in kind.fields))
        case inspect.UnionType():
            return st.one_of(*map(part, kind.types))
        case inspect.VarTupleType():  # frames hold messages that hold frames
            return st.tuples(part(kind.item_type)) | st.just(()) if depth < 3 else st.just(())
        case inspect.TupleType():
            return st.tuples(*map(part, kind.item_types))
        case inspect.DictType():
            return st.dictionaries(part(kind.key_type), part(kind.value_type), max_size=2)
        case inspect.LiteralType():
            return st.sampled_from(kind.values)
    return SCALARS[type(kind)]


@pytest.mark.parametrize(
    ("kinds", "read"),
    [
        (Message, lambda data: decode(data, Message)),
        (Request, decode_request),
        (Reply, decode_reply),
    ],
    ids=["messages", "requests", "replies"],
)
def test_what_is_encoded_decodes_to_the_same(kinds, read):
    @settings(derandomize=True, max_examples=8, deadline=None, database=None)
    @given(st.tuples(*(values(inspect.type_info(kind)) for kind in get_args(kinds))))
    def check(one_of_each):
        assert tuple(read(encode(value)) for value in one_of_each) == one_of_each

    check()


def test_a_message_is_plain_messagepack_with_its_name_first():
    out = Out(7, "bond", "BOND", 1, 999, 5, 2, "why")
    assert msgpack.unpackb(encode(out))[:9] == ["Out", 7, "bond", "BOND", 1, 999, 5, 2, "why"]


def test_a_message_of_an_earlier_or_later_version_is_still_read():
    assert decode(msgpack.packb(["Session", 5]), Session) == Session(5)
    later = [*msgpack.unpackb(encode(Session(5))), "a new field"]
    assert decode(msgpack.packb(later), Session) == Session(5)


def test_the_empty_message_of_a_new_connection_is_a_knock():
    assert decode_request(b"") == NewConnection()


def test_a_frame_that_is_cut_short_or_damaged_raises_nothing_but_garbled():
    data = encode(Frame("gateway", 1, 0, 1, 5, (Session(5, True, ("GS",)),)))
    for at in range(len(data)):
        with pytest.raises(Garbled):
            decode_reply(data[:at])
        for byte in (0x00, 0x81, 0xC1, 0xD4, 0xDD, 0xFF):
            with contextlib.suppress(Garbled):
                decode_reply(data[:at] + bytes([byte]) + data[at + 1 :])
