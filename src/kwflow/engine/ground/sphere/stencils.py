"""Stencils for the sphere. Bins narrow toward the poles, so each row has the fan of its own shape.

Nothing is proved by them: a search of all pairs has the last word on every potential.
"""

import math
from collections import defaultdict

import numpy as np

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.core.geometry.sphere import Sphere
from kwflow.engine.ground.costs import Stencil
from kwflow.engine.ground.flat.fan import USUAL_L, fill_quadrant, widest_angle

SHAPES_PER_DOUBLING = 3  # rows whose bins are about as oblong share their steps
TILE_ANGLE = 0.03  # the widest between two steps, before long arcs take over
TILE_COLUMNS = 32  # the most that such a step spans
LONGEST_IN_WINDOWS = USUAL_L, 63  # rows and columns; twice as many must fit a byte
WINDOW_SHARE_OF_TURN = 8  # and no more than this part of a ring, or halos would meet round the back
MOST_LOSS = 2  # times the usual; beside a wider angle, a step is shortened no further


def every_step(sphere: Sphere, ticks: float, L: int) -> Stencil:
    """The stencil of G_L."""
    return _by_row(sphere, ticks, sphere.steps(L))


def fan_for_tiles(sphere: Sphere, ticks: float, L: int) -> Stencil:
    """The stencil of an exact solve, at true lengths."""
    return _fans(sphere, ticks, TILE_ANGLE, (L, max(L, TILE_COLUMNS)), most_loss=0.0)


def fan_for_windows(sphere: Sphere, ticks: float, loss: float) -> Stencil:
    """Shortened as on a flat grid, so that a potential which fits it is nearly feasible."""
    rows, columns = LONGEST_IN_WINDOWS
    if period := sphere.periods[1]:
        columns = min(columns, max(period // WINDOW_SHARE_OF_TURN, 1))
    return _fans(sphere, ticks, widest_angle(loss), (rows, columns), MOST_LOSS * loss)


def _by_row(
    sphere: Sphere, ticks: float, offsets: Integers, factors: Floats | float = 1.0
) -> Stencil:
    """A stencil whose lengths are the true ones times `factors`, by step and row, rounded down.

    An infinite factor leaves that step out of that row.
    """
    rows = np.arange(sphere.shape[0])
    dy, dx = offsets.T[:, :, None]
    fits = rows + dy < len(rows)
    lengths = sphere.length(dy * fits, dx, rows) * ticks
    exists = fits & np.isfinite(factors)
    shortened = np.floor(lengths * np.where(exists, factors, 1))
    return Stencil(offsets, np.where(exists, shortened, np.inf))


def _fans(sphere: Sphere, ticks: float, widest: float, limit: Shape, most_loss: float) -> Stencil:
    """The steps of all rows together. Each row has lengths only for those of its own fan."""
    height = sphere.shape[0]
    extent = sphere.extent
    longest = min(limit[0], extent[0] - 1), min(limit[1], extent[1] - 1)
    shapes = sphere.bin_proportions()
    kinds = np.rint(np.log2(shapes) * SHAPES_PER_DOUBLING)

    factors: dict[tuple[int, int], Floats] = defaultdict(lambda: np.full(height, np.inf))
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        quadrant = fill_quadrant((1.0, 2 ** (kind / SHAPES_PER_DOUBLING)), widest, longest)
        angles = np.arctan2(quadrant[:, :1], quadrant[:, 1:] * shapes[rows])
        beside = np.pad(np.diff(angles, axis=0), ((1,), (0,)))
        shortening = np.cos(np.maximum(beside[1:], beside[:-1]) / 2).clip(1 - most_loss)
        for (dy, dx), own in zip(quadrant.tolist(), shortening, strict=True):
            factors[dy, dx][rows] = own
            factors[dy, -dx if dy else dx][rows] = own
    for dx, rows in _chords(sphere, widest, longest[1]):
        factors[0, dx][rows] = factors[0, 1][rows]

    steps = sorted(factors, key=lambda step: (step[0] + abs(step[1]), step))
    steps = [step for step in steps if step[0] < extent[0] and abs(step[1]) < extent[1]]
    by_step = np.array([factors[step] for step in steps]).reshape(len(steps), height)
    return _by_row(sphere, ticks, np.array(steps, np.int64).reshape(-1, 2), by_step)


def _chords(sphere: Sphere, widest: float, longest: int) -> list[tuple[int, np.ndarray]]:
    """Steps of 2, 4, 8... columns along a row, and the rows that bend enough to gain by them."""
    bends = np.radians(sphere.longitude_spacing) * np.abs(np.sin(np.radians(sphere.latitudes)))
    spans = [2**power for power in range(1, int(math.log2(max(longest, 1))) + 1)]
    chords = [(dx, np.flatnonzero(dx * bends > widest / 2)) for dx in spans]
    return [(dx, rows) for dx, rows in chords if rows.size]
