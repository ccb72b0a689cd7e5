"""A running bot at one moment, as `tickcrew status` shows it."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from msgspec.structs import asdict

from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.core.instrument_table import table_for
from services.core.messages import ESTIMATED, Adjustment, Idle, Log
from services.core.rundir import RunDir
from tickcrew.views import funnel, silence, wording
from tickcrew.views.bot_state import BotState, updated

LOG_LINES = 5
"""Of the strategies' latest warnings and errors, in the text. `--json` has their prints too."""


def _warnings(state: BotState) -> list[str]:
    failed = state.roster.failed if state.roster else {}
    stopped = [f"{name} has stopped: {why}" for name, why in failed.items()]
    away = "the gateway does not answer, so nothing is traded; see logs/gateway.log"
    link = away if state.epochs and not state.live else state.session.trouble
    return [*filter(None, [link, state.terms.reason]), *stopped]


def gather(run_dir: RunDir) -> dict[str, Any]:
    """What a service that is down would have told is None, or empty."""
    replies = client.look(run_dir)
    state = updated(BotState(), run_dir, replies)
    account, held, told_terms = state.account, state.account.total, "risk" in replies
    logs = sorted(client.seen(replies, Log), key=lambda log: log.at_ns)
    adjustments = (one for one in client.seen(replies, Adjustment) if one.reason != ESTIMATED)
    return {
        "services": {
            name: {
                "up": name in replies,
                "pid": run_dir.holder(name),
                "metrics_url": replies[name].metrics_url if name in replies else None,
            }
            for name in SERVICES
        },
        "state": silence.in_a_word(state),
        "positions": dict.fromkeys(state.listing.instruments, 0) | held.positions,
        "limits": state.terms.limits,
        "auto": list(state.terms.auto),
        "cash": held.cash if state.live else None,
        "pnl": state.worth(held) if state.live else None,
        "unseen": list(state.unseen),
        "cautious_pnl": state.cautious,
        "open_orders": len(state.orders),
        "doubt": {symbol: list(wording.possible(account, symbol)) for symbol in account.doubt},
        "likely": {symbol: list(account.likely(symbol)) for symbol in account.doubt},
        "connected": state.session.connected,
        "halted": state.terms.halted if told_terms else None,
        "reduce_only": state.terms.reduce_only if told_terms else None,
        "params": state.roster.params if state.roster else {},
        "not_trading": [asdict(idle) for idle in silence.not_trading(state)],
        "instruments_table": table_for(state.listing, state.session),
        "funnel": funnel.of_running_bot(state, funnel.before_restarts(run_dir, state)),
        "logs": [asdict(log) for log in logs],
        "warnings": [
            *_warnings(state),
            *(log.text for log in logs if not log.strategy and log.level != "info"),
            *map(wording.adjustment_text, adjustments),
            *filter(None, [run_dir.disk_trouble() if replies else ""]),
        ],
    }


def _money(amount: float | None) -> str:
    return "unknown" if amount is None else f"{amount:,.2f}"


def _services(status: dict[str, Any]) -> Iterator[str]:
    for name, service in status["services"].items():
        state = "up" if service["up"] else "silent" if service["pid"] else "down"
        pid = f"pid {service['pid']}" if service["pid"] else ""
        yield f"{name:<9} {state:<7}{pid:<12} {service['metrics_url'] or ''}".rstrip()


def _account(status: dict[str, Any]) -> Iterator[str]:
    link, limits = "connected" if status["connected"] else "not connected", status["limits"]
    guess = bool(status["unseen"] or status["doubt"])
    yield (
        f"{status['state']}   profit {_money(status['pnl'])}{'?' * guess}   "
        f"cash {_money(status['cash'])}   open orders {status['open_orders']}   {link}"
    )
    yield "   ".join(
        f"{symbol} {n:+}{'?' * (symbol in status['doubt'])}"
        + (f"/{limits[symbol]}" if symbol in limits else "")
        + " (auto)" * (symbol in status["auto"])
        for symbol, n in status["positions"].items()
    )
    for name, params in status["params"].items():
        if params:
            yield f"{name}: " + " ".join(f"{key}={value:g}" for key, value in params.items())


def _alarms(status: dict[str, Any]) -> Iterator[str]:
    complaints = [
        Log(**log) for log in status["logs"] if log["strategy"] and log["level"] != "info"
    ]
    told = Counter(tuple(wording.log_lines(log)) for log in complaints)
    for (first, *rest), times in list(told.items())[-LOG_LINES:]:
        yield from (f"! {first}" + f" ({times} times)" * (times > 1), *rest)
    if status["unseen"]:
        yield f"! {wording.unseen_text(status['unseen'], status['cautious_pnl'])}"
    for symbol, worst in status["doubt"].items():
        doubt = wording.doubt_text(symbol, status["likely"][symbol], worst)
        yield f"! in doubt: {doubt}; {wording.doubt_cure(symbol)}"
    yield from (f"! {warning}" for warning in status["warnings"])
    for cause in silence.causes(Idle(**idle) for idle in status["not_trading"]):
        yield f"{'!' if cause.fault else '-'} {cause.text}"


def text(status: dict[str, Any]) -> str:
    parts = (
        _services(status),
        _account(status),
        funnel.text(status["funnel"]).split("\n"),
        _alarms(status),
        status["instruments_table"].split("\n"),
    )
    blocks = ("\n".join(map(wording.printable, lines)).rstrip() for lines in parts)
    return "\n\n".join(filter(None, blocks))
