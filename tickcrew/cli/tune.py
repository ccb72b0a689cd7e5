"""`tickcrew tune`: search the declared parameters, and write the best as settings."""

import argparse
import json
import sys
from pathlib import Path

from services.core import config
from services.core.errors import UserError
from tickcrew.cli import _flags
from tickcrew.cli import _lab_flags as lab
from tickcrew.cli._extras import require
from tickcrew.cli._numbers import within
from tickcrew.lab.commands.save_params import with_params, write_whole
from tickcrew.lab.commands.trials import Trials
from tickcrew.lab.workers.pool import progress, stdout_aside

ROUNDS = 8
TRIALS = 40
MAX_TRIALS = 5_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("specs", nargs="*", metavar="STRATEGY", help="the same as --strategy")
    add("--param", action="append", default=[], metavar="STRATEGY[.NAME]", help="tune only this")
    trials = within(1, MAX_TRIALS, int)
    add("--trials", type=trials, default=TRIALS, metavar="N", help=f"in all; default {TRIALS}")
    add("-o", "--output", type=Path, metavar="FILE", help="the settings; default tuned.toml")
    lab.add_lab_flags(parser, f"for each trial, and as many held out; default {ROUNDS}")
    _flags.add_settings(parser, ("strategy", *lab.SETTINGS))


def _settings_text(output: Path, in_use: Path | None) -> str:
    """A new file beside the settings in use starts as a copy, so that it can stand in for them."""
    if output.exists():
        return config.read_text(output)
    return config.read_text(in_use) if in_use and in_use.parent == output.parent else ""


def run(args: argparse.Namespace) -> int:
    require("optuna", "tune")
    from tickcrew.lab.commands import tune

    args.strategy = [*args.specs, *(args.strategy or ())] or None
    settings, in_use = _flags.settings_from(args), config.config_path(args.config)
    output = (args.output or (in_use.parent if in_use else Path()) / "tuned.toml").absolute()
    if output.suffix != ".toml" or not output.parent.is_dir():
        raise UserError(f"cannot write settings to {output}; name a .toml in a folder that exists")
    with stdout_aside():
        game = lab.game_from(args, settings)
        search = tune.Search(game, lab.load_strategies(settings), args.param, args.rounds or ROUNDS)
        # A file that cannot take the result is refused now, not after an hour.
        with_params(_settings_text(output, in_use), tune.nested(search.present), output)
        trials = Trials(output.with_suffix(".trials.json"), search.identity())
        if trials.done:
            print(f"Resuming after {len(trials.done)} trials.", file=sys.stderr)
        games = search.games_left(trials, args.trials)
        with lab.workers_from(args, games) as workers, progress(games) as bar:
            result = search.run(trials, args.trials, workers, bar)
    write_whole(output, with_params(_settings_text(output, in_use), result["params"], output))
    if args.json:
        print(json.dumps(result | {"output": str(output)}))
    else:
        print(f"{tune.table(result)}\nWritten to {output}; --config takes it.")
    return 0
