"""What a bot's strategies print and log in one simulated round, and the warnings about them."""

import re
import sys
import time

from services.core.actor import SECOND
from services.core.messages import Log

MAX_WARNINGS = 100
SLOW_ROUND_S = 10.0
"""Of real time. Warnings wait for the result, unless that is slow to come: they may say why."""

_ABOUT_CODE = re.compile(r".+\.py(:\d+)?: ")
_TRACEBACK = "Traceback (most recent call last):"
_FRAME = '\n  File "'


def round_time(seconds: float) -> str:
    return f"{int(seconds // 60)}:{int(seconds % 60):02}"


def _harmless(text: str) -> str:
    """A strategy may print what the exchange sent, and that must not steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)


class Transcript:
    def __init__(self, number: int, began_ns: int) -> None:
        """With a round's `number`, lines go to stderr as they come. With 0 they are dropped."""
        self.warnings: list[str] = []
        """About a strategy's code, each once."""
        self._number = number
        self._began_ns = began_ns
        self._began_s = time.monotonic()
        self._shown = 0
        self._tracebacks: dict[str, str] = {}

    def hear(self, line: Log, now_ns: int) -> None:
        text = _harmless(line.text)
        if line.level == "error" and _TRACEBACK in text:
            self._tracebacks[line.strategy] = text[text.index(_TRACEBACK) :]
        elif line.level == "error" or (line.level == "warning" and _ABOUT_CODE.match(text)):
            if line.level == "error":  # a bot has crashed, and plays on
                text = f"{line.strategy}: {text}"
            if text not in self.warnings and len(self.warnings) < MAX_WARNINGS:
                self.warnings.append(text)
        elif self._number:
            when = round_time(max(0, (line.at_ns or now_ns) - self._began_ns) / SECOND)
            level = "" if line.level == "info" else f" {line.level}"
            # One write, so that the lines of two workers do not mix.
            sys.stderr.write(f"round {self._number} {when} {line.strategy}{level}: {text}\n")

    def show_warnings_if_slow(self) -> None:
        if self._number == 1 and time.monotonic() - self._began_s > SLOW_ROUND_S:
            sys.stderr.writelines(f"Warning: {text}\n" for text in self.warnings[self._shown :])
            self._shown = len(self.warnings)

    def calls(self, strategy: str) -> str:
        """The traceback of a failure, on lines of its own, where one place does not tell it all."""
        traceback = self._tracebacks.get(strategy, "")
        return f"\n{traceback}" if traceback.count(_FRAME) > 1 else ""
