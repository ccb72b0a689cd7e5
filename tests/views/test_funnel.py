import json

import pytest

from services.core.messages import Account, Funnel, Reason
from services.core.rundir import RunDir
from services.recorder.reader import reading
from tests.views.tape import ns, taping
from tickcrew.views import funnel
from tickcrew.views.bot_state import BotState

BAND = Reason("refused", "PRICE_BAND", 3, "a bid at 9,000 is too far from the fair value")


def test_the_three_stages_become_one_funnel_for_each_strategy():
    merged = funnel.merge(
        [
            Funnel(1, "mine", "strategy", {"hooks": 1200, "intents": 40, "dropped": 1}),
            Funnel(1, "mine", "risk", {"approved": 37, "refused": 3}, (BAND,)),
            Funnel(1, "mine", "gateway", {"orders": 30, "fills": 9, "dropped": 2}),
            Funnel(1, "bond", "gateway", {"orders": 2}),
        ]
    )
    assert json.loads(json.dumps(merged)) == merged
    assert [" ".join(line.split()) for line in funnel.text(merged).splitlines()] == [
        "hook calls intents dropped cut refused orders rejects fills",
        "mine 1,200 40 3 0 3 30 0 9",
        "bond 0 0 0 0 0 2 0 0",
        "mine: 3 refused by risk, PRICE_BAND: a bid at 9,000 is too far from the fair value",
        "bond: Its orders were sent, and nobody traded with them.",
    ]


@pytest.mark.parametrize(
    ("counts", "stuck"),
    [
        ({}, "No market data has reached it."),
        ({"hooks": 5}, "It heard the market, and asked for no order."),
        ({"hooks": 5, "dropped": 5}, "Nothing that it asked for became an order."),
        ({"intents": 5, "orders": 2, "rejected": 2}, "The exchange rejected all of its orders."),
        ({"intents": 5, "orders": 2, "fills": 1}, ""),
    ],
)
def test_a_strategy_with_no_fill_is_told_where_it_stops(counts, stuck):
    said = [Funnel(1, "mine", "strategy", counts)] if counts else []
    assert funnel.merge(said, ["mine"])["mine"]["stuck"] == stuck


def test_counts_carry_on_through_a_restart_and_start_again_with_a_round(tmp_path):
    def refused(round_s, count):
        reason = Reason("refused", "PRICE_BAND", count, f"said at {count}")
        return Funnel(ns(round_s), "mine", "risk", {"refused": count}, (reason,))

    with taping(tmp_path) as tape:
        tape.open(0)
        tape.say(1, "risk", refused(0, 2))
        tape.say(2, "risk", refused(0, 5))
        tape.say(3, "risk", refused(0, 7), restarted=True)
        tape.open(10)
        tape.say(11, "risk", refused(10, 1))
    with reading(tape.path) as recording:
        first, second = (funnel.of_round(recording, played) for played in recording.rounds())
    running = BotState(account=Account(ns(0)), epochs={"risk": ns(3)})
    earlier = funnel.before_restarts(RunDir(tmp_path), running)
    (why,) = first["mine"]["reasons"]
    assert (why["count"], why["sentence"]) == (12, "said at 7")
    assert second["mine"]["counts"]["refused"] == 1
    assert funnel.merge(earlier)["mine"]["counts"]["refused"] == 5


def test_an_exchanges_reject_text_is_no_terminal_command():
    reason = Reason("rejected", "\x1b[2J", 1, "two\nlines")
    text = funnel.text(funnel.merge([Funnel(1, "a\x07", "gateway", {"fills": 1}, (reason,))]))
    assert text.endswith("1 rejected by the exchange,  [2J: two lines")
    assert text.replace("\n", "").isprintable()
