"""A feasible potential for a level, from that of the coarser one."""

import numpy as np

from kwflow.core.ground import Floats
from kwflow.core.jit import kernel, step
from kwflow.engine.crew import Crew
from kwflow.engine.grid import Grid, Records


def feasible_from_coarser(coarse: Floats, scale: float, grid: Grid, crew: Crew) -> Floats:
    """Interpolate, and take the mean of the nearest feasible potentials below and above."""

    def envelope(sign: int) -> Floats:
        potential = np.empty((grid.height, grid.width))
        _interpolate(coarse, sign * scale, float(grid.outside) or np.inf, potential)
        _lower(potential, grid.steps)
        return potential

    below, negated_above = crew.each(envelope, (1, -1))
    below -= negated_above
    below /= 2
    return np.floor(below, out=below)  # lengths are whole, so rounding down violates no arc


@kernel
def _interpolate(coarse: Floats, scale: float, limit: float, fine: Floats) -> None:
    for y in range(fine.shape[0]):
        near = coarse[y >> 1]
        far = coarse[min(max((y >> 1) + 2 * (y & 1) - 1, 0), len(coarse) - 1)]
        for x in range(fine.shape[1]):
            own, other = (
                np.uint32(x >> 1),
                np.uint32(min(max((x >> 1) + 2 * (x & 1) - 1, 0), len(near) - 1)),
            )
            mean = (9 * near[own] + 3 * (near[other] + far[own]) + far[other]) / 16
            fine[y, x] = min(max(np.rint(scale * mean), -limit), limit)


@step
def _lower_row(row: Floats, source: Floats, length: float) -> int:
    lowered = 0
    for x in range(min(len(row), len(source))):
        limit = source[x] + length
        lowered += limit < row[x]
        row[x] = limit if limit < row[x] else row[x]
    return lowered


@step
def _lower_along(row: Floats, length: float) -> int:
    """In both directions. It does not branch, since either outcome is common."""
    lowered, before = 0, row[0]
    for x in range(1, len(row)):
        lowered += before + length < row[x]
        before = row[x] = min(row[x], before + length)
    for x in range(len(row) - 2, -1, -1):
        lowered += before + length < row[x]
        before = row[x] = min(row[x], before + length)
    return lowered


@kernel
def _lower(potential: Floats, steps: Records) -> None:
    """Lower the potential as little as it takes to violate no step. Sweeps go down and up in turn."""
    height, sweeps, lowered = len(potential), 0, 1
    while lowered or sweeps < 2:
        sign, lowered, across = 1 - 2 * (sweeps & 1), 0, np.inf
        for done in range(height):
            y = done if sign > 0 else height - 1 - done
            for move in steps:
                dx, length = sign * move.dx, float(move.length)
                if not move.dy:
                    across = length
                elif move.dy <= done:
                    source = potential[y - sign * move.dy]
                    lowered += _lower_row(potential[y, max(dx, 0) :], source[max(-dx, 0) :], length)
            lowered += _lower_along(potential[y], across)
        sweeps += 1
