"""Writes the `[instruments]` settings for the symbols that an exchange has listed.

An exchange names its symbols and nothing more. Limits, baskets and fees are in the day's rules, so
whatever is taken from an earlier year or guessed from a name is marked CHECK. A guessed basket is
left commented out: without one a symbol is priced from its own book, which is safe, and with a
wrong one it is mispriced.
"""

from collections.abc import Iterable

from services.core.instruments import (
    ETC,
    MAX_INSTRUMENTS,
    OPTIVER,
    Instrument,
    Instruments,
    by_symbol,
    is_symbol,
)
from services.core.messages import Listing, Session

_ADR, _ETF, _STOCK = ETC["VALE"], ETC["XLF"], ETC["GS"]
EARLIER_YEARS = ETC | by_symbol(
    Instrument("BABZ", 10),
    Instrument("BABA", 10, basket={"BABZ": 1}, fee=10),
    Instrument("NOKFH", 10),
    Instrument("NOKUS", 10, basket={"NOKFH": 1}, fee=10),
    Instrument("AAPL", 100),
    Instrument("MSFT", 100),
    Instrument("GOOG", 100),
    Instrument("XLK", 100, basket={"BOND": 3, "AAPL": 2, "MSFT": 3, "GOOG": 2}, lot=10, fee=100),
)
PAIR_PREFIX = 3
"""Every known year's ADR shares this many letters with its stock: VAL, BAB, NOK."""
HOME_SUFFIXES = ("BZ", "FH")
"""In every known year, the stock of the pair ends so, and the ADR does not."""
ETF_PREFIX = "XL"
"""Every known year's ETF is named after a sector fund: XLF, XLK."""

_HEADING = """\
# Put this at the end of tickcrew.toml, in place of any [instruments] tables there.
# Compare the lines marked CHECK with today's rules. Then run: tickcrew reload"""


def table_for(listing: Listing, session: Session) -> str:
    """TOML for all that the exchange lists, or nothing if we know it all."""
    if not session.unknown:
        return ""
    ours = {s: one for s, one in listing.instruments.items() if s not in session.absent}
    new = [s for s in session.unknown if is_symbol(s) and s not in ours]
    listed = [*ours, *new][:MAX_INSTRUMENTS]
    if listing.venue != "etc":
        tables = [_known(ours[s]) if s in ours else _future(s) for s in listed]
        advice = (
            '\n# To keep the automatic limit, put max_position = "auto" at the top of the file.'
        )
        return "\n\n".join([_HEADING + advice, *tables]) + "\n"
    return "\n\n".join([_HEADING, *(_etc(symbol, ours, listed) for symbol in listed)]) + "\n"


def _etc(symbol: str, ours: Instruments, listed: list[str]) -> str:
    one = ours.get(symbol) or EARLIER_YEARS.get(symbol)
    if one and set(one.basket) <= set(listed):
        return _known(one) if symbol in ours else _known(one, "CHECK: as in an earlier year")
    partners = [other for other in listed if other != symbol and _are_pair(symbol, other)]
    if symbol.startswith(ETF_PREFIX) or (one and len(one.basket) > 1):
        stocks = [s for s in listed if s != symbol and not any(_are_pair(s, t) for t in listed)]
        return _guess(symbol, one or _ETF, stocks, "if this is the ETF")
    if partners and symbol.endswith(HOME_SUFFIXES):
        return _known(Instrument(symbol, _ADR.limit), "CHECK: the usual limit")
    if partners:
        return _guess(symbol, _ADR, partners[:1], f"only if this is the ADR of {partners[0]}")
    return _known(Instrument(symbol, (one or _STOCK).limit), "CHECK: the usual limit")


def _are_pair(symbol: str, other: str) -> bool:
    return symbol != other and symbol[:PAIR_PREFIX] == other[:PAIR_PREFIX]


def _future(symbol: str) -> str:
    usual = next(iter(OPTIVER.values()))
    return (
        f"[instruments.{_key(symbol)}]\nlimit = {usual.limit}\n"
        f"tick = {usual.tick}  # CHECK: the step between two prices"
    )


def _known(one: Instrument, mark: str = "") -> str:
    terms = [f"limit = {one.limit}"]
    terms += [f"tick = {one.tick}"] if one.tick != 1 else []
    terms += [f"value = {one.value:.15g}"] if one.value is not None else []
    if one.basket:
        terms += [f"lot = {one.lot}", _basket(one.basket.items()), f"fee = {one.fee}"]
    lines = (f"{term}  # {mark}" if mark else term for term in terms)
    return "\n".join([f"[instruments.{_key(one.symbol)}]", *lines])


def _guess(symbol: str, like: Instrument, legs: list[str], condition: str) -> str:
    """An ETF's weights are left as `?`, so that they cannot be taken up unread."""
    weight = 1 if like is _ADR else "?"
    return "\n".join(
        [
            _known(Instrument(symbol, like.limit), "CHECK: the usual limit"),
            f"# CHECK: {condition}, give its terms and take the # off these three lines",
            f"# lot = {like.lot}",
            f"# {_basket((leg, weight) for leg in legs)}",
            f"# fee = {like.fee}",
        ]
    )


def _basket(weights: Iterable[tuple[str, object]]) -> str:
    return f"basket = {{ {', '.join(f'{_key(leg)} = {n}' for leg, n in weights)} }}"


def _key(symbol: str) -> str:
    return f'"{symbol}"' if "." in symbol else symbol
