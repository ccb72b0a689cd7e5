"""`tickcrew up`: the five services under supervisord, in the foreground."""

import argparse
import contextlib
import os
import secrets
import signal
import sys
import time
from pathlib import Path

import msgspec

from services.core import config
from services.core.actor import NEVER
from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from services.core.rundir import LockInfo, RunDir
from services.core.settings import Settings
from services.recorder.reader import Recording, Round
from services.strategy.bots.sockets import free_port
from services.strategy.bots.spec import where
from services.strategy.loading.dry_run import dry_run
from tickcrew.cli import _flags, _network_flags, _optiver_market
from tickcrew.cli._numbers import count, positive
from tickcrew.launch import ports
from tickcrew.launch.children import PracticeExchange, Supervisord
from tickcrew.launch.watch import Watch
from tickcrew.views import rounds, ticker

_OPTIVER = ("replay", "speed", "max_pause", "gain", "price_delay", "latency", "loss")
_PRACTICE = ("seed", "rounds", "rival", "regime", *_OPTIVER)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--duration", type=positive, metavar="S", help="stop after this long")
    parser.add_argument(
        "--watch", action="store_true", help="reload a strategy, bot or setting when it is saved"
    )
    add = parser.add_argument_group("the practice exchange, when no host is given").add_argument
    add("--seed", type=int, metavar="N", help="fixes the market; default 0")
    add("--rounds", type=count, metavar="N", help="stop after this many")
    about = "an opponent: ours by name, or a bot as for --bot; repeatable"
    add("--rival", action="append", metavar="NAME|FILE.py|COMMAND", help=about)
    add("--regime", metavar="NAME", help="ETC: a change to the market, such as jumps")
    add("--replay", nargs="+", metavar="FILE", help="Optiver: play this capture, then stop")
    add("--speed", type=positive, metavar="N", help="Optiver: times real time")
    add("--max-pause", type=positive, metavar="S", help="shorten a capture's pauses to this")
    _optiver_market.add_market_flags(add)
    _network_flags.add_flags(add, "10; Optiver only")
    _flags.add_settings(parser)


def _exchange_arguments(args: argparse.Namespace, settings: Settings) -> list[str]:
    etc = settings.venue == "etc"
    for name in _OPTIVER if etc else ("regime", "market"):
        if getattr(args, name) is not None:
            raise UserError(f"{_flags.flag(name)} is not for {settings.venue}; change --venue")
    chosen = {n: v for n in _PRACTICE if n != "replay" and (v := getattr(args, n)) is not None}
    chosen["round_length"] = settings.round_length
    if etc:
        chosen["test"] = settings.test or "prod-like"
        chosen |= {"market": settings.market} if settings.market else {}
        # With no settings at all, the exchange would list the market file's symbols, not the bot's.
        return ["etc", *_flags.as_argv(chosen, config.config_path(args.config) or Path(os.devnull))]
    chosen |= {"venue": settings.venue} | ({"multicast": m} if (m := settings.multicast) else {})
    replay = ["--replay", *map(os.path.abspath, args.replay)] if args.replay else []
    return ["optiver", *_flags.as_argv(chosen), *replay]


def _check(args: argparse.Namespace, settings: Settings, run_dir: RunDir) -> dict[str, object]:
    """Refuse what cannot work, and return the flags for the services."""
    flags = _flags.given(args) | {"run_dir": str(run_dir.path)}
    if not settings.practising:
        config.require_login(settings)
        for name in (name for name in _PRACTICE if getattr(args, name) is not None):
            raise UserError(f"{_flags.flag(name)} is for practice; leave it out, or the host")
    for service in SERVICES:
        if pid := run_dir.holder(service):
            raise UserError(
                f"the {service} is already running on {run_dir.path} as pid {pid}; "
                "stop it first, or give this bot another --run-dir"
            )
    if not ports.usual_are_free(settings):
        flags["metrics_port"] = 0
        print("The usual metrics ports are taken; `tickcrew status` shows the ones in use.")
    if settings.bot_port is not None:  # chosen here, so that it stays through a restart
        flags["bot_port"] = port = free_port(settings.venue, settings.bot_port)
        _say(f"connect your bot to {where(settings.venue, port, port + 1)}")
    return flags


