"""`tickcrew backtest`: simulated rounds, a capture or a recording, through the code that trades."""

import argparse
import contextlib
import json
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from services.core import config
from services.core.actor import MS
from services.core.errors import UserError
from services.core.instruments import OPTIVER
from services.core.messages import Listing
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.recorder.reader import Recording, Round, reading
from services.strategy.bots.spec import is_bot
from services.strategy.bots.spec import specs as bot_specs
from services.strategy.builtin import BUILT_IN
from tickcrew.cli import _etc_market, _flags, _lab_findings, _optiver_market
from tickcrew.cli._lab_flags import (
    SETTINGS,
    add_lab_flags,
    game_from,
    load_strategies,
    market_from,
    mention_unused_settings,
    recorded_settings,
    refuse,
    workers_from,
)
from tickcrew.lab.bots.programs import mention_real_time
from tickcrew.lab.commands import backtest
from tickcrew.lab.simulator.game import Game
from tickcrew.lab.tapes import recordings
from tickcrew.lab.tapes.etc_log import is_etc_log
from tickcrew.lab.tapes.tape import etc_tape, optiver_capture
from tickcrew.lab.workers.pool import progress, stdout_aside
from tickcrew.practice.optiver.capture import Capture
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.internet import Conditions

ROUNDS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    about = (
        "your strategy's or bot's .py file, or a built-in's name; a capture, a log or a recording"
    )
    add("files", nargs="*", type=Path, metavar="FILE", help=about)
    add("-o", "--output", type=Path, metavar="FILE.html", help="write the first round's report")
    add("--record", type=Path, metavar="DIR", help="keep the first round, as a new run directory")
    _etc_market.add_pace(parser)
    add_lab_flags(parser, f"default {ROUNDS}; of a recording, its last N, by default all")
    _flags.add_settings(parser, ("strategy", "bot", *SETTINGS))


@dataclass(frozen=True)
class _Plan:
    settings: Settings
    seeds: Sequence[int | None]
    games: Iterable[Game]
    lines: dict[str, int] = field(default_factory=dict)
    """Of ETC logs: how many were used and skipped."""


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


def _logged(args: argparse.Namespace) -> _Plan:
    unfit = ("seed", "gain", "regime", "market", "round_length", "rival", "price_delay")
    refuse(args, unfit, "an ETC log")
    if args.venue not in (None, "etc"):
        raise UserError(f"this is a log of ETC, not of {args.venue}; leave out --venue")
    settings = config.load(args.config, _flags.given(args) | {"venue": "etc"})
    tapes, lines = _etc_market.logged_tapes(args.files, args.pace, settings)
    tapes = tapes[-(args.rounds or 0) :]
    settings = recorded_settings(args, Listing("etc", tapes[0].instruments))
    games = [game_from(args, settings, tape) for tape in tapes]
    return _Plan(settings, [None] * len(games), games, lines)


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
    recorded = any(map(recordings.is_recording, args.files))
    if not recorded and any(map(is_etc_log, args.files)):
        yield _logged(args)
        return
    refuse(args, ("pace",), "anything but an ETC log")
    if not recorded:
        yield _captured(args) if args.files else _generated(args)
    elif len(args.files) > 1:
        raise UserError("a recording is backtested alone; name it and no other file")
    else:
        with recordings.opened(args.files[0]) as (recording, rounds):
            yield _recorded(args, recording, rounds)


def _take_strategies(args: argparse.Namespace) -> None:
    """Moves the strategies among the files to --strategy, and the bots to --bot."""

    def is_strategy(path: Path) -> bool:
        return path.suffix == ".py" or (str(path) in (*BUILT_IN, "default") and not path.exists())

    for path in args.files:
        if path.suffix == ".toml":
            raise UserError(f"{path} holds no prices; give it with --config, or with --market")
    specs = [str(path) for path in args.files if is_strategy(path)]
    args.files = [path for path in args.files if not is_strategy(path)]
    bots = [spec for spec in specs if is_bot(spec)]
    specs = [spec for spec in specs if spec not in bots]
    args.bot = [*bots, *(args.bot or ())] or None
    args.strategy = [*specs, *(args.strategy or ())] or None
    mention_unused_settings(args, specs)


@contextlib.contextmanager
def _first_round_folder(args: argparse.Namespace) -> Iterator[Path | None]:
    """Where the first round is recorded, if anything needs that."""
    if args.scheduler and (args.record or args.output):
        flag = "--record" if args.record else "--output"
        raise UserError(f"a cluster cannot write to this disk; leave out {flag} or --scheduler")
    if args.output:
        from tickcrew.views.report import page

        page.require_ours(args.output)
    if args.record:
        folder: Path = args.record.absolute()
        if folder.exists() and any(folder.iterdir()):
            raise UserError(f"{folder} is not empty; give --record a new folder")
        RunDir(folder).create()
        yield folder
    elif args.output:
        with tempfile.TemporaryDirectory(prefix="tickcrew-") as temporary:
            yield Path(temporary)
    else:
        yield None


def _write_report(folder: Path, output: Path, rounds: int) -> str:
    from tickcrew.views.report import page

    with reading(RunDir(folder).recording) as recording:
        wrote = page.write(recording, recording.rounds(), output)
    return wrote if rounds == 1 else f"{wrote} It shows the first of the {rounds} rounds."


def _conditions(game: Game) -> str:
    """At Optiver they decide which kind of strategy can earn at all."""
    if not isinstance(game.market, OptiverConfig):
        return ""
    delay_ns = game.market.price_delay_ns
    late = 2 * (game.latency_ns - game.jitter_ns) >= delay_ns
    return (
        f"The exchange was {Conditions(game.latency_ns, game.jitter_ns, game.loss)}. "
        f"A PRICE followed its TRADE by {delay_ns / MS:.3g} ms"
        f"{', so an order that answered a trade came too late' if late else ''}."
    )


def run(args: argparse.Namespace) -> int:
    _take_strategies(args)
    with stdout_aside(), _planned(args) as plan:
        settings, seeds, games = plan.settings, plan.seeds, iter(plan.games)
        load_strategies(settings)
        with _first_round_folder(args) as folder:
            first = replace(next(games), number=1, folder=folder)
            mention_real_time([*bot_specs(settings), *first.rival_bots])
            rest = (replace(game, number=number) for number, game in enumerate(games, 2))
            with workers_from(args, len(seeds)) as workers, progress(len(seeds)) as bar:
                rounds = list(workers.play(chain([first], rest), bar))
            wrote = _write_report(folder, args.output, len(seeds)) if folder and args.output else ""
    result = backtest.summary(settings.team_name, rounds, seeds)
    found = _lab_findings.findings([scores[settings.team_name] for scores in rounds])
    others = (s for scores in rounds for name, s in scores.items() if name != settings.team_name)
    found["warnings"] += dict.fromkeys(text for score in others for text in score.warnings)
    if args.json:
        print(json.dumps(result | found | plan.lines))
    else:
        parts = (backtest.table(result), _lab_findings.text(found, len(rounds)), _conditions(first))
        print("\n\n".join(filter(None, parts)))
    if wrote:
        print(wrote, file=sys.stderr)
    return 0
