"""Tells the outcome of a replay in traders' words, with prices in currency."""

from collections.abc import Iterator
from typing import Any

from services.core.actor import SECOND
from services.core.instruments import Instruments
from services.core.messages import ANY_PRICE, BUY, Action, Log, Plot, Quote, Trigger, Wants, When
from services.recorder.reader import Round
from tickcrew.lab.commands.replay import Difference, Verdict

MAX_LINES = 200
"""Of the log, on a terminal; --json has them all."""


def _as_text(line: str) -> str:
    """A strategy's own words must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in line)


def _side(side: int) -> str:
    return "buy" if side == BUY else "sell"


def _order(order: Quote | Trigger, tick: float) -> str:
    up_to = "" if order.up_to is None else f", up to a position of {order.up_to}"
    return f"{_side(order.side)} {order.size} at {order.price * tick:.10g}{up_to}"


def _event(when: When, instruments: Instruments) -> str:
    if when.on == "fill":
        return f"our {_side(when.side)} of {when.symbol} fills, times {when.ratio:g}"
    tick = instruments[when.symbol].tick
    bounds = (("at least", when.low), ("at most", when.high))
    price = " and ".join(f"{word} {p * tick:.10g}" for word, p in bounds if abs(p) < ANY_PRICE)
    if when.on == "book":
        return f"{when.symbol}'s {'bid' if when.side == BUY else 'ask'} is {price or 'there'}"
    verb = f"{_side(when.side)}s" if when.side else "trades"
    return f"someone {verb} {when.min_size} or more {when.symbol}{price and ' for ' + price}"


def _words(intent: Wants | Action | str, instruments: Instruments) -> Iterator[str]:
    if isinstance(intent, str):
        yield f"failed: {intent}"
        return
    tick = instruments[intent.symbol].tick
    if isinstance(intent, Wants):
        yield from (f"quote: {_order(quote, tick)}" for quote in intent.quotes)
        for one in intent.triggers:
            then = _order(one, tick) if one.size else f"pull the quotes to {_side(one.side)}"
            yield f"when {_event(one.when, instruments)}: {then}"
    elif intent.price is None:
        yield f"convert: {_side(intent.side)} {intent.size}"
    else:
        yield f"take: {_order(Quote(intent.side, intent.price, intent.size), tick)}"


def _difference(found: Difference, played: Round) -> dict[str, Any]:
    listed = played.listing.instruments
    prices = {"bid": found.book and found.book.bid, "ask": found.book and found.book.ask}
    prices_and_fair = {**prices, "fair": found.fair}.items()
    return {
        "at_s": (found.at_ns - played.id) / SECOND,
        "strategy": found.strategy,
        "symbol": found.symbol or None,
        "recorded": [line for intent in found.recorded for line in _words(intent, listed)],
        "replayed": [line for intent in found.replayed for line in _words(intent, listed)],
        **{name: p and round(p * listed[found.symbol].tick, 4) for name, p in prices_and_fair},
        "position": found.position,
    }


def _seconds(at_ns: int, played: Round) -> float:
    return max(0, at_ns - played.id) / SECOND


def _logs(verdict: Verdict, played: Round) -> list[dict[str, Any]]:
    return [
        {
            "at_s": _seconds(m.at_ns, played),
            "strategy": m.strategy,
            "level": m.level,
            "text": m.text,
        }
        for m in verdict.shown
        if type(m) is Log
    ]


def _plots(verdict: Verdict, played: Round) -> list[dict[str, Any]]:
    series: dict[tuple[str, str, str | None], list[tuple[float, float]]] = {}
    for m in verdict.shown:
        if type(m) is Plot:
            point = (_seconds(m.at_ns, played), m.value)
            series.setdefault((m.strategy, m.name, m.symbol), []).append(point)
    return [
        {"strategy": strategy, "name": name, "symbol": symbol, "points": points}
        for (strategy, name, symbol), points in series.items()
    ]


def _shown(result: dict[str, Any]) -> Iterator[str]:
    for line in result["logs"][:MAX_LINES]:
        level = "" if line["level"] == "info" else f" {line['level']}"
        for text in line["text"].splitlines():
            yield f"{line['at_s']:8.3f} {line['strategy']}{level}: {_as_text(text)}"
    if (more := len(result["logs"]) - MAX_LINES) > 0:
        yield f"And {more:,} more lines, which --json gives."
    for one in result["plots"]:
        values = [value for _, value in one["points"]]
        name = _as_text(" ".join(filter(None, (one["name"], one["symbol"]))))
        yield (
            f"{one['strategy']} plotted {name}: {len(values):,} points "
            f"from {min(values):.6g} to {max(values):.6g}, last {values[-1]:.6g}"
        )


def summary(verdict: Verdict, played: Round) -> dict[str, Any]:
    return {
        "round": played.number,
        "same": verdict.first is None,
        "steps": verdict.steps,
        "intents": verdict.intents,
        "differing_steps": verdict.differing_steps,
        "first_difference": verdict.first and _difference(verdict.first, played),
        "gaps_s": [(at_ns - played.id) / SECOND for at_ns in verdict.gaps],
        "logs": _logs(verdict, played),
        "plots": _plots(verdict, played),
    }


def story(verdict: Verdict, played: Round) -> str:
    result = summary(verdict, played)
    lives = f", over {verdict.starts} starts of the service" if verdict.starts > 1 else ""
    steps = f"{verdict.steps:,} steps{lives}"
    lines = [f"Round {played.number}: the same {verdict.intents:,} intents in {steps}."]
    if first := result["first_difference"]:
        where = (
            f"{first['strategy']} in {first['symbol']}" if first["symbol"] else first["strategy"]
        )
        lines = [f"Round {played.number} first differs at {first['at_s']:.6f} s: {where}."]
        if first["symbol"]:
            seen = [(name, first[name]) for name in ("bid", "ask", "fair", "position")]
            lines.append(
                "  saw       " + ", ".join(f"{n} {v:.10g}" for n, v in seen if v is not None)
            )
        for side in ("recorded", "replayed"):
            lines += [f"  {side}  {intent}" for intent in first[side] or ["nothing"]]
        lines.append(f"They differ in {verdict.differing_steps:,} of {steps}.")
    if verdict.bots:
        lines.append(f"Only strategies are replayed, and not the bot {', '.join(verdict.bots)}.")
    for at_s in result["gaps_s"]:
        lines.append(
            f"The recording has a gap at {at_s:.3f} s. "
            "Nothing was compared from there until the strategy service next started."
        )
    for name, (then, now) in verdict.changed_params.items():
        lines.append(f"{name} was {then:g} and is {now:g} now; --new-params replays with that.")
    return "\n".join([*_shown(result), *lines])