def _say(line: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may be gone, and trading is not about it
        print(time.strftime("%H:%M:%S"), line, flush=True)


def _watch_trading(
    args: argparse.Namespace,
    settings: Settings,
    supervisord: Supervisord,
    exchange: PracticeExchange | None,
    stop: list[int],
) -> None:
    """Print what happens until it is time to stop."""
    run_dir, lines = RunDir(settings.run_dir), ticker.Ticker(RunDir(settings.run_dir))
    watch = Watch(run_dir, settings, config.config_path(args.config)) if args.watch else None
    end, news = time.monotonic() + (args.duration or float("inf")), supervisord.watchdog.news
    unwatched = False
    with contextlib.closing(client.Listener(run_dir, ticker.KINDS, settings.bus)) as listener:
        while not stop and time.monotonic() < end:
            time.sleep(0.02 if args.watch else 0.1)  # in batches, to leave the cores to the bot
            said = list(lines.lines(listener.poll(0)))
            while exchange and exchange.warnings:
                said.append(exchange.warnings.popleft())
            said += watch.lines() if watch else ()
            for line in (*said, *(news.pop(0) for _ in range(len(news)))):
                _say(line)
            if supervisord.process.poll() is not None:
                raise UserError(f"supervisord has ended ({supervisord.complaint()}); start again")
            if not (supervisord.watchdog.is_alive() or unwatched):
                unwatched = True
                _say("the watchdog has failed, so a frozen service would stay so; start again")
            if exchange and exchange.process.poll() is not None:
                if exchange.process.returncode:
                    raise UserError(exchange.complaint())
                break


def _lasted_into(played: Round, began_ns: int) -> bool:
    """A round of an earlier run is over once this run begins another, as it does at once."""
    return played.id >= began_ns or (played.next_ns == NEVER and played.ended_ns is None)


def _print_result(run_dir: RunDir, began_ns: int, exchange: PracticeExchange | None) -> None:
    try:
        with contextlib.closing(Recording(run_dir.recording)) as recording:
            played = [one for one in recording.rounds() if _lasted_into(one, began_ns)]
            print("\n" + rounds.table([rounds.summary(recording, one) for one in played]))
    except UserError as error:
        print(f"No result: {error}", file=sys.stderr)
    for score in exchange.scores if exchange else ():
        teams = sorted(score["teams"].items(), key=lambda item: -item[1]["pnl"])
        if results := ", ".join(f"{name} {team['pnl']:,.2f}" for name, team in teams):
            print(f"The exchange's score for its round {score['round']}: {results}")


def _forget(run_dir: RunDir, settings: Settings) -> None:
    """A practice exchange keeps nothing from one run to the next, so neither do we."""
    for journal in run_dir.path.glob(f"*-{settings.account}.journal"):
        journal.unlink()


def run(args: argparse.Namespace) -> int:
    stop: list[int] = []
    for signum in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signum != signal.SIGHUP or signal.getsignal(signum) != signal.SIG_IGN:  # nohup
            signal.signal(signum, lambda number, _: stop.append(number))
    settings = _flags.settings_from(args)
    run_dir = RunDir(settings.run_dir)
    run_dir.create()
    run_dir.lock("up", LockInfo())
    began_ns = time.monotonic_ns() + run_dir.clock_offset_ns()
    flags, exchange = _check(args, settings, run_dir), None
    with contextlib.ExitStack() as running:
        if settings.practising:
            if settings.venue == "optitrade" and not settings.password_file:
                os.environ.setdefault("TICKCREW_PASSWORD", secrets.token_hex(8))
            config.password(settings)
            exchange = PracticeExchange(_exchange_arguments(args, settings))
            running.callback(exchange.stop)
        dry_run(settings, {})
        if exchange:
            found = exchange.listening()
            port = found["ports"].get(settings.protocol) or found["ports"]["order"]
            where = {"port": port, "feed_port": found["ports"].get("feed")}
            flags |= {"host": "127.0.0.1", "multicast": found["multicast"], **where}
            flags = {name: value for name, value in flags.items() if value is not None}
            settings = config.load(args.config, flags)
            _forget(run_dir, settings)
            running.callback(_forget, run_dir, settings)
            _say(f"practising; the exchange's page is {found['page']}")
            if settings.venue != "etc":
                network = _network_flags.conditions_from(args, settings.venue)
                _say(f"the exchange is {network}; --latency and --loss change that")
        fallback = run_dir.path / "settings.json"
        fallback.write_bytes(msgspec.json.encode(settings))
        argv = _flags.as_argv(flags | {"fallback": fallback}, config.config_path(args.config))
        supervisord = Supervisord(run_dir, argv)
        running.callback(supervisord.stop)
        host, port = settings.exchange
        _say(f"trading {settings.venue} at {host}:{port} as {settings.team_name}; Ctrl-C stops")
        _watch_trading(args, settings, supervisord, exchange, stop)
    _print_result(run_dir, began_ns, exchange)
    return 0
