import pytest

from tests.lab.bench import lab_fixture  # noqa: F401

OPTIVER = "--venue hackdelft --round-length 15 --rounds 2 --jobs 1"


def test_the_strategy_that_earns_wins_every_round(lab):
    result = lab.json(
        "match idle.py follower.py --venue hackdelft --round-length 20 --rounds 4 --latency 0"
    )
    idle, follower = result["contestants"]
    assert (idle["name"], idle["wins"], idle["pnl"]) == ("idle.py", 0, 0)
    assert (follower["wins"], result["rounds"]) == (4, 4)
    assert follower["win_interval"] == pytest.approx([0.51, 1.0], abs=0.001)
    assert follower["interval"][0] < follower["pnl"] == follower["lead"] < follower["interval"][1]


def test_swapping_sides_makes_equals_draw(lab):
    first, second = lab.json("match quoter.py quoter.py --round-length 2 --rounds 2")["contestants"]
    assert second["name"] == "quoter.py #2"
    assert first["pnl"] == second["pnl"] != 0
    assert first["wins"] == second["wins"] == 0


def test_the_order_of_the_names_changes_nothing(lab):
    arguments = f"{OPTIVER} --max-position 5000 --latency 0.2"
    one = lab.json(f"match follower.py big-trade-follower {arguments}")["contestants"]
    other = lab.json(f"match big-trade-follower follower.py {arguments}")["contestants"]
    assert one == other[::-1]
    assert (
        one[0]["pnl"]
        > lab.json(f"backtest --strategy follower.py --rival big-trade-follower {arguments}")["pnl"]
    ), "in a backtest the rival wins every dead heat, and here only half"


def test_sets_rivals_and_the_default_meet_in_one_table(lab):
    names = ["quoter.py,busy.py", "bond-quoter", "default"]
    code, out, _ = lab.run(f"match {' '.join(names)} --round-length 0.5 --rounds 1")
    assert code == 0 and "Too close to call" in out
    assert {line.split()[0] for line in out.splitlines()[1:4]} == set(names)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("default", "2 to 8 contestants"),
        ("default bond-qoter", "did you mean bond-quoter?"),
        ("default bond-quoter,quoter.py", "plays alone"),
        ("default gone.py", "gone.py"),
    ],
)
def test_bad_contestants_are_refused(lab, arguments, told):
    assert told in lab.refusal(f"match {arguments}")
