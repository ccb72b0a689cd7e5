"""What the default strategies lose while one leg of XLF cannot be seen and its value runs away.

Losses are at the exchange's hidden values, from the start of the fault to its end. The part that
comes from what was already held is the same for any bot that holds it, and is shown apart.
"""

import argparse
import logging
import statistics
import sys
from typing import NamedTuple

from services.core.actor import MS, SECOND
from services.core.messages import NotTrading, Profit
from services.core.settings import Settings
from tickcrew.lab.faults.exchanges import FaultyEtc, Kind
from tickcrew.lab.simulator.network import Network
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.practice.etc.config import EtcConfig

MOST_LOSS = 2_000
STEP_NS = 100 * MS


class Case(NamedTuple):
    symbol: str
    kind: Kind
    seconds: int
    move: float
    """Of the symbol's value, spread over those seconds."""


CASES = {
    "halted": Case("MS", "closed", 6, 0.03),
    "silent": Case("GS", "silent", 12, -120 / 8_400),
}


class Outcome(NamedTuple):
    true: float
    """The round's profit at the end of the fault."""
    change: float
    """Since the fault began."""
    from_held: float
    profit: Profit
    """What the bot shows."""
    not_trading: dict[str, str]
    open_in: set[str]
    """The symbols in which orders rest at the exchange."""


def play(case: Case, seed: int, before_s: float, strategy: tuple[str, ...] = ()) -> Outcome:
    timeline, settings = Timeline(), Settings(strategy=strategy)
    exchange = FaultyEtc(EtcConfig(seed), timeline.now_ns)
    host = TcpHost(timeline, exchange)
    bot = SimulatedBot(timeline, settings, Network(MS), host.link)

    def wait(duration_ns: int) -> None:
        end_ns = timeline.now_ns + duration_ns
        timeline.run(until=lambda: timeline.now_ns >= end_ns)

    wait(round(before_s * SECOND))
    account, values = exchange.team(settings.team_name), exchange.fair_values()
    held, before = dict(account.positions), account.pnl(values)
    host.call(exchange.hide, case.symbol, case.kind)
    for _ in range(steps := case.seconds * SECOND // STEP_NS):
        host.call(exchange.jump, case.symbol, (1 + case.move) ** (1 / steps) - 1)
        wait(STEP_NS)
    after, state = exchange.fair_values(), bot.actor("risk").snapshot()
    bot_orders = {order.symbol for order in account.open_orders.values()}
    bot.close()
    return Outcome(
        true := account.pnl(after),
        true - before,
        sum(shares * (after[symbol] - values[symbol]) for symbol, shares in held.items()),
        next(message for message in state if type(message) is Profit),
        {i.symbol: i.why for m in state if type(m) is NotTrading for i in m.symbols},
        bot_orders,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=5_000)
    parser.add_argument("--before", type=float, default=20, help="seconds of trading first")
    args, missed = parser.parse_args(), False
    logging.disable()
    for name, case in CASES.items():
        seeds = range(args.first_seed, args.first_seed + args.seeds)
        found = [play(case, seed, args.before) for seed in seeds]
        print(
            f"{name}: {case.symbol} moves {case.move:+.1%} in {case.seconds} s, {len(found)} seeds"
        )
        rows = {
            "true profit of the round so far": [one.true for one in found],
            "true change during the fault": [one.change for one in found],
            "  from what was already held": [one.from_held for one in found],
            "  from trading since": [one.change - one.from_held for one in found],
            "true less shown profit": [one.true - one.profit.pnl for one in found],
            "true less cautious profit": [
                one.true - (one.profit.cautious or one.profit.pnl) for one in found
            ],
        }
        for title, figures in rows.items():
            error = statistics.stdev(figures) / len(figures) ** 0.5
            mean = f"{statistics.mean(figures):>7,.0f} +- {error:<5,.0f}"
            print(f"  {title:<34}mean {mean} worst {min(figures):>7,.0f}")
        over = sum(one.change <= -MOST_LOSS for one in found)
        print(f"  {over} seeds lost {MOST_LOSS:,} or more during the fault")
        missed |= bool(over)
    return missed


if __name__ == "__main__":
    sys.exit(main())
