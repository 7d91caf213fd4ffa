"""Sets of steps. Each lists half a stencil as rows (dy, dx); the other half is their negatives."""

from fractions import Fraction

import numpy as np

from kwflow.core.arrays import Integers, Shape


def all_steps(shape: Shape, L: int | None) -> Integers:
    """Half of the moves by up to L bins down and across, nearest first."""
    down, across = (side - 1 if L is None else min(L, side - 1) for side in shape)
    dy, dx = (axis.ravel() for axis in np.mgrid[: down + 1, -across : across + 1])
    steps = np.column_stack((dy, dx))[(dy > 0) | (dx > 0)]
    return steps[np.argsort(np.abs(steps).max(axis=1), kind="stable")].astype(np.int64)


def coprime_steps(shape: Shape, L: int | None) -> Integers:
    """Half the stencil of G_L, nearest steps first."""
    steps = all_steps(shape, L)
    return np.asarray(steps[np.gcd(*steps.T) == 1])


def toward_corner(shape: Shape, slope: Fraction) -> list[tuple[int, int]]:
    """The Stern-Brocot path to the corner of the `linf` unit ball, as far as the grid holds it.

    `linf` is linear on each side of that corner, and every move on one side is a sum of these steps
    on the same side. So they are exact. For square bins the path is the one diagonal of G_1.
    """
    flat, steep = (0, 1), (1, 0)
    path: list[tuple[int, int]] = []
    while True:
        dy, dx = flat[0] + steep[0], flat[1] + steep[1]
        if dy >= shape[0] or dx >= shape[1]:
            return path
        path.append((dy, dx))
        if dy == slope * dx:
            return path
        flat, steep = ((dy, dx), steep) if dy < slope * dx else (flat, (dy, dx))


def count_arcs(shape: Shape, steps: Integers) -> int:
    """Directed arcs of the graph that a half stencil induces."""
    return 2 * int(((shape[0] - steps[:, 0]) * (shape[1] - np.abs(steps[:, 1]))).sum())
