"""`tickcrew export`."""

import argparse
from pathlib import Path

from tqdm import tqdm

from services.core.scheduling import give_way_to_the_bot
from services.recorder.reader import reading
from tickcrew.cli import _flags
from tickcrew.cli._extras import require
from tickcrew.cli._numbers import count
from tickcrew.views.export import folder
from tickcrew.views.export.formats import WRITERS
from tickcrew.views.export.tables import TABLES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, default="export", metavar="DIR", help="by default ./export")
    add("--format", choices=WRITERS, default="csv", help="by default csv")
    add("--round", type=count, metavar="N", help="this round alone")
    _flags.add_run_dir(parser)


def run(args: argparse.Namespace) -> int:
    if args.format == "parquet":
        require("pyarrow", "parquet")
    give_way_to_the_bot()
    with reading(_flags.run_dir_from(args).recording) as recording:
        rounds = recording.chosen(args.round)
        steps = len(rounds) * len(TABLES)
        with tqdm(total=steps, unit="table", delay=1, leave=False, disable=None) as progress:
            counts = folder.write(recording, rounds, args.output, args.format, progress.update)
    for name, rows in counts.items():
        print(f"{rows:>12,} rows  {args.output / name}")
    return 0
