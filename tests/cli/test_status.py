import json

from tests.bot import tickcrew


def test_with_no_bot_json_is_still_printed_and_the_exit_code_says_so(tmp_path):
    result = tickcrew("status", "--json", "--run-dir", tmp_path / "none")
    status = json.loads(result.stdout)
    assert (status["state"], status["pnl"], status["positions"]) == ("NO BOT", None, {})
    assert not any(service["up"] for service in status["services"].values())
    assert (result.returncode, "tickcrew up" in result.stderr) == (2, True)
