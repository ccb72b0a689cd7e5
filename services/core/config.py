"""Reads settings from flags, variables and a file, and says what is wrong with them."""

import codecs
import ipaddress
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

import msgspec

from services.core.errors import UserError
from services.core.instruments import MAX_INSTRUMENTS, is_symbol
from services.core.settings import Limits, Settings, StrategyLimits, SymbolLimits

TABLES = ("risk", "params", "instruments")
LISTS = ("strategy", "bot", "busy_poll", "pin")
PATHS = ("run_dir", "password_file", "market")
EXCHANGE = ("host", "test", "production")
"""Three ways to name the exchange: a flag for one outranks all three in the file."""
NAMES = tuple(name for name in Settings.__struct_fields__ if name not in TABLES)
MAX_FILE_BYTES = 2**20


def nearest(word: str, known: Iterable[str]) -> str:
    """The cure for a name that is not among those `known`."""
    from difflib import get_close_matches

    names = list(known)
    close = get_close_matches(word, names, n=1, cutoff=0.7)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(names) or 'nothing'}"


def read_text(path: Path) -> str:
    """A small text file, as any editor may have saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read {path} ({error.strerror}); check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise UserError(f"{path} is over {MAX_FILE_BYTES} bytes; check that it is the right file")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise UserError(f"{path} is neither UTF-8 nor UTF-16; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def config_path(config: str | Path | None) -> Path | None:
    named = config or os.environ.get("TICKCREW_CONFIG")
    path = Path(named or "tickcrew.toml").absolute()
    return path if named or path.exists() else None


def _from_file(path: Path) -> dict[str, Any]:
    try:
        found = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}; correct that line") from None
    values = {name.replace("-", "_").lower(): value for name, value in found.items()}
    if "password" in values:
        raise UserError(f"{path} holds a password; use TICKCREW_PASSWORD or password_file")
    for name in LISTS:
        if isinstance(values.get(name), str):
            values[name] = [values[name]]
    if isinstance(values.get("instruments"), dict):
        for symbol, table in values["instruments"].items():
            if isinstance(table, dict):
                table["symbol"] = symbol
    return values


def _from_environment() -> dict[str, Any]:
    values: dict[str, Any] = {}
    for variable, text in os.environ.items():
        name = variable.removeprefix("TICKCREW_").lower()
        if not variable.startswith("TICKCREW_") or not text or name in ("password", "config"):
            continue
        if name in NAMES:
            values[name] = text.split(",") if name in LISTS else text
        elif "mean" in (cure := nearest(name.upper(), map(str.upper, (*NAMES, "password")))):
            raise UserError(f"{variable} is not a setting; {cure}")
    return values


def choices(hint: object) -> list[str]:
    """The words that a setting of this type can be, if it is one of a few."""
    return (
        [hint] if isinstance(hint, str) else [w for part in get_args(hint) for w in choices(part)]
    )


def explain(error: msgspec.ValidationError) -> str:
    """One of msgspec's complaints about settings, with the cure."""
    text, _, place = " ".join(str(error).split()).replace("`", "").partition(" - at $.")
    if unknown := re.fullmatch(r"Object contains unknown field (.*)", text):
        tables = (Settings, Limits, SymbolLimits, StrategyLimits)
        names = dict.fromkeys(name for table in tables for name in table.__struct_fields__)
        names.pop(unknown[1], None)
        cure = nearest(unknown[1], names)
        cure = cure if "mean" in cure else "see docs/settings.md"
        return f"there is no setting {unknown[1]}{place and ' in ' + place}; {cure}"
    if place == "max_position":
        return 'max_position is wrong; give a whole number under 1,000,000, or at Optiver "auto"'
    if text.startswith("Invalid enum value") and place.split("[")[0] in NAMES:
        allowed = choices(Settings.__annotations__[place.split("[")[0]])
        return f"{place} cannot be {text.split(maxsplit=3)[3]}; choose from {', '.join(allowed)}"
    return f"{place or 'a setting'} is wrong: {text[0].lower()}{text[1:]}; correct it"


def load(config: str | Path | None, flags: Mapping[str, object]) -> Settings:
    path = config_path(config)
    values = _from_file(path) if path else {}
    # Paths in the file are relative to the file; the others, to the working directory.
    values = _anchored(values, path.parent) if path else values
    given = _from_environment() | {k: v for k, v in flags.items() if v is not None}
    if given.keys() & set(EXCHANGE):
        for name in EXCHANGE:
            values.pop(name, None)
    values = _anchored({"run_dir": Settings().run_dir} | values | given, Path.cwd())
    if str(values.get("max_position")).lower() == "auto":
        values["max_position"] = "auto"
    try:
        settings = msgspec.convert(values, Settings, strict=False)
    except msgspec.ValidationError as error:
        raise UserError(explain(error)) from None
    _check(settings)
    _check_instruments(settings)
    return settings


