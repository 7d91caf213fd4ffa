"""Point lists: x, y and weights, gathered on one grid whose cells are in the coordinates' units."""

import math
import re
from typing import NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.ground import Floats
from kwflow.core.histogram import check_size
from kwflow.files.matrices import INDEX_NAME
from kwflow.files.table import Table

AXES = (
    re.compile(
        r"(x|x[ _-]?coord(inate)?|easting|lon|lng|longitude)(\s*[(\[].*[)\]])?", re.IGNORECASE
    ),
    re.compile(r"(y|y[ _-]?coord(inate)?|northing|lat|latitude)(\s*[(\[].*[)\]])?", re.IGNORECASE),
)
ON_GRID = 1e-6  # of a cell
SMALL_GRID = 128 * 128


class Points(NamedTuple):
    source: str
    name: str  # of the column of weights
    x: Floats
    y: Floats
    weights: Floats


def coordinate_columns(table: Table) -> list[int]:
    """Of x and y, if the header names both."""
    found = [
        [i for i, name in enumerate(table.header or []) if axis.fullmatch(name)] for axis in AXES
    ]
    return [columns[0] for columns in found] if all(found) else []


def as_points(table: Table) -> list[Points]:
    """One set of points for each column of weights. Without any, every point weighs one."""
    if table.header is None and table.options.header:
        table.header = table.lines.pop(0).cells
    width = len(table.lines[0].cells) if table.lines else 0
    names = table.header or [f"column {i + 1}" for i in range(width)]
    usable = [
        i for i in range(width) if not INDEX_NAME.fullmatch(names[i]) and not table.is_text(i)
    ]
    usable = usable[1:] if table.options.index and 0 in usable else usable
    axes = coordinate_columns(table) or usable[:2]
    if len(axes) < 2:
        raise InputError(
            f"{table.name}: a point list needs the columns x and y, and then its weights"
        )
    if not coordinate_columns(table):
        table.notify(f"{names[axes[0]]!r} and {names[axes[1]]!r} are taken as x and y")
    elif names[axes[1]].lower().startswith("lat"):
        table.notify(
            "degrees are treated as a flat grid; project the points first to get true distances"
        )
    for name in table.options.weights:
        if name not in names:
            raise InputError(
                f"{table.name}: it has no column {name!r}; --weights can be {', '.join(map(repr, names))}"
            )
    chosen = [names.index(name) for name in table.options.weights] or [
        i for i in usable if i not in axes
    ]
    if not chosen and (unread := [i for i in range(width) if i not in axes and table.is_text(i)]):
        table.notify(
            f"the column {names[unread[0]]!r} does not hold numbers, so every point weighs one"
        )
    values = table.numbers([*axes, *chosen])
    if table.options.nan_as_zero:
        values[:, 2:][np.isnan(values[:, 2:])] = 0
    faults = ~np.isfinite(values) | ((values < 0) & (np.arange(values.shape[1]) >= 2))
    for row, column in np.argwhere(faults)[:1]:
        value, line = values[row, column], table.lines[row].number
        cause = (
            "NaN or missing" if np.isnan(value) else "infinite" if np.isinf(value) else "negative"
        )
        way_out = (
            "pass --nan-as-zero to count it as 0"
            if column >= 2 and np.isnan(value)
            else "correct or drop it"
        )
        raise InputError(
            f"{table.name}: line {line}, {names[[*axes, *chosen][column]]!r} is {cause}; {way_out}"
        )
    columns = [(names[i], weights) for i, weights in zip(chosen, values.T[2:], strict=True)]
    return [
        Points(table.name, name, *values.T[:2], w)
        for name, w in columns or [("count", np.ones(len(values)))]
    ]  # type: ignore[call-arg]


def _cell(offsets: Floats, noise: float) -> float | None:
    """The widest step of which all offsets are multiples: infinite if all are 0, None if there is none."""
    offsets = np.unique(offsets)
    gaps = np.diff(offsets)
    if not (gaps > noise).any():
        return math.inf
    if (offsets % 1 == 0).all() and offsets[-1] < 2**53:
        return float(np.gcd.reduce(offsets.astype(np.int64)))
    for parts in range(1, 101):
        step = offsets[-1] / np.rint(offsets[-1] / gaps[gaps > noise].min() * parts)
        if np.abs(offsets / step - np.rint(offsets / step)).max() <= ON_GRID:
            return float(step)
    return None


def _own_grid(down: Floats, across: Floats, noise: float, name: str) -> tuple[float, float]:
    """The cells that the points lie on: square ones, unless oblong ones make a far smaller grid."""
    tall, wide, square = (
        _cell(offsets, noise) for offsets in (down, across, np.append(down, across))
    )
    if tall is None or wide is None:
        raise InputError(f"{name}: the points do not lie on a grid; bin them with --cell-size")
    if min(tall, wide) == math.inf:
        return 1.0, 1.0
    tall, wide = (min(tall, wide),) * 2 if max(tall, wide) == math.inf else (tall, wide)
    if square:
        bins = (down.max() / square + 1) * (across.max() / square + 1)
        if bins <= SMALL_GRID or math.isclose(tall, wide):
            return square, square
    return tall, wide


def on_one_grid(
    sets: list[Points], cell_size: float | None
) -> tuple[list[Floats], tuple[float, float]]:
    """A matrix for each set, with y rising toward the first row as on a map, and the size of a cell."""
    name = ", ".join(dict.fromkeys(points.source for points in sets))
    x, y = (
        np.concatenate([points.x for points in sets]),
        np.concatenate([points.y for points in sets]),
    )
    with np.errstate(over="ignore", invalid="ignore"):
        if cell_size is None:
            noise = 1e-13 * max(np.abs(x).max(), np.abs(y).max())
            spacing = _own_grid(y.max() - y, x - x.min(), noise, name)
            rows, columns = np.rint((y.max() - y) / spacing[0]), np.rint((x - x.min()) / spacing[1])
        else:  # cells start at multiples of their size, so the bins do not depend on which points are there
            spacing = cell_size, cell_size
            rows, columns = -np.floor(y / cell_size + ON_GRID), np.floor(x / cell_size + ON_GRID)
            rows, columns = rows - rows.min(), columns - columns.min()
    shape = tuple(
        int(np.nan_to_num(axis.max(), nan=1e18, posinf=1e18)) + 1 for axis in (rows, columns)
    )
    check_size(shape, name, "use a larger --cell-size")
    bins = (rows * shape[1] + columns).astype(np.int64)
    parts = np.split(bins, np.cumsum([len(points.x) for points in sets])[:-1])
    matrices = [
        np.bincount(part, p.weights, math.prod(shape)) for part, p in zip(parts, sets, strict=True)
    ]
    return [matrix.reshape(shape).astype(np.float64) for matrix in matrices], spacing
