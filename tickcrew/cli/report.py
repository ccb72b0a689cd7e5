"""`tickcrew report`."""

import argparse
import json
from contextlib import closing

from services.recorder.reader import Recording
from tickcrew.cli import _flags
from tickcrew.views import rounds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    _flags.add_run_dir(parser)


def run(args: argparse.Namespace) -> int:
    with closing(Recording(_flags.run_dir_from(args).recording)) as recording:
        summaries = [rounds.summary(recording, played) for played in recording.rounds()]
    print(json.dumps({"rounds": summaries}) if args.json else rounds.table(summaries))
    return 0
