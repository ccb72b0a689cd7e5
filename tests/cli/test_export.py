import errno
from pathlib import Path

import pytest

from services.core.errors import UserError
from services.recorder.reader import reading
from tests.bot import tickcrew
from tests.views.tape import FORMULA, MARKUP, simulated, taping, two_rounds
from tickcrew.views.export import folder, formats
from tickcrew.views.export.tables import TABLES

pandas = pytest.importorskip("pandas")


def export(run_dir, *arguments):
    return tickcrew("export", "--run-dir", run_dir, *arguments, cwd=run_dir)


def opened(run_dir, name, form):
    path = run_dir / "export" / f"{name}.{form}"
    if form == "parquet":
        return pandas.read_parquet(path)
    times = [column for column, kind in TABLES[name].columns.items() if kind == "time"]
    return pandas.read_csv(path, parse_dates=times)


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_pandas_opens_every_table_with_the_right_types(tmp_path, form):
    two_rounds(tmp_path)
    assert export(tmp_path, "--format", form).returncode == 0
    tables = {name: opened(tmp_path, name, form) for name in TABLES}
    for name, table in tables.items():
        assert list(table) == list(TABLES[name].columns)
        for column, kind in TABLES[name].columns.items():
            if table[column].notna().any():
                expected = {"time": "M", "text": "OT", "float": "f", "int": "if"}[kind]
                assert table[column].dtype.kind in expected, (name, column)

    assert tables["rounds"].pnl.tolist() == [30, -1105]
    fill = tables["fills"].iloc[1]
    assert fill.time == pandas.Timestamp("2027-01-15 12:03:30", tz="UTC")
    assert fill.tolist()[2:] == [1, 1, "maker", "GS", "buy", 7999, 50, -399_950]
    entries = pandas.concat(tables[name] for name in ("fills", "converts", "adjustments"))
    assert entries.groupby("round").cash.sum().tolist() == tables["rounds"].cash.tolist()
    quote, trigger, rejected = tables["orders"].itertuples()
    assert (quote.latency_ns, quote.risk_ns, quote.filled) == (1_000_000, 300_000, 50)
    assert (quote.ended - quote.cancelled).total_seconds() == 1
    assert trigger.latency_ns == 50_000
    assert pandas.isna(rejected.latency_ns)
    assert rejected.reject == ("'" if form == "csv" else "") + FORMULA
    (top,) = tables["books"].itertuples()
    assert (top.bid, top.bid_size, pandas.isna(top.ask)) == (7999, 5, True)
    (plot,) = tables["plots"].itertuples()
    assert (plot.time.second, plot.name, plot.symbol, plot.value) == (12, MARKUP, "GS", 1.5)
    assert tables["logs"].text.tolist() == [rejected.reject, MARKUP]
    assert tables["funnels"].iloc[0].tolist() == [2, "maker", 0, 0, 0, 0, 1, 1, 0, 1]
    assert tables["gaps"].missing.tolist() == [7]
    assert tables["restarts"].service.tolist() == ["strategy"]


def test_optiver_prices_are_real_and_rebuild_the_profit(tmp_path, monkeypatch):
    score = simulated(tmp_path, "hackdelft", 20)
    monkeypatch.setattr(formats, "BATCH_ROWS", 7)
    with reading(tmp_path / "recording.sqlite") as recording:
        folder.write(recording, recording.rounds(), tmp_path / "export", "parquet")
    fills, held, books = (opened(tmp_path, n, "parquet") for n in ("fills", "positions", "books"))
    assert len(fills) == score.fills > 7
    assert (fills.price * fills["size"]).tolist() == fills.cash.abs().tolist()
    assert set(books.ask - books.bid) == {0.25}
    (pnl,) = opened(tmp_path, "rounds", "parquet").pnl
    assert fills.cash.sum() + (held.shares * held.mark).sum() == pytest.approx(pnl)


def test_it_replaces_its_own_files_and_no_others(tmp_path):
    two_rounds(tmp_path)
    assert export(tmp_path).returncode == 0
    assert export(tmp_path, "--round", 1).returncode == 0
    assert opened(tmp_path, "fills", "csv")["round"].tolist() == [1]
    with (tmp_path / "export" / "fills.csv").open("a") as file:
        file.write("my notes\n")
    before = contents(tmp_path / "export")
    result = export(tmp_path)
    assert (result.returncode, "fills.csv" in result.stderr) == (2, True)
    assert contents(tmp_path / "export") == before

    (tmp_path / "trades.csv").write_text("a capture")
    assert "trades.csv" in export(tmp_path, "-o", ".").stderr
    assert "not a folder" in export(tmp_path, "-o", "trades.csv").stderr
    assert (tmp_path / "trades.csv").read_text() == "a capture"


def test_a_full_disk_leaves_the_last_export_whole(tmp_path):
    def fill_up():
        raise OSError(errno.ENOSPC, "No space left on device")

    with reading(two_rounds(tmp_path).path) as recording:
        folder.write(recording, recording.chosen(1), tmp_path / "export", "csv")
        before = contents(tmp_path / "export")
        with pytest.raises(UserError, match="No space left"):
            folder.write(recording, recording.rounds(), tmp_path / "export", "csv", fill_up)
    assert contents(tmp_path / "export") == before


def test_an_empty_recording_gives_tables_with_their_columns(tmp_path):
    with taping(tmp_path):
        assert export(tmp_path).returncode == 0
    assert (tmp_path / "export" / "profit.csv").read_text() == "round,time,pnl,unseen,cautious\n"


def test_the_manual_lists_every_table_with_its_columns():
    manual = (Path(__file__).parents[2] / "docs" / "seeing.md").read_text()
    for name, table in TABLES.items():
        assert f"| `{name}` | {', '.join(list(table.columns)[1:])} |" in manual
