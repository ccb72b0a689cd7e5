"""The one-file bot's BOND taking, as triggers."""

from tickcrew import BUY, SELL, Strategy, When


class BondTaker(Strategy):
    def on_start(self) -> None:
        self.arm(When.ask("BOND", at_most=999), "BOND", BUY, 999, 1)
        self.arm(When.bid("BOND", at_least=1001), "BOND", SELL, 1001, 1)
