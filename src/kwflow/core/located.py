"""A histogram is its masses and where they lie. Every input is described in these terms."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from kwflow.core import axis_names
from kwflow.core.arrays import Floats
from kwflow.core.histogram import Array


class Labels(Enum):
    """How much the labels of an axis say about where its bins lie."""

    GRID = auto()  # the coordinates of a dense array, so their spacing is the cell size
    TABLE = auto()  # coordinates too, but rows without mass may be absent
    COUNTS = auto()  # the values that happened to occur, in any order
    UNNAMED = auto()  # they may be coordinates, or only names
    RANGE = auto()  # row numbers


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis of an input. Numeric labels are the centres of its bins."""

    labels: Array | None = None
    name: str = ""
    kind: Labels = Labels.GRID
    increment: float | None = None  # where the input declares it; negative if the labels fall
    unit: str = ""
    may_be_uneven: bool = False  # the ground uses the labels themselves, as with latitudes

    @property
    def bins(self) -> int | None:
        return None if self.labels is None else len(self.labels)

    @property
    def is_numeric(self) -> bool:
        return self.labels is not None and self.labels.dtype.kind in "biuf"

    @property
    def is_coordinate(self) -> bool:
        return self.is_numeric and self.kind not in (Labels.UNNAMED, Labels.RANGE)


class System(NamedTuple):
    """A reference system. All that pyproj can read has one notation, and its `CRS` as the key."""

    notation: str
    key: object
    label: str
    geographic: bool | None = None
    is_datum_known: bool = True


class Layers(NamedTuple):
    """The members of a stack, along its first axis."""

    masses: Array
    name_of: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Located:
    """Masses in bins, with all that their source says about those bins.

    A stack of histograms on the same bins has them as `layers`. Once it is checked, its `masses`
    are the most that any of them has in each bin.
    """

    name: str
    masses: Array
    axes: tuple[Axis, ...] | None = None
    no_data: Array | None = None  # true in the cells declared unknown, whose masses are zero
    system: System | None = None
    rotation: tuple[float, float] = (0.0, 0.0)  # of the rows and the columns, in degrees
    description: str = ""  # what was read
    doubt: str = ""  # another reading that is possible, and how to ask for it
    mass_unit: str = ""
    layers: Layers | None = None
    frame: Floats | None = None  # of voxels: as rows, the directions that stand for x, y and z

    @property
    def members(self) -> Layers:
        """Its layers, or itself as a stack of one."""
        return self.layers or Layers(self.masses[None], lambda _: self.name)

    def with_each(self, change: Callable[[Array], Array]) -> "Located":
        """The same change made to its masses and to every layer."""
        layers = self.layers
        if layers:
            layers = layers._replace(masses=np.stack([*map(change, layers.masses)]))
        return replace(self, masses=change(self.masses), layers=layers)


@dataclass(frozen=True, eq=False)
class Scatter:
    """Masses at points. The columns of `coordinates` are x, and then any y and z."""

    name: str
    coordinates: tuple[Floats, ...]
    weights: Floats | None  # None: each point weighs one
    axis_names: tuple[str, ...] = ()
    system: System | None = None
    downward: bool = False  # y counts rows, so it rises toward the last row and not the first
    description: str = ""
    doubt: str = ""
    units: tuple[str, ...] = ()  # of the coordinates, where more than their names says so
    mass_unit: str = ""
    has_rows: bool = False  # it is a table, in which a place that repeats may be an oversight

    def unit(self, k: int) -> str:
        """The unit of x (0), y (1) or z (2), or nothing."""
        by_name = axis_names.unit(self.axis_names[k]) if self.axis_names else ""
        return (self.units[k] if self.units else "") or by_name


Histogram = Located | Scatter


def raster_axis(
    first_centre: float, increment: float, bins: int, name: str, unit: str = ""
) -> Axis:
    """An axis of evenly spaced bins."""
    return Axis(first_centre + increment * np.arange(bins), name, Labels.GRID, increment, unit)


def without_no_data(values: Array, no_data: Array | None) -> tuple[Array, Array | None]:
    """The values with zero in place of no-data, and the flags if any is set."""
    if no_data is None or not no_data.any():
        return values, None
    return np.where(no_data, np.zeros((), values.dtype), values), no_data


def has_volumes(histograms: Iterable[Histogram]) -> bool:
    """Whether any has three axes. A reader gives that only if asked, or if its format says so."""
    return any(
        (len(h.coordinates) if isinstance(h, Scatter) else getattr(h.masses, "ndim", 0)) == 3
        for h in histograms
    )
