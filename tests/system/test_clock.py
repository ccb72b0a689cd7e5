"""A run directory whose clock no longer agrees with the wall's."""

import csv
import time
from datetime import datetime

from services.core.actor import SECOND
from services.core.rundir import RunDir
from tests.bot import until
from tests.system.rig import LONG_LEASE, quoting, succeeds

HOUR = 3600 * SECOND


def trade_one(folder, side):
    with quoting(folder, LONG_LEASE) as (bot, exchange):
        until(lambda: "the market is open" in bot.output())
        exchange.fill("BOND", side)
        until(lambda: "1 BOND" in bot.output())
    return bot


def test_after_a_suspend_and_a_clock_that_went_back_times_and_order_are_right(tmp_path):
    run_dir, began = RunDir(tmp_path / "run"), time.time()
    run_dir.create()
    offset_ns = run_dir.clock_offset_ns()
    (link,) = run_dir.path.glob("clock-*")

    def move_clock(by_ns):
        link.unlink()
        link.symlink_to(str(offset_ns + by_ns))

    move_clock(-3 * HOUR)  # as after three hours of suspend
    trade_one(tmp_path, "BUY")
    move_clock(5 * HOUR)  # as after the wall clock was set back
    trade_one(tmp_path, "SELL")
    link.rename(run_dir.path / "clock-of-an-earlier-boot")
    bot = trade_one(tmp_path, "BUY")

    succeeds(bot.cli("export", "-o", "tables"))
    with (tmp_path / "tables" / "fills.csv").open(encoding="utf-8-sig") as file:
        fills = [(f["round"], f["side"], f["time"]) for f in csv.DictReader(file)]
    assert [fill[:2] for fill in fills] == [("1", "buy"), ("2", "sell"), ("3", "buy")]
    times = [began, *(datetime.fromisoformat(at).timestamp() for *_, at in fills), time.time()]
    assert times == sorted(times)
