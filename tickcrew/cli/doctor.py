"""`tickcrew doctor`: what would stop the bot from trading. It changes nothing and never logs in."""

import argparse
import contextlib
import os
import shutil
import socket
import stat
import sys
import time
from collections.abc import Callable

from services.core import config
from services.core.bus import client
from services.core.bus.protocol import SERVICES, ServiceState
from services.core.errors import UserError, cause
from services.core.messages import Listing, Roster, Session, Terms
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.gateway.optiver import wire as optiver_wire
from services.strategy import loader
from services.strategy.dry_run import dry_run
from tickcrew.cli import _flags
from tickcrew.cli._system import require_linux
from tickcrew.launch import ports

LEAST_FREE_MB = 200
PATIENCE_S = 4.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _flags.add_settings(parser)


def _strategies(settings: Settings, states: dict[str, ServiceState]) -> str:
    heard = {name: reply for name, reply in states.items() if name in ("gateway", "pricer")}
    listed = [listing.instruments for listing in client.seen(states, Listing)]
    if len(heard) < 2 or listed != [settings.instruments]:
        opening = Session(round=1, connected=True, open=tuple(settings.instruments))
        heard = {
            "gateway": ServiceState(0, True, None, (opening,)),
            "pricer": ServiceState(0, True, None, ()),
        }
    with contextlib.redirect_stdout(sys.stderr):
        dry_run(settings, heard)
    return f"loaded and started {', '.join(map(os.path.basename, loader.specs(settings)))}"


def _login(settings: Settings) -> str:
    if settings.practising:
        return "none is needed to practise"
    config.require_login(settings)
    password = ", with a password that only an order can try" if config.password(settings) else ""
    return f"as {settings.team_name}{password}"


def _ports(settings: Settings) -> str:
    if ports.usual_are_free(settings):
        return "free"
    return "the usual metrics ports are taken, so `tickcrew up` will pick others"


def _disk(run_dir: RunDir) -> str:
    path = run_dir.path
    nearest = next(folder for folder in (path, *path.parents) if os.path.lexists(folder))
    usable = os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)
    if usable and nearest == path:
        found = path.stat()
        usable = found.st_uid == os.geteuid() and not found.st_mode & stat.S_ISVTX
    if not usable:
        raise UserError(f"cannot keep a run directory at {path}; give --run-dir a folder of yours")
    free_mb = shutil.disk_usage(nearest).free // 10**6
    if free_mb < LEAST_FREE_MB:
        raise UserError(f"only {free_mb} MB are free for {path}; free {LEAST_FREE_MB} or more")
    return f"{free_mb:,} MB free for {path}"


def _services(run_dir: RunDir, states: dict[str, ServiceState]) -> str:
    if silent := [service for service in SERVICES if service not in states]:
        raise UserError(f"no answer from {', '.join(silent)}; see {run_dir.logs}, and restart it")
    for terms in client.seen(states, Terms):
        if terms.halted:
            raise UserError(f"trading is halted ({terms.reason}); `tickcrew resume` goes on")
    for roster in client.seen(states, Roster):
        for name, failure in roster.failed.items():
            raise UserError(f"{name} has stopped: {failure}; then `tickcrew restart strategy`")
    return "all five services answer"


def _bots_link(states: dict[str, ServiceState]) -> str:
    for session in client.seen(states, Session):
        if session.trouble:
            raise UserError(session.trouble)
        if session.connected:
            return "the running bot is connected"
        if session.ended:
            return "the running bot is waiting for the next round"
    raise UserError("the running bot is not connected; try again, then see its gateway.log")


def _etc_port(host: str, port: int) -> str:
    """A connection belongs to no team until it says hello, so this one takes nobody's place."""
    try:
        socket.create_connection((host, port), PATIENCE_S).close()
    except OSError as error:
        cure = "check --host and --port, or wait if it is between rounds"
        raise UserError(f"cannot reach {host}:{port} ({cause(error)}); {cure}") from None
    return f"{host}:{port} accepts connections"


def _hear_feed(settings: Settings, feed: socket.socket) -> str:
    """The address from which the first market data came."""
    address = (socket.gethostbyname(settings.exchange[0]), settings.feed_port)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(address)  # sends nothing; it finds the interface that faces the exchange
        local = probe.getsockname()[0]
    if settings.multicast:
        feed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        feed.bind((settings.multicast, settings.feed_port))
        group = socket.inet_aton(settings.multicast) + socket.inet_aton(local)
        feed.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
    else:
        feed.bind((local, 0))
    feed.settimeout(PATIENCE_S / 8)
    deadline, ask_at = time.monotonic() + PATIENCE_S, 0.0
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        while (now := time.monotonic()) < deadline:
            if now > ask_at:
                ask_at = now + PATIENCE_S / 4
                (spare if settings.multicast else feed).sendto(optiver_wire.SUBSCRIBE, address)
            with contextlib.suppress(TimeoutError, ValueError):
                data, sender = feed.recvfrom(2048)
                optiver_wire.decode_feed(data, settings.instruments)
                return str(sender[0])
    raise TimeoutError


def _optiver_feed(settings: Settings) -> str:
    """The order port answers nothing but orders, so only the feed can be tried."""
    where = f"{settings.multicast or settings.exchange[0]}:{settings.feed_port}"
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as feed:
            sender = _hear_feed(settings, feed)
        expected = socket.gethostbyname(settings.feed_source or settings.exchange[0])
    except OSError as error:
        cure = "check --host and --feed-port" + (" and --multicast" if settings.multicast else "")
        raise UserError(f"no market data from {where} ({cause(error)}); {cure}") from None
    if sender != expected:
        raise UserError(f"the feed comes from {sender}, not {expected}; give --feed-source")
    return f"market data arrives from {where}; the order port was not tried"


def _exchange(settings: Settings) -> str:
    if settings.practising:
        return "none is named, so `tickcrew up` will start a practice exchange"
    return _etc_port(*settings.exchange) if settings.venue == "etc" else _optiver_feed(settings)


def _say(passed: bool, topic: str, finding: object) -> bool:
    print(f"{'ok' if passed else 'FAIL':<6}{topic:<12}{finding}", flush=True)
    return passed


def _passes(topic: str, check: Callable[[], str]) -> bool:
    try:
        return _say(True, topic, check())
    except UserError as error:
        return _say(False, topic, error)


def run(args: argparse.Namespace) -> int:
    try:
        require_linux()
    except UserError as error:
        _say(False, "system", error)
        return 1
    try:
        settings = _flags.settings_from(args)
    except UserError as error:
        _say(False, "settings", error)
        return 1
    _say(True, "settings", f"{settings.venue}, {config.config_path(args.config) or 'no file'}")
    run_dir = RunDir(settings.run_dir)
    running = os.access(run_dir.path, os.X_OK) and any(map(run_dir.holder, (*SERVICES, "up")))
    states = client.look(run_dir, timeout_s=PATIENCE_S) if running else {}
    checks: dict[str, Callable[[], str]] = {
        "strategies": lambda: _strategies(settings, states),
        "login": lambda: _login(settings),
        "disk": lambda: _disk(run_dir),
    }
    if running:
        checks |= {
            "bot": lambda: _services(run_dir, states),
            "exchange": lambda: _bots_link(states),
        }
    else:
        checks |= {"ports": lambda: _ports(settings), "exchange": lambda: _exchange(settings)}
    passed = [_passes(topic, check) for topic, check in checks.items()]
    return 0 if all(passed) else 1
