import pytest
from msgspec.structs import replace

from services.core.errors import UserError
from services.core.instruments import ETC
from tests.practice.etc.test_marketplace import ANOTHER_YEAR
from tickcrew.practice.etc.figures import default_market, for_symbols
from tickcrew.practice.etc.market_file import market_text, read_market


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "market.toml"
    path.write_text(text, encoding)
    return read_market(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_market_reads_back_as_it_was_written(tmp_path, encoding):
    market = replace(for_symbols(default_market(), ANOTHER_YEAR), instruments=ANOTHER_YEAR)
    assert read(tmp_path, market_text(market).replace("\n", "\r\n"), encoding) == market


def test_a_figure_that_is_left_out_is_the_default_s(tmp_path):
    market, usual = read(tmp_path, "jumps_per_s = 1\n[symbols.GS]\nreach = 9"), default_market()
    symbols = usual.symbols | {"GS": replace(usual.symbols["GS"], reach=9)}
    assert market == replace(usual, jumps_per_s=1, symbols=symbols)


def test_figures_carry_over_to_symbols_of_the_same_kind(tmp_path):
    market = read(tmp_path, "[symbols.QQQ]\nkind = 'etf'\ngap = 77\n[symbols.IBM]\nreach = 8")
    carried = for_symbols(market, ETC).symbols
    assert carried["XLF"].gap == 77
    assert {carried[symbol].reach for symbol in ("GS", "MS", "WFC")} == {8}
    assert carried["VALE"] == default_market().symbols["VALE"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "is empty"),
        ("BOOK GS BUY SELL", "not a market file"),
        ("version = 2", "upgrade tickcrew"),
        ("jumps_per_sec = 1", "did you mean jumps_per_s?"),
        ("[symbols.GS]\ntaker_size = 0", "symbols.GS.taker_size is wrong"),
        ("[symbols.GS]\ndepth = nan", "symbols.GS.depth is wrong"),
        ("[symbols.GS]\nquotes_per_s = 1e9", "symbols.GS.quotes_per_s is wrong"),
        ("[symbols.IBM]\nkind = 'bond'", "symbols.IBM.kind is wrong"),
        ("symbols = 3", "a table is wrong"),
        ("[instruments.'A B']\nlimit = 1", "cannot be traded"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, text, said):
    with pytest.raises(UserError, match=r"market\.toml") as refusal:
        read(tmp_path, text)
    assert said in str(refusal.value)
