"""The library and the command give the same advice, each in its own words."""

from collections.abc import Callable
from typing import NamedTuple

Notify = Callable[[str], object]  # hears of what was assumed or changed
SHORT_FLAGS = {"p=2": "-p 2", "L": "-L"}


class Phrases(NamedTuple):
    """How messages name the keywords, or the flags, that a user should change."""

    bin_by_bin: str  # how to have coordinates ignored
    resample: str
    missing: str  # what to do about NaN
    negative: str
    points_or_not: str
    sphere: str
    prefix: str  # before the name of a keyword
    no_coordinates: str  # how to say where the bins of a sphere lie

    def keyword(self, name: str) -> str:
        """A keyword as the user would type it."""
        if name == "sphere":
            return self.sphere
        if name in SHORT_FLAGS and self.prefix:
            return SHORT_FLAGS[name]
        return f"{self.prefix}{name.replace('_', '-')}" if self.prefix else name


PYTHON = Phrases(
    bin_by_bin="pass plain arrays (.to_numpy()) to compare bin by bin",
    resample="resample or pad one of them",
    missing="replace it, by 0 say",
    negative="clip or shift the masses, as with .clip(min=0)",
    points_or_not="give both as kwflow.Points, or both as arrays",
    sphere='ground="sphere"',
    prefix="",
    no_coordinates="give latitude= and longitude=, with one value for each row and each column",
)
COMMAND = Phrases(
    bin_by_bin="--ignore-coordinates compares bin by bin",
    resample="--resize {side} brings them to one grid",
    missing="pass --nan-as-zero to count it as 0",
    negative="clip or shift the masses; --threshold 0 counts all below 0 as no mass",
    points_or_not="see --points and --no-points",
    sphere="--ground sphere",
    prefix="--",
    no_coordinates="use NetCDF, a GeoTIFF, a point list, or a table whose corner is lat/lon",
)
