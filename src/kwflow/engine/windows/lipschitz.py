"""A Lipschitz potential for a level, from that of the coarser one.

A potential is feasible if it is 1-Lipschitz: no step changes it by more than the step's length. The
greatest such function below a given one is its lower envelope, which sweeps over the rows find as a
chamfer distance transform does. The feasible functions are convex, so a mean of two is one too.
"""

from collections.abc import Callable

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import Grid, step_length, wrapped
from kwflow.engine.workers import Workers
from kwflow.runtime.jit import inlined, kernel


def feasible_from_coarser(coarse: Floats, scale: float, grid: Grid, workers: Workers) -> Floats:
    """A feasible potential near to the coarser one, interpolated and times `scale`."""

    def interpolated(sign: int) -> Floats:
        potential = np.empty((grid.height, grid.width))
        _interpolate(coarse, sign * scale, grid, potential)
        return potential

    return _between_envelopes(interpolated, grid, workers)


def feasible_near(potential: Floats, grid: Grid, workers: Workers) -> Floats:
    """A feasible potential near to any other."""
    limit = grid.outside or np.inf
    whole = np.rint(potential).clip(-limit, limit)
    return _between_envelopes(lambda sign: sign * whole, grid, workers)


def _between_envelopes(signed: Callable[[int], Floats], grid: Grid, workers: Workers) -> Floats:
    """The mean of the nearest feasible potentials below and above. `signed` makes +- a copy."""

    def envelope(sign: int) -> Floats:
        potential = signed(sign)
        _lower(potential, grid, np.full(grid.height, -1))
        return potential

    below, negated_above = workers.each(envelope, (1, -1))
    below -= negated_above
    below /= 2
    return np.floor(below, out=below)  # lengths are whole, so rounding down violates no arc


@inlined
def _second_nearest(fine: int, coarse_bins: int, wraps: bool) -> np.uint32:
    """The coarse row or column that lies beside a fine one, on the side away from its own."""
    place = (fine >> 1) + 2 * (fine & 1) - 1
    return np.uint32(wrapped(place, coarse_bins) if wraps else min(max(place, 0), coarse_bins - 1))


@kernel
def _interpolate(coarse: Floats, scale: float, grid: Grid, fine: Floats) -> None:
    """Fill the fine potential by bilinear interpolation, in whole ticks."""
    limit = float(grid.outside) if grid.outside else np.inf
    for y in range(fine.shape[0]):
        near = coarse[y >> 1]
        far = coarse[_second_nearest(y, len(coarse), grid.ghost_rows > 0)]
        for x in range(fine.shape[1]):
            own = np.uint32(x >> 1)
            other = _second_nearest(x, len(near), grid.ghost_columns > 0)
            mean = (9 * near[own] + 3 * (near[other] + far[own]) + far[other]) / 16
            fine[y, x] = min(max(np.rint(scale * mean), -limit), limit)


@inlined
def _lower_row(row: Floats, source: Floats, length: float) -> int:
    """Lower each bin to the one in `source` plus a length, and count the bins that change."""
    lowered = 0
    for x in range(min(len(row), len(source))):
        limit = source[x] + length
        lowered += limit < row[x]
        row[x] = limit if limit < row[x] else row[x]
    return lowered


@inlined
def _lower_along(row: Floats, length: float) -> int:
    """Lower a row by the steps along itself, both ways.

    It does not branch, since either outcome is common.
    """
    lowered = 0
    before = row[0]
    for x in range(1, len(row)):
        lowered += before + length < row[x]
        before = row[x] = min(row[x], before + length)
    for x in range(len(row) - 2, -1, -1):
        lowered += before + length < row[x]
        before = row[x] = min(row[x], before + length)
    return lowered


@inlined
def _lower_by_step(row: Floats, source: Floats, dx: int, length: float, wraps: bool) -> int:
    """Lower a row by one step from another, also across the seam."""
    lowered = 0
    for crosses_seam in range(2 if wraps and dx else 1):
        shift = dx - crosses_seam * (len(row) if dx > 0 else -len(row))
        lowered += _lower_row(row[max(shift, 0) :], source[max(-shift, 0) :], length)
    return lowered


@kernel
def _lower(potential: Floats, grid: Grid, changed: Integers) -> None:
    """Lower the potential as little as it takes to violate no step.

    Sweeps go down and up in turn. `changed` holds the last sweep that changed each row: a row that
    has stood still since the sweep before last lowers no other.
    """
    sweep = 0
    latest = -1
    while sweep <= latest + 2:
        sign = 1 - 2 * (sweep & 1)
        for done in range(grid.height):
            y = done if sign > 0 else grid.height - 1 - done
            lowered = 0
            across = np.inf
            for k in range(len(grid.steps)):
                dy, dx = grid.steps[k].dy, grid.steps[k].dx
                if dy > done and not grid.ghost_rows:
                    continue
                source = wrapped(y - sign * dy, grid.height)
                length = step_length(grid, source if sign > 0 else y, k)
                if (dy, dx) == (0, 1):
                    across = length
                    if not grid.ghost_columns:
                        continue
                if length < np.inf and changed[source] >= sweep - 2:
                    lowered += _lower_by_step(
                        potential[y], potential[source], sign * dx, length, grid.ghost_columns > 0
                    )
            if lowered or not sweep:
                lowered += _lower_along(potential[y], across)
            if lowered:
                changed[y] = latest = sweep
        sweep += 1
