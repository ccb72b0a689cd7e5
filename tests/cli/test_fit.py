import json
import time
import tomllib

import pytest

from benchmarks import fit_generator
from benchmarks.market import WITHIN, compare
from benchmarks.market_figures import figures, practice_feed, ratio, read
from tests.bot import DATA, needs_data, running, until
from tests.lab.bench import lab_fixture  # noqa: F401
from tests.practice.hosted import hosted
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.figures import default_market
from tickcrew.practice.etc.market_file import read_market

EXCERPT = DATA / "etc" / "prod-like-2021.txt"
TWO_BOOKS = "BOOK GS BUY 99:2 SELL 101:3\nnoise\nBOOK GS BUY 99:1 SELL 101:3\n"
WIDE = """\
[symbols.GS]
nearest = 6
quotes_per_s = 30
quote_life_s = 0.5
takers_per_s = 8
reach = 12
"""
INSIDE = """\
from tickcrew import BUY, SELL, Strategy


class Inside(Strategy):
    def on_timer(self):
        if fair := self.fair("GS"):
            self.quote("GS", BUY, round(fair) - 2, 5)
            self.quote("GS", SELL, round(fair) + 2, 5)
"""


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("tickcrew.lab.fit.calibrate.PLAY_S", (5, 20))


def test_a_market_of_another_design_and_another_year_is_fitted(lab, quick):
    lines = list(fit_generator.feed(fit_generator.WORLDS["deep and slow"], 1, 60))
    lab.write("feed.log", "".join(f"{at:.3f} {line}\n" for at, line in lines))
    result = lab.json("fit feed.log")
    assert (result["lines_used"], result["lines_skipped"]) == (len(lines), 0)
    market = read_market(lab.folder / "market.toml")
    assert market.instruments["XLK"].basket == {"BOND": 3, "AAPL": 2, "MSFT": 3, "GOOG": 2}
    terms = fit_generator.BASKETS, fit_generator.STOCKS
    config = EtcConfig(9, 120, instruments=market.instruments, market=market)
    seen, fitted = (figures([read(each)], *terms) for each in (lines, practice_feed(config)))
    names = ["messages a second", "books to a trade", "shares a taker", "trades past the touch"]
    names += [f"GOOG {name}" for name in ("spread", "levels a side", "shares a level")]
    assert [name for name in names if ratio(seen[name], fitted[name]) > 1.3] == []
    assert result["symbols"]["GOOG"]["spread"]["seen"] == pytest.approx(seen["GOOG spread"], 0.05)


@needs_data
def test_the_real_excerpt_tells_spreads_but_not_volatility_jumps_or_a_gap_s_life(lab, quick):
    code, out, _ = lab.run(f"fit {EXCERPT} -o real.toml")
    assert code == 0
    assert "used 970 lines, skipped 0" in out and "paced at 115 messages a second" in out
    spreads = next(line for line in out.splitlines() if line.startswith("spread")).split()[1:]
    assert [cell.split("/")[0] for cell in spreads] == [
        "1.7",
        "1.7",
        "10.8",
        "2.1",
        "2.4",
        "2.5",
        "19.2",
    ]
    untold = " ".join(out.partition("Too short to tell")[2].split())
    assert all(name in untold for name in ("volatility", "jumps", "gap's life"))
    assert "spread" not in untold
    market, usual = read_market(lab.folder / "real.toml"), default_market()
    assert market.symbols["GS"].volatility_bp == usual.symbols["GS"].volatility_bp
    assert market.symbols["XLF"].gap_life_s == usual.symbols["XLF"].gap_life_s


@needs_data
def test_the_default_market_is_within_one_and_a_half_times_the_real_excerpt():
    assert [name for name, pair in compare(1000).items() if ratio(*pair) > WITHIN] == []


def test_a_log_too_short_for_anything_keeps_every_default_but_the_price(lab):
    lab.write("bot.log", TWO_BOOKS)
    result = lab.json("fit bot.log")
    assert (result["lines_used"], result["lines_skipped"]) == (2, 1)
    assert {"GS.spread", "market.messages_per_s"} <= set(result["too_short"])
    market = read_market(lab.folder / "market.toml")
    assert market.symbols["GS"].price == 100
    assert market.symbols["GS"].depth == default_market().symbols["GS"].depth
    assert market.symbols["XLF"] == default_market().symbols["XLF"]


