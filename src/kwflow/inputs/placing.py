"""Along one axis: where the bins of each input go on the axis that all of them share."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.located import Axis, Labels
from kwflow.inputs import lattice

SAME_NODE = 1e-3  # of a cell; programs disagree by less than this about where one grid lies
ABSENT_ROWS = 8  # the closest labels of a table are at most this many cells apart


class MismatchError(Exception):
    """The inputs cannot share a grid without resampling. The text says what differs."""


class Placement(NamedTuple):
    """Bin i of input k goes to `indices[k][i]`. The shared axis has `bins` bins."""

    indices: list[Integers]
    bins: int
    first_centre: float = math.nan
    increment: float = (
        math.nan
    )  # negative if the centres fall; infinite for one bin of unknown size
    uneven_centres: Floats | None = None  # in place of those two

    def centres(self) -> Floats | None:
        """The coordinate of each bin of the shared axis, if the labels were numbers."""
        if math.isnan(self.increment):
            return self.uneven_centres
        increment = self.increment if math.isfinite(self.increment) else 0.0
        return self.first_centre + increment * np.arange(self.bins)


def numbers(axis: Axis) -> Floats:
    """The labels of an axis as floats."""
    return np.asarray(axis.labels, np.float64)


def even_spacing(axis: Axis) -> lattice.Lattice | None:
    """The lattice that the labels fill without a gap, if they do."""
    values = np.unique(numbers(axis))
    if not np.isfinite(values).all():
        return None
    if axis.increment is not None:
        return lattice.Lattice(float(values[0]), abs(axis.increment), len(values), 0.0)
    found = lattice.exact_lattice(values, parts=1)
    if found is None or found.nodes != len(values):
        found = lattice.rounded_lattice([values], chance=0.05)
    return found if found and found.nodes == len(values) else None


def cell_size(axis: Axis) -> lattice.Lattice | None:
    """The even spacing of an axis, where that says how large its cells are."""
    if axis.kind is Labels.COUNTS:
        return None
    found = even_spacing(axis)
    # Two rows of a table may lie several cells apart, so it takes three to show their size.
    fewest = 2 if axis.kind is Labels.GRID else 3
    if axis.increment is not None:
        fewest = 1
    return found if found and found.nodes >= fewest else None


def falls(axis: Axis) -> bool:
    """Whether the coordinates of an axis fall from its first bin to its last."""
    if axis.increment is not None:
        return axis.increment < 0
    gaps = np.diff(numbers(axis))
    return axis.kind is not Labels.COUNTS and bool(gaps.size and (gaps < 0).all())


def have_same_labels(axes: list[Axis]) -> bool:
    """Whether all hold one set of labels, each label once."""
    if len({axis.is_numeric for axis in axes}) > 1:
        return False
    ordered = [np.sort(numbers(a) if a.is_numeric else np.asarray(a.labels)) for a in axes]
    first = ordered[0]
    if any(len(other) != len(first) for other in ordered) or (first[1:] == first[:-1]).any():
        return False
    if not axes[0].is_numeric:
        return all((other == first).all() for other in ordered)
    noise = lattice.SINGLE_NOISE * lattice.magnitude(first)
    tolerance = min(noise, SAME_NODE * np.diff(first).min(initial=math.inf))
    return all((np.abs(other - first) <= tolerance).all() for other in ordered)


def by_label(axes: list[Axis]) -> Placement:
    """Match axes that have the same labels.

    Numbers are sorted, and text keeps the order of the first.
    """
    first = axes[0]
    keys = [numbers(axis) if axis.is_numeric else np.asarray(axis.labels) for axis in axes]
    ranks = [np.argsort(np.argsort(key)) for key in keys]
    bins = len(ranks[0])
    if first.is_numeric:
        indices = [bins - 1 - rank if falls(first) else rank for rank in ranks]
        return Placement(indices, bins, uneven_centres=keys[0][np.argsort(indices[0])])
    if first.kind is Labels.COUNTS:  # its order is that of the counts, which is no geometry
        return Placement(ranks, bins)
    place_of_rank = np.argsort(ranks[0])
    return Placement([place_of_rank[rank] for rank in ranks], bins)


def with_square_cells(axes: list[Axis], beside: list[Axis]) -> list[Axis]:
    """Single rows do not show the size of their cells. The other axis does, if they fit it."""
    if any(axis.bins != 1 or axis.increment for axis in axes):
        return axes
    cells = [cell for axis in beside if axis.is_numeric and (cell := cell_size(axis))]
    if not cells:
        return axes
    offsets = (
        np.array([numbers(axis)[0] - numbers(axes[0])[0] for axis in axes]) / cells[0].increment
    )
    if np.abs(offsets - np.rint(offsets)).max() > SAME_NODE:
        return axes
    return [replace(axis, increment=cells[0].increment, kind=Labels.GRID) for axis in axes]


def by_coordinate(axes: list[Axis]) -> Placement:
    """Pad to the union of the extents, in the direction of the first axis."""
    shared = _shared_lattice(axes)
    if shared is None:
        if have_same_labels(axes):
            return by_label(axes)
        raise MismatchError("their bins do not lie on one evenly spaced grid")
    indices = [shared.nearest(numbers(axis)) for axis in axes]
    if not falls(axes[0]):
        return Placement(indices, shared.nodes, shared.origin, shared.increment)
    last = shared.nodes - 1
    top = shared.origin + (last * shared.increment if last else 0)
    return Placement([last - index for index in indices], shared.nodes, top, -shared.increment)


def _shared_lattice(axes: list[Axis]) -> lattice.Lattice | None:
    """The evenly spaced positions on which the bins of all these axes lie, if there are any."""
    sources = [np.unique(numbers(axis)) for axis in axes]
    values = np.unique(np.concatenate(sources))
    cells = [cell for cell in map(cell_size, axes) if cell]
    if cells:
        return _lattice_of_cells(cells, values)
    counts = any(axis.kind is Labels.COUNTS for axis in axes)
    parts = 100 if counts else ABSENT_ROWS
    for found in (lattice.exact_lattice(values, parts), lattice.rounded_lattice(sources, 1e-3)):
        if found is None:
            continue
        gaps = np.diff(found.nearest(values))
        # Labels that are far apart on every lattice, such as months in days, are simply uneven.
        if counts or found.nodes == 1 or gaps[gaps > 0].min() <= ABSENT_ROWS:
            return found
    return None


def _lattice_of_cells(cells: list[lattice.Lattice], values: Floats) -> lattice.Lattice:
    """Some inputs know their cell size. All must have it, and all must lie on those cells."""

    def doubt(cell: lattice.Lattice) -> float:
        return 2 * cell.tolerance / max(cell.nodes - 1, 1)

    best = min(cells, key=doubt)
    tolerance = SAME_NODE * best.increment + 4 * max(cell.tolerance for cell in cells)
    tolerance = min(tolerance, best.increment / 5)
    if any(
        abs(cell.increment - best.increment) * max(cell.nodes - 1, 1) > tolerance for cell in cells
    ):
        raise MismatchError("their cell sizes differ")
    offsets = values - values[0]
    nodes = np.rint(offsets / best.increment)
    # Far from the input that gave the step, its rounding adds up.
    drift = min(doubt(best) * nodes[-1], best.increment / 10)
    if np.abs(offsets - nodes * best.increment).max() > tolerance + drift:
        raise MismatchError("their origins differ by a part of a cell")
    return lattice.Lattice(float(values[0]), best.increment, int(nodes[-1]) + 1, tolerance)
