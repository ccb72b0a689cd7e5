"""supervisord's configuration file, and the nudge that makes it restart a child at once."""

import contextlib
import shlex
import socket
from collections.abc import Mapping, Sequence
from pathlib import Path

from services.core.errors import UserError
from services.core.rundir import RunDir
from tickcrew.launch import programs

LOG_BYTES = "5MB"
LOG_BACKUPS = 3


def _text(value: object) -> str:
    """A value that supervisord reads back as it is."""
    text = str(value)
    if not text.isprintable() or " ;" in text or " #" in text or text != text.strip():
        raise UserError(f"supervisord cannot be given {text!r}; use a plainer name")
    return text.replace("%", "%%")


def _command(argv: Sequence[str]) -> str:
    # After a space, ; and # would begin a comment; an empty pair of quotes parts them.
    line = shlex.join(argv).replace(" ;", " '';").replace(" #", " ''#")
    return _text(line)


def daemon_sections(run_dir: Path, control: str) -> str:
    """`control` is the path of supervisord's socket."""
    return f"""\
[supervisord]
nodaemon = true
logfile = {_text(run_dir / "logs" / "supervisord.log")}
logfile_maxbytes = {LOG_BYTES}
logfile_backups = {LOG_BACKUPS}
pidfile = {_text(run_dir / "supervisord.pid")}
childlogdir = {_text(run_dir / "logs")}
umask = 077

[unix_http_server]
file = {_text(control)}
chmod = 0700

[supervisorctl]
serverurl = unix://{_text(control)}

[rpcinterface:supervisor]
supervisor.rpcinterface_factory = supervisor.rpcinterface:make_main_rpcinterface
"""


def program_sections(run_dir: Path, cwd: str, commands: Mapping[str, Sequence[str]]) -> str:
    """They start in the order given, and stop one by one in reverse."""
    # With startsecs = 0 every start counts as a success, so no program ever becomes FATAL.
    # supervisord expands % twice in stdout_logfile, and once everywhere else.
    return "".join(
        f"""
[program:{name}]
command = {_command(argv)}
directory = {_text(cwd)}
priority = {priority}
autorestart = true
startsecs = 0
startretries = 1000000000
stopwaitsecs = {programs.STOP_PATIENCE_S}
redirect_stderr = true
stdout_logfile = {_text(_text(run_dir / "logs" / f"{name}.log"))}
stdout_logfile_maxbytes = {LOG_BYTES}
stdout_logfile_backups = {LOG_BACKUPS}
"""
        for priority, (name, argv) in enumerate(commands.items(), 1)
    )


def configuration(run_dir: RunDir, cwd: str, settings_argv: Sequence[str], control: str) -> str:
    """The file for `tickcrew up`."""
    commands = {name: programs.command(name, settings_argv) for name in programs.START_ORDER}
    return daemon_sections(run_dir.path, control) + program_sections(run_dir.path, cwd, commands)


def nudge(run_dir: RunDir) -> None:
    """supervisord sleeps up to a second between steps, unless its socket is touched."""
    with socket.socket(socket.AF_UNIX) as control, contextlib.suppress(OSError):
        control.setblocking(False)
        control.connect(run_dir.socket_path("supervisord"))
