"""Ground distances between bins, the stencils that stand for them, and what a stencil can lose."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

GROUNDS = ("l1", "linf", "l2")  # the flat ones
SPHERE = "sphere"
# Integer solvers measure the shortest move in this many ticks. The coarsest still gives distances
# to 1e-8.
FINEST_TICKS = 2**30
COARSEST_TICKS = 2**27
Shape = tuple[int, int]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Metric:
    """A ground distance on bins whose size is `spacing`, down and across.

    An axis that wraps round has its number of bins as its period. Any other has 0.
    """

    ground: str = "l2"
    spacing: tuple[float, float] = (1.0, 1.0)
    periods: Shape = (0, 0)

    def fold(self, dy: Any, dx: Any) -> tuple[Any, Any]:
        """The same moves, each taking the shorter way round."""
        return _fold(dy, self.periods[0]), _fold(dx, self.periods[1])

    def length(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        """The lengths of moves by (dy, dx).

        The row in which they start matters only on the sphere.
        """
        dy, dx = self.fold(dy, dx)
        down = np.abs(dy) * self.spacing[0]
        across = np.abs(dx) * self.spacing[1]
        combine = {"l1": np.add, "linf": np.maximum, "l2": np.hypot}[self.ground]
        return np.asarray(combine(down, across), dtype=np.float64)

    def extent(self, shape: Shape) -> Shape:
        """The shape of a plain grid with the same moves: none goes more than half way round."""
        down, across = (
            min(bins, period // 2 + 1) if period else bins
            for bins, period in zip(shape, self.periods, strict=True)
        )
        return down, across

    def diameter(self, shape: Shape) -> float:
        """No move is longer."""
        down, across = self.extent(shape)
        return float(self.length(down - 1, across - 1))

    def shortest(self, shape: Shape) -> float:
        """The shortest move that the grid has, and that has any length."""
        return min(
            (size for size, bins in zip(self.spacing, shape, strict=True) if bins > 1), default=1.0
        )

    def has_free_moves(self) -> bool:
        """Whether some bins lie in one place, as those of a pole do."""
        return False

    def blur(self, side: int) -> float:
        """The most that a move's length changes on a coarser level, whose bins are `side` wide.

        Each end shifts by half a diagonal. Where the period is no multiple of `side`, the coarser
        level is also longer round, by less than one of its bins.
        """
        diagonal = float(Metric(self.ground, self.spacing).length(side - 1, side - 1))
        return diagonal * (2 if any(period % side for period in self.periods) else 1)

    def coarser(self) -> "Metric":
        """The metric of the grid whose bins are blocks of 2x2, in units of twice the length."""
        down, across = ((period + 1) // 2 for period in self.periods)
        return replace(self, periods=(down, across))

    def in_units_of(self, unit: float) -> "Metric":
        return replace(self, spacing=(self.spacing[0] / unit, self.spacing[1] / unit))

    def transposed(self) -> "Metric":
        return Metric(self.ground, self.spacing[::-1], self.periods[::-1])

    def steps(self, shape: Shape, L: int | None) -> Integers:
        """Half the stencil of the reduced graph, as rows (dy, dx).

        The other half is their negatives.
        """
        shape = self.extent(shape)
        if self.ground == "l2":
            return coprime_steps(shape, L)
        quadrant = [(0, 1), (1, 0)]
        if self.ground == "linf":
            quadrant += _toward_corner(shape, Fraction(self.spacing[1]) / Fraction(self.spacing[0]))
        steps = quadrant + [(dy, -dx) for dy, dx in quadrant[2:]]
        fitting = [(dy, dx) for dy, dx in steps if dy < shape[0] and abs(dx) < shape[1]]
        return np.array(fitting, np.int64).reshape(-1, 2)

    def error_bound(self, L: int) -> float:
        """The most that (F_L - exact) / F_L can be, for `l2`.

        With square bins it is the paper's bound.

        A move between two neighbouring stencil directions is made of those two, and grows by at
        most 1 / cos(half their angle). The widest angle lies beside an axis.
        """
        return 2 * math.sin(math.atan(max(self.spacing) / min(self.spacing) / L) / 4) ** 2

    def reach_for(self, tolerance: float) -> int:
        """The smallest L whose `error_bound` is within the tolerance."""
        angle = 4 * math.asin(math.sqrt(tolerance / 2))
        if angle >= math.pi / 2:
            return 1
        return max(1, math.ceil(max(self.spacing) / min(self.spacing) / math.tan(angle)))


def _fold(move: Any, period: int) -> Any:
    """Bring a move along a wrapped axis to above -period / 2, and at most period / 2."""
    if not period:
        return move
    back = (period - 1) // 2
    return (np.asarray(move) + back) % period - back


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


def _toward_corner(shape: Shape, slope: Fraction) -> list[tuple[int, int]]:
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
