"""One strategy's seat in the service: its instance, what it asked for, and whether it failed."""

from collections.abc import Callable
from dataclasses import dataclass, field

from services.core.messages import Book, Fill, Out, Trade
from services.strategy.api import Strategy
from services.strategy.intents import Intents
from services.strategy.loader import blame
from services.strategy.market import Market


@dataclass(slots=True)
class Batch:
    """What one step took in."""

    books: dict[str, Book] = field(default_factory=dict)
    fairs: dict[str, float] = field(default_factory=dict)
    events: list[Trade | Fill | Out] = field(default_factory=list)
    pulse: bool = False
    start: bool = False


class StrategyHost:
    def __init__(self, kind: type[Strategy], params: dict[str, float], market: Market) -> None:
        self.name = kind.name
        self.kind = kind
        self.params = params
        self.intents = Intents()
        self.failure = ""
        self.strategy: Strategy | None = None
        self.reads_books = kind.on_book is not Strategy.on_book
        self._market = market

    def new_round(self) -> None:
        self.strategy, self.failure = None, ""

    def _instance(self) -> Strategy:
        # Wired up before `__init__`, so that a strategy's own needs no call to ours.
        strategy = self.kind.__new__(self.kind)
        vars(strategy).update(self.params, _market=self._market, _stated_intents=self.intents)
        initialise: Callable[[], None] = strategy.__init__  # type: ignore[misc]
        initialise()
        return strategy

    def run_hooks(self, batch: Batch) -> None:
        """Run the hooks. Whatever goes wrong in them costs only this strategy its place."""
        try:
            strategy = self.strategy = self.strategy or self._instance()
            if batch.start:
                vars(strategy).update(self.params)
                strategy.on_start()
            for event in batch.events:
                if isinstance(event, Trade):
                    strategy.on_trade(event)
                elif event.strategy == self.name:
                    strategy.on_fill(event) if isinstance(event, Fill) else strategy.on_out(event)
            for book in batch.books.values():
                strategy.on_book(book)
            for symbol, fair in batch.fairs.items():
                strategy.on_fair(symbol, fair)
            if batch.pulse:
                strategy.on_timer()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self.failure = blame(error)
            self.intents.clear()
