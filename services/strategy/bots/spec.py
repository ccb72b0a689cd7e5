"""What `--bot` names: a Python file, perhaps with arguments, or any command with {port} in it."""

import os
import re
import shlex
import shutil
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from services.core.errors import UserError
from services.core.settings import Settings
from services.strategy.bots.source import Source

BY_HAND = "by-hand"
MAX_BOTS = 8
MAX_NAME_LENGTH = 36
"""A strategy's name may have 40 characters, and a second bot of one name gains a number."""
LOOPBACK = "127.0.0.1"
_LAUNCHERS = re.compile(
    r"(python|pypy)[\d.]*|node|deno|bun|perl|ruby|java|dotnet|go|cargo|uv|run|(ba|da|z)?sh|env"
)
_OWN_ARGUMENTS = ("parse_args", "OptionParser", "getopt", "import click", "argv[1]")


@dataclass(frozen=True)
class BotSpec:
    name: str
    words: tuple[str, ...] = ()
    """The file or program, and its arguments. None for a bot that is started by hand."""

    @property
    def file(self) -> Path | None:
        """A Python file that we run ourselves, and so can turn to our port."""
        return Path(self.words[0]) if self.words and self.words[0].endswith(".py") else None

    def argv(self, port: int, feed_port: int) -> list[str]:
        words = self.words
        if self.file and len(words) == 1 and _takes_an_address(self.file):
            words += ("--specific-address", f"{LOOPBACK}:{{port}}")
        return [
            w.replace("{port}", str(port)).replace("{feed_port}", str(feed_port)) for w in words
        ]

    def files(self) -> list[Path]:
        """Those whose change makes it another bot."""
        if self.file:
            return list(Source(self.file).texts)
        return [Path(word) for word in self.words if os.path.isfile(word)]

    def check(self) -> None:
        """Find what can be found without running it."""
        if self.file:
            source = Source(self.file)
            source.compile()
            if source.is_strategy and not source.mentions("socket"):
                cure = f"run it with --strategy {self.file.name}"
                raise UserError(f"{self.file} is a tickcrew.Strategy and not a bot; {cure}")
        elif self.words and not shutil.which(program := self.words[0]):
            cure = "check the name"
            if os.path.isfile(program):
                cure = f"write ./{program}" if os.access(program, os.X_OK) else "chmod +x it"
            raise UserError(f"cannot run {program} as a bot; {cure}")


def _takes_an_address(path: Path) -> bool:
    """A bot with arguments of its own would choke on the sample bot's, and needs none from us."""
    try:
        source = Source(path)
    except UserError:
        return True
    return source.mentions("specific-address") or not source.mentions(*_OWN_ARGUMENTS)


def _name(words: tuple[str, ...]) -> str:
    """The file's or the program's, and not that of what launches it."""
    named = (Path(word).name for word in words if not re.search(r"^-|[{=]", word))
    name = next((name for name in named if not _LAUNCHERS.fullmatch(name)), "")
    name = re.sub(r"[^\w-]+", "-", Path(name).stem, flags=re.ASCII)[:MAX_NAME_LENGTH].strip("-")
    return "bot" if name in ("", "risk") else name


def parse(text: str) -> BotSpec:
    try:
        whole = text.endswith(".py") and os.path.isfile(text)
        words = (text,) if whole else tuple(shlex.split(text))
    except ValueError as error:
        raise UserError(f"cannot read the bot's command ({error}); check its quotes") from None
    if not words:
        raise UserError("--bot is empty; give it a .py file, or a command with {port} in it")
    words = (os.path.expanduser(words[0]), *words[1:])
    if words[0].endswith(".py"):
        return BotSpec(_name(words[:1]), (os.path.abspath(words[0]), *words[1:]))
    if "{port}" not in text:
        bare = next((word for word in words if word.endswith(".py")), None)
        raise UserError(
            f"the command {words[0]} would trade wherever it likes, past risk; "
            "put {port} where it takes the exchange's port"
            + (f", or give the bare file, {bare}" if bare else "")
        )
    return BotSpec(_name(words), words)


def is_bot(text: str) -> bool:
    """For a place that takes names and Strategy files too."""
    if "{port}" in text:
        return True
    if text.endswith(".py") and os.path.isfile(text):
        return Source(Path(text)).is_bot
    first, _, arguments = text.partition(" ")
    return bool(arguments) and first.endswith(".py")


def numbered(bots: Iterable[BotSpec], taken: Container[str] = ()) -> list[BotSpec]:
    """The same bots, no two with one name."""
    named: dict[str, BotSpec] = {}
    for bot in bots:
        name, number = bot.name, 1
        while name in named or name in taken:
            number += 1
            name = f"{bot.name}-{number}"
        named[name] = replace(bot, name=name)
    return list(named.values())


def specs(settings: Settings) -> list[BotSpec]:
    if len(settings.bot) > MAX_BOTS:
        raise UserError(f"{len(settings.bot)} bots are named; run {MAX_BOTS} at most")
    by_hand = [] if settings.bot_port is None else [BotSpec(BY_HAND)]
    return numbered([*map(parse, settings.bot), *by_hand])


def check(settings: Settings) -> None:
    for bot in specs(settings):
        bot.check()


def files(settings: Settings) -> list[Path]:
    return [path for bot in specs(settings) for path in bot.files()]


def where(venue: str, port: int, feed_port: int) -> str:
    if venue == "etc":
        return f"{LOOPBACK}:{port}, in JSON or plain"
    return f"{LOOPBACK}:{port} for orders, and port {feed_port} for the feed"


def split_rivals(rivals: Iterable[str]) -> tuple[tuple[str, ...], tuple[BotSpec, ...]]:
    """What `--rival` names: the exchange's own rivals, and the bots."""
    names, bots = list[str](), list[BotSpec]()
    for text in rivals:
        if re.fullmatch(r"[\w-]*", text):
            names.append(text)
        elif text.endswith(".py") and os.path.isfile(text) and Source(Path(text)).is_strategy:
            raise UserError(f"{text} is a tickcrew.Strategy; play against it with `tickcrew match`")
        else:
            bots.append(bot := parse(text))
            bot.check()
    if len(bots) > MAX_BOTS:
        raise UserError(f"{len(bots)} bots are named as rivals; name {MAX_BOTS} at most")
    return tuple(names), tuple(numbered(bots, taken=names))
