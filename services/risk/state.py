"""What risk knows of the account, the prices and the other services."""

from collections.abc import Collection, Mapping

from services.core.instruments import Instruments
from services.core.messages import Account, Fair, Roster, Session
from services.core.settings import Settings
from services.risk.codes import Breach, Code
from services.risk.limits import Rules
from services.risk.losses import LossState


class RiskState:
    def __init__(self, settings: Settings, rules: Rules, loss_state: LossState) -> None:
        self.settings = settings
        self.instruments: Instruments = settings.instruments
        self.rests_orders = settings.venue == "etc"
        self.loss_state = loss_state
        self.account = Account()
        self.session = Session()
        self.gateway_symbols = tuple(settings.instruments)
        self.roster = Roster((), {}, {})
        self.fairs: dict[str, Fair] = {}
        self.stale_for_ms = 0.0
        """0 while the feed is fresh."""
        self.disagreeing: tuple[str, ...] = ()
        """The services whose instruments are not ours."""
        self.auto_limits: Mapping[str, int] = {}
        """What the `auto` limit has come to, once there is a profit to judge by."""
        self.set_rules(rules)

    @property
    def strategies(self) -> Collection[str]:
        """The strategies and bots that are loaded; none until the strategy service has said."""
        return self.roster.names

    def set_rules(self, rules: Rules) -> None:
        self.rules = rules
        self.set_auto_limits(self.auto_limits)

    def set_auto_limits(self, auto_limits: Mapping[str, int]) -> None:
        self.auto_limits = auto_limits
        self.position_limits = {
            symbol: self.rules.position(symbol, auto_limits.get(symbol))
            for symbol in self.instruments
        }

    def fair_value(self, symbol: str) -> float | None:
        """In ticks; None for a price that we cannot see. One that the rules fix needs no book."""
        if (instrument := self.instruments.get(symbol)) is None:
            return None
        if instrument.value is not None:
            return instrument.value / instrument.tick
        fair = self.fairs.get(symbol)
        return None if fair is None or self.stale_for_ms else fair.value

    def blind(self, symbol: str) -> Breach | None:
        if self.fair_value(symbol) is not None:
            return None
        if self.stale_for_ms:
            return Breach(Code.STALE_PRICE, self.stale_for_ms, self.rules.stale_ms)
        return Breach(Code.NO_FAIR_VALUE, symbol=symbol)

    def barred(self, strategy: str) -> Breach | None:
        """Why this strategy may have no order at all."""
        loss_state = self.loss_state
        if loss_state.halted or loss_state.tripped:
            return loss_state.breach()
        if strategy in loss_state.stopped:
            most = self.rules.of(strategy).max_loss or 0
            return Breach(Code.STRATEGY_LOSS_LIMIT, loss_state.stopped[strategy], most)
        return Breach(Code.OTHER_INSTRUMENTS) if self.disagreeing else None
