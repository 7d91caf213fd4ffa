"""Gather scattered points in the cells of one grid, and bound what that changes.

Moving each point to the centre of its cell is a transport plan. By the triangle inequality, the
distance between two sets of points differs from that between their cells by at most the sum of
what those two plans cost.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from kwflow.core import axis_names
from kwflow.core.arrays import Floats
from kwflow.core.chunks import chunks
from kwflow.core.distinct import sorted_distinct
from kwflow.core.errors import InputError
from kwflow.core.geometry.flat import NORMS
from kwflow.core.geometry.sphere import EARTH_RADIUS, TURN, great_circle
from kwflow.core.histogram import MAX_BINS, check_size, shape_text
from kwflow.core.located import Axis, Located, Scatter, raster_axis
from kwflow.inputs import lattice, placing, systems
from kwflow.inputs.globe import AT_POLE, check_latitudes
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.lattice import Lattice
from kwflow.inputs.longitudes import counted_from, western_edge
from kwflow.inputs.phrases import PYTHON, Notify, Phrases
from kwflow.inputs.positions import Positions

SMALL_GRID = 128 * 128
CHOSEN_BINS = 256 * 256  # at most, when kwflow chooses the cells; an exact solve takes seconds
CHOSEN_VOXELS = 32**3
ROUND_SIZES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
NEARLY_ROUND = 0.85  # of a turn
SAME_PLACE = 0.01  # of a cell; points that move no further lay on the lattice
SAFETY = 1 + 1e-9  # for the rounding in the sum of the moves


class Cells(NamedTuple):
    """The cells along one axis: `bins` of them, whose centres rise from `origin`."""

    origin: float
    increment: float
    bins: int
    slack: float = 0.0  # of a cell; a point this far short of an edge was rounded from it

    @property
    def western_edge(self) -> float:
        """The longitude at which the turn starts that has these cells in its middle."""
        return (
            self.origin
            + (self.bins - 1) / 2 * self.increment
            - TURN / 2
            - self.slack * self.increment
        )

    def containing(self, coordinates: Floats) -> Floats:
        index = np.floor((coordinates - self.origin) / self.increment + (0.5 + self.slack))
        return np.asarray(index.clip(0, self.bins - 1))


class Gathered(NamedTuple):
    """Points that were counted in cells."""

    grid: Located
    # The mean distance from a unit of mass to the centre of its cell, or just more. For p=2 it is
    # the root mean square.
    moved: float
    repeats: int  # how many rows of a table lie in the cell of an earlier one


def gather(
    scatters: list[Scatter], template: Located | None, options: GridOptions, notify: Notify
) -> list[Gathered]:
    """Count all points in one grid of cells.

    Those are the cells of `template`, else those of the cell size, else those that the points lie
    on, else cells of a size that is chosen here.
    """
    cell_size = options.cell_size
    phrases = options.phrases
    scatters = _alike(scatters, template, notify)
    if options.is_sphere:
        scatters = _in_one_turn(scatters, template)
    name = " and ".join(dict.fromkeys(scatter.name for scatter in scatters[:2]))
    columns_by_axis = zip(*(scatter.coordinates for scatter in scatters), strict=True)
    axes = [Positions(columns) for columns in columns_by_axis]
    if not all(math.isfinite(axis.span) for axis in axes):
        raise InputError(f"{name}: the coordinates span more than a float can hold; scale them")
    chosen = False
    if template:
        cells = _cells_of_template(template, axes, cell_size, phrases)
    elif cell_size:
        cells = _cells_of_size(axes, cell_size)
    elif not (cells := _own_cells(axes)):
        chosen = True
        cells = _cells_of_size(axes, _choose_size(axes))
    if options.is_sphere:
        cells = [_at_most_a_turn(cells[0]), _between_the_poles(cells[1])]
        scatters = [_turned(scatter, cells[0].western_edge) for scatter in scatters]
    shape = tuple(axis.bins for axis in reversed(cells))
    check_size(
        shape,
        name,
        "use coarser cells" if template else f"use a larger {phrases.keyword('cell_size')}",
    )
    gathered = [_bin(scatter, cells, options) for scatter in scatters]
    moves = [each.moved for each in gathered]
    for grid, moved, repeats in gathered:
        # A caller in Python who gathers points in cells expects that much.
        if repeats and not (
            moved > SAME_PLACE * cells[0].increment and (chosen or phrases is PYTHON)
        ):
            notify(
                f"{grid.name}: rows in one place are summed; {repeats:,} share the cell of another"
            )
    if chosen or (template and any(moves)):
        where = (
            f"the cells of {template.name}" if template else f"cells of {cells[0].increment:.10g}"
        )
        way_out = "" if template else f"; {phrases.keyword('cell_size')} sets another size"
        notify(
            f"the points are gathered in {where} ({shape_text(shape)} bins), which moves a unit of "
            f"mass by {max(moves):.3g} on average{way_out}"
        )
    return gathered


def _alike(scatters: list[Scatter], template: Located | None, notify: Notify) -> list[Scatter]:
    """The points with x before y in every input, and with one convention for longitudes."""
    alike: list[Scatter] = []
    for scatter in scatters:
        if len(scatter.coordinates) != len(scatters[0].coordinates):
            raise InputError(
                f"of {scatters[0].name} and {scatter.name}, one has points on a line and the other "
                "on two axes; give both the same coordinates"
                if len(scatter.coordinates) + len(scatters[0].coordinates) == 3
                else f"of {scatters[0].name} and {scatter.name}, only one has points on three axes"
            )
        if len(scatter.coordinates) == 3:
            alike.append(_in_order(scatter, alike[0].axis_names if alike else ()))
            continue
        crossed = axis_names.are_crossed(("x", "y"), scatter.axis_names)
        if crossed is None and alike:
            crossed = axis_names.are_crossed(alike[0].axis_names, scatter.axis_names)
        if crossed:
            swapped = scatter.coordinates[::-1]
            scatter = replace(scatter, coordinates=swapped, axis_names=scatter.axis_names[::-1])
            scatter = replace(scatter, units=scatter.units[::-1])
        if scatter.axis_names and axis_names.is_angle(scatter.axis_names[0]):
            model = alike[0].coordinates[0] if alike else scatter.coordinates[0]
            if template:
                model = placing.numbers(_template_axes(template)[0])
            turned = systems.turned_like(scatter.coordinates[0], model)
            if turned is not None:
                notify(f"the longitudes of {scatter.name} are counted as those of the other input")
                scatter = replace(scatter, coordinates=(turned, *scatter.coordinates[1:]))
        alike.append(scatter)
    return alike


def _in_order(scatter: Scatter, model: tuple[str, ...]) -> Scatter:
    """Points in space, with their columns as the model's names have them, or else as x, y, z."""
    if not scatter.axis_names:
        return scatter
    order = axis_names.matching_order(model or (*"xyz",), scatter.axis_names)
    return replace(
        scatter,
        coordinates=tuple(scatter.coordinates[k] for k in order),
        axis_names=tuple(scatter.axis_names[k] for k in order),
        units=scatter.units and tuple(scatter.units[k] for k in order),
    )


