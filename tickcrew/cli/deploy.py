"""`tickcrew deploy`: launch and monitoring files for this install and these settings."""

import argparse
import os
import pwd
import shlex
import sys
from pathlib import Path

from msgspec.structs import replace

from services.core import config
from services.core.errors import UserError
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.strategy.loading.dry_run import dry_run
from tickcrew.cli import _flags
from tickcrew.launch import monitoring, programs, standalone, systemd

Files = dict[str, str]
Steps = dict[str, list[str]]
"""Shell commands, under what they are for."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("kind", choices=("supervisord", "systemd", "monitoring"))
    add(
        "-o",
        "--output",
        metavar="DIR",
        help="where to write; by default a folder named as the kind",
    )
    add("--system", action="store_true", help="systemd: system units, not user units")
    _flags.add_settings(parser)


def _shell(*words: object) -> str:
    return shlex.join(map(str, words))


def _settings_argv(args: argparse.Namespace, settings: Settings) -> list[str]:
    """Flags and variables become flags. The file is named, so a later edit of it counts."""
    path = config.config_path(args.config)
    variables = [name for name in os.environ if name.startswith("TICKCREW_")]
    named = {name.removeprefix("TICKCREW_").lower() for name in variables if os.environ.pop(name)}
    named |= {"run_dir", *_flags.given(args)}
    values = {name: getattr(settings, name) for name in config.NAMES if name in named}
    flags: dict[str, object] = {
        name: list(value) if name in config.LISTS else value
        for name, value in values.items()
        if value is not False
    }
    if config.load(path, flags) != settings:
        raise UserError(
            "no flag can say that TICKCREW_PRODUCTION is off; unset it and edit the file"
        )
    return _flags.as_argv(flags, path)


def _launch(args: argparse.Namespace, settings: Settings, folder: Path) -> tuple[Files, Steps]:
    run_dir, steps = RunDir(settings.run_dir), Steps()
    argv = _settings_argv(args, settings)
    secret = settings.venue == "optitrade"
    if settings.practising:
        contest = "etc" if settings.venue == "etc" else f"optiver --venue {settings.venue}"
        host, port = settings.exchange
        steps[f"No exchange is named, so the bot looks at {host}:{port}. To practise there"] = [
            f"tickcrew exchange {contest} --{'plain-' * (settings.protocol == 'plain')}port {port}"
        ]
    else:  # the password may be stored later, and HackDelft's login is OptiTrade's without one
        config.require_login(replace(settings, venue="hackdelft") if secret else settings)
    if secret and not settings.password_file:
        argv.append(f"--password-file={run_dir.path / 'password'}")
        steps["Store the password, which these files never hold (type it, Enter, Ctrl-D)"] = [
            f"(umask 077; cat > {_shell(run_dir.path / 'password')})"
        ]
    elif secret:
        config.password(settings)
    if settings.bot_port == 0:
        raise UserError("--bot-port 0 would change at every restart; give it a number")
    dry_run(settings, {})
    if args.kind == "systemd":
        files, usage = _systemd(argv, folder, args.system, settings)
    else:
        files, usage = _supervisord(argv, folder, run_dir)
    run_dir.create()
    run_dir.logs.mkdir(mode=0o700, exist_ok=True)
    steps |= usage | {"Look": [_shell("tickcrew", "status", "--run-dir", run_dir.path)]}
    return {name: programs.heading() + text for name, text in files.items()}, steps


def _supervisord(argv: list[str], folder: Path, run_dir: RunDir) -> tuple[Files, Steps]:
    control = standalone.control_socket(run_dir)
    text = standalone.configuration(programs.tickcrew(), argv, run_dir.path, os.getcwd(), control)
    inside = ["env", "-C", run_dir.path] if control == standalone.SOCKET_HERE else []

    def tool(name: str, *arguments: str) -> str:
        module = (sys.executable, "-P", "-m", f"supervisor.{name}")
        return _shell(*inside, *module, "-c", folder / standalone.FILE, *arguments)

    return {standalone.FILE: text}, {
        "Start, in the foreground": [
            _shell("mkdir", "-p", "-m", "700", run_dir.path, run_dir.logs),
            tool("supervisord"),
        ],
        "List the programs": [tool("supervisorctl", "status")],
        "Stop": [tool("supervisorctl", "shutdown")],
    }


def _systemd(
    argv: list[str], folder: Path, system: bool, settings: Settings
) -> tuple[Files, Steps]:
    try:
        user = pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        user = str(os.geteuid())
    # systemd's own PATH lacks what a login adds, and a bot's program was found with ours.
    path = os.environ.get("PATH") if settings.bot else None
    files = systemd.units(programs.tickcrew(), argv, os.getcwd(), user if system else None, path)
    systemctl = "sudo systemctl" if system else "systemctl --user"
    home = "/etc/systemd/system" if system else "~/.config/systemd/user"
    units = f"{_shell(folder)}/tickcrew-*.service {_shell(folder / systemd.TARGET)}"
    steps = {
        "Start, now and at every boot": [
            f"{'sudo ' * system}install -D -m 644 -t {home} {units}",
            f"{systemctl} daemon-reload",
            f"{systemctl} enable {systemd.TARGET}",
            f"{systemctl} restart {systemd.TARGET}",
        ],
        "Read the logs": [
            f"{'sudo journalctl' if system else 'journalctl --user'} -fu 'tickcrew-*'"
        ],
        "Stop": [f"{systemctl} disable --now {systemd.TARGET}"],
    }
    if str(folder) == os.path.expanduser(home):
        del steps["Start, now and at every boot"][0]
    return files, steps | ({} if system else {"Trade on after logout": ["loginctl enable-linger"]})


def _monitoring(settings: Settings, folder: Path) -> tuple[Files, Steps]:
    return monitoring.files(settings), {
        "Start Prometheus on http://127.0.0.1:9090 and Grafana on http://127.0.0.1:3000": [
            _shell("docker", "compose", "-f", folder / "compose.yaml", "up", "-d")
        ],
        "Or Prometheus alone": [
            _shell(
                "prometheus",
                f"--config.file={folder / 'prometheus.yml'}",
                f"--storage.tsdb.path={folder / 'data'}",
                "--web.listen-address=127.0.0.1:9090",
            )
        ],
    }


def _write(folder: Path, files: Files) -> None:
    for path in (folder / name for name in files):
        if path.exists() and programs.MARK not in config.read_text(path):
            raise UserError(f"{path} is not tickcrew's to replace; move it, or give another -o")
    os.umask(0o022)  # nothing here is secret, and the containers read it as other users
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def run(args: argparse.Namespace) -> int:
    if args.system and args.kind != "systemd":
        raise UserError(f"--system is for systemd, not {args.kind}; leave it out")
    settings = _flags.settings_from(args)
    folder = Path(os.path.abspath(os.path.expanduser(args.output or args.kind)))
    if not str(folder).isprintable():
        raise UserError(f"{str(folder)!r} cannot be shown in a command; give -o a plainer name")
    if args.kind == "monitoring":
        files, steps = _monitoring(settings, folder)
    else:
        files, steps = _launch(args, settings, folder)
    _write(folder, files)
    print(f"Wrote to {folder}: {', '.join(files)}")
    for purpose, commands in steps.items():
        print(f"\n{purpose}:", *commands, sep="\n  ")
    return 0
