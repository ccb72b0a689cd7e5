"""The ways in which ZeroMQ is known to lose messages or hang, tried on a real gateway."""

import contextlib

import pytest

from services.core.bus import sockets
from services.core.bus.protocol import (
    Fetch,
    ServiceState,
    StateRequest,
    Subscribe,
    decode,
    decode_reply,
    encode,
)
from services.core.messages import Account, Frame, Session
from tests.bot import until
from tests.system.rig import unsupervised
from tests.system.scripted import ScriptedEtc, line

FLOOD = 3000


@contextlib.contextmanager
def lone_gateway(folder):
    with (
        ScriptedEtc() as exchange,
        unsupervised(folder, *exchange.flags, services=["gateway"]) as (bot, processes),
    ):
        until(lambda: bot.status()["connected"])
        yield bot, exchange, processes["gateway"]


@pytest.fixture(scope="module")
def trading(tmp_path_factory):
    with lone_gateway(tmp_path_factory.mktemp("zeromq")) as three:
        yield three


def receive(dealer):
    assert dealer.poll(20_000), "the gateway has stalled"
    return decode_reply(dealer.recv())


def greeted(bot, *requests):
    dealer = sockets.dial(sockets.address(bot.run_dir, "ipc", "gateway"))
    receive(dealer)
    for request in requests:
        dealer.send(encode(request))
    return dealer


def flood(bot, exchange):
    """Have the gateway say a `Session` many times, each in a frame of its own."""
    with greeted(bot, Subscribe(("Session",))) as prompt:
        receive(prompt)
        for _ in range(FLOOD):
            exchange.send(line(type="open", symbols=["BOND"]))
            receive(prompt)


def ring_frames(bot):
    with greeted(bot) as dealer:
        offset = 0
        while True:
            dealer.send(encode(Fetch(offset)))
            chunk = receive(dealer)
            offset = chunk.next
            yield from (decode(body, Frame) for body in chunk.frames)


def test_a_subscriber_that_missed_the_first_messages_is_caught_up_by_number(trading):
    bot = trading[0]
    with greeted(bot, Subscribe()) as late:
        snapshot, following = receive(late), receive(late)
    assert snapshot.form == "snapshot" and snapshot.upto > 0
    assert {Session, Account} <= {type(message) for message in snapshot.messages}
    assert following.after == snapshot.upto
    upto = 0
    with contextlib.closing(ring_frames(bot)) as frames:
        while upto < snapshot.upto:
            frame = next(frames)
            assert frame.after == upto
            upto = frame.upto


def test_a_drop_at_the_high_water_mark_is_seen_as_a_gap_and_filled(trading):
    bot, exchange, _ = trading
    with greeted(bot, Subscribe()) as slow:
        upto = receive(slow).upto
        flood(bot, exchange)
        while (frame := receive(slow)).after == upto:
            upto = frame.upto
            assert upto < 10 * FLOOD, "nothing was dropped"
    with contextlib.closing(ring_frames(bot)) as frames:
        missing = next(each for each in frames if each.after == upto)
        while missing.upto < frame.after:
            upto, missing = missing.upto, next(frames)
            assert missing.after == upto


def test_the_edge_triggered_descriptor_leaves_no_request_waiting_even_after_a_send(trading):
    with greeted(trading[0]) as dealer:
        for burst in (1, 2, 3, 199, 200, 201, 450):
            for _ in range(burst):
                dealer.send(encode(StateRequest()))
            assert [type(receive(dealer)) for _ in range(burst)] == [ServiceState] * burst


def test_bytes_that_are_no_request_are_ignored(trading):
    with greeted(trading[0]) as dealer:
        for garbage in (b"\xc1", b"\x92\xa4Look", b"\x91\xa6Nobody", b"\x91" * 5000):
            dealer.send(garbage)
        dealer.send(encode(StateRequest()))
        assert receive(dealer).ready


def test_exit_does_not_hang_on_messages_that_nobody_reads(tmp_path):
    with lone_gateway(tmp_path) as (bot, exchange, gateway), greeted(bot, Subscribe()):
        flood(bot, exchange)
        gateway.terminate()
        assert gateway.wait(20) == 0
