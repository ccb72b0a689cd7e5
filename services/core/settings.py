"""Settings: flags, then TICKCREW_* variables, then tickcrew.toml, then these defaults."""

import zlib
from typing import Annotated, Literal

from msgspec import Meta, Struct

from services.core import instruments as known
from services.core.instruments import Instrument

Venue = Literal["etc", "hackdelft", "optitrade", "masterclass"]
Service = Literal["gateway", "pricer", "strategy", "risk", "recorder"]
TestExchange = Literal["prod-like", "slower", "empty"]
Port = Annotated[int, Meta(ge=1, le=65_535)]
Shares = Annotated[int, Meta(ge=0, lt=1_000_000)]
Amount = Annotated[float, Meta(ge=0, le=1e12)]

DEFAULT_METRICS_PORT = 9310
FIRST_AUTO_LIMIT = 100
RUIN = {"etc": 30_000, "hackdelft": 30_000, "optitrade": 20_000, "masterclass": 30_000}
"""The loss that ends a team's round; where the rules name none, ETC's."""


def _about(text: str) -> Meta:
    return Meta(description=text)


class SymbolLimits(Struct, frozen=True, forbid_unknown_fields=True):
    max_position: Annotated[Shares | None, _about("position limit, if under the exchange's")] = None
    max_order: Annotated[Shares | None, _about("largest order")] = None


class StrategyLimits(Struct, frozen=True, forbid_unknown_fields=True):
    max_position: Annotated[Shares | None, _about("limit on its own position in a symbol")] = None
    max_order: Annotated[Shares | None, _about("largest order")] = None
    max_loss: Annotated[Amount | None, _about("loss in a round that stops it")] = None