def outranked(config: str | Path | None, flags: Mapping[str, object]) -> list[str]:
    """The settings in the file that a flag or a variable has given another value."""
    path, in_force = config_path(config), load(config, flags)
    saved = _anchored(_from_file(path), path.parent) if path else {}
    given = _from_environment().keys() | flags.keys()
    given |= set(EXCHANGE) if given & set(EXCHANGE) else set()
    return [
        name
        for name in NAMES
        if name in saved
        and name in given
        and _plain(saved[name]) != _plain(getattr(in_force, name))
    ]


def _plain(value: object) -> object:
    return tuple(value) if isinstance(value, list) else value


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    def anchor(path: object) -> object:
        return str(folder / os.path.expanduser(path)) if isinstance(path, str) else path

    anchored = {name: anchor(values[name]) for name in PATHS & values.keys()}
    if isinstance(specs := values.get("strategy"), list | tuple):
        anchored["strategy"] = [anchor(s) if str(s).endswith(".py") else s for s in specs]
    return values | anchored


def _check(settings: Settings) -> None:
    etc = settings.venue == "etc"
    if not re.fullmatch(r"[A-Z]{1,64}" if etc else r"[ -<>-{}~]{1,64}", settings.team_name):
        rule = "letters only" if etc else "ASCII without | or ="
        raise UserError(f"{settings.team!r} cannot be a team name; use up to 64 characters, {rule}")
    if not etc and (settings.test or settings.production):
        raise UserError("--test and --production are for ETC; give this venue a --host")
    if settings.test and settings.production:
        raise UserError("--test and --production name different exchanges; give only one")
    if settings.host and not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", settings.host):
        raise UserError(f"{settings.host!r} is not a host name or IPv4 address; a port is --port")
    if settings.multicast and not _is_multicast(settings.multicast):
        raise UserError(f"{settings.multicast!r} is no multicast group; use one such as 239.1.2.3")
    tcp = re.fullmatch(r"tcp://[\d.]+:(\d{1,5})", settings.bus)
    if settings.bus != "ipc" and not (tcp and 0 < int(tcp[1]) <= 65_531):
        raise UserError(f"bus cannot be {settings.bus!r}; use ipc or, say, tcp://127.0.0.1:7500")
    for entry in settings.pin:
        pin = re.fullmatch(r"(?:gateway|pricer|strategy|risk|recorder)=(\d+)", entry)
        if not pin or int(pin[1]) >= (os.cpu_count() or 1):
            raise UserError(f"cannot pin {entry!r}; name a service and a core, as in gateway=0")


def _is_multicast(group: str) -> bool:
    try:
        return ipaddress.IPv4Address(group).is_multicast
    except ValueError:
        return False


def _check_instruments(settings: Settings) -> None:
    listed = settings.instruments
    if len(listed) > MAX_INSTRUMENTS:
        raise UserError(f"{len(listed)} instruments are listed; keep {MAX_INSTRUMENTS} at most")
    for symbol, one in listed.items():
        sizes = (one.limit, one.lot, one.fee + 1, *one.basket.values())
        if not is_symbol(symbol):
            raise UserError(f"{symbol!r} cannot be a symbol; use letters, digits, . and -")
        if not (all(0 < n < 1_000_000 for n in sizes) and 1e-6 <= one.tick <= 1e6):
            raise UserError(f"instruments.{symbol} has a figure out of range; use 1 to 999,999")
        if settings.venue == "etc" and one.tick != 1:
            raise UserError(f"instruments.{symbol} has a tick, but ETC's is always 1; remove it")
        for leg in one.basket:
            if leg not in listed or listed[leg].basket:
                raise UserError(f"{symbol}'s basket holds {leg}; list that as a plain instrument")
    for symbol in settings.risk.symbols.keys() - listed.keys():
        raise UserError(
            f"risk.symbols names {symbol}, which is not listed; {nearest(symbol, listed)}"
        )


def password(settings: Settings) -> str:
    """OptiTrade's password. It is read where it is used and is no part of `Settings`."""
    if settings.venue != "optitrade":
        return ""
    secret = os.environ.get("TICKCREW_PASSWORD", "")
    if not secret and settings.password_file:
        secret = read_text(Path(settings.password_file)).strip()
    if not secret:
        raise UserError("OptiTrade needs a password; set TICKCREW_PASSWORD or --password-file")
    if not re.fullmatch(r"[ -{}~]{1,200}", secret):
        raise UserError("the password cannot go on the wire; it must be ASCII without |")
    return secret


def find_run_dir(config: str | Path | None, flag: str | None) -> str:
    """The run directory alone, so that `halt` works while other settings are wrong."""
    if named := flag or os.environ.get("TICKCREW_RUN_DIR"):
        return os.path.expanduser(named)
    path = config_path(config)
    try:
        values = _anchored(_from_file(path), path.parent) if path else {}
    except UserError:
        if not Path(Settings().run_dir).is_dir():
            raise
        values = {}
    return str(values.get("run_dir", Settings().run_dir))


def require_login(settings: Settings) -> None:
    """What it takes to trade at an exchange that is not our own."""
    if not settings.team and not settings.exchange[0].startswith(("127.", "localhost")):
        raise UserError("the exchange needs to know who is trading; give --team")
    password(settings)
