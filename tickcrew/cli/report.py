"""`tickcrew report`."""

import argparse
import json
import sys
from pathlib import Path

from services.core.scheduling import give_way_to_the_bot
from services.recorder.reader import reading
from tickcrew.cli import _flags
from tickcrew.cli._numbers import count
from tickcrew.views import funnel, rounds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("-o", "--output", type=Path, metavar="FILE.html", help="also write the full report")
    add("--round", type=count, metavar="N", help="this round alone")
    _flags.add_run_dir(parser)


def run(args: argparse.Namespace) -> int:
    with reading(_flags.run_dir_from(args).recording) as recording:
        chosen = recording.chosen(args.round)
        summaries = [rounds.summary(recording, played) for played in chosen]
        if args.output:
            from tickcrew.views.report import page

            give_way_to_the_bot()
            print(page.write(recording, chosen, args.output), file=sys.stderr)
    print(json.dumps({"rounds": summaries}) if args.json else rounds.table(summaries))
    if not args.json and summaries and (last := summaries[-1])["funnel"]:
        print(f"\nWhat became of the intents of round {last['round']}:")
        print(funnel.text(last["funnel"]))
    return 0
