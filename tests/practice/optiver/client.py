"""What the tests say to the exchange and how they read it, written apart from its own codec."""

import pytest

from tests.bot import DATA

ESX, SP = "ESX-FUTURE", "SP-FUTURE"
MS, SECOND = 1_000_000, 1_000_000_000
SUBSCRIBE = b"TYPE=SUBSCRIPTION_REQUEST"

REAL = DATA / "hackdelft"
REAL_PAIR = [REAL / "market_data.csv", REAL / "trades.csv"]
needs_real_capture = pytest.mark.skipif(not REAL.is_dir(), reason="the real capture is not here")


def order(action="BUY", price=9999, volume=1, symbol=ESX, team="US", **more):
    fields = {"USERNAME": team, "FEEDCODE": symbol, "ACTION": action, "PRICE": price}
    fields |= {"VOLUME": volume} | more
    return "|".join(["TYPE=ORDER", *(f"{key}={value}" for key, value in fields.items())]).encode()


def read(data):
    return dict(field.split("=", 1) for field in data.decode().split("|"))
