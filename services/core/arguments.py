"""Takes any kind of number from a strategy, and names the argument that is not one."""

from typing import Any

LARGEST = 2**40
"""Far past any price or size, and exact as a float."""


def number(name: str, value: Any) -> float:
    """`value` as a plain float, be it numpy's, a Decimal or a Fraction."""
    if type(value) in (float, int) and -LARGEST <= value <= LARGEST:
        return float(value)
    try:
        if isinstance(value, str | bytes):
            raise TypeError
        plain = float(value)
    except (TypeError, ValueError):
        cure = "; a book or fair value gives None while it has no price" if value is None else ""
        raise TypeError(f"`{name}` must be a number, not {value!r:.60}{cure}") from None
    except OverflowError:
        raise ValueError(f"`{name}` is far too large") from None
    if not -LARGEST <= plain <= LARGEST:
        raise ValueError(f"`{name}` must be a finite number of a sane size, not {value}")
    return plain
