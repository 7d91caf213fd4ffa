"""Grids in the plane, with the ground distance `l1`, `linf` or `l2`.

A multiple of a step is as long as a chain of such steps. So only steps whose parts have no common
divisor are needed, which is the reduction of Bassetti, Gualandi and Veneroni (section 3).
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial, reduce
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry.base import Geometry, Projection
from kwflow.core.geometry.stencils import coprime_steps, toward_corner

NORMS = {"l1": np.add, "linf": np.maximum, "l2": np.hypot}
GROUNDS = tuple(NORMS)


@dataclass(frozen=True, eq=False)
class Flat(Geometry):
    """Bins of one size, `spacing`. An axis that wraps makes the grid a cylinder, or a torus."""

    max_span = 2**24
    span_error = "spacing: {fault}"
    is_translation_invariant = True

    def length(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        return self._direct_length(*self.fold(dy, dx))

    def _direct_length(self, dy: ArrayLike, dx: ArrayLike) -> Floats:
        down = np.abs(dy) * self.spacing[0]
        across = np.abs(dx) * self.spacing[1]
        return np.asarray(NORMS[self.ground](down, across), dtype=np.float64)

    @cached_property
    def shortest(self) -> float:
        sizes = (size for size, bins in zip(self.spacing, self.shape, strict=True) if bins > 1)
        return min(sizes, default=1.0)

    @cached_property
    def diameter(self) -> float:
        down, across = self.extent
        return float(self._direct_length(down - 1, across - 1))

    @property
    def has_whole_lengths(self) -> bool:
        return self.ground != "l2" and self.oblongness == 1

    @property
    def oblongness(self) -> float:
        """The longer side of a bin over its shorter."""
        return max(self.spacing) / min(self.spacing)

    def projections(self) -> list[Projection]:
        y, x = np.indices(self.shape)
        norm = partial(reduce, NORMS[self.ground])
        if any(self.periods):  # how far it is round each axis, from two places a quarter apart
            quarters = [(0, 0), (self.periods[0] // 4, self.periods[1] // 4)]
            return [
                Projection([self.length(y - down, 0), self.length(0, x - across)], norm)
                for down, across in quarters
            ]
        down, across = y * self.spacing[0], x * self.spacing[1]
        if self.ground == "linf":  # which is `l1` along the diagonals
            return [Projection([(down + across) / 2, (down - across) / 2], partial(reduce, np.add))]
        angles = np.arange(4 if self.ground == "l2" and min(self.shape) > 1 else 1) * math.pi / 8
        return [
            Projection([cos * down + sin * across, cos * across - sin * down], norm)
            for cos, sin in zip(np.cos(angles), np.sin(angles), strict=True)
        ]

    def displacement(self, dy: Integers, dx: Integers, row: Integers) -> tuple[Floats, Floats]:
        """Down and across."""
        dy, dx = self.fold(dy, dx)
        return dy * self.spacing[0], dx * self.spacing[1]

    @property
    def has_exact_stencil(self) -> bool:
        if min(self.shape) == 1 or self.ground == "l1":
            return True
        # On oblong bins, a mask may block the few steps of which `linf` makes an allowed move.
        return self.ground == "linf" and (self.mask is None or self.oblongness == 1)

    def steps(self, L: int | None) -> Integers:
        if not self.has_exact_stencil:
            return coprime_steps(self.extent, L)
        quadrant = [(0, 1), (1, 0)]
        if self.ground == "linf":
            slope = Fraction(self.spacing[1]) / Fraction(self.spacing[0])
            quadrant += toward_corner(self.extent, slope)
        steps = quadrant + [(dy, -dx) for dy, dx in quadrant[2:]]
        fitting = [(dy, dx) for dy, dx in steps if dy < self.extent[0] and abs(dx) < self.extent[1]]
        return np.array(fitting, np.int64).reshape(-1, 2)

    def error_bound(self, L: int | None) -> float:
        if L is None or self.has_exact_stencil:
            return 0.0
        if self.ground == "linf":
            return 0.5  # a staircase is at most twice as long as the move that it follows
        # Around obstacles only the eight neighbours are sure to be able to follow any allowed move.
        return euclidean_bound(L if self.mask is None else 1, self.oblongness)

    def sufficient_L(self, tolerance: float) -> int | None:
        angle = 4 * math.asin(math.sqrt(tolerance / 2))
        L = 1 if angle >= math.pi / 2 else math.ceil(self.oblongness / math.tan(angle))
        return self.graph_L(L)

    def coarsening_error(self, side: int) -> float:
        """Each end shifts by half a diagonal.

        Where the period is no multiple of `side`, the coarser level is also longer round, by less
        than one of its bins.
        """
        diagonal = float(self._direct_length(side - 1, side - 1))
        return diagonal * (2 if any(period % side for period in self.periods) else 1)

    def transposed(self) -> Self:
        return replace(
            self,
            shape=self.shape[::-1],
            spacing=self.spacing[::-1],
            periods=self.periods[::-1],
            mask=None if self.mask is None else np.ascontiguousarray(self.mask.T),
        )


def euclidean_bound(L: int, oblongness: float = 1.0) -> float:
    """The most that (F_L - exact) / F_L can be, for `l2`. With square bins it is the paper's bound.

    A move between two neighbouring steps is made of those two, and grows by at most 1 / cos(half
    their angle). The widest angle lies beside an axis.
    """
    return 2 * math.sin(math.atan(oblongness / L) / 4) ** 2