def test_a_long_log_of_one_symbol_s_books_changes_no_takers_and_no_other_symbol(lab, quick):
    books = ["BOOK BOND BUY 999:2 SELL 1001:3", "BOOK BOND BUY 999:1 SELL 1001:3"]
    lab.write("bond.log", "\n".join([*books * 400, "BOOK BOND BUY 1001:1 SELL 1001:3"]))
    assert lab.json("fit bond.log --pace 5")["symbols"]["BOND"]["spread"]["seen"] == 2
    fitted, usual = read_market(lab.folder / "market.toml").symbols, default_market().symbols
    assert fitted["BOND"].takers_per_s == usual["BOND"].takers_per_s
    assert fitted["GS"] == usual["GS"]


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("fit nowhere.log", "cannot read nowhere.log"),
        ("fit idle.py", "holds no ETC book"),
        ("fit one-sided.log", "both a bid and an offer"),
        ("fit bot.log -o bot.log", "not a market file, so it stays"),
        ("fit bot.log -o no/market.toml", "there is no folder"),
        ("fit bot.log --pace 0", "--pace"),
        ("backtest bot.log --regime calm", "--regime is not for an ETC log"),
        ("backtest --market bot.log", "not a market file"),
        ("backtest --venue hackdelft --market bot.log", "--market is not for"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(lab, command, said):
    lab.write("bot.log", TWO_BOOKS)
    lab.write("one-sided.log", "BOOK GS BUY 99:2 SELL\n")
    assert said in lab.refusal(command)
    assert (lab.folder / "bot.log").read_text() == TWO_BOOKS
    assert not (lab.folder / "market.toml").exists()


def test_a_log_is_backtested_round_by_round_and_its_lines_are_counted(lab):
    cheap = "BOOK BOND BUY 990:1 SELL 998:5\n" * 300
    lab.write("bot.log", f"{cheap}Traceback\nHELLO BOND:0\n{cheap}")
    code, out, err = lab.run("backtest bot.log --strategy bond --jobs 1 --json")
    result = json.loads(out)
    assert (code, result["pnl"], len(result["rounds"])) == (0, 10, 2)
    assert (result["lines_used"], result["lines_skipped"]) == (601, 1)
    assert "used 601 lines, skipped 1" in err


def test_the_team_s_own_quotes_are_not_fitted(lab, quick):
    lab.write("wide.toml", WIDE)
    lab.write("inside.py", INSIDE)
    played = lab.json(
        "backtest inside.py --market wide.toml --round-length 10 --rounds 1 --record run"
    )
    assert played["fills"] > 20
    result = lab.json("fit run")
    assert result["own_fills"] == played["fills"]
    assert result["symbols"]["GS"]["spread"]["seen"] > 12
    # Takers want 10 shares, and get 5 from us. Without us they would have found about 2.
    assert result["symbols"]["GS"]["taker_shares"]["seen"] < 3


def test_contest_day_is_record_fit_tune_and_trade(lab, quick):
    """The test exchange has wide books in GS, which only the recording can have told the lab."""
    lab.write("secret.toml", WIDE)
    with hosted("etc", "--market", lab.folder / "secret.toml") as (_, listening):
        exchange = ("--host=127.0.0.1", f"--port={listening['ports']['json']}", "--team=US")
        with running(lab.folder, *exchange, "--max-position=0") as bot:
            until(lambda: bot.metric("market_messages_total") > 500)
        assert sum(played["fills"] for played in bot.rounds()) == 0
        assert time.strftime("from %Y-") in lab.run("fit run")[1].partition("\n")[0]
        spread = lab.json("fit run -o market.toml")["symbols"]["GS"]["spread"]
        assert spread["seen"] > 12 and ratio(spread["seen"], spread["fitted"]) < 1.3
        tuning = "tune maker --market market.toml --trials 2 --rounds 2 --round-length 3 --jobs 1"
        assert lab.json(tuning)["held_out"]["pnl"]
        assert "maker" in tomllib.loads((lab.folder / "tuned.toml").read_text())["params"]
        with running(lab.folder, *exchange, "--config=tuned.toml") as bot:
            until(lambda: bot.status()["positions"].get("GS"))
