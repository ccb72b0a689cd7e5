"""Random kills and freezes of a bot under `tickcrew up`, judged by the exchange's own books.

A fault is a `kill -9`; a pause (SIGSTOP, and SIGCONT up to 1.5 s later); or a freeze (SIGSTOP,
left to the watchdog). One in seven is followed by the next before the bot has recovered.

*Back to trading* runs from the signal (for a pause, from SIGCONT) to the first order on the wire
that the recovered process had a hand in: it priced, decided, approved or sent it. The strategy
wants an order about every 25 ms and at each change of a fair value; that wait is included.
Trading never waits for the recorder, so its figure runs until it has stored something said after
the signal. Faults that overlap another, or a closed market, are judged but not timed.
"""

import argparse
import contextlib
import os
import signal
import sqlite3
import sys
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from random import Random
from statistics import median
from typing import Any

from services.core.actor import NEVER
from services.core.bus.protocol import SERVICES
from services.core.instruments import MICROS
from services.core.messages import Adjustment, Fill, Order
from services.recorder.reader import Recording
from tests.bot import running, until
from tests.system import rig, strategies
from tests.system.witnessed import PASSWORD, Etc, Optiver

VENUES = ("etc-json", "etc-plain", "hackdelft", "optitrade", "masterclass")
KINDS = {"kill": 6, "pause": 3, "freeze": 1}
OPTIVER_LIMIT = 100
"""Given as a number, so that it is a hard limit. No ETC limit is higher."""
MUST_BE_ZERO = (
    "fills lost",
    "fills doubled",
    "position difference",
    "cash difference",
    "limit rejects",
    "rate rejects",
    "other rejects",
    "self trades",
    "recording gaps",
    "unprovoked restarts",
)
# Losses are beside the point here, and a halt would end the trial.
SETTINGS = "[risk]\nmax_loss = 1e9\nreduce_only_loss = 1e9\n"


@dataclass
class Fault:
    service: str
    kind: str
    at_ns: int
    """On the bot's clock, as are the rest."""
    alone: bool
    back_ns: int = 0


def _fills(practice: Any) -> int:
    accounts = practice.accounts() if isinstance(practice, Etc) else [practice.team]
    return sum(account.fill_count for account in accounts)


def _back_ns(bot: Any, fault: Fault, now_ns: int) -> int:
    """When the service was back, as far as the recording tells by now; else 0."""
    with contextlib.suppress(sqlite3.OperationalError), rig.recording(bot) as recording:
        since_ns = fault.at_ns
        if fault.service == "recorder":
            return now_ns if next(recording.frames(since_ns), None) else 0
        if fault.kind != "pause":
            starts = (at for name, at in recording.starts() if name == fault.service)
            since_ns = next((at for at in starts if at > fault.at_ns), NEVER)
        for frame in recording.frames(since_ns, sources=["gateway"]):
            for order in (message for message in frame.messages if isinstance(message, Order)):
                trace = order.trace
                stamps = (order.sent_ns, trace.priced_ns, trace.decided_ns, trace.approved_ns)
                if stamps[SERVICES.index(fault.service)] > since_ns:
                    return order.sent_ns
    return 0


def inject_faults(bot: Any, practice: Any, count: int, random: Random) -> list[Fault]:
    offset_ns, faults, calm = bot.run_dir.clock_offset_ns(), [], True
    for number in range(count):
        time.sleep(random.uniform(0, 0.4 if calm else 0.15))
        service = random.choice(SERVICES)
        (kind,) = random.choices(list(KINDS), list(KINDS.values()))
        pid = until(lambda name=service: bot.pid(name))
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL if kind == "kill" else signal.SIGSTOP)
            if kind == "pause":
                time.sleep(random.uniform(0.05, 1.5))
                os.kill(pid, signal.SIGCONT)
        waits = random.random() > 1 / 7 or number == count - 1
        fault = Fault(service, kind, time.monotonic_ns() + offset_ns, calm and waits)
        faults.append(fault)
        if calm := waits:
            if kind != "pause":
                until(lambda name=service, old=pid: bot.pid(name) not in (old, None))
            fault.back_ns = until(
                lambda fault=fault: _back_ns(bot, fault, time.monotonic_ns() + offset_ns)
            )
            until(lambda: rig.is_ready(bot))
    return faults


