"""The one function that decides how inputs are brought together."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.geometry.base import Geometry
from kwflow.core.geometry.making import completed, flat_grid
from kwflow.core.histogram import MAX_BINS, Array, as_array, as_histogram, shape_text
from kwflow.core.located import Axis, Histogram, Labels, Located, Scatter, System
from kwflow.core.members import Members
from kwflow.inputs import globe, systems
from kwflow.inputs.align import GridsDifferError, align, rearranged
from kwflow.inputs.gather import Gathered, gather
from kwflow.inputs.grid_options import GridOptions, check_options
from kwflow.inputs.phrases import PYTHON, Notify, Phrases
from kwflow.inputs.reports import (
    count_no_data,
    report_fill_value,
    report_flat_degrees,
    report_no_data,
)
from kwflow.inputs.resize import RESIZABLE_BINS, overlay, resize
from kwflow.inputs.wrapping import wrapping


@dataclass(frozen=True, eq=False)
class CommonGrid:
    """Histograms on one grid."""

    histograms: Members
    totals: Floats  # before any resizing
    binning_errors: Floats  # what gathering cost each; two of them bound a distance's change
    geometry: Geometry
    axes: tuple[Axis, ...] | None
    unit: str  # of a distance
    is_in_bins: bool  # whether that unit is the bin
    periodic: tuple[bool, ...]  # as it was asked for, by axis
    system: System | None = None
    rotation: tuple[float, float] = (0.0, 0.0)

    @property
    def coordinates(self) -> tuple[Floats, ...] | None:
        """The centres of the bins on each axis. An axis that has none counts its bins."""
        if not self.axes or all(a.labels is None or a.kind is Labels.RANGE for a in self.axes):
            return None
        shape = (1, *self.histograms[0][1].shape)[-len(self.axes) :]
        return tuple(
            np.array(np.arange(bins) if axis.labels is None else axis.labels, np.float64)
            for axis, bins in zip(self.axes, shape, strict=True)
        )


def bring_together(
    histograms: Sequence[Histogram], mask: Located | None, options: GridOptions, notify: Notify
) -> CommonGrid:
    """Check the inputs and put them on one grid, or refuse and name the cause.

    `notify` hears of everything that was assumed or changed.
    """
    check_options(histograms, options)
    if options.keep_totals:
        systems.check_mass_units(histograms, notify)
    has_points = any(isinstance(histogram, Scatter) for histogram in histograms)
    with _mentioning_doubts(histograms):
        checked = [_checked(histogram, options) for histogram in histograms]
        masks = [] if mask is None else [_checked_mask(mask, options, notify)]
        empty_cells = [count_no_data(histogram) for histogram in checked]
        count = len(checked)
        inputs: list[Histogram] = [*checked, *masks]
        if options.is_sphere:
            inputs = globe.with_longitudes_alike(inputs, options, notify)
        gathered, moved = _gathered(inputs, count, options, notify)
        grids = _on_one_grid(gathered, options, notify)
        periodic = wrapping(gathered, grids[0], options, notify)
        sphere = None
        if options.is_sphere:
            _check_shapes(grids, options.phrases)
            grids, sphere = globe.on_sphere(grids, count, options, notify)
        totals = [_totals(grid.members.masses) for grid in grids[:count]]
        report_no_data(grids[:count], empty_cells, notify)
        axes = next((grid.axes for grid in grids[:count] if grid.axes), None)
        spacing, unit = _spacing(axes, has_points, grids[0], options, notify)
        report_flat_degrees(axes, spacing, options, notify)
        if options.resize:
            before = np.atleast_2d(grids[0].masses).shape
            grids = resize(grids, count, options.resize, options.keep_totals, notify)
            after = grids[0].masses.shape
            axes = None
            periodic = (False, *periodic)[-len(after) :]
            spacing = spacing and tuple(np.multiply(spacing, before) / after)
            unit = unit if spacing else f"bins of the {shape_text(after)} grid"
        _check_shapes(grids[:count], options.phrases)
    for histogram in checked:
        report_fill_value(histogram, notify)
    for doubt in dict.fromkeys(histogram.doubt for histogram in histograms if histogram.doubt):
        notify(doubt)
    # A mean move times the mass is the cost of the moves; for p=2, all that holds of the squares.
    errors = [
        move * own ** (1 / options.p) if move and options.keep_totals else np.full(len(own), move)
        for move, own in zip(moved, totals, strict=True)
    ]
    members = Members([grid.members for grid in grids[:count]])
    shape = grids[0].masses.shape
    grid = sphere or flat_grid(shape, options.ground, spacing, periodic, options.p)
    allowed = grids[-1].masses if masks else None
    try:
        geometry = completed(grid, allowed, [(each.name, each.masses) for each in grids[:count]])
    except InputError:
        geometry = completed(grid, allowed, members)  # which names the member of a stack
    is_in_bins = spacing is None and sphere is None
    return CommonGrid(
        members,
        np.concatenate(totals),
        np.concatenate(errors),
        geometry,
        axes,
        unit,
        is_in_bins,
        periodic,
        next((grid.system for grid in grids if grid.system), None),
        grids[0].rotation,
    )


@np.errstate(over="ignore")
def _totals(stack: Array) -> Floats:
    return np.asarray(stack.sum(axis=tuple(range(1, stack.ndim)), dtype=np.float64))


@contextmanager
def _mentioning_doubts(histograms: Sequence[Histogram]) -> Iterator[None]:
    """Add any doubt about how an input was read to a refusal, since it is the likeliest cause."""
    try:
        yield
    except InputError as error:
        doubts = [histogram.doubt for histogram in histograms if histogram.doubt]
        if not doubts:
            raise
        raise InputError(f"{error} ({doubts[0]})") from None


def _max_bins(options: GridOptions) -> int:
    return RESIZABLE_BINS if options.resize else MAX_BINS


def _checked(histogram: Histogram, options: GridOptions) -> Histogram:
    """Check the masses of one input.

    Faults are named by their place in the input, so this comes before anything moves.
    """
    if isinstance(histogram, Scatter):
        weightless = histogram.weights is not None and not histogram.weights.any()
        if weightless and not options.may_be_empty:
            raise InputError(
                f"{histogram.name}: the histogram is empty (all zeros); "
                "it needs some mass to be normalised"
            )
        return histogram
    check = partial(
        as_histogram,
        may_be_empty=options.may_be_empty,
        nan_hint=options.phrases.missing,
        negative_hint=options.phrases.negative,
        limit=_max_bins(options),
        may_be_volume=True,
    )
    if histogram.layers is None:
        return _as_asked(
            replace(histogram, masses=check(histogram.masses, histogram.name)), options
        )
    stack, name_of = histogram.layers
    check(stack[0], name_of(0))
    highest = stack.max(axis=0)
    axes = tuple(range(1, stack.ndim))
    has_empty = not options.may_be_empty and not stack.any(axis=axes).all()
    if (
        has_empty
        or not np.isfinite(highest).all()
        or (stack.dtype.kind in "if" and stack.min() < 0)
    ):
        for position, masses in enumerate(stack):  # to name the first at fault
            check(masses, name_of(position))
    return _as_asked(replace(histogram, masses=highest), options)


def _checked_mask(mask: Located, options: GridOptions, notify: Notify) -> Located:
    """Check the mask, and warn if it has several values that could be taken for costs."""
    values = as_array(mask.masses, mask.name, _max_bins(options), may_be_volume=True)
    allowed = values[values != 0]
    if allowed.size and allowed.min() < allowed.max():
        notify(
            f"{mask.name} holds values from {allowed.min():g} to {allowed.max():g}, but a mask "
            "holds no costs: mass passes freely wherever it is not 0"
        )
    return _as_asked(replace(mask, masses=values), options)


def _as_asked(grid: Located, options: GridOptions) -> Located:
    """The grid, without its coordinates if they are to be ignored."""
    return replace(grid, axes=None, system=None) if options.ignore_coordinates else grid


def _knows_its_place(grid: Located) -> bool:
    """Whether a grid has coordinates on every axis."""
    return bool(grid.axes) and all(axis.is_coordinate for axis in grid.axes or ())


def _gathered(
    inputs: list[Histogram], histograms: int, options: GridOptions, notify: Notify
) -> tuple[list[Located], list[float]]:
    """Every input as a grid, and how far the mass of each histogram moved on the way.

    What follows the first `histograms` inputs is a mask.
    """
    scatters = [histogram for histogram in inputs if isinstance(histogram, Scatter)]
    grids = [histogram for histogram in inputs if isinstance(histogram, Located)]
    if not scatters:
        return grids, [0.0] * histograms
    axes = len(scatters[0].coordinates)
    fitting = [grid for grid in grids if _knows_its_place(grid) and grid.masses.ndim == axes]
    for grid in inputs[:histograms]:
        if isinstance(grid, Located) and grid not in fitting:
            raise InputError(
                f"{scatters[0].name} is a point list, but {grid.name} is not, and has no "
                f"coordinates to match; {options.phrases.points_or_not}"
            )
    gathered = iter(gather(scatters, fitting[0] if fitting else None, options, notify))
    results = [next(gathered) if isinstance(h, Scatter) else Gathered(h, 0.0, 0) for h in inputs]
    return [each.grid for each in results], [each.moved for each in results[:histograms]]


def _on_one_grid(grids: list[Located], options: GridOptions, notify: Notify) -> list[Located]:
    """Align the grids by their coordinates.

    With --resize, those that share none are laid on each other.
    """
    said: list[str] = []
    try:
        aligned = align(_lines_alike(grids), options.phrases, _max_bins(options), said.append)
    except GridsDifferError:
        if not options.resize:
            raise
        notify(
            "the inputs share no grid, so --resize lays them on each other whatever their places"
        )
        return overlay(grids, notify)
    for notice in said:
        notify(notice)
    bare = [grid.name for grid in grids if not grid.axes]
    placed = [grid.name for grid in grids if _knows_its_place(grid)]
    # In Python, a plain array is how one asks for this.
    if bare and placed and options.phrases is not PYTHON:
        notify(f"{bare[0]} has no coordinates, so it is laid bin by bin on {placed[0]}")
    return _lines_alike(aligned)


def _lines_alike(grids: list[Located]) -> list[Located]:
    """A single row or column that is compared with an array of one axis is given its shape."""
    lines = [grid for grid in grids if grid.masses.ndim == 1]
    if not lines:
        return grids

    def flattened(grid: Located) -> Located:
        if grid.masses.ndim == 1 or 1 not in grid.masses.shape:
            return grid
        along = int(np.argmax(grid.masses.shape))
        return rearranged(grid, np.ravel, (grid.axes[along],) if grid.axes else None)

    return [flattened(grid) for grid in grids]


def cell_sizes(axes: tuple[Axis, ...] | None) -> tuple[float, ...] | None:
    """The size of a bin along each axis, if coordinates give it."""
    if not axes or all(axis.kind is Labels.RANGE for axis in axes):
        return None
    sizes = [abs(axis.increment) for axis in axes if axis.increment]
    if len(sizes) < len(axes):
        return None
    # An axis with one bin has no moves, so any size will do.
    known = [size for size in sizes if size < math.inf] or [1.0]
    if math.isclose(min(known), max(known), rel_tol=1e-12):
        return (known[0],) * len(axes)
    return tuple(size if size < math.inf else known[0] for size in sizes)


def _spacing(
    axes: tuple[Axis, ...] | None,
    has_points: bool,
    first: Located,
    options: GridOptions,
    notify: Notify,
) -> tuple[Any, str]:
    """The size of a bin, and the unit that distances then have."""
    keyword = options.phrases.keyword("spacing")
    if options.is_sphere:
        return None, f"units of {options.phrases.keyword('radius')}" if options.radius else "km"
    if not has_points and not options.wants_coordinate_units:
        return options.spacing, "bins" if options.spacing is None else f"units of {keyword}"
    sizes = cell_sizes(axes)
    if axes is None or sizes is None:
        raise InputError(
            f"{keyword} auto needs evenly spaced coordinates on every axis, which {first.name} "
            f"does not have; give {keyword} as a number"
        )
    frame = np.eye(3) if first.frame is None else first.frame
    is_square = np.allclose(frame @ frame.T, np.eye(3), atol=1e-5)
    if not (is_square and math.isclose(*first.rotation, abs_tol=1e-5)):
        raise InputError(f"{first.name}: its cells are sheared, so no {keyword} describes them")
    units = {systems.plain_unit(axis.unit) for axis in axes} - {""}
    if len(units) > 1:
        notify(f"the axes are in different units ({', '.join(sorted(units))}), taken as one")
    return sizes, "coordinate units"


def _check_shapes(grids: list[Located], phrases: Phrases) -> None:
    """Refuse grids whose shapes still differ."""
    first, *others = grids
    for other in others:
        a, b = first.masses.shape, other.masses.shape
        if a != b:
            way_out = phrases.resample.format(side=min(max(a), max(b)))
            if (len(a) == 3) != (len(b) == 3):
                way_out = f"only {(first if len(a) == 3 else other).name} is a volume"
            raise InputError(
                f"the shapes differ: {first.name} is {shape_text(a)} and {other.name} is "
                f"{shape_text(b)}; {way_out}"
            )
