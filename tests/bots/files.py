"""The bots that the tests run, none of which knows of tickcrew."""

from pathlib import Path

_EXAMPLES = Path(__file__).parents[2] / "examples" / "bots"
SAMPLE = _EXAMPLES / "sample_style.py"
OPTIVER = _EXAMPLES / "optiver_style.py"
SHELL = _EXAMPLES / "bonds.sh"
OLD = Path(__file__).with_name("old_style.py")


def edited(source, path, *changes):
    """A copy of `source` with each (old, new) text replaced."""
    text = source.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return path


def old_at(path, host, port):
    return edited(OLD, path, ("test-exch-oldtimers.invalid", host), ("25000", str(port)))
