"""The axes of a raster, from the affine map that places it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.located import Located, raster_axis


def placed(grid: Located, centre: Floats, moves: Floats, units: tuple[str, str]) -> Located:
    """The grid with its axes. Those of a rotated raster are measured along its own directions.

    Args:
        grid: Its masses.
        centre: The x and y of its first cell's centre.
        moves: A row with the x and y of the move to the next row, and one for the next column.
        units: Of x and of y.
    """
    if not np.isfinite([*moves.flat, *centre]).all() or not np.linalg.det(moves):
        raise InputError(f"{grid.name}: the cell size that it declares is not usable")
    # Which of x (0) and y (1) the rows and the columns mostly follow.
    follows = [0, 1] if abs(moves[0, 0] * moves[1, 1]) > abs(moves[0, 1] * moves[1, 0]) else [1, 0]
    steps = [math.copysign(math.hypot(*m), m[k]) for m, k in zip(moves, follows, strict=True)]
    directions = moves / np.array(steps)[:, None]
    first = np.linalg.solve(directions.T, centre)
    axes = tuple(
        raster_axis(float(first[k]), steps[k], grid.masses.shape[k], "xy"[way], units[way])
        for k, way in enumerate(follows)
    )
    x_direction = directions[follows.index(0)]
    y_direction = directions[follows.index(1)]
    rotation = (
        math.degrees(math.atan2(-y_direction[0], y_direction[1])),
        math.degrees(math.atan2(x_direction[1], x_direction[0])),
    )
    return replace(grid, axes=axes, rotation=rotation)


def placed_in_space(
    grid: Located, centre: Floats, moves: Floats, units: Sequence[str], kept: Sequence[int]
) -> Located:
    """The same for voxels, with x, y and z. The grid has the `kept` ones of the three `moves`."""
    if not np.isfinite([*moves.flat, *centre]).all() or not np.linalg.det(moves):
        raise InputError(f"{grid.name}: the voxel size that it declares is not usable")
    follows = [*max(permutations(range(3)), key=lambda way: abs(moves[range(3), way].prod()))]
    sizes = np.linalg.norm(moves, axis=1) * np.sign(moves[range(3), follows])
    directions = moves / sizes[:, None]
    first = np.linalg.solve(directions.T, centre)
    axes = tuple(
        raster_axis(float(first[k]), float(sizes[k]), bins, "xyz"[follows[k]], units[follows[k]])
        for k, bins in zip(kept, grid.masses.shape, strict=True)
    )
    return replace(grid, axes=axes, frame=directions[np.argsort(follows)])