def _worth(fills: Counter[Any]) -> Counter[str]:
    """What fills of (id, symbol, price, signed size) do to positions and, as "", to cash."""
    sums: Counter[str] = Counter()
    for _, symbol, price, shares in fills.elements():
        sums.update({symbol: shares, "": -price * shares})
    return sums


def _explained(
    theirs: list[Any], ours: Counter[Any], marked: list[Adjustment], unseen: bool
) -> bool:
    """Whether the adjustments add up to the fills that were missed, less an unseen tail.

    Missed converts are in the adjustments too, so only symbols with fills are compared.
    """
    adjusted: Counter[str] = Counter()
    for adjustment in marked:
        adjusted.update(adjustment.shares)
    symbols = {fill[1] for fill in theirs}
    for end in range(len(theirs), -1 if unseen else len(theirs) - 1, -1):
        known = Counter(theirs[:end])
        missed = _worth(known - ours)
        if ours <= known and all(adjusted[symbol] == missed[symbol] for symbol in symbols):
            return bool(marked)
    return False


def judge_etc(recording: Recording, accounts: list[Any], verdict: Counter[str]) -> None:
    """Order ids tell which of the exchange's rounds a recorded one was."""
    rounds = {played.id: played for played in recording.rounds()}
    for account in accounts:
        sequence = [
            (f.order_id, f.symbol, f.price, f.size if f.side == "BUY" else -f.size)
            for f in account.fills
        ]
        theirs, ids = Counter(sequence), {fill[0] for fill in sequence}
        verdict["fills"] += theirs.total()
        verdict["rate rejects"] += account.ignored
        verdict["self trades"] += account.self_trades
        for reason, times in account.rejects.items():
            kind = "rate" if "RATE" in reason else "limit" if "LIMIT" in reason else "other"
            verdict[f"{kind} rejects"] += times * (reason != "TRADING_CLOSED")
        for played in rounds.values():
            entries = recording.entries(played)
            if any(isinstance(entry, Fill) and entry.order in ids for entry in entries):
                break
        else:
            verdict["fills lost"] += theirs.total()
            continue
        del rounds[played.id]
        fills = [entry for entry in entries if isinstance(entry, Fill)]
        ours = Counter((f.order, f.symbol, f.price, f.side * f.size) for f in fills)
        marked = [entry for entry in entries if isinstance(entry, Adjustment)]
        verdict["adjustments"] += len(marked)
        verdict["fills doubled"] += (ours - theirs).total()
        # A round that ended while the gateway was away has no later hello to correct its tail.
        unseen = bool(marked) and not (marked[-1].shares or marked[-1].cash_micros)
        verdict["rounds marked as ended unseen"] += unseen
        excused = _explained(sequence, ours, marked, unseen)
        verdict["fills missed but marked" if excused else "fills lost"] += (theirs - ours).total()
        if not unseen:
            held = played.account.total
            for symbol, shares in account.positions.items():
                verdict["position difference"] += abs(held.position(symbol) - shares)
            verdict["cash difference"] += abs(held.cash_micros // MICROS - account.cash)
    for played in rounds.values():
        verdict["fills doubled"] += recording.count(played, Fill)


def judge_optiver(recording: Recording, team: Any, verdict: Counter[str]) -> None:
    rounds = recording.rounds()
    account, listed = rounds[-1].account, rounds[-1].listing.instruments
    fills = [e for played in rounds for e in recording.entries(played) if isinstance(e, Fill)]
    ours = Counter((0, f.symbol, f.price * listed[f.symbol].tick, f.side * f.size) for f in fills)
    theirs = Counter((0, f.symbol, f.price, f.volume) for f in team.fills)
    verdict["fills"] += theirs.total()
    verdict["fills doubled"] += (ours - theirs).total()
    verdict["other rejects"] += sum(team.errors.values())
    verdict["shares shown in doubt"] += sum(map(sum, account.doubt.values()))
    doubted: Counter[Any] = Counter()
    room = {(s, side): account.doubted(s, side) for s in listed for side in (1, -1)}
    for fill in (theirs - ours).elements():
        key = (fill[1], 1 if fill[3] > 0 else -1)
        room[key] -= abs(fill[3])
        doubted[fill] += room[key] >= 0
        verdict["fills missed but marked" if room[key] >= 0 else "fills lost"] += 1
    unseen = _worth(doubted)
    verdict["cash difference"] += round(abs(account.total.cash + unseen[""] - team.cash) + 0.499)
    for symbol, held in team.positions.items():
        verdict["position difference"] += abs(
            account.total.position(symbol) + unseen[symbol] - held
        )
        # Optiver has no limit to reject for, so each fill that leaves us past our own counts.
        path = accumulate(fill.volume for fill in team.fills if fill.symbol == symbol)
        verdict["limit rejects"] += sum(abs(position) > OPTIVER_LIMIT for position in path)


def trial(
    folder: Path, venue: str, count: int, seed: int, times: dict[tuple[str, str], list[float]]
) -> Counter[str]:
    etc = venue.startswith("etc")
    folder.mkdir(parents=True)
    (folder / "tickcrew.toml").write_text(SETTINGS)
    if etc:
        practice = Etc(venue.removeprefix("etc-"), seed=seed, round_s=15)
    else:
        practice = Optiver(venue, seed=seed, round_s=15, speed=20)
    text = strategies.RESTLESS_ETC if etc else strategies.RESTLESS_OPTIVER
    flags = (*practice.flags, strategies.saved(folder, text), f"--max-position={OPTIVER_LIMIT}")
    with practice, running(folder, *flags, TICKCREW_PASSWORD=PASSWORD) as bot:
        practice.open()
        until(lambda: _fills(practice))
        faults = inject_faults(bot, practice, count, Random(f"{seed}/{venue}"))
    verdict = Counter({"faults": len(faults)})
    for service in SERVICES:
        killed = sum(fault.service == service and fault.kind != "pause" for fault in faults)
        verdict["unprovoked restarts"] += max(0, bot.run_dir.lock_info(service).starts - 1 - killed)
    with rig.recording(bot) as recording:
        verdict["recording gaps"] += sum(len(recording.gaps(one)) for one in recording.rounds())
        if etc:
            judge_etc(recording, practice.accounts(), verdict)
        else:
            judge_optiver(recording, practice.team, verdict)
        hours = [(one.opened_ns, one.ended_ns or one.next_ns) for one in recording.rounds()]
    for fault in faults:
        if fault.alone and any(start < fault.at_ns < fault.back_ns < end for start, end in hours):
            times[fault.service, fault.kind].append((fault.back_ns - fault.at_ns) / 1e6)
    return verdict


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--faults", type=int, default=200, help="in all; default 200")
    parser.add_argument("--seed", type=int, default=1, help="fixes the faults and the markets")
    parser.add_argument("--venue", action="append", choices=VENUES, help="default: each in turn")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the run directories here")
    args = parser.parse_args()
    venues = list(dict.fromkeys(args.venue or VENUES))[: args.faults]
    total: Counter[str] = Counter()
    times: dict[tuple[str, str], list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        for index, venue in enumerate(venues):
            count = len(range(index, args.faults, len(venues)))
            folder = (args.keep or Path(scratch)).absolute() / venue
            verdict = trial(folder, venue, count, args.seed, times)
            print(f"{venue}:", ", ".join(f"{n} {what}" for what, n in verdict.items() if n))
            total.update(verdict)
    print()
    for what in dict.fromkeys((*MUST_BE_ZERO, *total)):
        print(f"{what:<30}{total[what]:>8}")
    print("\nback to trading, ms: median / worst (faults timed)")
    print(f"{'':<10}" + "".join(f"{kind:>22}" for kind in KINDS))
    for service in SERVICES:
        samples = (times[service, kind] for kind in KINDS)
        cells = (f"{median(ms):.0f} / {max(ms):.0f} ({len(ms)})" if ms else "-" for ms in samples)
        print(f"{service:<10}" + "".join(f"{cell:>22}" for cell in cells))
    return int(any(total[what] for what in MUST_BE_ZERO))


if __name__ == "__main__":
    sys.exit(main())