class Limits(Struct, frozen=True, forbid_unknown_fields=True):
    max_order: Annotated[Shares | None, _about("largest order; a larger one is cut to this")] = None
    band: Annotated[
        Amount, _about("how far past fair value an order may pay, as a fraction of it")
    ] = 0.01
    max_loss: Annotated[
        Amount | None,
        _about("loss in a round that halts trading; by default 80% of the venue's ruin"),
    ] = None
    reduce_only_loss: Annotated[
        Amount | None,
        _about("loss from which positions may only shrink; by default 50% of the venue's ruin"),
    ] = None
    max_drawdown: Annotated[
        Amount | None, _about("fall from the round's best profit that halts trading")
    ] = None
    stale_ms: Annotated[
        Amount | None,
        _about("feed silence that makes prices stale; by default 2000 at ETC, else 5000"),
    ] = None
    symbols: dict[str, SymbolLimits] = {}
    strategies: dict[str, StrategyLimits] = {}


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    run_dir: Annotated[str, _about("folder for sockets, logs, journals and the recording")] = (
        ".tickcrew"
    )
    venue: Annotated[Venue, _about("the contest")] = "etc"
    host: Annotated[str | None, _about("the exchange; without one, `up` practises")] = None
    port: Annotated[
        Port | None, _about("the exchange's port (Optiver: for orders); by default the rules'")
    ] = None
    team: Annotated[str | None, _about("the team name")] = None
    test: Annotated[TestExchange | None, _about("ETC: use this test exchange of the team")] = None
    production: Annotated[bool, _about("ETC: use the production exchange")] = False
    protocol: Annotated[Literal["json", "plain"], _about("ETC: the wire protocol")] = "json"
    feed_port: Annotated[Port, _about("Optiver: the port of the feed")] = 7001
    multicast: Annotated[str | None, _about("Master Class: the feed's multicast group")] = None
    feed_source: Annotated[
        str | None, _about("Optiver: the address that the feed comes from, if not the host")
    ] = None
    password_file: Annotated[
        str | None, _about("OptiTrade: a file with the password, if not in TICKCREW_PASSWORD")
    ] = None
    repeated_ack: Annotated[
        Literal["copy", "doubt"],
        _about("Optiver: take an ack that comes twice for a copy, or for a possible second fill"),
    ] = "copy"
    strategy: Annotated[
        tuple[str, ...], _about("a built-in's name or a .py file; by default the venue's best set")
    ] = ()
    bot: Annotated[
        tuple[str, ...], _about("your own bot: a .py file, or a command with {port} in it")
    ] = ()
    bot_port: Annotated[
        Annotated[int, Meta(ge=0, le=65_534)] | None,
        _about("a loopback port for a bot that you start by hand; 0: a free one"),
    ] = None
    market: Annotated[
        str | None, _about("ETC: the practice market's figures, as `tickcrew fit` writes them")
    ] = None
    max_position: Annotated[
        Shares | Literal["auto"] | None,
        _about("a hard position limit; at Optiver by default `auto`, which grows with winnings"),
    ] = None
    rate_limit: Annotated[
        Annotated[int, Meta(ge=20, le=1_000_000)] | None,
        _about("the exchange's messages a second; by default 500 at ETC, else 2000"),
    ] = None
    max_open_orders: Annotated[
        int, Meta(ge=1, le=10_000), _about("most orders at once; rejects can lower it")
    ] = 100
    lease_ms: Annotated[
        int, Meta(ge=400, le=60_000), _about("how long orders outlive a silent service")
    ] = 850
    round_length: Annotated[
        float, Meta(gt=0, le=1e7), _about("seconds in a round, for the clock and for practice")
    ] = 300.0
    metrics_port: Annotated[
        Annotated[int, Meta(ge=0, le=65_531)] | None,
        _about(f"first of five metrics ports, by default {DEFAULT_METRICS_PORT}; 0: free ones"),
    ] = None
    metrics_host: Annotated[str, _about("the address that metrics listen on")] = "127.0.0.1"
    bus: Annotated[str, _about("`ipc`, or `tcp://ADDRESS:PORT` for the first of five ports")] = (
        "ipc"
    )
    busy_poll: Annotated[
        tuple[Service, ...], _about("a service that spins on a core and never sleeps")
    ] = ()
    pin: Annotated[tuple[str, ...], _about("SERVICE=CPU: keep a service on one core")] = ()
    risk: Limits = Limits()
    params: dict[str, dict[str, float]] = {}
    instruments: dict[str, Instrument] = {}

    def __post_init__(self) -> None:
        if not self.instruments:
            self.instruments.update(known.ETC if self.venue == "etc" else known.OPTIVER)

    @property
    def practising(self) -> bool:
        """Whether no exchange is named."""
        return not (self.host or self.production or (self.test and self.team))

    @property
    def team_name(self) -> str:
        team = self.team or "TICKCREW"
        return team.upper() if self.venue == "etc" else team

    @property
    def exchange(self) -> tuple[str, int]:
        host, port = self.host, 8001
        if self.venue == "etc":
            port = 25_000 if self.protocol == "json" else 20_000
            port += {"slower": 1, "empty": 2}.get(self.test or "", 0)
            if not host and not self.practising:
                host = "production" if self.production else f"test-exch-{self.team_name.lower()}"
        return host or "127.0.0.1", self.port or port

    @property
    def account(self) -> str:
        """Names one team at one exchange, so that no other's journal is taken for its own."""
        where = f"{self.exchange} {self.team_name}"
        return f"{self.venue}-{zlib.crc32(where.encode()):08x}"

    @property
    def first_metrics_port(self) -> int:
        return DEFAULT_METRICS_PORT if self.metrics_port is None else self.metrics_port

    @property
    def auto_limit(self) -> bool:
        """Whether risk sets the limit. One in the user's own `[instruments]` is a number given."""
        unset = self.max_position is None and self.instruments == known.OPTIVER
        return self.venue != "etc" and (unset or self.max_position == "auto")

    def limit(self, symbol: str) -> int:
        """The position that must never be passed or, under `auto`, the limit at the start."""
        listed = self.instruments[symbol].limit
        if not isinstance(self.max_position, int):
            return FIRST_AUTO_LIMIT if self.auto_limit else listed
        return min(listed, self.max_position) if self.venue == "etc" else self.max_position

    def cpu(self, service: str) -> int | None:
        pinned = dict(entry.split("=") for entry in self.pin)
        return int(pinned[service]) if service in pinned else None
