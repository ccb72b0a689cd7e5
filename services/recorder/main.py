"""Starts the recorder."""

import time

from services.core.bus.protocol import PUBLISHERS
from services.core.bus.ring import Ring
from services.core.runner import Runner
from services.recorder.actor import Recorder, RecorderNode


def serve(runner: Runner) -> bool:
    recorder = Recorder(runner.run_dir.recording, lambda: time.time_ns() - runner.now())
    try:
        restart = runner.run(RecorderNode(recorder, runner, runner.now()), PUBLISHERS)
        for source in () if restart else PUBLISHERS:
            if (folder := runner.run_dir.ring(source)).is_dir():
                recorder.drain(source, Ring(folder, runner.now()), runner.now())
        return restart
    finally:
        if recorder.writer:
            recorder.writer.db.close()
