"""Finds ETC's messages in text: JSON, the plain protocol or printed Python, among anything else."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import msgspec

from services.core.messages import BUY, SELL, Book, Fill, Levels, Order, Out, Trace, Trade

Heard = Book | Trade | Order | Fill | Out | Literal["hello", "open", "close", "other"]

NUMBER_BOUND = 1_000_000
_SIDES = {"BUY": BUY, "SELL": SELL}
_TIME_FIELDS = ("time", "timestamp", "ts", "t", "at", "received")
_LONGEST_PREFIX = 200

_GAP = r"(?:[ \t]+|['\"], u?['\"])"
"""Between words, also where a bot printed the list that it had split the line into."""
_SYMBOL = r"[A-Za-z][\w.-]{0,31}"
_LEVELS = rf"(?:{_GAP}\d{{1,9}}:\d{{1,9}})*+"
_PLAIN = "|".join(
    verb.replace(" ", _GAP).replace("SYM", _SYMBOL).replace("#", r"\d{1,10}")
    + r"(?=[ \t]*(?:$|[^\w\s:]))"  # so that a line cut off in a word is not taken
    for verb in (
        "BOOK SYM BUY@ SELL@",
        "TRADE SYM # #",
        "ADD # SYM (?:BUY|SELL) # #",
        "FILL # SYM (?:BUY|SELL) # #",
        "CONVERT # SYM (?:BUY|SELL) #",
        "(?:ACK|OUT|CANCEL) #",
        "REJECT # [^\n]*",
        r"HELLO(?: SYM:-?#){1,101}+",
        "HELLO SYM",
        "(?:OPEN|CLOSE)(?: (?!OPEN|CLOSE)[A-Z]{1,32}){1,100}+",
    )
).replace("@", _LEVELS)
_HELLO = r"\{[^{}]{0,99}\[(?:\s*\{[^{}]{0,199}position[^{}]{0,199}\},?\s*)++\][^{}]{0,99}\}"
_OBJECT = r"\{(?=[^{}]{0,8000}?type)[^{}]{8,8000}+\}"
_MESSAGE = re.compile(
    rf"(?P<hello>{_HELLO})|(?P<object>{_OBJECT})|(?<![A-Z_])(?P<plain>{_PLAIN})",
    re.ASCII | re.MULTILINE,
)
_WORD = re.compile(r"(?<!\w)(?!u['\"])[\w.:-]+")
_PYTHON = re.compile(r"\bu(?=['\"])|(?<=\d)L\b|<\w+\.\w+: |(?<=['\"])>|\\[nr]|\\")
_AS_JSON = str.maketrans("'()", '"[]')


class Found(NamedTuple):
    message: Heard
    stamp: str
    """The text that may hold its time: what the logger wrote before it, or added to it."""
    new_lines: int
    """How many lines it is the first message on."""


def _number(value: Any) -> int:
    """Also 5.0 and "5", from a bot that parsed the message in its own way."""
    if type(value) is not int and float(value).is_integer():
        value = int(float(value))
    if type(value) is not int or not 0 < value < NUMBER_BOUND:
        raise ValueError
    return value


def _levels(side: int, levels: Any) -> Levels:
    found = tuple([(_number(price), _number(size)) for price, size in levels])
    if any(side * (better[0] - worse[0]) <= 0 for better, worse in pairwise(found)):
        raise ValueError
    return found


def _message(fields: dict[str, Any]) -> Heard:
    kind, symbol = str(fields["type"]).strip().lower(), fields.get("symbol")
    if kind in ("book", "trade", "add", "fill") and not re.fullmatch(_SYMBOL, fields["symbol"]):
        raise ValueError
    match kind:
        case "book":
            return Book(str(symbol), _levels(BUY, fields["buy"]), _levels(SELL, fields["sell"]))
        case "trade":
            return Trade(str(symbol), _number(fields["price"]), _number(fields["size"]))
        case "add" | "fill":
            order_id, side = int(fields["order_id"]), _SIDES[fields["dir"]]
            terms = ("", str(symbol), side, _number(fields["price"]), _number(fields["size"]))
            if kind == "add":
                return Order(order_id, *terms, "quote", 0, Trace())
            return Fill(0, 0, 0, order_id, *terms, 0)
        case "out" | "reject":
            return Out(int(fields["order_id"]), "", "", 0, 0, 0, 0)
        case "hello":
            return "other" if "team" in fields else "hello"
        case "open":
            return "open"
        case "close":
            return "close"
        case "ack" | "cancel" | "convert" | "error":
            return "other"
    raise ValueError


def _plain_fields(text: str) -> dict[str, Any]:
    verb, *words = _WORD.findall(text)
    fields: dict[str, Any] = {"type": verb.lower()}
    if verb == "BOOK":
        middle = words.index("SELL", 2)
        sides = (words[2:middle], words[middle + 1 :])
        buy, sell = ([map(int, level.split(":")) for level in side] for side in sides)
        return fields | {"symbol": words[0], "buy": buy, "sell": sell}
    if verb in ("ADD", "FILL", "OUT", "REJECT"):
        fields["order_id"] = words.pop(0)
    if verb in ("ADD", "FILL", "TRADE"):
        fields |= {"symbol": words[0], "dir": words[1]}
        fields |= {"price": int(words[-2]), "size": int(words[-1])}
    return fields | {"team": ""} if verb == "HELLO" and ":" not in text else fields


def _object_fields(text: str) -> dict[str, Any]:
    try:
        return msgspec.json.decode(text, type=dict)
    except msgspec.DecodeError:
        return msgspec.json.decode(_PYTHON.sub("", text).translate(_AS_JSON), type=dict)


def find_messages(text: str) -> Iterator[Found]:
    end, last, last_text = -1, None, ""
    searched, text = 0, text.replace("\xa0", " ")  # as in a log that was copied from a web page
    while match := _MESSAGE.search(text, searched):
        # What opens like an object may be a line that was cut off, with good lines inside it.
        searched = match.start() + 1
        try:
            fields = _plain_fields(match["plain"]) if match["plain"] else _object_fields(match[0])
            message = _message(fields)
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            continue
        earliest = max(0, end, match.start() - _LONGEST_PREFIX)
        prefix = text[earliest : match.start()].rpartition("\n")[2]
        stamp = next((f"{fields[name]}" for name in _TIME_FIELDS if name in fields), prefix)
        new_lines = match[0].count("\n") + (end < 0 or text.find("\n", end, match.start()) >= 0)
        searched = end = match.end()
        # Some bots print each line as it came, and again as they parsed it.
        if message == last and ("'" in match[0]) != ("'" in last_text):
            yield Found("other", "", new_lines)
            last = None
        else:
            yield Found(message, stamp, new_lines)
            last, last_text = message, match[0]
