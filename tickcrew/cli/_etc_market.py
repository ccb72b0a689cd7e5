"""The ETC market that a command plays on, from its settings and flags."""

from pathlib import Path
from typing import Any

from services.core.settings import Settings
from tickcrew.practice.etc.config import EtcConfig
from tickcrew.practice.etc.figures import MarketFigures, default_market
from tickcrew.practice.etc.market_file import read_market
from tickcrew.practice.etc.regimes import DEFAULT_REGIME, REGIMES

REGIME_HELP = f"ETC: {', '.join(REGIMES)} or mixed; default {DEFAULT_REGIME}"


def figures_from(path: str | Path | None) -> MarketFigures:
    return read_market(Path(path)) if path else default_market()


def etc_market(settings: Settings, regime: str | None = None, **fields: Any) -> EtcConfig:
    """`fields` are EtcConfig's own, and go before the settings."""
    from_settings: dict[str, Any] = {
        "round_s": settings.round_length,
        "regime": regime or DEFAULT_REGIME,
        "instruments": settings.instruments,
        "rate_limit": settings.rate_limit or EtcConfig.rate_limit,
        "market": figures_from(settings.market),
    }
    return EtcConfig(**from_settings | fields)
