"""The flags for settings, made from the settings themselves."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from services.core import config
from services.core.rundir import RunDir
from services.core.settings import Settings

_METAVARS = {
    "run_dir": "DIR",
    "strategy": "NAME|FILE.py",
    "bot": "FILE.py|COMMAND",
    "market": "FILE",
    "password_file": "FILE",
    "multicast": "GROUP",
    "max_position": "N|auto",
    "pin": "SERVICE=CPU",
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str] = config.NAMES) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument("--config", metavar="FILE", help="settings; by default ./tickcrew.toml")
    for name in names:
        about = get_args(Settings.__annotations__[name])[-1].description.replace("%", "%%")
        if name == "production":
            group.add_argument(flag(name), action="store_true", default=None, help=about)
        else:
            action = "append" if name in config.LISTS else "store"
            words = "|".join(config.choices(Settings.__annotations__[name]))
            metavar = _METAVARS.get(name) or words or name.rpartition("_")[2].upper()
            group.add_argument(flag(name), action=action, metavar=metavar, help=about)


def given(args: argparse.Namespace) -> dict[str, object]:
    """The settings that were given as flags."""
    return {n: v for n in config.NAMES if (v := getattr(args, n, None)) is not None}


def settings_from(args: argparse.Namespace) -> Settings:
    return config.load(args.config, given(args))


def as_argv(flags: dict[str, object], config_file: Path | None = None) -> list[str]:
    """The arguments that give a service these flags and this file."""
    argv = [f"--config={config_file}"] if config_file else []
    for name, value in flags.items():
        if value is True:
            argv.append(flag(name))
        else:
            argv += [f"{flag(name)}={v}" for v in (value if isinstance(value, list) else [value])]
    return argv


def add_run_dir(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, ["run_dir"])


def run_dir_from(args: argparse.Namespace) -> RunDir:
    return RunDir(config.find_run_dir(args.config, args.run_dir))
