"""`tickcrew reload`: checks the saved settings, then restarts the services that they change."""

import argparse
import contextlib
from typing import NamedTuple

import msgspec

from services.core import config
from services.core.bus import client
from services.core.bus.protocol import SERVICES
from services.core.errors import UserError
from services.core.messages import Halt, Roster, Terms
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.risk import ineffective_limits
from services.risk.codes import Code
from tickcrew.cli import _flags, _restarts

_LINK = ("protocol", "feed_port", "multicast", "feed_source", "password_file", "repeated_ack")
READERS = {
    **dict.fromkeys((*_LINK, "rate_limit", "max_open_orders"), ("gateway",)),
    **dict.fromkeys(("strategy", "bot"), ("strategy",)),
    "params": ("strategy", "risk"),
    "risk": ("risk",),
    "instruments": ("gateway", "pricer", "strategy", "risk"),
    "market": (),
}
"""The services that read each setting. All five are restarted for one that is not here."""
FIXED = ("run_dir", "bus", "venue")
"""With another of these, a new process would not find the rest, or would play another contest."""


class Reload(NamedTuple):
    """One service's part."""

    arguments: argparse.Namespace
    old: Settings | None
    """None for a service of a release that did not note its settings."""
    new: Settings

    def changes(self, service: str) -> list[str]:
        if self.old is None:
            return ["settings"]
        moved = self.old.account != self.new.account  # every journal is named after it
        return [
            name
            for name in Settings.__struct_fields__
            if getattr(self.old, name) != getattr(self.new, name)
            and (moved or service in READERS.get(name, SERVICES))
        ]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _flags.add_run_dir(parser)


def _read(run_dir: RunDir, service: str, pid: int) -> Reload:
    arguments = _restarts.next_arguments(run_dir, service, pid)
    new, noted = _flags.settings_from(arguments), run_dir.lock_info(service).settings
    old = msgspec.convert(noted, Settings) if noted else None
    for name in FIXED:
        if old and getattr(old, name) != getattr(new, name):
            raise UserError(f"{name} cannot change in a running bot; stop it, and start it again")
    if service == "gateway" and not new.practising:
        config.require_login(new)
    if service == "gateway" and old and new.practising and not old.practising:
        raise UserError("the settings no longer name an exchange; give host, test or production")
    return Reload(arguments, old, new)


def _try_strategies(run_dir: RunDir, reload: Reload) -> None:
    from services.strategy.loading.dry_run import dry_run

    same_market = reload.old and reload.old.instruments == reload.new.instruments
    dry_run(reload.new, client.look(run_dir, ["gateway", "pricer"], 0.2) if same_market else {})


def _restart(run_dir: RunDir, services: list[str]) -> None:
    """The gateway goes last, so that a new exchange never sees the old limits or strategies."""
    terms = client.seen(client.look(run_dir, ["risk"]), Terms)
    halted = any(one.reason == Code.HALTED.name for one in terms)  # by a person, not by a loss
    account = run_dir.lock_info("risk").settings
    _restarts.restart(run_dir, [service for service in services if service != "gateway"])
    if halted and _account(account) != _account(run_dir.lock_info("risk").settings):
        client.command(run_dir, "risk", Halt(True))  # the new journal does not know of the halt
    _restarts.restart(run_dir, [service for service in services if service == "gateway"])


def _account(noted: dict[str, object]) -> str:
    return msgspec.convert(noted, Settings).account


def _warn(run_dir: RunDir, settings: Settings) -> None:
    """Risk will warn too, but just after a restart it may not know the new strategies' names."""
    rosters = client.seen(client.look(run_dir, ["strategy"]), Roster)
    names = [name for roster in rosters for name in roster.names]
    for warning in ineffective_limits.warnings(settings, settings.risk, names):
        print(f"Warning: {warning}")


def run(args: argparse.Namespace) -> int:
    run_dir = _flags.run_dir_from(args)
    client.require_bot(run_dir)
    pids = {service: pid for service in SERVICES if (pid := run_dir.holder(service))}
    try:
        reloads = {service: _read(run_dir, service, pid) for service, pid in pids.items()}
        changes = {s: found for s, reload in reloads.items() if (found := reload.changes(s))}
        if "strategy" in changes:
            _try_strategies(run_dir, reloads["strategy"])
    except UserError as error:
        raise UserError(f"not reloaded, the bot runs on as it was: {error}") from None
    for reload in reloads.values():
        if fallback := reload.arguments.fallback:  # for a service that dies during a later edit
            with contextlib.suppress(OSError):
                fallback.with_suffix(".new").write_bytes(msgspec.json.encode(reload.new))
                fallback.with_suffix(".new").replace(fallback)
    if changes:
        _restart(run_dir, list(changes))
        names = dict.fromkeys(name for found in changes.values() for name in found)
        print(f"Reloaded {', '.join(names)}. Restarted: {', '.join(changes)}.")
    else:
        print("No setting has changed. For edited code, run `tickcrew restart strategy`.")
    outranked = {
        name: None
        for reload in reloads.values()
        for name in config.outranked(reload.arguments.config, _flags.given(reload.arguments))
    }
    for name in outranked:
        print(
            f"The file's {name} does not count: the bot was started with a flag or variable for it."
        )
    for service in (service for service in SERVICES if service not in pids):
        print(f"The {service} is not running. It reads the settings when it starts.")
    if "risk" in reloads:
        _warn(run_dir, reloads["risk"].new)
    return 0
