"""One strategy's place in the service: its instance, what it asked for, and whether it failed."""

from dataclasses import dataclass, field
from typing import Any

from services.core.funnel import FunnelCounts
from services.core.messages import Book, Fill, Message, Out, Trade
from services.strategy import kept
from services.strategy.api import Strategy
from services.strategy.intents import Intents
from services.strategy.loading import classes
from services.strategy.market import Market
from services.strategy.print_capture import Capture
from services.strategy.tracebacks import blame, summary, user_traceback


@dataclass(slots=True)
class Batch:
    """What one step took in."""

    books: dict[str, Book] = field(default_factory=dict)
    fairs: dict[str, float] = field(default_factory=dict)
    events: list[Trade | Fill | Out] = field(default_factory=list)
    pulse: bool = False
    start: bool = False

    def clear(self) -> None:
        self.books.clear()
        self.fairs.clear()
        self.events.clear()
        self.pulse = self.start = False


class StrategyHost:
    def __init__(self, name: str, market: Market, funnel: FunnelCounts) -> None:
        self.name = name
        self.intents = Intents(name, market, funnel)
        self.strategy: Strategy | None = None
        self.failure = ""
        self.kept_bytes = b""
        """Its `Kept` values as last saved, which the next instance starts from."""
        self.filled = False
        """Whether it has had a fill since then."""
        self._market = market
        self._funnel = funnel
        self._hook_calls = 0

    def install(self, kind: type[Strategy], params: dict[str, float]) -> None:
        """Run this code from the next turn on, as a new instance with nothing standing."""
        self.kind, self.params = kind, params
        self.kept = kept.declared(kind)
        self.reads_books = kind.on_book is not Strategy.on_book
        self._own = {h: getattr(kind, h) is not getattr(Strategy, h) for h in classes.HOOKS}
        built_in = kind.__module__.startswith(f"{__package__}.builtin.")
        self._capture = None if built_in else Capture(self.intents.output)
        if not built_in:
            classes.yield_later_names(kind)
        self.intents.clear()
        self._start_afresh()

    def new_round(self) -> None:
        self.kept_bytes = b""
        self._funnel.count(self.name, "hooks", 0)
        self._funnel.count(self.name, "intents", 0)
        self._start_afresh()

    def _start_afresh(self) -> None:
        if self.strategy is not None or self.failure:
            self.intents.output.start_afresh()
        self.strategy, self.failure = None, ""
        self._not_kept: set[str] = set()
        self.intents.mistakes.forget()

    def _instance(self) -> Strategy:
        for warning in classes.idle_hooks(self.kind):
            self.intents.output.notice(warning, "warning")
        values, carried = kept.restored(self.kept, self.kept_bytes)
        # Wired up before `__init__`, so that a strategy's own needs no call to ours.
        strategy: Any = self.kind.__new__(self.kind)
        vars(strategy).update(self.params | values)
        vars(strategy).update(_market=self._market, _stated_intents=self.intents)
        strategy.__init__()
        if carried:  # again, since `__init__` may have set them as for a new round
            values = kept.restored(self.kept, self.kept_bytes)[0]
            vars(strategy).update({name: values[name] for name in carried})
        instance: Strategy = strategy
        return instance

    def run_hooks(self, batch: Batch) -> BaseException | None:
        """Run the hooks, and return what went wrong in them, which costs only this strategy."""
        capture, own = self._capture, self._own
        if capture:
            capture.begin()
        try:
            if (strategy := self.strategy) is None:
                strategy = self.strategy = self._instance()
            if batch.start:
                vars(strategy).update(self.params)
                self._hook_calls += own["on_start"]
                strategy.on_start()
            for event in batch.events:
                if isinstance(event, Trade):
                    self._hook_calls += own["on_trade"]
                    strategy.on_trade(event)
                elif event.strategy != self.name:
                    continue
                elif isinstance(event, Fill):
                    self._hook_calls, self.filled = self._hook_calls + own["on_fill"], True
                    strategy.on_fill(event)
                else:
                    self._hook_calls += own["on_out"]
                    strategy.on_out(event)
            if batch.books:
                self._hook_calls += self.reads_books * len(batch.books)
                for book in batch.books.values():
                    strategy.on_book(book)
            if batch.fairs:
                self._hook_calls += own["on_fair"] * len(batch.fairs)
                for symbol, fair in batch.fairs.items():
                    strategy.on_fair(symbol, fair)
            if batch.pulse:
                self._hook_calls += own["on_timer"]
                strategy.on_timer()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return error
        finally:
            if capture:
                capture.end()
        return None

    def fail(self, cause: BaseException | str) -> None:
        if isinstance(cause, TypeError):
            cause = classes.misfit_hook(self.kind, cause) or cause
        self.failure = cause if isinstance(cause, str) else blame(cause)
        story = cause if isinstance(cause, str) else f"{summary(cause)}\n{user_traceback(cause)}"
        self.intents.clear()
        self.intents.output.notice(f"stopped: {story}", "error")

    def save_kept(self) -> bool:
        """Bring `kept_bytes` up to date. True if that changed them."""
        self.filled = False
        if not self.kept or self.strategy is None or self.failure:
            return False
        before = self.kept_bytes
        self.kept_bytes, left_out = kept.saved(self.strategy, self.kept)
        for name, why in left_out.items():
            self.not_kept(name, why)
        return self.kept_bytes != before

    def not_kept(self, what: str, why: str) -> None:
        if what not in self._not_kept:
            self._not_kept.add(what)
            self.intents.output.notice(f"{what} is not kept: {why}", "warning")

    def report(self, everything: bool) -> list[Message]:
        """Tell the funnel what has happened, and hand over the lines and points that wait."""
        if self._hook_calls or self.intents.asked:
            self._funnel.count(self.name, "hooks", self._hook_calls)
            self._funnel.count(self.name, "intents", self.intents.asked)
            self._hook_calls = self.intents.asked = 0
        if self._capture:
            self._capture.finish_lines()
            self.intents.mistakes.check_standing(self.intents.quotes)
        return self.intents.output.drain(everything)
