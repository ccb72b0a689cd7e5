"""A running bot at one moment, as `tickcrew status` shows it."""

from typing import Any

from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.core.instruments import MICROS
from services.core.messages import Account, Adjustment, Fair, Listing, Order, Roster, Session, Terms
from services.core.rundir import RunDir


def gather(run_dir: RunDir) -> dict[str, Any]:
    """What a service that is down would have told is None, or empty."""
    states = client.look(run_dir)
    status: dict[str, Any] = {
        "services": {
            name: {
                "up": name in states,
                "pid": run_dir.holder(name),
                "metrics_url": states[name].metrics_url if name in states else None,
            }
            for name in SERVICES
        },
        **{"positions": {}, "cash": None, "pnl": None, "open_orders": 0, "doubt": {}},
        **{"connected": False, "halted": None, "reduce_only": None, "params": {}, "warnings": []},
    }
    for listing in client.seen(states, Listing):
        (account,), (session,) = client.seen(states, Account), client.seen(states, Session)
        marks = {f.symbol: f.mark for f in client.seen(states, Fair) if f.mark is not None}
        held = account.total
        status["positions"] = {symbol: held.position(symbol) for symbol in listing.instruments}
        status["cash"] = held.cash
        if held.positions.keys() <= marks.keys():
            status["pnl"] = held.pnl(marks, listing.instruments)
        status["open_orders"] = len(client.seen(states, Order))
        status["connected"] = session.connected
        status["doubt"] = {
            symbol: [held.position(symbol) - sold, held.position(symbol) + bought]
            for symbol, (sold, bought) in account.doubt.items()
        }
        status["warnings"] += [session.trouble] if session.trouble else []
    for terms in client.seen(states, Terms):
        status["halted"], status["reduce_only"] = terms.halted, terms.reduce_only
        status["warnings"] += [terms.reason] if terms.reason else []
    for roster in client.seen(states, Roster):
        status["params"] = roster.params
        status["warnings"] += [f"{name} has stopped: {why}" for name, why in roster.failed.items()]
    status["warnings"] += map(adjustment_text, client.seen(states, Adjustment))
    status["warnings"] += filter(None, [run_dir.disk_trouble()])
    return status


def adjustment_text(adjustment: Adjustment) -> str:
    shares = "".join(f", {symbol} {n:+}" for symbol, n in adjustment.shares.items())
    return f"adjustment: {adjustment.reason}{shares}, cash {adjustment.cash_micros / MICROS:+,.2f}"


def _money(amount: float | None) -> str:
    return "unknown" if amount is None else f"{amount:,.2f}"


def text(status: dict[str, Any]) -> str:
    lines = []
    for name, service in status["services"].items():
        state = "up" if service["up"] else "silent" if service["pid"] else "down"
        pid = f"pid {service['pid']}" if service["pid"] else ""
        lines.append(f"{name:<9} {state:<7}{pid:<12} {service['metrics_url'] or ''}".rstrip())
    link = "connected" if status["connected"] else "not connected"
    lines.append(
        f"\nprofit {_money(status['pnl'])}   cash {_money(status['cash'])}   "
        f"open orders {status['open_orders']}   {link}"
    )
    lines.append("   ".join(f"{symbol} {n:+}" for symbol, n in status["positions"].items()))
    for name, params in status["params"].items():
        lines.append(f"{name}: " + " ".join(f"{key}={value:g}" for key, value in params.items()))
    for symbol, (low, high) in status["doubt"].items():
        cure = f"`tickcrew position {symbol} N` settles it"
        lines.append(f"! in doubt: {symbol} lies between {low} and {high}; {cure}")
    return "\n".join([*lines, *(f"! {warning}" for warning in status["warnings"])])
