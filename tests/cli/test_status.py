import json

from services.core.rundir import RunDir
from tests.bot import tickcrew
from tickcrew.views.status import gather, text


def test_with_no_bot_json_is_still_printed_and_the_exit_code_says_so(tmp_path):
    result = tickcrew("status", "--json", "--run-dir", tmp_path / "none")
    status = json.loads(result.stdout)
    assert (status["state"], status["pnl"], status["positions"]) == ("NO BOT", None, {})
    assert not any(service["up"] for service in status["services"].values())
    assert (result.returncode, "tickcrew up" in result.stderr) == (2, True)


def test_the_text_marks_a_guess_counts_a_repeated_error_and_ends_with_the_table(tmp_path):
    error = {"strategy": "mine", "level": "error", "text": "it ended\x1b[2J", "at_ns": 0}
    known = {"pnl": 500.0, "unseen": ["MS"], "cautious_pnl": -900.0, "params": {"mine": {}}}
    table = "[instruments.MSFT]\nlimit = 100\n"
    shown = text(
        gather(RunDir(tmp_path)) | known | {"logs": [error] * 3, "instruments_table": table}
    )
    assert "profit 500.00?" in shown
    assert "a cautious figure is -900" in shown
    assert [line for line in shown.splitlines() if "mine" in line] == [
        "! mine error: it ended [2J (3 times)"
    ]
    assert shown.endswith(f"\n\n{table.rstrip()}")
