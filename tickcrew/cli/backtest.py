"""`tickcrew backtest`: simulated rounds, a capture or a recording, through the code that trades.

`match` and `tune` take their market and their workers from the flags defined here.
"""

import argparse
import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from services.core import config
from services.core.actor import MS
from services.core.errors import UserError
from services.core.instruments import OPTIVER
from services.core.messages import Listing
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.recorder.reader import Recording, Round
from services.strategy import loader
from tickcrew.cli import _flags
from tickcrew.cli._extras import require
from tickcrew.lab.commands import backtest
from tickcrew.lab.simulator.game import Game, watchdog
from tickcrew.lab.tapes import recordings
from tickcrew.lab.tapes.tape import etc_tape, optiver_capture
from tickcrew.lab.workers.pool import Workers, cores, on_cores, progress, stdout_aside
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver.capture import Capture, read_capture
from tickcrew.practice.optiver.config import OptiverConfig

ROUNDS = 4
MAX_ROUNDS = 100_000
MAX_JOBS = 256
SETTINGS = ("venue", "max_position", "round_length", "protocol", "rate_limit")


def within(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    def read(text: str) -> float:
        with contextlib.suppress(ValueError):
            if low <= (value := kind(text)) <= high:
                return value  # type: ignore[no-any-return]
        number = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {number} from {low:,} to {high:,}")

    return read


def add_lab_flags(parser: argparse.ArgumentParser, rounds: str) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("the market").add_argument
    add("--rounds", type=within(1, MAX_ROUNDS, int), metavar="N", help=rounds)
    add("--seed", type=int, metavar="N", help="of the first round, then N+1 and on; default 0")
    add("--latency", type=within(0, 10_000), default=1.0, metavar="MS", help="one way; default 1")
    add("--rival", action="append", default=[], metavar="NAME", help="an opponent; repeatable")
    add("--regime", metavar="NAME", help="ETC: calm, volatile, trending, thin or mixed (default)")
    add("--gain", type=float, metavar="X", help="Optiver: scales a trade's effect; default 1")
    add("--price-delay", type=float, metavar="MS", help="Optiver: from trade to price; default 5")
    add = parser.add_argument_group("the workers").add_mutually_exclusive_group().add_argument
    add("--jobs", type=within(1, MAX_JOBS, int), metavar="N", help="processes; default: all cores")
    add("--scheduler", metavar="ADDRESS", help="play on this Dask cluster")


def refuse(args: argparse.Namespace, names: Iterable[str], what: str) -> None:
    for name in names:
        if getattr(args, name) not in (None, []):
            raise UserError(f"{_flags.flag(name)} is not for {what}; leave it out")


def market_from(args: argparse.Namespace, settings: Settings) -> EtcConfig | OptiverConfig:
    """The generated market, at the first seed."""
    if settings.venue == "etc":
        refuse(args, ("gain", "price_delay"), "the venue etc")
        return EtcConfig(
            seed=args.seed or 0,
            round_s=settings.round_length,
            regime=args.regime or "mixed",
            instruments=settings.instruments,
            rivals=tuple(args.rival),
            rate_limit=settings.rate_limit or EtcConfig.rate_limit,
        )
    refuse(args, ("regime",), f"the venue {settings.venue}")
    return OptiverConfig(
        edition=settings.venue,
        seed=args.seed or 0,
        round_s=settings.round_length,
        gain=OptiverConfig.gain if args.gain is None else args.gain,
        price_delay_ms=(
            OptiverConfig.price_delay_ms if args.price_delay is None else args.price_delay
        ),
        rivals=tuple(args.rival),
    )


def latency_ns(args: argparse.Namespace) -> int:
    return round(float(args.latency) * MS)


def workers_from(
    args: argparse.Namespace, games: int
) -> contextlib.AbstractContextManager[Workers]:
    if args.scheduler is None:
        return on_cores(min(games, args.jobs or cores()))
    require("distributed", "cluster")
    from tickcrew.lab.workers.cluster import on_cluster

    return on_cluster(args.scheduler)


def load_strategies(settings: Settings) -> loader.Kinds:
    """Finds a mistake in a file or a parameter before any work is handed out."""
    with watchdog():
        kinds = loader.load(settings)
    loader.parameters(kinds, settings.params)
    return kinds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="an Optiver capture, or a recording")
    add("--record", type=Path, metavar="DIR", help="keep the first round, as a new run directory")
    add_lab_flags(parser, f"default {ROUNDS}; of a recording, its last N, by default all")
    _flags.add_settings(parser, ("strategy", *SETTINGS))


