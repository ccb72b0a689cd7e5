"""`tickcrew backtest`: simulated rounds, a capture or a recording, through the code that trades."""

import argparse
import contextlib
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from services.core.errors import UserError
from services.core.instruments import OPTIVER
from services.core.messages import Listing
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.recorder.reader import Recording, Round
from tickcrew.cli import _flags, _optiver_market
from tickcrew.cli._lab_flags import (
    SETTINGS,
    add_lab_flags,
    game_from,
    load_strategies,
    market_from,
    recorded_settings,
    refuse,
    workers_from,
)
from tickcrew.lab.commands import backtest
from tickcrew.lab.simulator.game import Game
from tickcrew.lab.tapes import recordings
from tickcrew.lab.tapes.tape import etc_tape, optiver_capture
from tickcrew.lab.workers.pool import progress, stdout_aside
from tickcrew.practice.optiver.capture import Capture
from tickcrew.practice.optiver.config import OptiverConfig

ROUNDS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="an Optiver capture, or a recording")
    add("--record", type=Path, metavar="DIR", help="keep the first round, as a new run directory")
    add_lab_flags(parser, f"default {ROUNDS}; of a recording, its last N, by default all")
    _flags.add_settings(parser, ("strategy", *SETTINGS))


@dataclass(frozen=True)
class _Plan:
    settings: Settings
    seeds: Sequence[int | None]
    games: Iterable[Game]


def _generated(args: argparse.Namespace) -> _Plan:
    settings = _flags.settings_from(args)
    game = game_from(args, settings)
    seeds = range(game.market.seed, game.market.seed + (args.rounds or ROUNDS))
    return _Plan(settings, seeds, map(game.at_seed, seeds))


def _on_capture(
    args: argparse.Namespace, settings: Settings, capture: Capture, delay_ms: float | None = None
) -> Game:
    market = market_from(args, settings)
    assert isinstance(market, OptiverConfig)
    if args.price_delay is None and delay_ms is not None:
        market = replace(market, price_delay_ms=delay_ms)
    return game_from(args, settings, replace(market, capture=capture))


def _captured(args: argparse.Namespace) -> _Plan:
    refuse(args, ("rounds", "seed", "gain", "round_length"), "a capture")
    if args.venue == "etc":
        raise UserError("a capture is of Optiver's game, not of ETC; leave out --venue")
    capture, settings = _optiver_market.capture_from(args.files), _flags.settings_from(args)
    if settings.venue == "etc":
        settings = recorded_settings(args, Listing("hackdelft", OPTIVER))
    return _Plan(settings, [None], [_on_capture(args, settings, capture)])


def _recorded(args: argparse.Namespace, recording: Recording, rounds: list[Round]) -> _Plan:
    """A run directory may have served several venues. The last round's is the one meant."""
    listing = rounds[-1].listing
    rounds = [played for played in rounds if played.listing == listing][-(args.rounds or 0) :]
    settings = recorded_settings(args, listing)
    refuse(args, ("seed", "gain", "regime", "market", "round_length"), "a recording")
    if listing.venue == "etc":
        refuse(args, ("rival", "price_delay"), "a recording of ETC")

    def game(played: Round) -> Game:
        if recording.gaps(played):
            print(f"The recording of round {played.number} has gaps.", file=sys.stderr)
        if listing.venue == "etc":
            return game_from(args, settings, etc_tape(recording, played))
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
