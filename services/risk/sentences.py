"""Says in plain words why an intent was cut or refused, and why a price cannot be seen."""

from services.core.messages import BUY, Quote, Trigger
from services.risk.checks import Objection
from services.risk.codes import Code
from services.risk.state import RiskState

_BECAUSE = {
    Code.HALTED: "trading is halted until `tickcrew resume`",
    Code.LOSS_LIMIT: "the round's loss of {figure} reached risk.max_loss, {limit}",
    Code.DRAWDOWN_LIMIT: (
        "the profit fell {figure} from its best, and risk.max_drawdown is {limit}"
    ),
    Code.STRATEGY_LOSS_LIMIT: "this strategy's loss of {figure} reached its max_loss, {limit}",
    Code.REDUCE_ONLY: (
        "the loss has reached risk.reduce_only_loss, so positions may only shrink, "
        "and {symbol} could go to {figure}"
    ),
    Code.POSITION_LIMIT: "if all filled, we could hold {figure} {symbol}, and the limit is {limit}",
    Code.STRATEGY_POSITION_LIMIT: (
        "if all filled, this strategy could hold {figure} {symbol}, and its max_position is {limit}"
    ),
    Code.ORDER_SIZE: "an order's size must be from 1 to {limit}",
    Code.PRICE_BAND: "that pays too far past fair value; risk.band allows no worse than {limit}",
    Code.BAD_PRICE: "a price must be above 0 and below {limit}",
    Code.NO_FAIR_VALUE: "{symbol} has no fair value, since {blindness}",
    Code.STALE_PRICE: "no market data has come for {figure} ms, and risk.stale_ms is {limit}",
    Code.BAD_CONVERT: "only an ADR or ETF converts, and in multiples of its lot, here {limit}",
    Code.NO_RESTING_ORDERS: "orders cannot rest at this venue; use take or arm in place of quote",
    Code.UNKNOWN_SYMBOL: "risk has no such symbol in its [instruments]; run `tickcrew reload`",
    Code.OTHER_INSTRUMENTS: "the services disagree about [instruments]; run `tickcrew reload`",
    Code.NOT_READY: "risk had lost touch with another service",
}
_BLIND = {
    "closed": "the exchange has closed {cause}",
    "silent": "the exchange has stopped sending books for {cause}",
    "no_book": "the exchange has sent no book for {cause}",
    "one_sided": "other people do not both bid and ask for {cause}",
    "crossed": "the bid is above the ask for {cause}",
    "mismatch": "the market is far from the basket that we list for {cause}",
}
_PRICE_CODES = (Code.PRICE_BAND, Code.BAD_PRICE)


def blindness(state: RiskState, symbol: str) -> tuple[str, str]:
    """The pricer's word for why `symbol` has no fair value, and the same as a clause."""
    fair = state.fairs.get(symbol)
    kind = fair.blind if fair and fair.blind in _BLIND else "no_book"
    cause = fair.cause if fair else ""
    own = cause in ("", symbol)
    return kind, _BLIND[kind].format(cause="it" if own else f"{cause}, which it is priced from")


def because(state: RiskState, symbol: str, objection: Objection) -> str:
    code, figure, limit, at_fault = objection.breach
    at_fault = at_fault or symbol
    return _BECAUSE[code].format(
        figure=f"{figure:,.0f}",
        limit=_price(state, symbol, limit) if code in _PRICE_CODES else f"{limit:,.0f}",
        symbol=at_fault,
        blindness=blindness(state, at_fault)[1] if code is Code.NO_FAIR_VALUE else "",
    )


def sentence(state: RiskState, symbol: str, objection: Objection) -> str:
    intent, buys = objection.intent, objection.intent.side == BUY
    if intent.price is None:
        what = f"A convert {'into' if buys else 'out of'} {intent.size:,} {symbol}"
    else:
        kind = {Quote: "A quote", Trigger: "A trigger"}.get(type(intent), "An order")
        price = _price(state, symbol, intent.price)
        what = f"{kind} to {'buy' if buys else 'sell'} {intent.size:,} {symbol} at {price}"
    verdict = f"cut to {objection.allowed:,}" if objection.allowed else "refused"
    return f"{what} was {verdict}: {because(state, symbol, objection)}."


def _price(state: RiskState, symbol: str, ticks: float) -> str:
    """In currency, and also in the ticks that a strategy gave where the two differ."""
    tick = state.instruments[symbol].tick if symbol in state.instruments else 1
    return f"{ticks:,.0f}" if tick == 1 else f"{ticks * tick:,.2f} ({ticks:,.0f} ticks)"
