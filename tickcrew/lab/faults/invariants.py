"""The invariants by name. docs/architecture.md says what each one holds."""

from enum import Enum


class Invariant(Enum):
    ONLY_APPROVED_ORDERS = 1
    WORST_CASE_POSITION = 2
    NO_SELF_TRADE = 3
    MESSAGE_RATE = 4
    BOOKS_EQUAL = 5
    NO_ORDER_OUTLIVES_ITS_LEASE = 6
    EVERY_FILL_RECORDED_ONCE = 7
    NO_PASSWORD = 8
    NO_UNSEEN_PRICE = 9
    ACTIONS_HAPPEN_ONCE = 10
    TRADING_RESUMES = 11
    """A bot that did nothing would keep the first ten."""
    IDLENESS_IS_EXPLAINED = 12


class Broken(AssertionError):
    def __init__(self, invariant: Invariant, story: str) -> None:
        super().__init__(f"{invariant.name}: {story}")
        self.invariant = invariant


def require(holds: object, invariant: Invariant, story: str, *figures: object) -> None:
    if not holds:
        raise Broken(invariant, story.format(*figures))
