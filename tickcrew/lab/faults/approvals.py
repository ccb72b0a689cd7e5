"""What risk has approved, and until when, as read from the bus."""

from collections import Counter, defaultdict

from msgspec.structs import replace

from services.core.messages import Action, Frame, Lease, Terms, Wants
from tickcrew.lab.faults.taps import Sent

Key = tuple[str, int, int | None]


class Approvals:
    """The gateway acts on some beginning of risk's stream. So an intent is good until the latest
    lease that risk gave while the intent stood and trading was not halted."""

    def __init__(self, *, splits: bool) -> None:
        self._splits = splits
        """Whether the gateway may send one order in several parts."""
        self._wants: dict[tuple[str, str], Wants] = {}
        self._lease_ns = 0
        self._halted = False
        self._standing: defaultdict[Key, dict[int, int]] = defaultdict(dict)
        """By size, until when."""
        self._actions: defaultdict[Key, list[Action]] = defaultdict(list)

    def hear(self, frame: Frame) -> None:
        if frame.form == "snapshot":
            self._wants.clear()
        for message in frame.messages:
            if isinstance(message, Wants):
                self._wants[message.strategy, message.symbol] = message
            elif isinstance(message, Action):
                self._actions[message.symbol, message.side, message.price].append(message)
            elif isinstance(message, Lease):
                self._lease_ns = message.until_ns
            elif isinstance(message, Terms):
                self._halted = message.halted
        if self._halted:
            return
        sizes: Counter[Key] = Counter()
        for wants in self._wants.values():
            for quote in wants.quotes:
                sizes[wants.symbol, quote.side, quote.price] += quote.size
            for trigger in wants.triggers:
                sizes[wants.symbol, trigger.side, trigger.price] += trigger.size
        for key, size in sizes.items():
            self._standing[key][size] = max(self._standing[key].get(size, 0), self._lease_ns)

    def use(self, order: Sent, now_ns: int) -> bool:
        """Whether the order is covered. A take or convert is used up by it."""
        key = (order.symbol, order.side, order.price)
        if any(
            size >= order.size and now_ns < until for size, until in self._standing[key].items()
        ):
            return True
        actions = self._actions[key]
        fitting = [a for a in actions if a.size >= order.size and now_ns < a.deadline_ns]
        if fitting:
            actions.remove(used := min(fitting, key=lambda a: (a.size, a.deadline_ns)))
            if self._splits and used.size > order.size:
                actions.append(replace(used, size=used.size - order.size))
        return bool(fitting)
