"""`tickcrew doctor`: what would stop the bot from trading. It changes nothing and never logs in."""

import argparse
import contextlib
import os
import shutil
import stat
import sys
from collections.abc import Callable

from services.core import config
from services.core.bus import client
from services.core.bus.protocol import SERVICES, ServiceState
from services.core.errors import UserError
from services.core.messages import Listing, Roster, Session, Terms
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.risk import ineffective_limits
from services.strategy.bots import spec as bots
from services.strategy.builtin import BUILT_IN
from services.strategy.loading import loader
from services.strategy.loading.dry_run import dry_run
from tickcrew.cli import _flags, _probes
from tickcrew.cli._etc_market import etc_market
from tickcrew.cli._system import require_linux
from tickcrew.launch import ports
from tickcrew.views.wording import printable

LEAST_FREE_MB = 200
"""Room for the rings, the logs and some rounds of recording."""
PATIENCE_S = 4.0
"""Optiver's feed has a price for each symbol about once a second."""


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
        trial = dry_run(settings, heard)
    for warning in trial.warnings:
        _say("warn", "strategies", warning)
    did = []
    if specs := loader.specs(settings):
        did.append(f"loaded {', '.join(map(os.path.basename, specs))}, and ran one step")
    if programs := [bot.name for bot in bots.specs(settings) if bot.words]:
        did.append(f"found {', '.join(programs)}, but did not run it")
    return "; ".join(did) or "none: a bot is to be started by hand"


def _limits(settings: Settings) -> str:
    """A table for a built-in that is resting today is no slip, so one file can serve every set."""
    with contextlib.redirect_stdout(sys.stderr):
        names = [*loader.load(settings), *(bot.name for bot in bots.specs(settings))]
    idle = ineffective_limits.misnamed(settings, settings.risk, names)
    slips = [name for name in idle if name in settings.risk.strategies and name not in BUILT_IN]
    if slips:
        raise UserError(idle[slips[0]])
    for sentence in ineffective_limits.out_of_reach(settings, settings.risk):
        _say("warn", "limits", sentence)
    for name in idle.keys() & settings.risk.strategies.keys():
        _say("warn", "limits", idle[name])
    return "no limit is for a misspelt strategy"


def _team(settings: Settings) -> str:
    if settings.practising:
        return "no name is needed to practise"
    config.require_login(settings)
    password = ", and a password is set" if config.password(settings) else ""
    return f"the name is {settings.team_name}{password}; no login was tried"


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


def _symbols(states: dict[str, ServiceState]) -> str:
    (session,) = client.seen(states, Session) or [Session()]
    differences = []
    if session.unknown:
        differences.append(f"the exchange lists {', '.join(session.unknown)} and we do not")
    if session.absent:
        differences.append(f"we list {', '.join(session.absent)} and the exchange does not")
    if differences:
        cure = "`tickcrew status` gives the [instruments] to paste, then `tickcrew reload`"
        raise UserError(f"{'; '.join(differences)}; {cure}")
    if not session.connected:
        return "not compared: the bot is not connected"
    return "the running bot has met none that differ; limits and baskets are for you to compare"


def _exchange(settings: Settings) -> str:
    if settings.practising:
        if settings.venue == "etc":
            etc_market(settings)  # reads the market file, if there is one
        return "none is named, so `tickcrew up` will start a practice exchange"
    if settings.venue == "etc":
        return _probes.etc_port(*settings.exchange, PATIENCE_S)
    return _probes.optiver_feed(settings, PATIENCE_S)


def _say(verdict: str, topic: str, finding: object) -> None:
    print(f"{verdict:<6}{topic:<12}{printable(str(finding))}", flush=True)


def _passes(topic: str, check: Callable[[], str]) -> bool:
    try:
        _say("ok", topic, check())
    except UserError as error:
        _say("FAIL", topic, error)
        return False
    return True


def run(args: argparse.Namespace) -> int:
    try:
        require_linux()
    except UserError as error:
        _say("FAIL", "system", error)
        return 1
    try:
        settings = _flags.settings_from(args)
    except UserError as error:
        _say("FAIL", "settings", error)
        return 1
    _say("ok", "settings", f"{settings.venue}, {config.config_path(args.config) or 'no file'}")
    run_dir = RunDir(settings.run_dir)
    running = os.access(run_dir.path, os.X_OK) and any(map(run_dir.holder, (*SERVICES, "up")))
    states = client.look(run_dir, timeout_s=PATIENCE_S) if running else {}
    loaded = _passes("strategies", lambda: _strategies(settings, states))
    checks: dict[str, Callable[[], str]] = {"limits": lambda: _limits(settings)} if loaded else {}
    checks |= {"team": lambda: _team(settings), "disk": lambda: _disk(run_dir)}
    if running:
        checks |= {
            "bot": lambda: _services(run_dir, states),
            "exchange": lambda: _bots_link(states),
            "symbols": lambda: _symbols(states),
        }
    else:
        checks |= {"ports": lambda: _ports(settings), "exchange": lambda: _exchange(settings)}
    passed = [_passes(topic, check) for topic, check in checks.items()]
    return 0 if loaded and all(passed) else 1
