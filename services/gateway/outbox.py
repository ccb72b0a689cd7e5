"""What the gateway has to tell the other services, gathered until the end of a step."""

from services.core.funnel import FunnelCounts
from services.core.messages import Message


class Outbox:
    def __init__(self) -> None:
        self.funnel = FunnelCounts("gateway")
        self._messages: list[Message] = []

    def put(self, message: Message) -> None:
        self._messages.append(message)

    def drain(self) -> list[Message]:
        messages, self._messages = self._messages, []
        return messages
