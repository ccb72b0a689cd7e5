import signal
import time
from itertools import count

import pytest

from services.strategy.hook_timeout import HookTimeout, guard


def test_a_blocking_call_is_broken_into():
    with pytest.raises(HookTimeout, match=r"after 0\.03 s"), guard(lambda: 1, 0.03):
        time.sleep(60)


@pytest.mark.parametrize("step", [0, 2], ids=["idle between turns", "many short turns"])
def test_a_service_that_is_not_stuck_in_one_turn_is_left_alone(step):
    turns, seen = count(step // 2, step), []
    with guard(lambda: seen.append(next(turns)) or seen[-1], 0.003):
        while len(seen) < 20:
            signal.pause()
    assert len(seen) >= 20


def test_the_alarm_is_handed_back():
    before = signal.getsignal(signal.SIGALRM)
    with guard(lambda: 0, 10):
        assert signal.getsignal(signal.SIGALRM) is not before
    assert signal.getsignal(signal.SIGALRM) is before
