"""The real actors and nodes as simulated processes, which can be killed and frozen."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, Protocol

from services.core.actor import Actor
from services.core.bus.node import Node
from services.core.bus.protocol import PUBLISHERS, SERVICES, NewConnection, Reply, Request
from services.core.bus.ring import Ring
from services.core.bus.sockets import HIGH_WATER_FRAMES
from services.core.journal import SIZE, Journal
from services.core.messages import Message
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.pricer.actor import Pricer
from services.recorder.actor import Recorder, RecorderNode
from services.risk.actor import Risk
from services.strategy.actor import StrategyActor
from services.strategy.loading import loader
from tickcrew.lab.bots.hosting import hosting
from tickcrew.lab.simulator.network import Network
from tickcrew.lab.simulator.timeline import Alarm, Timeline


class Link(Protocol):
    """A gateway with its simulated sockets."""

    @property
    def gateway(self) -> Actor: ...

    def open(self) -> None: ...

    def close(self) -> None: ...


class Process:
    """One life of one service. It is also its node's links, and its own address on the bus."""

    node: Node

    def __init__(self, bot: "SimulatedBot", name: str) -> None:
        self.name = name
        self.alive = True
        self.bot = bot
        self.timeline = bot.timeline
        self.ring: Ring | None = None
        self.link: Link | None = None
        self.at_death: list[Callable[[], None]] = []
        self._backlog: list[tuple[Callable[..., None], tuple[Any, ...]]] | None = None
        """What has arrived while it is frozen."""
        self._network = bot.network
        self._frames_held = 0
        self._arrivals: dict[Process, int] = {}
        self._alarm = Alarm(self.timeline, lambda: self.do(self._on_time))

    @property
    def frozen(self) -> bool:
        return self._backlog is not None

    def do(self, work: Callable[..., None], *arguments: Any) -> None:
        """Run `work` in this process: now, once it thaws, or never if it is dead."""
        if self._backlog is not None:
            self._backlog.append((work, arguments))
        elif self.alive:
            work(*arguments)
            if (wake_ns := self.node.wake_ns) < self._alarm.due_ns:
                self._alarm.set(wake_ns)

    def say(self, messages: list[Message]) -> None:
        self.node.say(messages, self.timeline.now_ns)

    def freeze(self) -> None:
        if self.alive and self._backlog is None:
            self._backlog, self._frames_held = [], 0

    def thaw(self) -> None:
        backlog, self._backlog = self._backlog or [], None
        for work, arguments in backlog:
            self.do(work, *arguments)

    def kill(self) -> None:
        self.alive, self._backlog = False, None
        if self.link:
            self.link.close()
        for end in self.at_death:
            end()
        if self.ring:
            self.ring.close()
        if isinstance(recorder := self.node.actor, Recorder) and recorder.writer:
            recorder.writer.db.close()

    def _on_time(self) -> None:
        self.node.on_time(self.timeline.now_ns)

    def _on_reply(self, reply: tuple[str, Reply]) -> None:
        """As `do`, written out, since half of all that happens is a frame arriving."""
        if self._backlog is not None:
            self._backlog.append((self._on_reply, (reply,)))
        elif self.alive:
            self.node.on_replies((reply,), self.timeline.now_ns)
            if (wake_ns := self.node.wake_ns) < self._alarm.due_ns:
                self._alarm.set(wake_ns)

    def _on_request(self, client: Hashable, request: Request) -> None:
        self.node.on_request(client, request, self.timeline.now_ns)

    def _arrival_ns(self, to: "Process", lossless: bool = False) -> int | None:
        """When a frame that is sent now gets there, if it does."""
        hop_ns = self._network.hop_ns()
        if to._backlog is not None:
            to._frames_held += 1
            hop_ns = None if to._frames_held > HIGH_WATER_FRAMES else hop_ns
        if hop_ns is None and not lossless:
            return None
        due_ns = self.timeline.now_ns + (hop_ns or 0)
        if due_ns < (last_ns := self._arrivals.get(to, 0)):  # no frame overtakes another
            return last_ns
        self._arrivals[to] = due_ns
        return due_ns

    def reply(self, client: Hashable, reply: Reply) -> bool:
        if not isinstance(client, Process):
            self.bot.answers.append(reply)
            return True
        if not client.alive:
            self._arrivals.pop(client, None)
        elif due_ns := self._arrival_ns(client):
            self.timeline.at(due_ns, client._on_reply, (self.name, reply))
        return client.alive

    def request(self, source: str, request: Request) -> None:
        to = self.bot.processes.get(source)
        if to and to.alive and (due_ns := self._arrival_ns(to, type(request) is NewConnection)):
            self.timeline.at(due_ns, to.do, to._on_request, self, request)

    @property
    def sources(self) -> tuple[str, ...]:
        return PUBLISHERS if self.name == "recorder" else tuple(self.node.actor.hears)


class SimulatedBot:
    """One bot. With a `folder` it has rings and a recorder; without, it leaves no trace."""

    def __init__(
        self,
        timeline: Timeline,
        settings: Settings,
        network: Network,
        link: Callable[[Process, Journal], Link],
        folder: Path | None = None,
        seed: int = 0,
    ) -> None:
        """`seed` is for the `random` of a team's own programs."""
        self._seed = seed
        self.timeline = timeline
        self.settings = settings
        self.network = network
        self.processes: dict[str, Process] = {}
        self.answers: list[Reply] = []
        """The replies to `ask`."""
        self._link = link
        self._folder = folder
        self._kinds = loader.load(settings)
        self._journals = {name: bytearray(SIZE) for name in PUBLISHERS}
        for name in SERVICES if folder else PUBLISHERS:
            self.start(name)

    def actor(self, name: str) -> Actor:
        return self.processes[name].node.actor

    def _node(self, process: Process) -> Node:
        name, now_ns, settings = process.name, self.timeline.now_ns, self.settings
        if name == "recorder":
            assert self._folder
            return RecorderNode(Recorder(RunDir(self._folder).recording), process, now_ns)
        journal = Journal(self._journals[name])
        actor: Actor
        if name == "gateway":
            process.link = self._link(process, journal)
            actor = process.link.gateway
        elif name == "strategy" and settings.bot:
            actor = hosting(process, journal, self._kinds, self._seed)
        elif name == "strategy":
            actor = StrategyActor(settings, journal, self._kinds)
        else:
            actor = (Pricer if name == "pricer" else Risk)(settings, journal)
        if self._folder:
            process.ring = Ring(RunDir(self._folder).ring(name), now_ns)
        return Node(actor, process, process.ring, now_ns)

    def start(self, name: str) -> None:
        self.processes[name] = process = Process(self, name)
        process.node = self._node(process)
        process.do(process.link.open if process.link else lambda: None)
        for source in process.sources:
            process.request(source, NewConnection())
        for other in self.processes.values():
            if other.alive and name in other.sources:
                other.request(name, NewConnection())

    def ask(self, name: str, request: Request) -> None:
        """From outside the bot, with no delay."""
        process = self.processes[name]
        process.do(lambda: process.node.on_request("outside", request, self.timeline.now_ns))

    def close(self) -> None:
        for process in self.processes.values():
            process.kill()
