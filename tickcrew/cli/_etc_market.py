"""The ETC market that a command plays on, from its settings and flags."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from services.core.instruments import Instruments
from services.core.settings import Settings
from tickcrew.cli._numbers import within
from tickcrew.lab.tapes.etc_log import line_counts, read_log, tape_of
from tickcrew.lab.tapes.log_times import USUAL_PACE
from tickcrew.lab.tapes.symbols import instruments_of
from tickcrew.lab.tapes.tape import Tape
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.figures import default_market
from tickcrew.practice.etc.market_file import instruments_text, read_market
from tickcrew.practice.etc.regimes import DEFAULT_REGIME, REGIMES

REGIME_HELP = f"ETC: {', '.join(REGIMES)} or mixed; default {DEFAULT_REGIME}"


def etc_market(settings: Settings, regime: str | None = None, **fields: Any) -> EtcConfig:
    """`fields` are EtcConfig's own, and go before the settings."""
    from_settings: dict[str, Any] = {
        "round_s": settings.round_length,
        "regime": regime or DEFAULT_REGIME,
        "instruments": settings.instruments,
        "rate_limit": settings.rate_limit or EtcConfig.rate_limit,
        "market": read_market(Path(settings.market)) if settings.market else default_market(),
    }
    return EtcConfig(**from_settings | fields)


def add_pace(parser: argparse.ArgumentParser) -> None:
    about = f"messages a second in an ETC log without times; default {USUAL_PACE:g}"
    parser.add_argument("--pace", type=within(1, 10_000), metavar="N", help=about)


def guessed(instruments: Instruments) -> str:
    return (
        "The settings do not list these symbols, so their terms are guessed from prices and from "
        "other years.\nCheck them against the rules, and paste them into tickcrew.toml:\n"
        + instruments_text(instruments)
    )


def logged_tapes(
    paths: Sequence[Path], pace: float | None, settings: Settings
) -> tuple[list[Tape], dict[str, int]]:
    """A tape of each round in these logs, and the counts of their lines. It says what it read."""
    logs = [read_log(path, pace) for path in paths]
    rounds = [events for log in logs for events in log.rounds]
    instruments = instruments_of(rounds, settings.instruments)
    for log in logs:
        print(log.summary(), file=sys.stderr)
    if instruments is not settings.instruments:
        print(guessed(instruments), file=sys.stderr)
    return [tape_of(events, instruments) for events in rounds], line_counts(logs)
