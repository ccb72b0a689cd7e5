"""What a venue's model says of one symbol."""

from typing import NamedTuple


class Estimate(NamedTuple):
    """The fields of `Fair`, less its trace."""

    symbol: str
    value: float | None
    sigma: float
    mark: float | None
    blind: str = ""
    cause: str = ""
    bounds: tuple[float, float] | None = None
