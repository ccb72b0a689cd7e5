"""Changed settings, and another year's symbols, in a running bot."""

import signal

import pytest

from services.core.instrument_table import EARLIER_YEARS
from services.core.messages import NotTrading, Terms
from tests.bot import running, until
from tests.system.rig import (
    LONG_LEASE,
    kill,
    pids,
    quoting,
    refusal,
    succeeds,
    unsupervised,
    until_quoting,
)
from tests.system.strategies import QUOTES
from tests.system.witnessed import Etc

BABA_YEAR = {s: EARLIER_YEARS[s] for s in ("BOND", "BABZ", "BABA", "AAPL", "MSFT", "GOOG", "XLK")}


def restarted(bot, before):
    return {service for service, pid in pids(bot).items() if pid != before[service]}


def causes(bot):
    return {idle.symbol: idle.code for m in bot.seen(NotTrading, "risk") for idle in m.symbols}


@pytest.mark.parametrize("way", ["reload", "one by one"])
def test_the_table_that_status_prints_brings_another_years_symbols_into_mid_round(tmp_path, way):
    with (
        Etc(seed=3, instruments=BABA_YEAR) as etc,
        running(tmp_path, *etc.flags, LONG_LEASE) as bot,
    ):
        etc.open()
        until(lambda: causes(bot) == dict.fromkeys(BABA_YEAR.keys() - {"BOND"}, "UNKNOWN_SYMBOL"))
        until(lambda: "[instruments.XLK]" in bot.output())
        shown = succeeds(bot.cli("status"))
        (tmp_path / "tickcrew.toml").write_text(shown[shown.index("# Put this") :])
        if way == "reload":
            assert "Reloaded instruments" in succeeds(bot.cli("reload"))
        else:
            kill(bot, "gateway")
            until(lambda: causes(bot) == dict.fromkeys(BABA_YEAR, "OTHER_INSTRUMENTS"))
            assert not etc.team.open_orders
            for service in ("strategy", "risk", "pricer"):
                kill(bot, service)
        until(lambda: {fill.symbol for fill in etc.team.fills} >= {"AAPL", "MSFT"})
        assert not bot.status()["instruments_table"]
        assert bot.stop(signal.SIGINT) == 0, bot.output()
        (played,), account = bot.rounds(), etc.team
        true = account.pnl(etc.exchange.fair_values())
    held = {symbol: n for symbol, n in account.positions.items() if n}
    assert {symbol: n for symbol, n in played["positions"].items() if n} == held
    assert played["cash"] == account.cash
    assert played["pnl"] == pytest.approx(true, abs=10 + 20 * sum(map(abs, held.values())))


def test_reload_checks_first_and_restarts_only_the_services_that_a_change_reaches(tmp_path):
    settings = tmp_path / "tickcrew.toml"
    with quoting(tmp_path, LONG_LEASE) as (bot, exchange):
        before = pids(bot)
        settings.write_text("lease_ms = 900")
        said = succeeds(bot.cli("reload"))
        assert "No setting has changed" in said and "lease_ms does not count" in said
        for text, words in (
            ("[risk]\nmax_los = 5", "did you mean max_loss"),
            ("[params.bonds]\nbid = 5", "from 990 to 999"),
            ('bus = "tcp://127.0.0.1:7500"', "stop it"),
        ):
            settings.write_text(text)
            assert words in refusal(bot.cli("reload"))
        assert not restarted(bot, before)

        limits = "[risk.symbols.GS]\nmax_position = 7\n[risk.strategies.stok]\nmax_loss = 5"
        settings.write_text(f"[params.bonds]\nbid = 997\n{limits}")
        assert "did you mean stock" in succeeds(bot.cli("reload"))
        assert restarted(bot, before) == {"strategy", "risk"}
        until_quoting(exchange, [("BOND", 997), *QUOTES[1:]])
        until(lambda: "did you mean stock" in bot.output())
        assert "did you mean stock" in refusal(bot.cli("set", "risk.strategies.stok.max_loss", 5))

        settings.write_text("[half typed")
        kill(bot, "risk")
        assert bot.seen(Terms, "risk")[0].limits["GS"] == 7


def test_a_halt_outlives_a_reload_to_another_team_whose_journal_knows_nothing_of_it(tmp_path):
    with quoting(tmp_path, LONG_LEASE) as (bot, _):
        succeeds(bot.cli("halt"))
        before = pids(bot)
        (tmp_path / "tickcrew.toml").write_text('team = "OTHER"')
        succeeds(bot.cli("reload"))
        assert restarted(bot, before) == before.keys() and bot.status()["halted"]


def test_reload_warns_of_a_misspelt_strategy_before_risk_has_heard_which_there_are(tmp_path):
    """With no gateway, the strategy service never tells risk anything."""
    (tmp_path / "tickcrew.toml").write_text("[risk.strategies.makr]\nmax_loss = 5")
    services = ("strategy", "risk")
    with unsupervised(tmp_path, services=services, until_ready=False) as (bot, _):
        assert "did you mean maker" in succeeds(bot.cli("reload"))
