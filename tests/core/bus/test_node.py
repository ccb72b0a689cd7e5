"""Two nodes joined by lists, so that a test decides which frames arrive."""

from typing import ClassVar

import pytest

from services.core.actor import MS, SECOND, Actor
from services.core.bus.filters import selected
from services.core.bus.node import MAX_FRAME_MESSAGES, Node
from services.core.bus.protocol import Done, Fetch, Greeting, Subscribe, decode
from services.core.bus.publisher import MAX_SUBSCRIBERS
from services.core.bus.ring import Ring
from services.core.errors import UserError
from services.core.messages import SCHEMA, Book, Cancel, Change, Frame, Halt, Lease, Session, Trade


class Links:
    def __init__(self):
        self.replies, self.requests = [], []

    def reply(self, client, reply):
        self.replies.append((client, reply))
        return True

    def request(self, source, request):
        self.requests.append(request)

    def take(self):
        taken, self.replies = [reply for _, reply in self.replies], []
        return taken


class Speaker(Actor):
    name = "gateway"
    obeys = (Halt,)

    def step(self, frames, now_ns):
        if not frames[0].messages[0].halted:
            raise UserError("not now; try later")
        return []

    def snapshot(self):
        return [Lease(99), Cancel(99)]


class Hearer(Actor):
    name = "pricer"
    hears: ClassVar = {"gateway": (Lease,)}

    def __init__(self):
        super().__init__()
        self.heard = []

    def step(self, frames, now_ns):
        for frame in frames:
            self.follow(frame)
            self.heard.append((frame.form, *frame.messages))
        return []


class Pair:
    def __init__(self, ring=None):
        self.speaker = Node(Speaker(), Links(), ring, 0)
        self.hearer = Node(Hearer(), Links(), None, 0)
        self.hearer.on_replies([("gateway", Greeting())], 0)
        self.deliver()
        self.heard = self.hearer.actor.heard
        self.heard.clear()

    def deliver(self):
        while self.hearer.links.requests or self.speaker.links.replies:
            while self.hearer.links.requests:
                self.speaker.on_request("hearer", self.hearer.links.requests.pop(0), 0)
            self.hearer.on_replies([("gateway", r) for r in self.speaker.links.take()], 0)


SNAPSHOT = ("snapshot", Lease(99))


def test_kinds_that_were_not_asked_for_leave_no_gap():
    pair = Pair()
    for said in ([Lease(1)], [Cancel(1)], [Cancel(2), Lease(2)]):
        pair.speaker.say(said, 0)
    pair.deliver()
    assert pair.heard == [("stream", Lease(1)), ("stream", Lease(2))]


def test_nothing_after_a_dropped_frame_is_acted_on_until_a_snapshot():
    pair = Pair()
    for number in range(1, 5):
        pair.speaker.say([Lease(number)], 0)
    del pair.speaker.links.replies[1]
    pair.deliver()
    assert pair.heard == [("stream", Lease(1)), ("lost",), SNAPSHOT]
    assert pair.hearer.actor.tally.values["bus_gaps_total", "gateway"] == 1
    assert pair.hearer.actor.ready


def test_a_frame_of_another_epoch_is_a_gap_even_if_its_number_fits():
    pair = Pair()
    pair.hearer.on_replies([("gateway", Frame("gateway", 7, 0, 1, 0, (Lease(1),)))], 0)
    assert pair.heard == [("lost",)]
    assert not pair.hearer.actor.ready


def test_a_frame_of_a_later_schema_is_not_acted_on():
    pair = Pair()
    frame = Frame("gateway", 0, 0, 1, 0, (Lease(1),), schema=SCHEMA + 1)
    pair.hearer.on_replies([("gateway", frame)], 0)
    assert ("stream", Lease(1)) not in pair.heard


def test_a_lost_snapshot_is_asked_for_again():
    pair = Pair()
    pair.hearer.on_replies([("gateway", Greeting())], 0)
    pair.hearer.links.requests.clear()
    pair.hearer.on_time(SECOND)
    pair.deliver()
    assert pair.heard == [("lost",), SNAPSHOT]


def test_an_actor_with_a_hole_hands_out_no_snapshot_until_it_is_mended():
    node = Node(Hearer(), Links(), None, 0)
    node.on_request("next", Subscribe(), 0)
    assert node.links.take() == []
    node.on_replies([("gateway", Frame("gateway", 1, 5, 5, 0, (), "snapshot"))], 0)
    assert [frame.form for frame in node.links.take()] == ["snapshot"]


def test_subscribers_that_have_died_in_silence_do_not_lock_a_new_one_out():
    node = Node(Speaker(), Links(), None, 0)
    for client in range(MAX_SUBSCRIBERS + 1):
        node.on_request(client, Subscribe(), 0)
    assert node.links.replies[-1][0] == MAX_SUBSCRIBERS


