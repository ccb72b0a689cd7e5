"""The result of each recorded round, as `tickcrew report` and `tickcrew up` print it."""

from typing import Any

from services.core.messages import Adjustment, Fill
from services.recorder.reader import Recording, Round


def summary(recording: Recording, played: Round) -> dict[str, Any]:
    held = played.account.total
    return {
        "round": played.number,
        "pnl": recording.pnl(played),
        "cash": held.cash,
        "positions": {symbol: held.position(symbol) for symbol in played.listing.instruments},
        "fills": recording.count(played, Fill),
        "gaps": len(recording.gaps(played)),
        "adjustments": recording.count(played, Adjustment),
    }


def table(rounds: list[dict[str, Any]]) -> str:
    if not rounds:
        return "No round was traded."
    lines = [f"{'round':>5} {'profit':>12} {'fills':>7} {'gaps':>5} {'adjusted':>9}  positions"]
    for one in rounds:
        held = ", ".join(f"{symbol} {n:+}" for symbol, n in one["positions"].items() if n)
        lines.append(
            f"{one['round']:>5} {one['pnl']:>12,.2f} {one['fills']:>7} {one['gaps']:>5} "
            f"{one['adjustments']:>9}  {held or 'flat'}"
        )
    return "\n".join(lines)
