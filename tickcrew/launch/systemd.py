"""systemd units: a target, and a service for each of the five.

No service requires another, so restarting one touches no other. The only order is that the rest
come after the recorder: at a stop the gateway then cancels at once, and the recorder goes last.
A longer chain would make the gateway's restart wait for the strategy's.
"""

import re
from collections.abc import Sequence

from services.core.errors import UserError
from tickcrew.launch import programs

TARGET = "tickcrew.target"
RESTART_PAUSE_MS = 50


def unit_name(service: str) -> str:
    return f"tickcrew-{service}.service"


def _text(text: str) -> str:
    if not text.isprintable():
        raise UserError(f"systemd cannot be given {text!r}; use a plainer name")
    return text.replace("%", "%%")


def _word(word: str) -> str:
    if re.fullmatch(r"[\w/.,:=+@-]+", word, re.ASCII):
        return word
    return '"' + re.sub(r'["\\]', r"\\\g<0>", _text(word)).replace("$", "$$") + '"'


def _command(argv: Sequence[str]) -> str:
    # systemd searches its own short path, and takes no program with these in its name.
    if not argv[0].startswith("/") or re.search(r"""['"\\$*?[]""", argv[0]):
        if "=" in argv[0]:
            raise UserError(f"systemd cannot start {argv[0]}; install under a plainer path")
        argv = ["/usr/bin/env", *argv]
    return " ".join(map(_word, argv))


def _folder(path: str) -> str:
    """This takes no quotes, loses a last space, and reads on after a last backslash."""
    return _text(path) + ("/" if path.endswith((" ", "\\")) else "")


def units(
    tickcrew: Sequence[str],
    settings_argv: Sequence[str],
    cwd: str,
    user: str | None,
    path: str | None = None,
) -> dict[str, str]:
    """System units that run as `user`, or without one, user units. `path` is their PATH."""
    files = {
        TARGET: f"""\
[Unit]
Description=tickcrew
Wants={" ".join(map(unit_name, programs.START_ORDER))}

[Install]
WantedBy={"multi-user.target" if user else "default.target"}
"""
    }
    account = f"User={_text(user)}\n" if user else ""
    if not user and not tickcrew[0].startswith("/"):
        account = 'Environment="PATH=%h/.local/bin:/usr/local/bin:/usr/bin:/bin"\n'
    if path:  # unlike in a command, $ means nothing here
        account += 'Environment="PATH=' + re.sub(r'["\\]', r"\\\g<0>", _text(path)) + '"\n'
    for service in programs.START_ORDER:
        after = [] if service == "recorder" else [unit_name("recorder")]
        after += ["network.target"] if user else []  # so that the last cancels can still leave
        order = "".join(f"After={unit}\n" for unit in after)
        # SIGKILL, because the usual SIGABRT would leave the password in a core dump.
        files[unit_name(service)] = f"""\
[Unit]
Description=tickcrew {service}
PartOf={TARGET}
{order}StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={_command([*tickcrew, "run", service, *settings_argv])}
WorkingDirectory={_folder(cwd)}
{account}UMask=0077
Restart=always
RestartSec={RESTART_PAUSE_MS}ms
WatchdogSec={programs.FROZEN_AFTER_S}
WatchdogSignal=SIGKILL
TimeoutStartSec={programs.START_PATIENCE_S}
TimeoutStopSec={programs.STOP_PATIENCE_S}
KillMode=mixed
SyslogIdentifier=tickcrew-{service}
"""
    return files