def test_a_burst_of_market_data_is_batched_in_order_and_an_order_does_not_wait():
    node = Node(Speaker(), Links(), None, 0)
    node.on_request("all", Subscribe(), 0)
    node.links.take()
    trades = [Trade("GS", 1, size) for size in range(1, 2 * MAX_FRAME_MESSAGES)]
    for trade in trades:
        node.say([trade], 0)
    assert node.wake_ns <= MS
    node.say([Cancel(1)], 0)
    frames = node.links.take()
    assert [message for frame in frames for message in frame.messages] == [*trades, Cancel(1)]
    assert len(frames) < 20
    assert max(len(frame.messages) for frame in frames) <= MAX_FRAME_MESSAGES


def test_an_old_book_is_dropped_unless_a_trade_hit_it():
    first, second, third = (Book("GS", ((price, 1),)) for price in (1, 2, 3))
    trade = Trade("GS", 2, 1)
    assert selected([first, second, trade, third], frozenset()) == (second, trade, third)
    assert selected([first, second, trade, third], frozenset(["Book"])) == (third,)


def touch_reader():
    node = Node(Speaker(), Links(), None, 0)
    node.on_request("pricer", Subscribe(touch_only=True), 0)
    node.say([Book("GS", ((10, 1),), ((12, 1),))], 0)
    return node, node.links.take()[-1]


@pytest.mark.parametrize(
    ("said", "at_ms", "told"),
    [
        ([Book("GS", ((10, 7), (9, 1)), ((12, 1),))], 1, False),
        ([Book("GS", ((10, 7), (9, 1)), ((12, 1),))], 50, True),
        ([Book("GS", ((11, 1),), ((12, 1),))], 1, True),
        ([Book("GS", ((10, 1),), ())], 1, True),
        ([Book("MS", ((10, 1),), ((12, 1),))], 1, True),
        ([Trade("GS", 10, 1)], 1, True),
    ],
)
def test_a_reader_of_the_touch_is_woken_by_news_or_after_a_lull(said, at_ms, told):
    node, before = touch_reader()
    node.say(said, at_ms * MS)
    node.say([Lease(1)], at_ms * MS)
    frames = node.links.take()
    assert [message for frame in frames for message in frame.messages] == [*said * told, Lease(1)]
    assert frames[0].after == before.upto, "what is left out is no gap"


def test_a_reader_of_the_touch_is_told_the_same_touch_again_on_a_new_link():
    node, before = touch_reader()
    node.say([Session(link_ns=1)], 0)
    node.say(list(before.messages), 0)
    assert node.links.take()[-1].messages == before.messages


def test_the_recorder_fetches_all_that_was_said_before_it_came(tmp_path):
    ring = Ring(tmp_path, 1)
    node = Node(Speaker(), Links(), ring, 0)
    node.say([Lease(1)], 0)
    node.say([Cancel(2)], 0)
    node.on_request("recorder", Fetch(0), 0)
    node.on_time(SECOND)
    (chunk,) = node.links.take()
    assert [decode(body, Frame).messages for body in chunk.frames] == [(Lease(1),), (Cancel(2),)]
    assert not node.recorded
    node.on_request("recorder", Fetch(chunk.next), SECOND)
    assert node.recorded
    ring.close()


@pytest.mark.parametrize(
    ("command", "error"),
    [
        (Halt(True), ""),
        (Halt(False), "not now; try later"),
        (Change("x", 1), "the gateway does not take that command"),
    ],
)
def test_a_command_is_answered_with_why_it_failed(command, error):
    node = Node(Speaker(), Links(), None, 0)
    node.on_request("person", command, 0)
    assert node.links.take() == [Done(error)]


def test_another_symbols_old_book_is_kept_only_for_a_trade_with_a_side():
    old, new = (Book("SP", ((price, 1),)) for price in (1, 2))
    at_etc, at_optiver = Trade("ESX", 2, 1), Trade("ESX", 2, 1, side=1)
    assert selected([old, at_etc, new], frozenset()) == (at_etc, new)
    assert selected([old, at_optiver, new], frozenset()) == (old, at_optiver, new)


def test_a_flood_goes_out_in_longer_batches_and_a_lone_message_after_it_at_once():
    node = Node(Speaker(), Links(), None, 0)
    node.on_request("all", Subscribe(), 0)
    for now_ns in range(0, 300 * MS, MS // 20):
        if node.wake_ns <= now_ns:
            node.on_time(now_ns)
        node.say([Trade("GS", 1, 1)], now_ns)
    node.on_time(310 * MS)
    assert 100 <= len(node.links.take()) < 130
    node.say([Trade("GS", 1, 2)], 320 * MS)
    assert [frame.messages for frame in node.links.take()] == [(Trade("GS", 1, 2),)]