def _turned(scatter: Scatter, edge: float) -> Scatter:
    """The points with their longitudes counted in the turn that starts at `edge`."""
    longitudes, latitudes = scatter.coordinates
    return replace(scatter, coordinates=(counted_from(edge, longitudes), latitudes))


def _in_one_turn(scatters: list[Scatter], template: Located | None) -> list[Scatter]:
    """Count all longitudes in one turn, so that both sides of the date line lie side by side."""
    for scatter in scatters:
        check_latitudes(scatter.coordinates[1], scatter.name)
    if template is None:
        edge = western_edge([sorted_distinct(scatter.coordinates[0]) for scatter in scatters])
        return [_turned(scatter, edge) for scatter in scatters]
    even = placing.even_spacing(_template_axes(template)[0])
    if even is None or even.increment == math.inf:
        return scatters  # it is refused later
    # The turn starts at the edge of a cell, with the template in its middle.
    cells_before = (TURN / even.increment - even.nodes + placing.SAME_NODE) // 2
    edge = even.origin - (cells_before + 0.5 + lattice.ON_NODE) * even.increment
    return [_turned(scatter, edge) for scatter in scatters]


def _at_most_a_turn(cells: Cells) -> Cells:
    """Cells that nearly go round are completed, so that the grid wraps."""
    most = max(math.floor(TURN / cells.increment + placing.SAME_NODE), 1)
    return cells._replace(bins=most) if cells.bins > NEARLY_ROUND * most else cells


