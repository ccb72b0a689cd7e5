"""Plays ETC rounds for the other benchmarks, and judges each fill against the hidden value.

A fill's edge is what it gained against the true value at that moment. Edges less fees add up to
the profit without the luck of positions held, so a search that goes by them needs few rounds.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from statistics import fmean, stdev
from typing import NamedTuple
from unittest.mock import patch

from services.core.actor import MS
from services.core.settings import Settings
from tickcrew.lab.simulator.game import Game, Scores, play
from tickcrew.practice.etc.account import Account
from tickcrew.practice.etc.book import BUY, Order
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.fair import STEP_S, FairValues
from tickcrew.practice.etc.figures import MarketFigures
from tickcrew.practice.etc.matching import MatchingEngine
from tickcrew.practice.etc.wire import Convert

TRAINING_SEED = 1_000
HELD_OUT_SEED = 70_000
"""Nothing is tuned on this seed or on those above it."""


class JudgedFill(NamedTuple):
    symbol: str
    size: int
    edge: float
    """For all of its shares."""
    resting: bool
    since_jump_s: float
    """Since the symbol, or a leg of it, last jumped. Infinite if it has not."""


@dataclass
class Round:
    scores: Scores = field(default_factory=dict)
    fills: dict[str, list[JudgedFill]] = field(default_factory=lambda: defaultdict(list))
    fees: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def earned(self, team: str) -> dict[str, float]:
        """Edges less fees, by symbol."""
        earned = defaultdict[str, float](float)
        earned.update({symbol: -fee for symbol, fee in self.fees[team].items()})
        for fill in self.fills[team]:
            earned[fill.symbol] += fill.edge
        return earned


@contextmanager
def _judging(played: Round, market: EtcConfig) -> Iterator[None]:
    """Looks over the exchange's shoulder. It changes nothing, and no team sees any of it."""
    settle, convert, step = MatchingEngine._settle, MatchingEngine._convert, FairValues.step
    steps, jumped_at = 0, dict[str, int]()

    def on_step(fair: FairValues, figures: MarketFigures) -> list[str]:
        nonlocal steps
        steps += 1
        jumped = step(fair, figures)
        jumped_at.update(dict.fromkeys(jumped, steps))
        return jumped

    def on_settle(engine: MatchingEngine, taker: Order, resting: Order, size: int, ns: int) -> None:
        symbol = resting.symbol
        gain = (engine._fair[symbol] - resting.price) * size
        since_s = (steps - jumped_at.get(symbol, -math.inf)) * STEP_S
        for order in (taker, resting):
            if order.team:
                edge = gain if order.side == BUY else -gain
                fill = JudgedFill(symbol, size, edge, order is resting, since_s)
                played.fills[order.team].append(fill)
        settle(engine, taker, resting, size, ns)

    def on_convert(engine: MatchingEngine, account: Account, request: Convert) -> None:
        played.fees[account.name][request.symbol] += market.instruments[request.symbol].fee
        convert(engine, account, request)

    with (
        patch.object(FairValues, "step", on_step),
        patch.multiple(MatchingEngine, _settle=on_settle, _convert=on_convert),
    ):
        yield


def one_round(market: EtcConfig, bot: Settings | None, latency_ns: int = MS) -> Round:
    played = Round()
    with _judging(played, market):
        played.scores = play(Game(market, [bot] if bot else [], latency_ns))
    return played


def error_of(figures: Sequence[float]) -> float:
    return stdev(figures) / len(figures) ** 0.5 if len(figures) > 1 else float("nan")


def mean_and_error(figures: Sequence[float]) -> str:
    return f"{fmean(figures):,.0f} ± {error_of(figures):,.0f}"
