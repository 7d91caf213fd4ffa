"""How to read a file where it leaves a choice."""

from collections.abc import Callable
from dataclasses import dataclass

from kwflow.core.histogram import MAX_BINS


@dataclass(frozen=True)
class Options:
    """None leaves the choice to the reader, which stops and names the flag if it cannot tell."""

    header: bool | None = None
    index: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    nan_as_zero: bool = False
    invert: bool = False
    points: bool | None = None
    weights: tuple[str, ...] = ()
    cell_size: float | None = None
    max_bins: int = MAX_BINS
    notify: Callable[[str], object] = len  # hears of each guess that was made
