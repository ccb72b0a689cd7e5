"""The whole bot on the simulated clock, while one leg of XLF cannot be seen and runs away."""

import pytest

from benchmarks.blind_leg import CASES, MOST_LOSS, play
from services.core.actor import MS, SECOND
from services.core.messages import Fair
from services.core.settings import Settings
from tickcrew.lab.faults.exchanges import FaultyEtc
from tickcrew.lab.simulator.network import Network
from tickcrew.lab.simulator.processes import SimulatedBot
from tickcrew.lab.simulator.tcp import TcpHost
from tickcrew.lab.simulator.timeline import Timeline
from tickcrew.practice.etc.config import EtcConfig


@pytest.mark.parametrize(("name", "why"), [("halted", "closed"), ("silent", "stopped sending")])
def test_an_unseen_leg_stops_its_own_and_the_etfs_orders_and_costs_little(name, why):
    case = CASES[name]
    outcome = play(case, seed=1, before_s=5)
    assert outcome.change > -MOST_LOSS
    assert outcome.open_in and not outcome.open_in & {case.symbol, "XLF"}
    assert why in outcome.not_trading[case.symbol]
    assert case.symbol in outcome.not_trading["XLF"]


def test_the_etfs_own_book_shows_the_loss_on_a_halted_leg(tmp_path):
    (tmp_path / "short.py").write_text(
        "from tickcrew import SELL, Strategy\n"
        "class Short(Strategy):\n"
        "    def on_fair(self, symbol, fair):\n"
        "        if symbol == 'MS':\n"
        "            self.quote('MS', SELL, fair - 5, 100, up_to=-100)\n"
    )
    outcome = play(CASES["halted"], seed=1, before_s=5, strategy=(str(tmp_path / "short.py"),))
    assert outcome.true < -10_000 and outcome.profit.unseen == ("MS",)
    assert outcome.profit.cautious < outcome.true
    assert outcome.profit.pnl == pytest.approx(outcome.true, rel=0.4)


def test_a_pricer_that_restarts_does_not_take_a_silent_symbols_last_book_for_a_new_one():
    timeline = Timeline()
    exchange = FaultyEtc(EtcConfig(1), timeline.now_ns)
    host = TcpHost(timeline, exchange)
    bot = SimulatedBot(timeline, Settings(strategy=("bond",)), Network(MS), host.link)
    began_ns = timeline.now_ns
    timeline.at(began_ns + SECOND, host.call, exchange.hide, "GS", "silent")
    timeline.at(began_ns + 2 * SECOND, bot.processes["pricer"].kill)
    timeline.at(began_ns + 2 * SECOND, bot.start, "pricer")
    timeline.run(until=lambda: timeline.now_ns > began_ns + 2_300 * MS)
    fairs = [m for m in bot.actor("pricer").snapshot() if type(m) is Fair]
    assert {fair.symbol for fair in fairs if fair.value is None} == {"GS", "XLF"}
