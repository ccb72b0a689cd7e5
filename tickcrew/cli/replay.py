"""`tickcrew replay`: a recorded round through the same or edited strategies."""

import argparse
import json
from pathlib import Path

from services.core.actor import SECOND
from services.core.errors import UserError
from tickcrew.cli import _flags
from tickcrew.cli._lab_flags import recorded_settings
from tickcrew.cli._numbers import count
from tickcrew.lab.commands import differences
from tickcrew.lab.commands.replay import Replay
from tickcrew.lab.tapes import recordings
from tickcrew.lab.workers.pool import progress, stdout_aside

DIFFERENT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", nargs="?", type=Path, metavar="FILE", help="by default the run directory's")
    add("--round", type=count, metavar="N", help="as `tickcrew report` counts; default: the last")
    add("--new-params", action="store_true", help="today's parameters, not the recorded ones")
    add("--json", action="store_true", help="print one JSON object")
    _flags.add_settings(parser, ("run_dir", "strategy"))


def run(args: argparse.Namespace) -> int:
    path = args.recording or _flags.run_dir_from(args).recording
    with stdout_aside(), recordings.opened(path) as (recording, rounds):
        number = len(rounds) if args.round is None else args.round
        if not 1 <= number <= len(rounds):
            raise UserError(f"there is no round {number}; choose from 1 to {len(rounds)}")
        played = rounds[number - 1]
        settings = recorded_settings(args, played.listing)
        last = next(recording.frames(played.id, played.next_ns, backwards=True), None)
        with progress((last.at_ns - played.id) // SECOND if last else 0, "s") as bar:

            def on_time(at_ns: int) -> None:
                bar.update(max(0, (at_ns - played.id) // SECOND - bar.n))

            own = (bool(args.strategy), args.new_params)
            verdict = Replay(recording, played, settings, *own, on_time).run()
    if not (verdict.steps or verdict.gaps):
        raise UserError(f"the strategy service took no step in round {number}; choose another")
    if args.json:
        print(json.dumps(differences.summary(verdict, played)))
    else:
        print(differences.story(verdict, played))
    return DIFFERENT if verdict.first else 0
