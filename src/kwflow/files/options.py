"""How to read a file where it leaves a choice."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from kwflow.core.histogram import MAX_BINS, check_size
from kwflow.files.account import Account

FOR_PYTHON = " (flags belong to the command; in Python, pass just the data that you mean)"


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
    select: Mapping[str, str] = field(default_factory=dict)  # a label for each of some axes
    each: str | None = None  # the axis whose layers are read in turn, in lower case
    position: int = 0  # on that axis
    colormap: str | None = None
    volume: bool = False
    threshold: float | None = None  # lower values are no mass
    is_mask: bool = False  # the flags were meant for the other files, so they bind only if they fit
    in_python: bool = False  # the caller has no flags
    in_memory: bool = False  # and the input is no file
    max_bins: int = MAX_BINS
    resizable_bins: int = 0  # what --resize would allow, where there is such a flag
    notify: Callable[[str], object] = ignore  # hears of each guess that was made
    account: Account = field(default_factory=Account)  # one for each input

    def advice(self, message: str) -> str:
        """A message that names a flag, with a remark for a caller who has none."""
        return message + FOR_PYTHON * self.in_python

    def check_size(self, shape: tuple[int, ...], name: str) -> None:
        """Refuse a grid that is too large, before it is read."""
        resizable = math.prod(shape) <= self.resizable_bins
        way_out = (
            f"--resize {256 if len(shape) == 3 else 4096} makes it fit"
            if resizable
            else "use coarser bins"
        )
        check_size(shape, name, way_out, self.max_bins)
