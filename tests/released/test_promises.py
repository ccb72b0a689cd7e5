"""What a release stored still opens, and what it named is still there. Only add to these files."""

import json
import lzma
from contextlib import closing
from pathlib import Path
from typing import get_args

import tickcrew
from services.core import config, messages
from services.core.metrics import METRICS
from services.recorder.reader import Recording
from tests.gateway.rig import ESX, SP, OptiverRig
from tests.risk.test_actor import Rig
from tickcrew.cli import COMMANDS
from tickcrew.views.rounds import summary

HERE = Path(__file__).parent


def stored(name):
    return bytearray(lzma.decompress((HERE / f"{name}.xz").read_bytes()))


def names():
    parts = (messages.Frame, messages.Quote, messages.Trigger, messages.When, messages.Trace)
    kinds = (*get_args(messages.Message), *parts)
    return {
        "exports": tickcrew.__all__,
        "strategy": [name for name in vars(tickcrew.Strategy) if not name.startswith("_")],
        "commands": list(COMMANDS),
        "settings": list(config.NAMES),
        "metrics": [f"{name}{{{','.join(one.labels)}}}" for name, one in METRICS.items()],
        "fields": [
            f"{k.__name__}.{n}.{f}" for k in kinds for n, f in enumerate(k.__struct_fields__)
        ],
    }


def test_every_released_name_is_still_there_and_every_field_in_its_place():
    now = names()
    for kind, released in json.loads((HERE / "names.json").read_text()).items():
        assert set(released.split()) <= set(now[kind])


def test_a_recording_of_format_1_opens_whole(tmp_path):
    (tmp_path / "recording.sqlite").write_bytes(stored("recording-1.sqlite"))
    with closing(Recording(tmp_path / "recording.sqlite")) as recording:
        (played,) = recording.rounds()
        found = summary(recording, played)
        assert all(len(f.messages) == f.upto - f.after for f in recording.frames())
    assert (found["fills"], found["cash"], found["pnl"]) == (7, 25687.0, -2.190287)


def test_journals_of_format_1_give_back_the_account_the_doubt_the_halt_and_the_limits():
    account = OptiverRig(stored("gateway-1.journal")).account
    assert (account.total.positions, account.total.cash) == ({SP: 60}, -180_015)
    assert account.doubt == {ESX: (7, 0)}
    terms = Rig(stored("risk-1.journal")).terms
    assert terms.halted and terms.limits["GS"] == 20
