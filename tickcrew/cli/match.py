"""`tickcrew match A B ...`: strategies, bots and rivals against each other."""

import argparse
import json
from collections.abc import Sequence
from string import ascii_uppercase

from msgspec.structs import replace

from services.core import config
from services.core.errors import UserError
from services.core.settings import Settings
from services.strategy.bots import spec as bots
from services.strategy.builtin import BUILT_IN
from services.strategy.loading import loader
from tickcrew.cli import _flags
from tickcrew.cli import _lab_flags as lab
from tickcrew.lab.bots.programs import mention_real_time
from tickcrew.lab.commands import league, match
from tickcrew.lab.workers.pool import progress, stdout_aside
from tickcrew.practice.etc.rivals import RIVALS as ETC_RIVALS
from tickcrew.practice.optiver.rivals import RIVALS as OPTIVER_RIVALS

ROUNDS = 10
MAX_CONTESTANTS = 8
MAX_IN_A_LEAGUE = len(ascii_uppercase)
"""Each gets a letter in its team's name. That many make 325 pairs."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    about = (
        "a rival, a built-in strategy, `default`, the FILE.py of a strategy or a bot, "
        "a bot's command, or strategies and bots joined by commas"
    )
    add("contestants", nargs="+", metavar="CONTESTANT", help=about)
    about = "play every pair apart, and not all in one market; the default for 3 or more with a bot"
    add("--league", action=argparse.BooleanOptionalAction, help=about)
    lab.add_lab_flags(parser, f"how many seeds; default {ROUNDS}")
    _flags.add_settings(parser, lab.SETTINGS)


def _parts(name: str) -> list[str]:
    """A command may have commas of its own."""
    return [name] if "{port}" in name else [part.strip() for part in name.split(",")]


def _through_tickcrew(
    args: argparse.Namespace, name: str, rivals: Sequence[str], etc: bool
) -> Settings:
    known = [*rivals, "default", *(name for name, one in BUILT_IN.items() if one.etc == etc)]
    programs = [part for part in _parts(name) if bots.is_bot(part)]
    specs = [part for part in _parts(name) if part not in programs]
    for spec in specs:
        if spec in rivals:
            raise UserError(f"the rival {spec} plays alone; take it out of {name}")
        if spec not in known and not spec.endswith(".py"):
            cure = config.nearest(spec, known)
            if " " in spec or "/" in spec:
                cure = "a bot's command needs {port} in it"
            raise UserError(f"{spec!r} is no rival, strategy or .py file for this venue; {cure}")
    return config.load(args.config, _flags.given(args) | {"strategy": specs, "bot": programs})


def _contestants(
    args: argparse.Namespace, settings: Settings, rival_bots: Sequence[bots.BotSpec]
) -> list[match.Contestant]:
    etc = settings.venue == "etc"
    rivals = list(ETC_RIVALS if etc else OPTIVER_RIVALS)
    contestants, names, programs, loaded = [], [], list(rival_bots), loader.Kinds()
    for letter, name in zip(ascii_uppercase, args.contestants, strict=False):
        plays: Settings | bots.BotSpec | str = name
        if len(_parts(name)) == 1 and bots.is_bot(name):
            programs = bots.numbered([*programs, bot := bots.parse(name)], taken=rivals)
            bot.check()
            plays, name = programs[-1], name if bot.file else bot.name
        elif name not in rivals:
            ours = _through_tickcrew(args, name, rivals, etc)
            kinds = lab.load_strategies(replace(ours, params={}))
            params = {
                strategy: given for strategy, given in ours.params.items() if strategy in kinds
            }
            plays = replace(ours, team=f"TEAM{letter}", params=params, bot_port=None)
            loaded |= kinds
        names.append(name)
        label = f"{name} #{names.count(name)}" if names.count(name) > 1 else name
        contestants.append(match.Contestant(label, plays))
    loader.parameters(loaded, settings.params)
    return contestants


def _is_league(args: argparse.Namespace) -> bool:
    names: list[str] = args.contestants
    if not 2 <= len(names) <= (MAX_CONTESTANTS if args.league is False else MAX_IN_A_LEAGUE):
        most = f"{MAX_CONTESTANTS} contestants, and a league up to {MAX_IN_A_LEAGUE}"
        raise UserError(f"a match takes 2 to {most}; name that many")
    if args.league is not None:
        return bool(args.league)
    if any(bots.is_bot(part) for name in names for part in _parts(name)):
        return len(names) > 2
    if len(names) > MAX_CONTESTANTS:
        raise UserError(f"one market takes 2 to {MAX_CONTESTANTS} contestants; add --league")
    return False


def run(args: argparse.Namespace) -> int:
    settings, is_league = _flags.settings_from(args), _is_league(args)
    with stdout_aside():
        game = lab.game_from(args, settings)
        contestants = _contestants(args, settings, game.rival_bots)
        contest = (league.League if is_league else match.Match)(
            contestants, game, args.rounds or ROUNDS
        )
        programs = [one.plays for one in contestants if isinstance(one.plays, bots.BotSpec)]
        mention_real_time([*game.rival_bots, *programs])
        with lab.workers_from(args, len(contest)) as workers, progress(len(contest)) as bar:
            result = contest.summary(list(workers.play(contest.games(), bar)))
    print(json.dumps(result) if args.json else (league if is_league else match).table(result))
    return 0
