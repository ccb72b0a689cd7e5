"""Turns what a strategy prints, or gives to `logging`, into its log lines."""

import contextlib
import io
import logging
import sys
from typing import Any, TextIO

from services.strategy.output import Level, Output
from services.strategy.tracebacks import MAX_LINE_CHARS


class _Stream(io.TextIOBase):
    """Stands in for stdout or stderr during one strategy's turn."""

    def __init__(self, output: Output, real: TextIO) -> None:
        self.real = real
        self._output = output
        self._unfinished = ""

    def write(self, text: str) -> int:
        if Output.echo:
            with contextlib.suppress(OSError, ValueError):  # a full disk must not stop trading
                self.real.write(text)
        *lines, rest = (self._unfinished + text).split("\n")
        self._unfinished = rest[: MAX_LINE_CHARS + 1]
        for line in lines:
            if line.strip():
                self._output.log(line.rstrip(), echoed=True)
        return len(text)

    def finish_line(self) -> None:
        line, self._unfinished = self._unfinished, ""
        if line.strip():
            self._output.log(line.rstrip(), echoed=True)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self.real.fileno()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self.real.encoding

    def __getattr__(self, name: str) -> Any:
        return getattr(self.real, name)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not isinstance(stream := sys.stdout, _Stream):
            # Python falls back on this handler only where there is none, and now there is one.
            alone = logging.root.handlers == [self]
            if alone and logging.lastResort and record.levelno >= logging.lastResort.level:
                logging.lastResort.handle(record)
            return
        level: Level = "info"
        if record.levelno >= logging.WARNING:
            level = "warning" if record.levelno < logging.ERROR else "error"
        try:
            text = record.getMessage()
        except Exception:  # as `logging` has it, a bad format is no reason to stop
            text = f"{record.msg!r} % {record.args!r}"
        if record.exc_info and record.exc_info[1]:
            text += f": {record.exc_info[1]!r}"
        stream._output.log(text, level, echoed=True)


_HANDLER = _Handler()


def _outside_turns(record: logging.LogRecord) -> bool:
    return not isinstance(sys.stdout, _Stream)


class Capture:
    """In force around each turn of one strategy."""

    def __init__(self, output: Output) -> None:
        self._out, self._err = _Stream(output, sys.stdout), _Stream(output, sys.stderr)
        for handler in () if Output.echo else logging.root.handlers:
            if type(handler) is logging.StreamHandler:  # from `basicConfig`; it would say all twice
                handler.addFilter(_outside_turns)
        logging.root.addHandler(_HANDLER)
        logging.root.setLevel(min(logging.root.level, logging.INFO))

    def begin(self) -> None:
        out, err = self._out, self._err
        out.real, err.real, sys.stdout, sys.stderr = sys.stdout, sys.stderr, out, err

    def end(self) -> None:
        sys.stdout, sys.stderr = self._out.real, self._err.real

    def finish_lines(self) -> None:
        self._out.finish_line()
        self._err.finish_line()
