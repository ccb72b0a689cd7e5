"""Figures that a person changed in mid-round.

Such a change outlives a restart, until the setting or default underneath it is itself edited.
"""

from collections.abc import Callable

Overrides = dict[str, tuple[float, float | None]]
"""By name: the new value, and the one that it replaced."""


def still_standing(overrides: Overrides, underneath: Callable[[str], float | None]) -> Overrides:
    return {name: pair for name, pair in overrides.items() if underneath(name) == pair[1]}
