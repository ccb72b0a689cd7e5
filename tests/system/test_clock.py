"""A run directory whose clock no longer agrees with the wall's."""

import csv
import time
from datetime import datetime
from pathlib import Path

import pytest

from services.core.actor import SECOND
from services.core.errors import UserError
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


def test_a_shared_folder_that_takes_no_links_is_named_with_its_cure(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    with pytest.raises(UserError, match="virtual machine shares; give --run-dir"):
        RunDir(tmp_path).clock_offset_ns()


def test_after_the_clock_went_back_over_a_reboot_times_and_order_are_right(tmp_path):
    run_dir, began = RunDir(tmp_path / "run"), time.time()
    run_dir.create()
    offset_ns = run_dir.clock_offset_ns()
    (link,) = run_dir.path.glob("clock-*")
    link.unlink()
    link.symlink_to(str(offset_ns + 5 * HOUR))  # as when the wall clock has since been set back
    trade_one(tmp_path, "BUY")
    link.rename(run_dir.path / "clock-of-an-earlier-boot")
    bot = trade_one(tmp_path, "SELL")

    succeeds(bot.cli("export", "-o", "tables"))
    with (tmp_path / "tables" / "fills.csv").open(encoding="utf-8-sig") as file:
        fills = [(f["round"], f["side"], f["time"]) for f in csv.DictReader(file)]
    assert [fill[:2] for fill in fills] == [("1", "buy"), ("2", "sell")]
    times = [began, *(datetime.fromisoformat(at).timestamp() for *_, at in fills), time.time()]
    assert times == sorted(times)
