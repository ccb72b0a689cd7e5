import subprocess
import sys

import pytest

from benchmarks.mutations import MUTATIONS, mutated
from services.gateway.orders import LiveOrder
from tickcrew.lab.faults.invariants import Broken, Invariant
from tickcrew.lab.faults.trial import run_trial


@pytest.mark.parametrize("seed", range(18))
def test_the_ten_invariants_hold_through_seeded_faults(seed):
    verdict = run_trial(seed, seconds=4)
    assert verdict.faults and verdict.orders


def test_a_seed_replays_exactly_in_another_process():
    code = "from tickcrew.lab.faults.trial import *; print([run_trial(n, 2) for n in (0, 1)])"
    runs = {
        subprocess.check_output([sys.executable, "-c", code], env={"PYTHONHASHSEED": salt})
        for salt in "12"
    }
    assert len(runs) == 1


def test_the_simulation_names_the_invariant_that_broken_code_breaks(monkeypatch):
    monkeypatch.setattr(LiveOrder, "crosses", lambda *_: False)
    with pytest.raises(Broken) as broken:
        for seed in range(0, 12, 2):
            run_trial(seed)
    assert broken.value.invariant is Invariant.NO_SELF_TRADE


@pytest.mark.parametrize("name", MUTATIONS)
def test_each_mutation_of_the_benchmark_still_fits_the_code(name):
    compile(mutated(*MUTATIONS[name]), name, "exec")
