"""--latency and --loss, for the lab and for the Optiver practice exchange."""

import argparse
import re
from collections.abc import Callable

from services.core.actor import MS
from services.core.errors import UserError
from tickcrew.practice.optiver.internet import LAPTOP_LATENCY_NS, Conditions

ETC_LATENCY_NS = MS
"""One way. At ETC a team's box stands in the same data centre as the exchange."""
MAX_LATENCY_MS = 10_000

_NUMBER = r"(\d{1,9}\.?\d*|\.\d+)"
_LATENCY = re.compile(rf"{_NUMBER}(?:\s*(?:\+/?-|\N{{PLUS-MINUS SIGN}})\s*{_NUMBER})?(?:\s*ms)?")
_LOSS = re.compile(rf"{_NUMBER}\s*(%?)")


def add_flags(add: Callable[..., object], default: str) -> None:
    about = f"one way, such as 10, or 10+-4 with jitter; default {default}"
    add("--latency", metavar="MS[+-MS]", help=about)
    add("--loss", metavar="SHARE", help="Optiver: datagrams lost each way, such as 2%% or 0.02")


def _latency_ns(text: str) -> tuple[int, int]:
    found = _LATENCY.fullmatch(text.strip())
    if not found or float(found[1]) > MAX_LATENCY_MS:
        raise UserError(
            f"--latency {text[:40]!r} is not a number from 0 to {MAX_LATENCY_MS:,}; "
            "give milliseconds, such as 10, or 10+-4 with jitter"
        )
    latency_ms, jitter_ms = float(found[1]), float(found[2] or 0)
    if jitter_ms > latency_ms:
        raise UserError(f"--latency {text} could be below 0; give a jitter of {found[1]} at most")
    return round(latency_ms * MS), round(jitter_ms * MS)


def _loss(text: str) -> float:
    if found := _LOSS.fullmatch(text.strip()):
        share = float(found[1]) / (100 if found[2] else 1)
        if share < 1:
            return share
    raise UserError(f"--loss {text[:40]!r} is not a share below 100%; write it as 2% or as 0.02")


def conditions_from(args: argparse.Namespace, venue: str) -> Conditions:
    if venue == "etc" and args.loss is not None:
        raise UserError("--loss is not for the venue etc, where TCP loses nothing; leave it out")
    usual_ns = ETC_LATENCY_NS if venue == "etc" else LAPTOP_LATENCY_NS
    latency_ns, jitter_ns = (usual_ns, 0) if args.latency is None else _latency_ns(args.latency)
    return Conditions(latency_ns, jitter_ns, 0.0 if args.loss is None else _loss(args.loss))
