"""The Optiver practice market from the command line: for the lab, and for `exchange optiver`."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from services.core.errors import UserError
from services.core.settings import Settings
from tickcrew.cli import _network_flags
from tickcrew.cli._numbers import port, positive
from tickcrew.practice.optiver.capture import Capture, read_capture
from tickcrew.practice.optiver.config import ANY_TEAM, EDITIONS, PRICE_DELAY_MS, OptiverConfig

if TYPE_CHECKING:
    from tickcrew.practice.optiver.server import OptiverServer

ORDER_PORT, FEED_PORT = 8001, 7001


def add_market_flags(add: Callable[..., object]) -> None:
    add("--gain", type=float, metavar="X", help="Optiver: scales a trade's effect; default 1")
    about = f"Optiver: from a TRADE to its PRICE; default {PRICE_DELAY_MS}, or a capture's own"
    add("--price-delay", type=float, metavar="MS", help=about)


def add_exchange_flags(add: Callable[..., object]) -> None:
    add("--venue", choices=list(EDITIONS), default="hackdelft", help="default hackdelft")
    about = f"orders; default {ORDER_PORT}; 0 picks free"
    add("--port", type=port, default=ORDER_PORT, metavar="N", help=about)
    add("--feed-port", type=port, metavar="N", help=f"the feed; default {FEED_PORT}")
    add("--multicast", metavar="GROUP", help="the Master Class feed; default 239.255.70.1")
    add("--replay", nargs="+", type=Path, metavar="FILE", help="play a capture, as one round")
    add("--speed", type=positive, default=1.0, metavar="N", help="times real time; default 1")
    add("--max-pause", type=positive, metavar="S", help="shorten a capture's pauses to this")
    add_market_flags(add)
    _network_flags.add_flags(add, "10, a laptop's")
    add("--empty-error", action="store_true", help="put an empty ERROR= in one good ack in five")


def capture_from(paths: Iterable[Path]) -> Capture:
    capture = read_capture(paths)
    for warning in capture.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
    return capture


def lab_market(args: argparse.Namespace, settings: Settings) -> OptiverConfig:
    return OptiverConfig(
        edition=settings.venue,  # type: ignore[arg-type]  # the caller has ruled out ETC
        seed=args.seed or 0,
        round_s=settings.round_length,
        gain=OptiverConfig.gain if args.gain is None else args.gain,
        price_delay_ms=args.price_delay,
        rivals=tuple(args.rival),
    )


async def listen(args: argparse.Namespace) -> tuple["OptiverServer", str | None]:
    """The server of `tickcrew exchange optiver`, and its multicast group."""
    from tickcrew.practice.optiver import server

    if args.multicast and args.venue != "masterclass":
        raise UserError("only the Master Class has a multicast feed; add --venue masterclass")
    if args.replay and args.gain is not None:
        raise UserError("--gain cannot change a capture; leave out --gain or --replay")
    password = os.environ.get("TICKCREW_PASSWORD") if args.venue == "optitrade" else None
    if password and not (password.isascii() and password.isprintable() and "|" not in password):
        raise UserError("TICKCREW_PASSWORD cannot be sent in an order; use ASCII without a |")
    conditions = _network_flags.conditions_from(args, args.venue)
    config = OptiverConfig(
        edition=args.venue,
        seed=args.seed,
        round_s=args.round_length or OptiverConfig.round_s,
        rounds=args.rounds,
        gain=OptiverConfig.gain if args.gain is None else args.gain,
        capture=capture_from(args.replay) if args.replay else None,
        speed=args.speed,
        price_delay_ms=args.price_delay,
        max_pause_s=args.max_pause,
        passwords={ANY_TEAM: password} if password else None,
        rivals=tuple(args.rival),
        rival_latency_ns=conditions.latency_ns,
        wait_for_team=args.wait,
        empty_error=args.empty_error,
    )
    feed_port = args.feed_port
    if feed_port is None:
        feed_port = 0 if args.port == 0 else FEED_PORT
    bound = await server.listen(config, args.bind, args.port, feed_port, args.multicast, conditions)
    return bound, bound.multicast
