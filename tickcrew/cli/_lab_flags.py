"""What `backtest`, `match` and `tune` share: their market, their network and their workers."""

import argparse
import contextlib
import dataclasses
import sys
from collections.abc import Iterable
from pathlib import Path

import msgspec

from services.core import config
from services.core.errors import UserError
from services.core.messages import Listing
from services.core.rundir import RunDir
from services.core.scheduling import give_way_to_the_bot
from services.core.settings import Settings
from services.strategy.bots import spec as bots
from services.strategy.loading import loader
from tickcrew.cli import _flags, _network_flags, _optiver_market
from tickcrew.cli._etc_market import REGIME_HELP, etc_market
from tickcrew.cli._extras import require
from tickcrew.cli._numbers import within
from tickcrew.lab.simulator.game import Game, Market, watchdog
from tickcrew.lab.workers.pool import Workers, cores, on_cores
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.optiver.config import OptiverConfig

MAX_ROUNDS = 100_000
MAX_JOBS = 256
LOWEST_PRIORITY = 19
SETTINGS = ("venue", "max_position", "round_length", "protocol", "rate_limit", "market")


def add_lab_flags(parser: argparse.ArgumentParser, rounds: str) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("the market").add_argument
    add("--rounds", type=within(1, MAX_ROUNDS, int), metavar="N", help=rounds)
    add("--seed", type=int, metavar="N", help="of the first round, then N+1 and on; default 0")
    _network_flags.add_flags(add, "1 at ETC, and a laptop's 10 at Optiver")
    about = "an opponent: ours by name, or a bot as for --bot; repeatable"
    add("--rival", action="append", default=[], metavar="NAME|FILE.py|COMMAND", help=about)
    add("--regime", metavar="NAME", help=REGIME_HELP)
    _optiver_market.add_market_flags(add)
    add = parser.add_argument_group("the workers").add_mutually_exclusive_group().add_argument
    add("--jobs", type=within(1, MAX_JOBS, int), metavar="N", help="processes; default: all cores")
    add("--scheduler", metavar="ADDRESS", help="play on this Dask cluster")


def refuse(args: argparse.Namespace, names: Iterable[str], what: str) -> None:
    for name in names:
        if getattr(args, name) not in (None, []):
            raise UserError(f"{_flags.flag(name)} is not for {what}; leave it out")


def market_from(args: argparse.Namespace, settings: Settings) -> EtcConfig | OptiverConfig:
    """The generated market, at the first seed, with those rivals that the exchange plays itself."""
    args = argparse.Namespace(**vars(args) | {"rival": bots.split_rivals(args.rival)[0]})
    if settings.venue == "etc":
        refuse(args, ("gain", "price_delay"), "the venue etc")
        return etc_market(settings, args.regime, seed=args.seed or 0, rivals=tuple(args.rival))
    refuse(args, ("regime", "market"), f"the venue {settings.venue}")
    return _optiver_market.lab_market(args, settings)


def game_from(args: argparse.Namespace, settings: Settings, market: Market | None = None) -> Game:
    """One bot with these settings, on the network that the flags describe."""
    wire = _network_flags.conditions_from(args, settings.venue)
    market = market or market_from(args, settings)
    game = Game(market, [settings], wire.latency_ns, jitter_ns=wire.jitter_ns, loss=wire.loss)
    return dataclasses.replace(game, rival_bots=bots.split_rivals(args.rival)[1])


def _give_way_to_a_running_bot(args: argparse.Namespace) -> None:
    """Its services run at a low priority themselves, and the lab fills every core."""
    with contextlib.suppress(OSError):
        if RunDir(config.find_run_dir(args.config, None)).holder("gateway"):
            give_way_to_the_bot(LOWEST_PRIORITY)


def workers_from(
    args: argparse.Namespace, games: int
) -> contextlib.AbstractContextManager[Workers]:
    if args.scheduler is None:
        _give_way_to_a_running_bot(args)
        return on_cores(min(games, args.jobs or cores()))
    require("distributed", "cluster")
    from tickcrew.lab.workers.cluster import on_cluster

    return on_cluster(args.scheduler)


def mention_unused_settings(args: argparse.Namespace, specs: Iterable[str]) -> None:
    """`tickcrew new` writes settings beside its strategy, and they may name another venue."""
    for beside in (Path(spec).with_suffix(".toml") for spec in specs if spec.endswith(".py")):
        if beside.is_file() and not config.config_path(args.config):
            print(f"{beside} is not used; to use it, add --config {beside}", file=sys.stderr)


def load_strategies(settings: Settings) -> loader.Kinds:
    """Finds a mistake in a file or a parameter before any work is handed out."""
    bots.check(settings)
    with watchdog():
        kinds = loader.load(settings)
    loader.parameters(kinds, settings.params)
    return kinds


def recorded_settings(args: argparse.Namespace, listing: Listing) -> Settings:
    """The settings, at the venue and with the instruments that were recorded."""
    if (venue := getattr(args, "venue", None)) not in (None, listing.venue):
        raise UserError(f"this was recorded at {listing.venue}, not {venue}; leave out --venue")
    settings = config.load(args.config, _flags.given(args) | {"venue": listing.venue})
    return msgspec.structs.replace(settings, instruments=listing.instruments)