def recorded_settings(args: argparse.Namespace, listing: Listing) -> Settings:
    """The settings, at the venue and with the instruments that were recorded."""
    if (venue := getattr(args, "venue", None)) not in (None, listing.venue):
        raise UserError(f"this was recorded at {listing.venue}, not {venue}; leave out --venue")
    settings = config.load(args.config, _flags.given(args) | {"venue": listing.venue})
    return msgspec.structs.replace(settings, instruments=listing.instruments)


@dataclass(frozen=True)
class _Plan:
    settings: Settings
    seeds: Sequence[int | None]
    games: Iterable[Game]


def _generated(args: argparse.Namespace) -> _Plan:
    settings = _flags.settings_from(args)
    game = Game(market_from(args, settings), [settings], latency_ns(args))
    seeds = range(game.market.seed, game.market.seed + (args.rounds or ROUNDS))
    return _Plan(settings, seeds, map(game.at_seed, seeds))


def _on_capture(
    args: argparse.Namespace, settings: Settings, capture: Capture, delay_ms: float | None = None
) -> Game:
    market = market_from(args, settings)
    assert isinstance(market, OptiverConfig)
    if args.price_delay is None and delay_ms is not None:
        market = replace(market, price_delay_ms=delay_ms)
    return Game(replace(market, capture=capture), [settings], latency_ns(args))


def _captured(args: argparse.Namespace) -> _Plan:
    refuse(args, ("rounds", "seed", "gain", "round_length"), "a capture")
    if args.venue == "etc":
        raise UserError("a capture is of Optiver's game, not of ETC; leave out --venue")
    capture, settings = read_capture(args.files), _flags.settings_from(args)
    if settings.venue == "etc":
        settings = recorded_settings(args, Listing("hackdelft", OPTIVER))
    return _Plan(settings, [None], [_on_capture(args, settings, capture)])


def _recorded(args: argparse.Namespace, recording: Recording, rounds: list[Round]) -> _Plan:
    """A run directory may have served several venues. The last round's is the one meant."""
    listing = rounds[-1].listing
    rounds = [played for played in rounds if played.listing == listing][-(args.rounds or 0) :]
    settings = recorded_settings(args, listing)
    refuse(args, ("seed", "gain", "regime", "round_length"), "a recording")
    if listing.venue == "etc":
        refuse(args, ("rival", "price_delay"), "a recording of ETC")

    def game(played: Round) -> Game:
        if recording.gaps(played):
            print(f"The recording of round {played.number} has gaps.", file=sys.stderr)
        if listing.venue == "etc":
            return Game(etc_tape(recording, played), [settings], latency_ns(args))
        return _on_capture(args, settings, *optiver_capture(recording, played))

    return _Plan(settings, [None] * len(rounds), map(game, rounds))


@contextlib.contextmanager
def _planned(args: argparse.Namespace) -> Iterator[_Plan]:
    if not any(map(recordings.is_recording, args.files)):
        yield _captured(args) if args.files else _generated(args)
    elif len(args.files) > 1:
        raise UserError("a recording is backtested alone; name it and no other file")
    else:
        with recordings.opened(args.files[0]) as (recording, rounds):
            yield _recorded(args, recording, rounds)


def _new_run_dir(args: argparse.Namespace) -> Path:
    folder: Path = args.record.absolute()
    if args.scheduler:
        raise UserError("a cluster cannot write to this disk; leave out --record or --scheduler")
    if folder.exists() and any(folder.iterdir()):
        raise UserError(f"{folder} is not empty; give --record a new folder")
    RunDir(folder).create()
    return folder


def run(args: argparse.Namespace) -> int:
    with stdout_aside(), _planned(args) as plan:
        settings, seeds, games = plan.settings, plan.seeds, plan.games
        load_strategies(settings)
        if args.record:
            folder = _new_run_dir(args)
            games = (replace(g, folder=None if n else folder) for n, g in enumerate(games))
        with workers_from(args, len(seeds)) as workers, progress(len(seeds)) as bar:
            rounds = list(workers.play(games, bar))
    result = backtest.summary(settings.team_name, rounds, seeds)
    print(json.dumps(result) if args.json else backtest.table(result))
    return 0
