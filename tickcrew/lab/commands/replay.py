"""Runs strategies on exactly what they heard in a recorded round, and compares what they say.

The strategy service's stream is a `Heard` for each step, followed by what that step said. A `Heard`
only names the stream frames that it took in; their messages are in their publishers' streams. Each
process of the service gets a new `StrategyActor`, as it did then. The recorded fills and orders are
replayed whatever the new code asks for, so only the first difference is a clean one.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, groupby

from msgspec.structs import replace

from services.core.actor import NEVER, SECOND
from services.core.bus.filters import selected
from services.core.errors import UserError
from services.core.journal import Journal
from services.core.messages import (
    Action,
    Book,
    Change,
    Frame,
    Heard,
    Log,
    Message,
    Plot,
    Resumed,
    Roster,
    Wants,
)
from services.core.settings import Settings
from services.recorder.reader import Recording, Round
from services.strategy.actor import RELOADED, StrategyActor
from services.strategy.host import Batch
from services.strategy.loading import loader, sibling_modules, versions
from tickcrew.lab.simulator.game import HOOK_PATIENCE_S, watchdog

RUN_UP_NS = 5 * SECOND
"""An ETC round starts from a new connection, so what came before it hardly matters."""

_KINDS = {s: frozenset(kind.__name__ for kind in kinds) for s, kinds in StrategyActor.hears.items()}


@dataclass(frozen=True)
class Difference:
    at_ns: int
    strategy: str
    symbol: str
    """Empty if the difference is whether the strategy failed."""
    recorded: tuple[Wants | Action | str, ...]
    replayed: tuple[Wants | Action | str, ...]
    book: Book | None
    fair: float | None
    position: int


@dataclass
class Verdict:
    steps: int = 0
    intents: int = 0
    starts: int = 0
    differing_steps: int = 0
    first: Difference | None = None
    gaps: list[int] = field(default_factory=list)
    """From each of these times, that process of the service could not be followed."""
    changed_params: dict[str, tuple[float, float]] = field(default_factory=dict)
    """As recorded, and as the code and the settings have it now."""
    bots: tuple[str, ...] = ()
    """A team's own programs that traded too, which a replay does not run."""
    shown: list[Log | Plot] = field(default_factory=list)
    """By the replayed code. They are not compared, so a line can be added to see what happened."""


class _ReplayActor(StrategyActor):
    """Follows the market all along, and runs hooks in one round only."""

    round = 0

    def take_over(self, roster: Roster, resumed: Resumed) -> None:
        """Start as the recorded process did: under its rules, and with what its journal held."""
        self._market.version, self._resumed = roster.version, resumed

    @property
    def in_round(self) -> bool:
        return self._market.session.round == self.round

    def _run_hooks(self, batch: Batch) -> None:
        if self.in_round:
            super()._run_hooks(batch)

    def sees(self, symbol: str) -> tuple[Book | None, float | None, int]:
        market, fair = self._market, self._market.fair(symbol)
        value = fair.value if fair else None
        return market.books.get(symbol), value, market.account.total.position(symbol)


