"""A simulated contest day: what each service holds in memory, hour by hour.

The figure is the size of every object that the service's node can reach, late in a round.
"""

import argparse
import gc
import logging
import sys
import tempfile
import types
from functools import partial
from pathlib import Path

from services.core.actor import SECOND
from services.core.bus.protocol import SERVICES
from services.core.settings import Settings
from tickcrew.lab.simulator.network import Network
from tickcrew.lab.simulator.processes import Process, SimulatedBot
from tickcrew.lab.simulator.tcp import TcpHost, TcpLink
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.lab.simulator.udp import UdpHost, UdpLink
from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange
from tickcrew.practice.optiver.config import OptiverConfig
from tickcrew.practice.optiver.exchange import OptiverExchange

CHECKS = 6
ALLOWED_GROWTH = 1.25
_NOT_ITS_OWN = (Process, Timeline, TcpLink, UdpLink, type, types.ModuleType, types.FunctionType)


def reachable_kb(root: object) -> float:
    seen, waiting, size = {id(root)}, [root], 0
    while waiting:
        thing = waiting.pop()
        if not isinstance(thing, bytearray | memoryview):  # the journal, whose size is fixed
            size += sys.getsizeof(thing)
        for part in gc.get_referents(thing):
            if id(part) not in seen and not isinstance(part, _NOT_ITS_OWN):
                seen.add(id(part))
                waiting.append(part)
    return size / 1024


def _reached(timeline: Timeline, end_ns: int) -> bool:
    return timeline.now_ns >= end_ns


def soak(settings: Settings, hours: float, folder: Path) -> bool:
    timeline = Timeline()
    host: TcpHost | UdpHost
    if settings.venue == "etc":
        market = EtcConfig(round_s=299, keep_fills=False)
        host = TcpHost(timeline, EtcExchange(market, timeline.now_ns))
    else:
        host = UdpHost(timeline, OptiverExchange(OptiverConfig(), timeline.now_ns))
    bot = SimulatedBot(timeline, settings, Network(1_000_000), host.link, folder)
    began_ns, rows = timeline.now_ns, []
    print(f"{settings.venue:<10}" + "".join(f"{name + ' kB':>13}" for name in SERVICES))
    for check in range(1, CHECKS + 1):
        seconds = max(1, round(hours * 12 * check / CHECKS)) * 300 - 2
        timeline.run(until=partial(_reached, timeline, began_ns + seconds * SECOND))
        rows.append([reachable_kb(bot.processes[name].node) for name in SERVICES])
        print(f"{seconds / 3600:>8.1f} h" + "".join(f"{kb:>13.0f}" for kb in rows[-1]), flush=True)
    bot.close()
    print(f"run directory: {sum(f.stat().st_size for f in folder.rglob('*')) / 2**20:,.0f} MB")
    early = [max(column) for column in zip(*rows[: CHECKS // 2], strict=True)]
    return all(kb < ALLOWED_GROWTH * most + 16 for kb, most in zip(rows[-1], early, strict=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=6.0)
    hours, steady = parser.parse_args().hours, True
    logging.disable()
    for settings in (Settings(venue="hackdelft"), Settings()):
        with tempfile.TemporaryDirectory() as folder:
            steady &= soak(settings, hours, Path(folder))
    print("no service's memory grows" if steady else "MEMORY GROWS")
    return not steady


if __name__ == "__main__":
    sys.exit(main())
