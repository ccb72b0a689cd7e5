"""`tickcrew report`."""

import argparse
import json
import os
import sys
from pathlib import Path

from services.core.errors import UserError
from services.recorder.reader import Recording, Round, reading
from tickcrew.cli import _flags
from tickcrew.cli._numbers import count
from tickcrew.views import rounds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("-o", "--output", type=Path, metavar="FILE.html", help="also write the full report")
    add("--round", type=count, metavar="N", help="this round alone")
    _flags.add_run_dir(parser)


def _write_page(recording: Recording, chosen: list[Round], path: Path) -> None:
    from tqdm import tqdm

    from tickcrew.views.report import page

    page.require_ours(path)
    os.nice(10)  # the bot may be trading on the same cores
    latest = chosen[-page.MAX_ROUNDS :]
    with tqdm(latest, unit="round", delay=1, leave=False, disable=None) as progress:
        text = page.render(recording, progress, len(latest))
    try:
        path.write_text(text, "utf-8")
    except OSError as error:
        cure = "check its permissions and the free space"
        raise UserError(f"cannot write {path} ({error.strerror}); {cure}") from None
    cut = f", with the last {len(latest)} rounds; --round N shows any other" * (latest != chosen)
    print(f"Wrote {path}{cut}.", file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    with reading(_flags.run_dir_from(args).recording) as recording:
        chosen = recording.chosen(args.round)
        summaries = [rounds.summary(recording, played) for played in chosen]
        if args.output:
            _write_page(recording, chosen, args.output)
    print(json.dumps({"rounds": summaries}) if args.json else rounds.table(summaries))
    return 0
