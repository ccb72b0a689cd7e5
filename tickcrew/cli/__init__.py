"""The `tickcrew` command. Each subcommand is a module with `add_arguments` and `run`.

Only the module that was asked for is imported, so a service restarts without loading the rest.
"""

import argparse
import importlib
import os
import sys
from typing import NoReturn

from services.core.errors import UserError
from tickcrew.cli._system import require_system_for

COMMANDS = {
    "up": "run the five services, and a practice exchange unless a host is given",
    "run": "run one service in the foreground",
    "status": "show the services, positions and profit of a running bot",
    "top": "watch a running bot in the terminal",
    "restart": "restart one service",
    "reload": "check the saved settings, and restart the services that they change",
    "halt": "cancel everything and send nothing",
    "resume": "trade again after a halt",
    "set": "change a risk limit or a strategy's parameter in mid-round",
    "position": "correct a position that the bot is in doubt about",
    "report": "show how each recorded round went",
    "export": "write the recording as CSV or Parquet tables",
    "exchange": "run a practice exchange for any client",
    "backtest": "trade simulated rounds, captures or a recording",
    "fit": "fit the ETC practice market to logs or a recording",
    "match": "play strategies and rivals against each other",
    "replay": "run a recorded round through the same or edited strategies",
    "tune": "search for a strategy's best parameters",
    "new": "write a working strategy with its settings and a test",
    "doctor": "check what would stop the bot from trading",
    "deploy": "write supervisord, systemd or monitoring files",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}; see `{self.prog} --help`")


def _dispatch(argv: list[str]) -> int:
    if argv == ["--version"]:
        from importlib.metadata import version

        print(f"tickcrew {version('tickcrew')}")
        return 0
    if not argv or argv[0] in ("-h", "--help"):
        print("usage: tickcrew COMMAND [--help] | --version\n")
        print("\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items()))
        return 0
    name = argv[0]
    if name not in COMMANDS:
        raise UserError(f"there is no command {name!r}; choose from {', '.join(COMMANDS)}")
    require_system_for(name)
    command = importlib.import_module(f"tickcrew.cli.{name}")
    parser = _Parser(prog=f"tickcrew {name}", description=COMMANDS[name], allow_abbrev=False)
    command.add_arguments(parser)
    return int(command.run(parser.parse_args(argv[1:])))


def main() -> int:
    try:
        return _dispatch(sys.argv[1:])
    except UserError as error:
        print(f"tickcrew: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        if error.filename is None:
            raise
        cure = "check the path, its permissions and the free space"
        print(f"tickcrew: cannot use {error.filename}: {error.strerror}; {cure}", file=sys.stderr)
        return 2
