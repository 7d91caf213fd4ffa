"""Stencils for the sphere. Bins narrow toward the poles, so each row has the fan of its own shape.

Nothing is proved by them: a search of all pairs has the last word on every potential.
"""

import math
from collections import defaultdict

import numpy as np

from kwflow.core.ground import Floats, Shape
from kwflow.core.sphere import Sphere, cosine
from kwflow.engine.ground.fan import USUAL_REACH, fill_quadrant, widest_angle
from kwflow.engine.ground.grid import Ruler
from kwflow.engine.ground.terrain import Stencil, stencil_on_sphere

SHAPES_PER_DOUBLING = 3  # rows whose bins are about as oblong share their steps
MOST_OBLONG = 2.0**10
TILE_ANGLE = 0.03  # the widest between two steps, before long arcs take over
TILE_COLUMNS = 32  # the most that such a step spans
WINDOW_COLUMNS = 63  # the same for a tolerance, where twice as many must fit a byte
WINDOW_SHARE_OF_TURN = 8  # and no more than this part of a ring, or halos would meet round the back
MOST_LOSS = 2  # times the usual; beside a wider angle, a step is shortened no further


def fan_for_tiles(ruler: Ruler, shape: Shape, reach: int) -> Stencil:
    """The stencil of an exact solve, at true lengths."""
    return _fans(ruler, shape, TILE_ANGLE, (reach, max(reach, TILE_COLUMNS)), most_loss=0.0)


def fan_for_windows(ruler: Ruler, shape: Shape, loss: float) -> Stencil:
    """Shortened as on a flat grid, so that a potential which fits it is nearly feasible."""
    period = ruler.metric.periods[1]
    columns = (
        min(WINDOW_COLUMNS, max(period // WINDOW_SHARE_OF_TURN, 1)) if period else WINDOW_COLUMNS
    )
    return _fans(ruler, shape, widest_angle(loss), (USUAL_REACH, columns), MOST_LOSS * loss)


def bin_shapes(sphere: Sphere) -> Floats:
    """Width over height, between each row and the next."""
    latitudes = sphere.latitudes
    if len(latitudes) == 1:
        return np.ones(1)
    widths = sphere.longitude_step * cosine((latitudes[1:] + latitudes[:-1]) / 2)
    shapes = (widths / np.abs(np.diff(latitudes))).clip(1 / MOST_OBLONG, MOST_OBLONG)
    return np.append(shapes, shapes[-1])


def _fans(ruler: Ruler, shape: Shape, widest: float, reach: Shape, most_loss: float) -> Stencil:
    """The steps of all rows together. Each row has lengths only for those of its own fan."""
    sphere = ruler.metric
    assert isinstance(sphere, Sphere)
    extent = sphere.extent(shape)
    longest = min(reach[0], extent[0] - 1), min(reach[1], extent[1] - 1)
    shapes = bin_shapes(sphere)
    kinds = np.rint(np.log2(shapes) * SHAPES_PER_DOUBLING)

    factors: dict[tuple[int, int], Floats] = defaultdict(lambda: np.full(shape[0], np.inf))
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
    by_step = np.array([factors[step] for step in steps]).reshape(len(steps), shape[0])
    return stencil_on_sphere(ruler, np.array(steps, np.int64).reshape(-1, 2), by_step)


def _chords(sphere: Sphere, widest: float, longest: int) -> list[tuple[int, np.ndarray]]:
    """Steps of 2, 4, 8... columns along a row, and the rows that bend enough to gain by them."""
    bends = np.radians(sphere.longitude_step) * np.abs(np.sin(np.radians(sphere.latitudes)))
    spans = [2**power for power in range(1, int(math.log2(max(longest, 1))) + 1)]
    chords = [(dx, np.flatnonzero(dx * bends > widest / 2)) for dx in spans]
    return [(dx, rows) for dx, rows in chords if rows.size]
