"""Plays the marketplace with no team in it, straight into a survey."""

from services.core.actor import SECOND
from tickcrew.lab.fit.paths import SAMPLE_S
from tickcrew.lab.fit.survey import Survey
from tickcrew.practice.etc.book import Book
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.fair import FairValues
from tickcrew.practice.etc.feed import Feed
from tickcrew.practice.etc.marketplace import Drawn, Marketplace
from tickcrew.practice.etc.matching import MatchingEngine
from tickcrew.practice.etc.wire import BOOK_DEPTH


class _SurveyFeed(Feed):
    """Skips the wire, which would take longer than the market and the survey together."""

    def __init__(self, survey: Survey) -> None:
        super().__init__()
        self._tallies = survey.tallies
        self.is_open = False

    def book(self, book: Book) -> None:
        if self.is_open:
            self._tallies[book.symbol].book(book.bids[:BOOK_DEPTH], book.asks[:BOOK_DEPTH])

    def trade(self, symbol: str, price: int, size: int) -> None:
        if self.is_open:
            self._tallies[symbol].trade(price, size)


def play(config: EtcConfig, survey: Survey) -> dict[str, Drawn]:
    """Add one round to the survey, and return each symbol's takers and mean gap, as drawn."""
    survey.start_round()
    feed = _SurveyFeed(survey)
    fair = FairValues(config.instruments, config.figures_of(1), config.stream(1, "fair"))
    engine = MatchingEngine(config, feed, fair.values)
    market = Marketplace(config, 1, fair, engine, 0)
    market.fill_books()
    engine.is_open = feed.is_open = True
    samples, gaps = round(config.round_s / SAMPLE_S), dict.fromkeys(config.instruments, 0.0)
    for sample in range(1, samples + 1):
        until_ns = sample * SAMPLE_S * SECOND
        while market.next_ns < until_ns:
            market.step()
        survey.sample()
        for symbol in gaps:
            gaps[symbol] += abs(market.drawn(symbol).gap) / samples
    return {symbol: market.drawn(symbol)._replace(gap=gap) for symbol, gap in gaps.items()}
