import tomllib
from pathlib import Path

import pytest

from services.core import config
from services.core.instrument_table import table_for
from services.core.instruments import ETC, OPTIVER
from services.core.messages import Listing, Session

EXAMPLES = Path(__file__).parents[2] / "examples" / "symbols"


def table(listed, ours=ETC, venue="etc"):
    unknown = tuple(symbol for symbol in listed if symbol not in ours)
    absent = tuple(symbol for symbol in ours if symbol not in listed)
    return table_for(Listing(venue, ours), Session(unknown=unknown, absent=absent))


def pasted(text, tmp_path, above=""):
    (tmp_path / "tickcrew.toml").write_text(f'team = "US"\n{above}\n{text}')
    return config.load(tmp_path / "tickcrew.toml", {})


def test_there_is_no_table_while_we_know_all_that_is_listed():
    assert table(["BOND", "GS"]) == ""


@pytest.mark.parametrize("year", ["baba", "nokia"])
def test_a_known_years_symbols_give_that_years_terms_marked_for_checking(year, tmp_path):
    true = config.load(EXAMPLES / f"{year}.toml", {}).instruments
    text = table(sorted(true))
    assert pasted(text, tmp_path).instruments == true
    assert all("CHECK" in line for line in text.splitlines() if line.startswith(("basket", "fee")))


def test_new_symbols_load_as_plain_stocks_with_the_likely_baskets_commented_out(tmp_path):
    text = table(["BOND", "PBRBZ", "PBR", "XOM", "CVX", "BRK.B", "XLE"])
    found = pasted(text, tmp_path).instruments
    assert {s: one.limit for s, one in found.items() if one.limit != 100} == {
        "PBRBZ": 10,
        "PBR": 10,
    }
    assert found["BOND"] == ETC["BOND"] and not any(one.basket for one in found.values())
    assert "# basket = { PBRBZ = 1 }" in text and "{ PBR = 1 }" not in text
    assert '# basket = { BOND = ?, XOM = ?, CVX = ?, "BRK.B" = ? }' in text


def test_an_etf_whose_leg_has_been_replaced_loses_its_old_basket(tmp_path):
    found = pasted(table([*(s for s in ETC if s != "WFC"), "JPM"]), tmp_path).instruments
    assert not found["XLF"].basket and found["VALE"] == ETC["VALE"] and "WFC" not in found


def test_an_optiver_feedcode_gets_a_tick_to_check_and_the_limit_can_stay_auto(tmp_path):
    text = table(["SP-FUTURE", "DAX-FUTURE"], OPTIVER, "hackdelft")
    assert 'max_position = "auto"' in text and "tick = 0.25  # CHECK" in text
    settings = pasted(text, tmp_path, 'venue = "hackdelft"\nmax_position = "AUTO"')
    assert set(settings.instruments) == {"SP-FUTURE", "DAX-FUTURE"} and settings.auto_limit


def test_what_an_exchange_calls_a_symbol_cannot_add_a_setting(tmp_path):
    text = table(["BOND", 'X]\nhost = "elsewhere"', "", *(f"S{n}" for n in range(500))])
    assert tomllib.loads(text).keys() == {"instruments"}
    assert len(pasted(text, tmp_path).instruments) == 100
