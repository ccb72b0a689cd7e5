"""The fault simulation with a team's own bot as all that trades, and the bot killed as well."""

import json
from collections import Counter
from random import Random

import pytest
from msgspec.structs import replace

from services.core.actor import MS
from tests.bots import files
from tickcrew.lab.bots.stepped import SteppedProgram
from tickcrew.lab.faults import injector, trial
from tickcrew.practice.etc.config import EtcConfig

SECONDS = 4


def run(seed, monkeypatch, folder):
    """The verdict, the bot's deaths, and at ETC what it was told it holds and what it does hold."""
    told, deaths, usual = Counter(), [], trial._settings
    send, start = SteppedProgram.send, SteppedProgram.start

    def settings(*given):
        made = usual(*given)
        small = files.edited(files.OPTIVER, folder / "small.py", ("LIMIT = 100", "LIMIT = 2"))
        bot = files.OLD if made.venue == "etc" else small
        return replace(made, strategy=(), bot=(str(bot),))

    def keep_books(program, conn, data):
        for message in map(json.loads, data.splitlines() if data and data[:1] == b"{" else ()):
            if message["type"] == "hello":
                told.clear()
                told.update({one["symbol"]: one["position"] for one in message["symbols"]})
            elif message["type"] == "fill":
                shares = message["size"] * (1 if message["dir"] == "BUY" else -1)
                told.update({message["symbol"]: shares, "USD": -shares * message["price"]})
        send(program, conn, data)

    def start_doomed(program):
        start(program)
        if (due_ns := timeline.now_ns + draw.randrange(100 * MS, 2000 * MS)) < made._calm_ns:
            timeline.at(due_ns, lambda: (deaths.append(due_ns), program.kill()))

    monkeypatch.setattr(trial, "_settings", settings)
    monkeypatch.setattr(SteppedProgram, "send", keep_books)
    monkeypatch.setattr(SteppedProgram, "start", start_doomed)
    made, draw = trial.Trial(seed, SECONDS, folder), Random(seed)
    timeline = made._timeline
    verdict = made.run()
    if verdict.venue != "etc" or not made._exchange.engine.is_open:
        return verdict, deaths, None
    team = made._exchange.team("TICKCREW")
    return verdict, deaths, (told, Counter(team.positions | {"USD": team.cash}))


@pytest.mark.parametrize("seed", [0, 3])
def test_killing_any_service_or_the_bot_breaks_no_invariant(seed, monkeypatch, tmp_path):
    monkeypatch.setattr(injector, "WEIGHTS", {"kill": 1})
    monkeypatch.setattr(injector, "MARKET_WEIGHTS", {})
    monkeypatch.setattr(trial, "EtcConfig", lambda seed, _, **rest: EtcConfig(seed, **rest))
    verdict, deaths, books = run(seed, monkeypatch, tmp_path)
    assert verdict.faults["kill"] and deaths and verdict.orders
    if verdict.venue == "etc":
        assert books[0] == books[1] != Counter()