def _between_the_poles(cells: Cells) -> Cells:
    """Drop the rows whose centres lie beyond a pole. Their points go to the row beside."""
    centres = cells.origin + cells.increment * np.arange(min(cells.bins, MAX_BINS + 1))
    kept = centres[np.abs(centres) <= 90 + AT_POLE]
    if not kept.size:
        return cells._replace(origin=float(np.clip(cells.origin, -90, 90)), bins=1)
    return cells._replace(origin=float(kept[0]), bins=len(kept))


def _union(sources: list[Floats]) -> Floats:
    return sources[0] if len(sources) == 1 else np.unique(np.concatenate(sources))


def _bins(lattices: list[Lattice | None]) -> float:
    """How many bins these lattices make together. It is infinite if one is missing."""
    return math.prod(found.nodes if found else math.inf for found in lattices)


def _most_values(sources: list[Floats]) -> int:
    return max(map(len, sources))


def _own_cells(axes: list[Positions]) -> list[Cells]:
    """The cells at whose centres the points lie, or lay before rounding.

    Empty if there are none.
    """
    if math.prod(_most_values(axis.some) for axis in axes) > MAX_BINS:
        return []
    distinct = [axis.whole for axis in axes]
    if math.prod(map(_most_values, distinct)) > MAX_BINS:
        return []
    lattices = [lattice.exact_lattice(_union(sources)) for sources in distinct]
    exact_bins = _bins(lattices)
    if exact_bins > SMALL_GRID:
        # An exact answer is given up only for strong evidence of rounding.
        chance = 1e-6 if exact_bins <= MAX_BINS else 0.05
        for k, (sources, exact) in enumerate(zip(distinct, lattices, strict=True)):
            rounded = lattice.rounded_lattice(sources, chance)
            if rounded and (exact is None or rounded.increment > 1.5 * exact.increment):
                lattices[k] = rounded
    if _bins(lattices) > MAX_BINS:
        return []
    found = [axis for axis in lattices if axis]
    finest = min(axis.increment for axis in found)
    lone_increment = finest if finest < math.inf else 1.0  # for an axis with only one position
    cells = [
        Cells(a.origin, a.increment if a.nodes > 1 else lone_increment, a.nodes) for a in found
    ]
    return _squared(cells)


def _squared(cells: list[Cells]) -> list[Cells]:
    """Square cells through the same points, unless oblong ones make a far smaller grid."""
    square = lattice.exact_lattice(np.unique([0.0, *(axis.increment for axis in cells)]))
    if square is None:
        return cells
    bins = [round((axis.bins - 1) * axis.increment / square.increment) + 1 for axis in cells]
    if math.prod(bins) > max(SMALL_GRID, math.prod(axis.bins for axis in cells)):
        return cells
    return [Cells(axis.origin, square.increment, n) for axis, n in zip(cells, bins, strict=True)]


