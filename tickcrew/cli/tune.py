"""`tickcrew tune`: search the declared parameters, and write the best as settings."""

import argparse
import json
import math
import sys
from dataclasses import replace
from pathlib import Path

import msgspec

from services.core import config
from services.core.errors import UserError
from services.core.settings import Settings
from tickcrew.cli import _flags, _lab_findings
from tickcrew.cli import _lab_flags as lab
from tickcrew.cli._extras import require
from tickcrew.cli._numbers import positive, within
from tickcrew.lab.commands import tune_verdict
from tickcrew.lab.commands.budget import Budget
from tickcrew.lab.commands.save_params import with_params, write_whole
from tickcrew.lab.commands.trials import Trials
from tickcrew.lab.simulator.game import Game
from tickcrew.lab.workers.pool import progress, stdout_aside
from tickcrew.practice.etc.config import EtcConfig

ROUNDS = 8
TRIALS = 40
MAX_TRIALS = 5_000
TIME_S = 120
"""Leaves time to read the result and reload, within the five minutes of one round."""
ETC_TRIAL_ROUND_S = 60.0
"""Whole ETC rounds would leave time for only a handful of trials. Optiver's are cheap."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("specs", nargs="*", metavar="STRATEGY", help="the same as --strategy")
    add("--param", action="append", default=[], metavar="STRATEGY[.NAME]", help="tune only this")
    trials = within(1, MAX_TRIALS, int)
    add("--trials", type=trials, metavar="N", help=f"in all; default {TRIALS}, if time allows")
    about = f"seconds to finish in; default {TIME_S}, or no limit with --trials"
    add("--time", type=positive, metavar="S", help=about)
    add("-o", "--output", type=Path, metavar="FILE", help="the settings; default tuned.toml")
    lab.add_lab_flags(parser, f"for each trial, and as many held out; default {ROUNDS}")
    _flags.add_settings(parser, ("strategy", *lab.SETTINGS))


def _settings_text(output: Path, in_use: Path | None) -> str:
    """A new file beside the settings in use starts as a copy, so that it can stand in for them."""
    if output.exists():
        return config.read_text(output)
    return config.read_text(in_use) if in_use and in_use.parent == output.parent else ""


def _shortened(args: argparse.Namespace, settings: Settings, whole: Game) -> Game:
    if not isinstance(whole.market, EtcConfig) or args.round_length:
        return whole
    length_s = min(settings.round_length, ETC_TRIAL_ROUND_S)
    bot = msgspec.structs.replace(settings, round_length=length_s)
    return replace(whole, market=replace(whole.market, round_s=length_s), bots=[bot])


def _say_where_it_starts(trials: Trials) -> None:
    if trials.done:
        print(f"Resuming after {tune_verdict.trials_in_words(len(trials.done))}.", file=sys.stderr)
    elif trials.changed:
        print(f"A new search: the last had other {' and '.join(trials.changed)}.", file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    require("optuna", "tune")
    from tickcrew.lab.commands import tune

    args.strategy = [*args.specs, *(args.strategy or ())] or None
    settings, in_use = _flags.settings_from(args), config.config_path(args.config)
    output = (args.output or (in_use.parent if in_use else Path()) / "tuned.toml").absolute()
    if output.suffix != ".toml" or not output.parent.is_dir():
        raise UserError(f"cannot write settings to {output}; name a .toml in a folder that exists")
    lab.mention_unused_settings(args, args.specs)
    wanted = args.trials or (MAX_TRIALS if args.time else TRIALS)
    rounds = args.rounds or ROUNDS
    with stdout_aside():
        whole, kinds = lab.game_from(args, settings), lab.load_strategies(settings)
        search = tune.Search(_shortened(args, settings, whole), whole, kinds, args.param, rounds)
        # A file that cannot take the result is refused now, not after the search.
        with_params(_settings_text(output, in_use), tune.nested(search.present), output)
        trials = Trials(output.with_suffix(".trials.json"), search.identity())
        _say_where_it_starts(trials)
        games = search.games_left(trials, wanted)
        with lab.workers_from(args, games) as workers, progress(games) as bar:
            budget = Budget(args.time or (math.inf if args.trials else TIME_S))
            result = search.run(trials, wanted, budget, workers, bar, bar.write)
    write_whole(output, with_params(_settings_text(output, in_use), result["params"], output))
    found = _lab_findings.findings(search.held_out)
    if args.json:
        print(json.dumps(result | found | {"output": str(output)}))
        return 0
    if result["verdict"] != "no_trades":  # the funnel is news only where nothing traded
        found["funnel"] = {}
    print(tune_verdict.table(result), *_lab_findings.notes(found, rounds), sep="\n")
    print(f"Written to {output}; --config takes it.")
    if result["trials"] < wanted:
        print("The time ran out; the same command goes on from here.")
    return 0
