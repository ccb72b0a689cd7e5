"""The one-file bot's decisions, taken on the pricer's word: through all four processes."""

from tickcrew import BUY, Strategy


class Unarmed(Strategy):
    was_high = True

    def on_fair(self, symbol: str, fair: float) -> None:
        if symbol == "VALE":
            if fair > 4210 and not self.was_high:
                self.take(symbol, BUY, 4215, 1)
            self.was_high = fair > 4210
        elif symbol == "SP-FUTURE" and (ask := self.book(symbol).ask) and fair > ask + 0.5:
            self.take(symbol, BUY, ask, 1)