def _marked_cells(axis: Positions, size: float) -> Cells | None:
    """The cells of this size that the points already mark, wherever those start."""
    few_to_a_cell = 4 * (axis.span / size + 1)
    if _most_values(axis.some) > few_to_a_cell or _most_values(axis.whole) > few_to_a_cell:
        return None
    values = _union(axis.whole)
    offsets = (values - values[0]) / size
    tolerance = min(2 * max(map(lattice.rounding, axis.whole)) / size, 0.1)
    if (2 * tolerance) ** (len(values) - 1) > 1e-5:  # so few points could come that close by luck
        tolerance = min(_single_noise(values) / size, 0.01)
    if not np.abs(offsets - np.rint(offsets)).max() <= max(tolerance, lattice.ON_NODE):
        return None
    return Cells(float(values[0]), size, int(np.rint(offsets[-1])) + 1)


def _single_noise(values: Floats) -> float:
    """How wrong the values may be, if they look as if they were held in 32 bits."""
    sample = values[:: max(len(values) // 1000, 1)]
    single = (sample % 1).any() and (sample == sample.astype(np.float32)).all()
    return lattice.SINGLE_NOISE * lattice.magnitude(values) if single else 0.0


def _cells_at_multiples(axis: Positions, size: float) -> Cells:
    """Cells that start at multiples of their size, and so do not depend on the points."""
    # If a source was held in 32 bits, its share of all values decides the slack.
    has_single = any(map(_single_noise, axis.some))
    values = _union(axis.whole if has_single else axis.some)
    slack = max(lattice.ON_NODE, min(_single_noise(values) / size, 0.01))
    first, last = np.floor(values[[0, -1]] / size + slack)
    bins = np.nan_to_num(last - first, nan=1e18, posinf=1e18)
    return Cells(float((first + 0.5) * size), size, int(bins) + 1, slack)


@np.errstate(over="ignore", invalid="ignore")
def _cells_of_size(axes: list[Positions], size: float) -> list[Cells]:
    """Square cells of that size that cover all points."""
    marked = [cells for axis in axes if (cells := _marked_cells(axis, size))]
    if len(marked) == len(axes):
        return marked
    return [_cells_at_multiples(axis, size) for axis in axes]


def _choose_size(axes: list[Positions]) -> float:
    """The smallest round size that keeps the grid within `CHOSEN_BINS`."""
    spans = [axis.span for axis in axes]
    most = CHOSEN_VOXELS if len(axes) == 3 else CHOSEN_BINS
    exponent = math.floor(math.log10(max(spans) / most))
    while True:
        for digits in ROUND_SIZES:
            size = float(f"{digits}e{exponent}")
            if math.prod(span / size + 2 for span in spans) <= most:
                return size
        exponent += 1


def _template_axes(template: Located) -> list[Axis]:
    """The axes of a grid in the order x, y and any z."""
    axes = template.axes or ()
    if len(axes) == 3:
        names = tuple(axis.name for axis in axes)
        if not {"x", "y"} <= set(map(axis_names.role, names)):
            raise InputError(f"{template.name}: to meet points, its axes must be named x, y and z")
        return [axes[k] for k in axis_names.matching_order((*"xyz",), names)]
    x_first = axis_names.are_crossed(("y", "x"), tuple(axis.name for axis in axes))
    return list(axes if x_first else axes[::-1])


def _cells_of_template(
    template: Located, axes: list[Positions], cell_size: float | None, phrases: Phrases
) -> list[Cells]:
    """The template's cells, continued as far as the points reach."""
    cells = []
    for axis, points in zip(_template_axes(template), axes, strict=True):
        even = placing.even_spacing(axis)
        if even is None or even.increment == math.inf:
            raise InputError(f"{template.name}: points cannot be gathered in its uneven cells")
        if cell_size and not math.isclose(cell_size, even.increment, rel_tol=1e-6):
            raise InputError(
                f"the points are gathered in the cells of {template.name}, whose size is "
                f"{even.increment:.10g}; leave {phrases.keyword('cell_size')} out"
            )
        ends = np.array([points.lowest, points.highest])
        first, last = np.floor((ends - even.origin) / even.increment + (0.5 + lattice.ON_NODE))
        origin = float(even.origin + first * even.increment)
        cells.append(
            Cells(origin, even.increment, int(min(last - first, 1e18)) + 1, lattice.ON_NODE)
        )
    return cells


def _bin(scatter: Scatter, cells: list[Cells], options: GridOptions) -> Gathered:
    """Sum the weights of the points in each cell, and measure how far that moves them."""
    count = len(scatter.coordinates[0])
    weights = scatter.weights
    heaviest = 1.0 if weights is None else float(weights.max()) or 1.0
    # What a float cannot hold of a coordinate is not a move.
    noise = [8e-16 * max(abs(c.origin), abs(c.origin + c.increment * c.bins)) for c in cells]
    bins = np.zeros(count, np.int64)
    cost = mass = 0.0
    unit = cells[0].increment if options.p == 2 else 1.0  # so that no square overflows
    for part in chunks(count):
        moves = [np.zeros(1)] * max(len(cells), 2)
        for k in reversed(range(len(cells))):
            index = cells[k].containing(scatter.coordinates[k][part])
            bins[part] = bins[part] * cells[k].bins + index.astype(np.int64)
            moves[k] = scatter.coordinates[k][part] - (cells[k].origin + index * cells[k].increment)
        shares = np.ones(len(index)) if weights is None else weights[part] / heaviest
        mass += float(shares.sum())
        if any(np.abs(move).max() > limit for move, limit in zip(moves, noise, strict=False)):
            if options.is_sphere:
                latitudes = scatter.coordinates[1][part].clip(-90, 90)
                angles = great_circle(latitudes, (latitudes - moves[1]).clip(-90, 90), moves[0])
                lengths = (angles + math.radians(sum(noise))) * (options.radius or EARTH_RADIUS)
            else:
                lengths = _lengths(moves, options.ground, cells[0].increment) + sum(noise)
            cost += float((shares * (lengths / unit) ** options.p).sum())
    shape = tuple(axis.bins for axis in reversed(cells))
    masses = np.bincount(bins, weights, math.prod(shape)).reshape(shape)
    grid = _located(scatter, masses, cells, options.is_sphere)
    repeats = 0
    if scatter.has_rows:
        is_taken = np.zeros(masses.size, bool)
        is_taken[bins] = True
        repeats = count - int(np.count_nonzero(is_taken))
    moved = SAFETY * unit * (cost / mass) ** (1 / options.p) if cost else 0.0
    return Gathered(grid, moved, repeats)


def _lengths(moves: list[Floats], ground: str, increment: float) -> Floats:
    """The lengths of moves on a flat ground."""
    if ground != "l2":
        return np.asarray(reduce(NORMS[ground], map(np.abs, moves)))
    # Five times as fast as `hypot`. In units of a cell, the squares cannot overflow.
    return np.asarray(increment * np.sqrt(sum((move / increment) ** 2 for move in moves)))


def _located(scatter: Scatter, masses: np.ndarray, cells: list[Cells], is_sphere: bool) -> Located:
    """The counts as a map: x runs along the rows, and y rises toward the first one.

    A volume has the axes z, y and x, which all rise.
    """
    names = ("longitude", "latitude") if is_sphere else ("x", "y", "z")
    units = ["degrees" if is_sphere else scatter.unit(k) for k in range(len(cells))]
    axes = [raster_axis(cells[0].origin, cells[0].increment, cells[0].bins, names[0], units[0])]
    for k in range(1, len(cells)):
        origin, increment, bins, _ = cells[k]
        if len(cells) == 2 and not scatter.downward:
            masses = masses[::-1]
            origin = origin + (bins - 1) * increment
            increment = -increment
        axes.insert(0, raster_axis(origin, increment, bins, names[k], units[k]))
    return Located(scatter.name, masses, tuple(axes), system=scatter.system)
