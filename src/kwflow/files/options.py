"""How to read a file where it leaves a choice."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from kwflow.core.histogram import MAX_BINS, check_size


def ignore(notice: str) -> None:
    """Drop a notice, for a caller that wants none."""


@dataclass(frozen=True)
class Options:
    """The reading flags of the command.

    None leaves a choice to the reader, which stops and names the flag if it cannot tell.
    """

    header: bool | None = None
    index: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    nan_as_zero: bool = False
    invert: bool = False
    points: bool | None = None
    weights: tuple[str, ...] = ()
    by: str | None = None
    variable: str | None = None
    band: int | None = None  # counted from 1
    colormap: str | None = None
    is_mask: bool = False  # the flags were meant for the other files, so they bind only if they fit
    in_memory: bool = False  # the input is a Python object, so there are no flags to name
    max_bins: int = MAX_BINS
    resizable_bins: int = 0  # what --resize would allow, where there is such a flag
    notify: Callable[[str], object] = ignore  # hears of each guess that was made

    def check_size(self, shape: tuple[int, ...], name: str) -> None:
        """Refuse a grid that is too large, before it is read."""
        resizable = math.prod(shape) <= self.resizable_bins
        way_out = "--resize 4096 makes it fit" if resizable else "use coarser bins"
        check_size(shape, name, way_out, self.max_bins)
