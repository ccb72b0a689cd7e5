"""`tickcrew fit`: fits the ETC practice market to logs and recordings, and writes a market file."""

import argparse
import json
import time
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from services.core import config
from services.core.actor import SECOND
from services.core.errors import UserError
from services.core.instruments import ETC, Instruments
from services.core.messages import Fill
from tickcrew.cli import _etc_market
from tickcrew.cli._numbers import within
from tickcrew.lab.fit import comparison
from tickcrew.lab.fit.calibrate import calibrate, measure
from tickcrew.lab.fit.survey import Survey
from tickcrew.lab.tapes import recordings
from tickcrew.lab.tapes.etc_log import EtcLog, line_counts, read_log
from tickcrew.lab.tapes.symbols import instruments_of
from tickcrew.lab.tapes.tape import Event, etc_tape
from tickcrew.practice.etc.market_file import market_text, read_market

RECORDED_ROUNDS = 6
"""Of a recording, the last half hour. The marketplace has been known to change during a day."""
MANY_FILLS = 0.05
"""As a part of all trades. Fewer leave no mark on the figures."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="LOG|RUN_DIR", help="an ETC log, or a recording")
    add(
        "-o",
        "--output",
        type=Path,
        default="market.toml",
        metavar="FILE",
        help="default %(default)s",
    )
    about = f"of a recording, its last N; default {RECORDED_ROUNDS}"
    add("--rounds", type=within(1, 100, int), default=RECORDED_ROUNDS, metavar="N", help=about)
    _etc_market.add_pace(parser)
    add("--config", metavar="FILE", help="the instruments of a log; by default ./tickcrew.toml")
    add("--json", action="store_true", help="print one JSON object")


@dataclass
class _Evidence:
    listed: Instruments
    rounds: list[list[Event]] = field(default_factory=list)
    logs: list[EtcLog] = field(default_factory=list)
    fills: int = 0
    """The team's own."""
    sources: list[str] = field(default_factory=list)
    """A line on each log and each recorded round."""

    def add_log(self, log: EtcLog) -> None:
        self.logs.append(log)
        self.rounds += log.rounds
        self.fills += log.fills
        self.sources.append(log.summary())

    def add_recording(self, path: Path, last: int) -> None:
        with recordings.opened(path) as (recording, rounds):
            if not (rounds := [played for played in rounds if played.listing.venue == "etc"]):
                raise UserError(
                    f"{path} holds no round of ETC, and only ETC's market can be fitted"
                )
            self.listed = listed = rounds[-1].listing.instruments
            for played in [each for each in rounds if each.listing.instruments == listed][-last:]:
                tape = etc_tape(recording, played)
                self.rounds.append(list(tape.events()))
                self.fills += recording.count(played, Fill)
                opened = time.strftime(
                    "%Y-%m-%d %H:%M:%S", time.localtime(played.opened_ns // SECOND)
                )
                length = f"{tape.length_ns / SECOND:.0f} s"
                self.sources.append(f"{path}: used round {played.number}, {length} from {opened}.")


def _check_output(path: Path) -> None:
    if not path.absolute().parent.is_dir():
        raise UserError(f"there is no folder {path.parent}; give -o a file in one that exists")
    if path.is_dir() or (path.is_file() and path.stat().st_size):
        try:
            read_market(path)
        except UserError:
            raise UserError(f"{path} is not a market file, so it stays; give -o another") from None


def run(args: argparse.Namespace) -> int:
    _check_output(args.output)
    evidence = _Evidence(config.load(args.config, {"venue": "etc"}).instruments)
    for path in args.files:
        if recordings.is_recording(path):
            evidence.add_recording(path, args.rounds)
        else:
            evidence.add_log(read_log(path, args.pace))
    rounds, logs, fills = evidence.rounds, evidence.logs, evidence.fills
    instruments = instruments_of(rounds, evidence.listed)
    survey = Survey(instruments)
    for events in rounds:
        survey.watch(events)
    if not any(tally.two_sided for tally in survey.tallies.values()):
        raise UserError("no book there has both a bid and an offer; record the prod-like exchange")
    seen = survey.figures(instruments)
    market = calibrate(seen, instruments, survey.seconds)
    fitted = measure(market, instruments, seen, survey.seconds)
    if instruments != ETC:
        market = replace(market, instruments=dict(instruments))
    args.output.write_text(market_text(market), "utf-8")
    if args.json:
        about = {"output": str(args.output), "seconds": survey.seconds, "rounds": len(rounds)}
        read = line_counts(logs) | {"own_fills": fills, "logs": [log.as_json() for log in logs]}
        print(json.dumps(about | read | comparison.as_json(seen, fitted)))
        return 0
    print(*evidence.sources, sep="\n")
    print(f"Seen: {survey.seconds:.0f} s of the market.\n\n{comparison.table(seen, fitted)}\n")
    if fills > MANY_FILLS * sum(tally.trades for tally in survey.tallies.values()):
        print(
            f"You had {fills:,} fills here. What you traded with cannot be put back, so gaps look "
            "smaller than they are.\nFor a better fit, record with `up --max-position 0`."
        )
    if instruments is not evidence.listed:
        print(_etc_market.guessed(instruments))
    print(f"Wrote {args.output}. Give it to backtest, tune, match, up or exchange with --market.")
    return 0
