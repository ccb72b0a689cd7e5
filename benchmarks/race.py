"""tickcrew and the one-file bot race for the same mispriced BOND on the practice exchange.

A third team offers one share at 999 or bids 1001, in turn, between orders in other symbols at the
real message rate. The exchange draws by lot whom it tells first, and its own fills are the score.
"""

import argparse
import json
import socket
import subprocess
import time
from random import Random

from benchmarks import scripted
from tickcrew.launch import programs


def _tempt(port: int, races: int) -> None:
    draw = Random(0)
    with socket.create_connection((scripted.HOST, port)) as bait:
        bait.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        bait.sendall(b"HELLO BAIT\n")
        for race in range(races):
            orders = [f"ADD 1 GS BUY {draw.randint(8000, 8100)} 1", "CANCEL 1"] * draw.randint(1, 3)
            for order in [
                *orders,
                f"ADD {race + 2} BOND {'SELL 999' if race % 2 else 'BUY 1001'} 1",
            ]:
                time.sleep(draw.uniform(0.002, 0.004))
                bait.sendall(order.encode() + b"\n")
            time.sleep(0.01)
            bait.recv(2**16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to `tickcrew up`.")
    parser.add_argument("--races", type=int, default=1_000)
    args, flags = parser.parse_known_args()
    argv = programs.tickcrew("exchange", "etc", "--test=empty", "--port=0", "--json")
    argv.append(f"--bind={scripted.HOST}")
    strategy = f"--strategy={scripted.CONTESTANTS / 'bond_taker.py'}"
    with subprocess.Popen(argv, stdout=subprocess.PIPE) as exchange:
        assert exchange.stdout
        ports = json.loads(exchange.stdout.readline())["ports"]
        with (
            scripted.one_file("etc-bond", [ports["json"]]),
            scripted.tickcrew("etc", [ports["json"]], strategy, *flags),
        ):
            time.sleep(3)
            _tempt(ports["plain"], args.races)
            exchange.terminate()
            teams = json.loads(exchange.stdout.readline())["teams"]
    won, lost = teams["TICKCREW"]["fills"], teams["ONEFILE"]["fills"]
    print(f"tickcrew {won}, one file {lost} of {args.races}: we win {won / args.races:.0%}")


if __name__ == "__main__":
    main()
