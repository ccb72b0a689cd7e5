"""`tickcrew backtest`: simulated rounds, a capture or a recording, through the code that trades.

`match` and `tune` take their market and their workers from the flags defined here.
"""

import argparse
import contextlib
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import msgspec

from services.core import config
from services.core.actor import MS
from services.core.errors import UserError
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.strategy import loader
from tickcrew.cli import _flags
from tickcrew.lab import backtest
from tickcrew.lab.game import Game, watchdog
from tickcrew.lab.workers import Workers, on_cores, progress, stdout_aside
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver.capture import read_capture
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
    return on_cores(1 if games == 1 else args.jobs)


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


def _generated(args: argparse.Namespace) -> tuple[Settings, list[int | None], Iterator[Game]]:
    settings = _flags.settings_from(args)
    market = market_from(args, settings)
    seeds = range(market.seed, market.seed + (args.rounds or ROUNDS))
    games = (Game(replace(market, seed=seed), [settings], latency_ns(args)) for seed in seeds)
    return settings, list(seeds), games


def _captured(args: argparse.Namespace) -> tuple[Settings, list[int | None], Iterator[Game]]:
    refuse(args, ("rounds", "seed", "gain"), "a capture")
    capture = read_capture(args.files)
    settings = _flags.settings_from(args)
    if args.venue == "etc":
        raise UserError("a capture is of Optiver's game, not of ETC; leave out --venue")
    if settings.venue == "etc":
        settings = config.load(args.config, _flags.given(args) | {"venue": "hackdelft"})
        settings = msgspec.structs.replace(
            settings, instruments=Settings(venue="hackdelft").instruments
        )
    market = market_from(args, settings)
    assert isinstance(market, OptiverConfig)
    if args.round_length is None:
        settings = msgspec.structs.replace(settings, round_length=max(1.0, capture.duration_s))
    game = Game(replace(market, capture=capture), [settings], latency_ns(args))
    return settings, [None], iter([game])


def _new_run_dir(args: argparse.Namespace) -> Path:
    folder: Path = args.record.absolute()
    if args.scheduler:
        raise UserError("a cluster cannot write to this disk; leave out --record or --scheduler")
    if folder.exists() and any(folder.iterdir()):
        raise UserError(f"{folder} is not empty; give --record a new folder")
    RunDir(folder).create()
    return folder


def run(args: argparse.Namespace) -> int:
    with stdout_aside():
        settings, seeds, games = (_captured if args.files else _generated)(args)
        load_strategies(settings)
        if args.record:
            folder = _new_run_dir(args)
            games = (replace(g, folder=None if n else folder) for n, g in enumerate(games))
        with workers_from(args, len(seeds)) as workers, progress(len(seeds)) as bar:
            rounds = list(workers.play(games, bar))
    result = backtest.summary(settings.team_name, rounds, seeds)
    print(json.dumps(result) if args.json else backtest.table(result))
    return 0
