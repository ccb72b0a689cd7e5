"""`tickcrew match A B ...`: strategies and rivals against each other in one market."""

import argparse
import json
from string import ascii_uppercase

from msgspec.structs import replace

from services.core import config
from services.core.errors import UserError
from services.core.settings import Settings
from services.strategy import loader
from services.strategy.builtin import BUILT_IN
from tickcrew.cli import _flags
from tickcrew.cli import _lab_flags as lab
from tickcrew.lab.commands import match
from tickcrew.lab.workers.pool import progress, stdout_aside
from tickcrew.practice.etc.rivals import RIVALS as ETC_RIVALS
from tickcrew.practice.optiver.rivals import RIVALS as OPTIVER_RIVALS

ROUNDS = 10
MAX_CONTESTANTS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a rival, a built-in strategy, `default`, a FILE.py, or strategies joined by commas"
    parser.add_argument("contestants", nargs="+", metavar="CONTESTANT", help=about)
    lab.add_lab_flags(parser, f"how many seeds; default {ROUNDS}")
    _flags.add_settings(parser, lab.SETTINGS)


def _contestants(args: argparse.Namespace, settings: Settings) -> list[match.Contestant]:
    names: list[str] = args.contestants
    if not 2 <= len(names) <= MAX_CONTESTANTS:
        raise UserError(f"a match takes 2 to {MAX_CONTESTANTS} contestants; name that many")
    etc = settings.venue == "etc"
    rivals = list(ETC_RIVALS if etc else OPTIVER_RIVALS)
    known = [*rivals, "default", *(name for name, one in BUILT_IN.items() if one.etc == etc)]
    contestants, loaded = [], loader.Kinds()
    for seat, name in enumerate(names):
        label = f"{name} #{names[: seat + 1].count(name)}" if name in names[:seat] else name
        if name in rivals:
            contestants.append(match.Contestant(label, name))
            continue
        specs = [spec.strip() for spec in name.split(",")]
        for spec in specs:
            if spec in rivals:
                raise UserError(f"the rival {spec} plays alone; take it out of {name}")
            if spec not in known and not spec.endswith(".py"):
                cure = config.nearest(spec, known)
                raise UserError(
                    f"{spec!r} is no rival, strategy or .py file for this venue; {cure}"
                )
        bot = config.load(args.config, _flags.given(args) | {"strategy": specs})
        kinds = lab.load_strategies(replace(bot, params={}))
        params = {strategy: values for strategy, values in bot.params.items() if strategy in kinds}
        bot = replace(bot, team=f"SEAT{ascii_uppercase[seat]}", params=params)
        contestants.append(match.Contestant(label, bot))
        loaded |= kinds
    loader.parameters(loaded, settings.params)
    return contestants


def run(args: argparse.Namespace) -> int:
    settings = _flags.settings_from(args)
    with stdout_aside():
        game, rounds = lab.game_from(args, settings), args.rounds or ROUNDS
        contest = match.Match(_contestants(args, settings), game, rounds)
        with lab.workers_from(args, len(contest)) as workers, progress(len(contest)) as bar:
            result = contest.summary(list(workers.play(contest.games(), bar)))
    print(json.dumps(result) if args.json else match.table(result))
    return 0