class _Intents:
    """One side of the comparison. Saying again what already stands is no difference."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = set(names)
        self._standing: dict[tuple[str, str], Wants | str] = {}
        self._actions: list[Action] = []

    def hear(self, said: Iterable[Message]) -> list[tuple[str, str]]:
        """Take in one step, and return the (strategy, symbol) that it spoke of."""
        self._actions, failures, touched = [], [], []
        for message in said:
            if type(message) is Roster:
                for name in self._names & message.failed.keys():
                    self._standing[name, ""] = message.failed[name]
                    failures.append((name, ""))
            elif isinstance(message, Wants | Action) and message.strategy in self._names:
                touched.append(key := (message.strategy, message.symbol))
                if isinstance(message, Action):
                    self._actions.append(message)
                elif message.quotes or message.triggers:
                    self._standing[key] = message
                else:
                    self._standing.pop(key, None)
        return failures + touched

    def of(self, key: tuple[str, str]) -> tuple[Wants | Action | str, ...]:
        standing = [self._standing[key]] if key in self._standing else []
        return (*standing, *(a for a in self._actions if (a.strategy, a.symbol) == key))


def _gist(intents: Iterable[Wants | Action | str]) -> list[object]:
    """Less the ids, stamps and line numbers, which do not change what is traded."""
    return [
        (one.quotes, one.triggers)
        if isinstance(one, Wants)
        else (one.side, one.price, one.size)
        if isinstance(one, Action)
        else "failed"
        for one in intents
    ]


class _Hole(Exception):
    def __init__(self, at_ns: int) -> None:
        self.at_ns = at_ns


@dataclass
class Replay:
    recording: Recording
    played: Round
    settings: Settings
    own_strategies: bool = False
    """Whether to run the settings' strategies in place of the recorded ones."""
    own_params: bool = False
    on_time: Callable[[int], object] = lambda at_ns: None
    verdict: Verdict = field(default_factory=Verdict)

    def run(self) -> Verdict:
        played = self.played
        # At Optiver the books and the fit outlast a round, and the feed is slow enough to read.
        from_ns = played.id - RUN_UP_NS if played.listing.venue == "etc" else 0
        frames = self.recording.frames(from_ns, played.next_ns, ["strategy"])
        for _, process in groupby(frames, key=lambda frame: frame.epoch):
            try:
                self._replay_process(self._steps(process))
            except _Hole as hole:
                self.verdict.gaps.append(hole.at_ns)
        return self.verdict

    def _steps(self, process: Iterable[Frame]) -> Iterator[tuple[Heard, list[Message]]]:
        heard, said, upto, at_ns = None, list[Message](), 0, self.played.id
        for frame in process:
            if frame.after != upto and frame.at_ns >= self.played.id:
                raise _Hole(max(at_ns, self.played.id))
            upto, at_ns = frame.upto, frame.at_ns
            for message in frame.messages:
                if type(message) is Heard:
                    if heard:
                        yield heard, said
                    heard, said = message, []
                else:
                    said.append(message)
        if heard:
            yield heard, said

    def _opening(self, heard: Heard) -> tuple[Roster, Resumed] | None:
        """The service says a roster when it is first ready, and in each round's first step."""
        resumed = Resumed()
        for frame in self.recording.frames(max(heard.at_ns, self.played.id), NEVER, ["strategy"]):
            for message in frame.messages:
                if type(message) is Resumed:
                    resumed = message
                elif type(message) is Roster:
                    return message, resumed
        return None

    def _load(self, roster: Roster) -> tuple[Settings, loader.Kinds, loader.Params]:
        settings = replace(self.settings, max_position=roster.max_position)
        if not self.own_strategies:
            settings = replace(settings, strategy=roster.specs)
        for path in versions.files(settings):  # their globals began anew, too
            sibling_modules.forget(path.parent)
        with watchdog():
            kinds = loader.load(settings) if settings.strategy else {}
        params = loader.parameters(kinds, {n: p for n, p in settings.params.items() if n in kinds})
        for name, values in () if self.own_params else params.items():
            for param, now in values.items():
                if (then := roster.params.get(name, {}).get(param, now)) != now:
                    with contextlib.suppress(UserError):  # its range has been edited since
                        values[param] = loader.checked(kinds[name], param, then)
                        self.verdict.changed_params[f"{name}.{param}"] = (then, now)
        return settings, kinds, params

    def _new_code(
        self, at_ns: int, said: list[Message], kinds: loader.Kinds
    ) -> tuple[loader.Kinds, loader.Params]:
        """The files as they are now, wherever the recorded step took up a save."""
        roster = next((m for m in said if type(m) is Roster), None)
        if roster is None:  # the step could say nothing, for a hole in what it heard
            raise _Hole(max(at_ns, self.played.id))
        _, fresh, params = self._load(roster)
        if any(type(m) is Log and m.text == RELOADED for m in said) or fresh.keys() != kinds.keys():
            kinds.clear()
            kinds.update(fresh)
        return kinds, params

    def _frames(self, heard: Heard, followed: set[str]) -> list[Frame] | None:
        """What the step took in; None where the recording ends."""
        frames = []
        for frame in heard.frames:
            if self.own_params and any(type(m) is Change for m in frame.messages):
                continue
            if frame.form != "stream":
                frames.append(frame)
            elif whole := self._published(frame):
                if frame.source not in followed:  # its snapshot came before the run-up
                    frames.append(replace(frame, form="snapshot"))
                messages = selected(whole.messages, _KINDS[frame.source])
                frames.append(replace(frame, messages=messages))
            elif not next(self.recording.frames(frame.at_ns + 1, NEVER, [frame.source]), None):
                return None
            elif frame.at_ns >= self.played.id:
                raise _Hole(frame.at_ns)
            followed.update(one.source for one in frames)
        return frames

    def _published(self, frame: Frame) -> Frame | None:
        found = self.recording.frames(frame.at_ns, frame.at_ns + 1, [frame.source])
        return next((f for f in found if (f.epoch, f.upto) == (frame.epoch, frame.upto)), None)

    def _replay_process(self, steps: Iterator[tuple[Heard, list[Message]]]) -> None:
        if not (first := next(steps, None)) or not (opening := self._opening(first[0])):
            return
        roster = opening[0]
        self.verdict.bots = roster.bots
        settings, kinds, params = self._load(roster)
        actor = _ReplayActor(replace(settings, params=params), Journal(), kinds)
        actor.round = self.played.id
        actor.take_over(*opening)
        names = {*kinds, *(() if self.own_strategies else roster.params)} - {*roster.bots}
        recorded, replayed, followed = _Intents(names), _Intents(names), set[str]()
        steps_before = self.verdict.steps
        heard, said = first
        actor.new_code = lambda _: self._new_code(heard.at_ns, said, kinds)
        with watchdog(lambda: actor.turns, HOOK_PATIENCE_S), contextlib.ExitStack() as ending:
            ending.callback(lambda: self._show(actor.stop(0)))
            for heard, said in chain([first], steps):
                if (frames := self._frames(heard, followed)) is None:
                    return
                try:
                    says = actor.step(frames, heard.at_ns)
                except UserError:  # a change to a parameter that the edited code does not have
                    says = []
                self._show(says)
                if actor.in_round:
                    self.verdict.starts += self.verdict.steps == steps_before
                    self.verdict.steps += 1
                    self.on_time(heard.at_ns)
                    touched = recorded.hear(said)
                    self.verdict.intents += sum(bool(symbol) for _, symbol in touched)
                    keys = sorted(touched + replayed.hear(says), key=lambda key: bool(key[1]))
                    self._compare(heard, keys, recorded, replayed, actor)

    def _show(self, said: list[Message]) -> None:
        self.verdict.shown += [
            m for m in said if isinstance(m, Log | Plot) and m.at_ns >= self.played.id
        ]

    def _compare(
        self,
        heard: Heard,
        keys: list[tuple[str, str]],
        recorded: _Intents,
        replayed: _Intents,
        actor: _ReplayActor,
    ) -> None:
        for key in keys:
            then, now = recorded.of(key), replayed.of(key)
            if _gist(then) != _gist(now):
                self.verdict.differing_steps += 1
                book, fair, position = actor.sees(key[1])
                found = Difference(heard.at_ns, key[0], key[1], then, now, book, fair, position)
                self.verdict.first = self.verdict.first or found
                return
