"""Times, outside text and the sentences that several views share."""

from collections.abc import Iterator, Sequence

from services.core.instruments import MICROS
from services.core.messages import Account, Adjustment, Log

MAX_LISTED = 12
"""Names in one sentence. A contest has seven or so symbols, but an exchange may list any number."""


def clock(seconds: float) -> str:
    minutes, second = divmod(max(0, int(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def printable(text: str) -> str:
    """One line, with nothing in it that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def printable_lines(text: str) -> list[str]:
    return [printable(line) for line in text.rstrip().split("\n")]


def listed(names: Sequence[str]) -> str:
    more = len(names) - MAX_LISTED
    return ", ".join(names[:MAX_LISTED]) + (f" and {more} more" if more > 0 else "")


def adjustment_text(adjustment: Adjustment) -> str:
    shares = "".join(f", {symbol} {n:+}" for symbol, n in adjustment.shares.items())
    return f"adjustment: {adjustment.reason}{shares}, cash {adjustment.cash_micros / MICROS:+,.2f}"


def unseen_text(symbols: Sequence[str], cautious: float | None) -> str:
    text = f"the profit is a guess, as we hold {listed(symbols)} and cannot see the price"
    return text if cautious is None else f"{text}; a cautious figure is {cautious:,.0f}"


def possible(account: Account, symbol: str) -> tuple[int, int]:
    """The least and the most that a position in doubt can be."""
    position, (sold, bought) = account.total.position(symbol), account.doubt[symbol]
    return position - sold, position + bought


def doubt_text(symbol: str, likely: Sequence[int], worst: Sequence[int]) -> str:
    if tuple(likely) == tuple(worst):
        return f"{symbol} lies between {worst[0]:,} and {worst[1]:,}"
    text = f"{symbol} is probably between {likely[0]:,} and {likely[1]:,}"
    return f"{text} (at worst {worst[0]:,} and {worst[1]:,})"


def doubt_cure(symbol: str) -> str:
    return f"`tickcrew position {symbol} N` settles it"


def log_lines(log: Log) -> Iterator[str]:
    """The first says whose it is. The rest are indented, so that none can pass for one of ours."""
    who = " ".join(filter(None, [log.strategy, "" if log.level == "info" else log.level]))
    first, *rest = printable_lines(log.text)
    yield f"{printable(who)}: {first}" if who else first
    yield from (f"    {line}" for line in rest)
