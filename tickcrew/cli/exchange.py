"""`tickcrew exchange etc|optiver`: a practice exchange by itself, for any client."""

import argparse
import asyncio
import json
import math
import selectors
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from services.core.scheduling import ask_for_short_slices
from services.strategy.bots.spec import split_rivals
from tickcrew.cli import _optiver_market
from tickcrew.cli._numbers import count, port, positive
from tickcrew.practice.monitor import serve_page

_FLAVOURS = ("prod-like", "slower", "empty")


class _Server(Protocol):
    @property
    def ports(self) -> dict[str, int]: ...
    async def run(self, on_round: Callable[[dict[str, Any]], None]) -> None: ...
    def scores(self) -> dict[str, Any]: ...
    def view(self) -> dict[str, Any]: ...


def add_arguments(parser: argparse.ArgumentParser) -> None:
    contests = parser.add_subparsers(dest="contest", required=True, metavar="etc|optiver")
    etc = contests.add_parser("etc", help="Jane Street's ETC, over TCP", allow_abbrev=False)
    optiver = contests.add_parser("optiver", help="Optiver's game, over UDP", allow_abbrev=False)
    for add in (etc.add_argument, optiver.add_argument):
        add("--bind", default="127.0.0.1", metavar="HOST", help="default 127.0.0.1")
        add("--seed", type=int, default=0, metavar="N", help="fixes the market; default 0")
        add("--round-length", type=positive, metavar="S", help="default 300; slower: no end")
        add("--rounds", type=count, default=0, metavar="N", help="default 0: play for ever")
        about = "an opponent: ours by name, or a bot as for --bot; repeatable"
        add("--rival", action="append", default=[], metavar="NAME|FILE.py|COMMAND", help=about)
        add("--wait", action="store_true", help="open the market when the first team arrives")
        add("--web-port", type=port, default=0, metavar="N", help="the live page; default: free")
        add("--json", action="store_true", help="print one JSON object a line")

    add = etc.add_argument
    add("--port", type=port, metavar="N", help="JSON protocol; default 25000; 0 picks free ports")
    add("--plain-port", type=port, metavar="N", help="plain protocol; default 20000")
    add("--test", choices=_FLAVOURS, default="prod-like", help="adds 0, 1 or 2 to default ports")
    add("--market", metavar="FILE", help="the marketplace's figures, from `tickcrew fit`")
    add("--regime", default="fitted", metavar="NAME", help="a change to the market; default none")
    add(
        "--config",
        type=Path,
        metavar="FILE",
        help="take instruments and market from these settings",
    )

    _optiver_market.add_exchange_flags(optiver.add_argument)


def run(args: argparse.Namespace) -> int:
    ask_for_short_slices()  # or the first team that is told takes the core before the rest are
    if args.contest == "etc":
        asyncio.run(_host(args))
        return 0
    # A PRICE follows its TRADE within milliseconds, and epoll rounds each wait up to a whole one.
    selector = selectors.SelectSelector()
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selector)) as runner:
        runner.run(_host(args))
    return 0


def _second_port(given: int | None, first: int | None, default: int) -> int:
    if given is not None:
        return given
    return 0 if first == 0 else default


async def _listen_etc(args: argparse.Namespace) -> tuple[_Server, None]:
    from services.core.config import load
    from services.core.instruments import ETC
    from tickcrew.practice.etc.exchange import EtcConfig
    from tickcrew.practice.etc.figures import default_market
    from tickcrew.practice.etc.market_file import read_market
    from tickcrew.practice.etc.server import listen

    settings = load(config=args.config, flags={"venue": "etc"}) if args.config else None
    path = args.market or (settings.market if settings else None)
    market = read_market(Path(path)) if path else default_market()
    instruments = settings.instruments if settings else market.instruments or ETC
    config = EtcConfig(
        seed=args.seed,
        round_s=args.round_length or (math.inf if args.test == "slower" else 300.0),
        flavour=args.test,
        regime=args.regime,
        instruments=instruments,
        market=market,
        keep_fills=False,
        rivals=tuple(args.rival),
        rounds=args.rounds,
        wait_for_team=args.wait,
    )
    index = _FLAVOURS.index(args.test)
    json_port = 25_000 + index if args.port is None else args.port
    plain_port = _second_port(args.plain_port, args.port, 20_000 + index)
    return await listen(config, args.bind, json_port, plain_port), None


async def _host(args: argparse.Namespace) -> None:
    def say(event: str, fields: dict[str, Any]) -> None:
        text = json.dumps({"event": event} | fields) if args.json else _describe(event, fields)
        print(text, flush=True)

    signalled = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, signalled.set)
    args.rival, bots = split_rivals(args.rival)
    server, group = await (_listen_etc if args.contest == "etc" else _optiver_market.listen)(args)
    async with serve_page(server.view, args.bind, args.web_port) as page:
        say("listening", {"ports": server.ports, "multicast": group, "page": page})
        playing = asyncio.create_task(server.run(lambda scores: say("round", scores)))
        stopping = asyncio.create_task(signalled.wait())
        tasks: list[asyncio.Task[Any]] = [playing, stopping]
        if bots:
            from tickcrew.lab.bots.live_rival import play_rivals

            venue, address = getattr(args, "venue", "etc"), (args.bind, server.ports)
            rivals = play_rivals(bots, venue, address, server.view if args.wait else None)
            tasks.append(asyncio.create_task(rivals))
        for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
            task.result()
        if not playing.done():
            say("stopped", server.scores())


def _describe(event: str, fields: dict[str, Any]) -> str:
    if event == "listening":
        lines = [f"{name} port: {number}" for name, number in fields["ports"].items()]
        if fields["multicast"]:
            lines.append(f"multicast group: {fields['multicast']}")
        return "\n".join([*lines, f"live page: {fields['page']}"])
    lines = [f"Round {fields['round']} {'is over' if event == 'round' else 'was stopped'}."]
    for name, team in sorted(fields["teams"].items(), key=lambda item: -item[1]["pnl"]):
        held = ", ".join(f"{symbol} {n:+}" for symbol, n in team["positions"].items() if n)
        # A team chooses its name, and must not be able to steer the host's terminal with it.
        shown = name if name.isprintable() else ascii(name)
        lines.append(
            f"  {shown:<24} profit {team['pnl']:>12,.2f}  fills {team['fills']:>6}"
            f"  rejects {sum(team['rejects'].values()):>4}  {held or 'flat'}"
        )
    return "\n".join(lines if fields["teams"] else [*lines, "  No team traded."])
