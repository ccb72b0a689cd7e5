"""One bot in the strategy service: its port, its process and what it prints."""

from collections.abc import Callable

from services.core.messages import Message
from services.strategy.bots.port import Port
from services.strategy.bots.restarter import Listener, Note, Program, Restarter
from services.strategy.bots.spec import BotSpec
from services.strategy.output import Output

MakeProgram = Callable[[BotSpec, Listener], Program]


class Bot:
    """It is its program's `Listener`. What it has to say about an event goes to `publish`."""

    def __init__(
        self,
        spec: BotSpec,
        port: Port,
        output: Output,
        make_program: MakeProgram,
        clock: Callable[[], int],
        publish: Callable[[list[Message]], None],
    ) -> None:
        self.spec = spec
        self.port = port
        self.output = output
        self._clock = clock
        self._publish = publish
        self.program = make_program(spec, self)
        self.restarter = Restarter(spec, self.program)

    def finish(self, now_ns: int) -> list[Message]:
        """End a step: write to the bot, see to its process, and hand over its intents."""
        port = self.port
        port.end_step(now_ns)
        if port.outbox:
            outbox, port.outbox = port.outbox, []
            for conn, data in outbox:
                self.program.send(conn, data)
        self._note(self.restarter.look(now_ns, ready=port.view.ready, attached=port.attached))
        if not port.orders.has_news:
            return []
        return port.orders.intents(port.view.session.stamp, port.trace(now_ns))

    def _note(self, note: Note | None) -> None:
        if note:
            self.output.notice(note[1], note[0])

    def on_data(self, conn: int, data: bytes | None) -> None:
        now_ns = self._clock()
        self.port.receive(conn, data, now_ns)
        self._publish(self.finish(now_ns))

    def on_print(self, text: str) -> None:
        self.restarter.on_print(text)
        if text.strip():
            self.output.log(text)

    def on_warning(self, text: str) -> None:
        self.output.notice(text, "warning")

    def on_exit(self, how: str) -> None:
        now_ns = self._clock()
        self._note(self.restarter.on_exit(how, now_ns, expected=self.port.dismissed))
        self.port.detach()
        self._publish(self.finish(now_ns))
