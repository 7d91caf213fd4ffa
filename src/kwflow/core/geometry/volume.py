"""Voxels on three axes, with the ground distance `l1`, `linf` or `l2`.

The reduction of Bassetti, Gualandi and Veneroni holds on any number of axes. To all that handles
masses and flows, a volume is the matrix whose rows are its lines along the last axis.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial, reduce
from itertools import permutations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kwflow.core.arrays import Flags, Floats, Integers
from kwflow.core.features import Feature
from kwflow.core.geometry import cones
from kwflow.core.geometry.base import Geometry, Projection, coarsen
from kwflow.core.geometry.flat import NORMS

ORDERS = {"l1": 1, "l2": 2, "linf": math.inf}
LARGEST_BOUND_L = 12  # the bound for this L serves all larger ones, whose own take long to find
Sides = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Volume(Geometry):
    """`spacing` and `periods` have three entries, and its steps three columns."""

    depth: int = 1  # the number of bins on the first axis

    max_span = 2**18
    span_error = "spacing: {fault}"
    is_translation_invariant = False  # as a matrix

    @classmethod
    def of(cls, sides: Sides, ground: str, spacing: Any, periods: Any) -> Self:
        return cls((sides[0] * sides[1], sides[2]), ground, spacing, periods, depth=sides[0])

    @property
    def sides(self) -> Sides:
        return self.depth, self.shape[0] // self.depth, self.shape[1]

    @cached_property
    def features(self) -> frozenset[Feature]:
        return super().features | {"volume"}

    def norm(self, *move: ArrayLike) -> Floats:
        """The lengths of moves by so many bins on each axis."""
        parts = (np.abs(bins) * size for bins, size in zip(move, self.spacing, strict=True))
        return np.asarray(reduce(NORMS[self.ground], parts), np.float64)

    def move(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> tuple[Any, ...]:
        height = self.sides[1]
        (z, y), (end_z, end_y) = np.divmod(row, height), np.divmod(np.add(row, dy), height)
        return self.fold(end_z.astype(np.int64) - z, end_y.astype(np.int64) - y, dx)

    def length(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        return self.norm(*self.move(dy, dx, row))

    @cached_property
    def shortest(self) -> float:
        return min(self.spacing)

    @cached_property
    def diameter(self) -> float:
        return float(self.norm(*(bins - 1 for bins in self.extent)))

    @property
    def has_whole_lengths(self) -> bool:
        return self.ground != "l2" and len(set(self.spacing)) == 1

    def projections(self) -> list[Projection]:
        places = np.indices(self.sides)
        norm = partial(reduce, NORMS[self.ground])
        if any(self.periods):  # how far it is round each axis, from two places a quarter apart
            starts = np.array([(0, 0, 0), self.periods])[..., None, None, None] // 4
            moves = (self.fold(*(places - start)) for start in starts)
            return [Projection([*self._scaled(np.abs(move))], norm) for move in moves]
        maps = self._scaled(places)
        found = [Projection([*maps], norm)]
        for kept in range(3 if self.ground == "l2" else 0):  # turned by 45 degrees about one axis
            one, other = np.delete(maps, kept, axis=0) / math.sqrt(2)
            found.append(Projection([maps[kept], one + other, one - other], norm))
        return found

    def _scaled(self, by_axis: Any) -> Floats:
        return np.array([bins * size for bins, size in zip(by_axis, self.spacing, strict=True)])

    def displacement(self, dy: Integers, dx: Integers, row: Integers) -> tuple[Floats, ...]:
        return tuple(self._scaled(self.move(dy, dx, row)))

    # Moves

    def shifted(self, values: np.ndarray, move: Any, beyond: Any) -> np.ndarray:
        """For each voxel, the value of that which lies a move away, or `beyond` if none does."""
        found = np.roll(values.reshape(self.sides), np.negative(move), (0, 1, 2))
        for axis, (bins, period) in enumerate(zip(move, self.periods, strict=True)):
            if bins and not period:
                found.swapaxes(0, axis)[slice(-bins, None) if bins > 0 else slice(-bins)] = beyond
        return found

    def open_moves(self, *move: int) -> Flags:
        """A move enters no forbidden voxel.

        Where it passes through an edge or a corner, allowed voxels must join round that by faces.
        """
        mask = self.mask
        assert mask is not None
        signs, counts = np.sign(move), np.abs(move)

        def allowed(passed: Integers) -> Flags:
            return self.shifted(mask, signs * passed, False)

        passed = np.zeros(3, np.int64)
        free = allowed(passed)
        while (passed < counts).any():
            with np.errstate(divide="ignore"):
                borders = (2 * passed + 1) / counts
            crossed = np.eye(3, dtype=np.int64)[borders == borders.min()]
            ways = (passed + np.cumsum(order, axis=0) for order in permutations(crossed))
            free &= reduce(np.logical_or, (reduce(np.logical_and, map(allowed, w)) for w in ways))
            passed = passed + crossed.sum(axis=0)
        return free.reshape(self.shape)

    # The graphs G_L

    @property
    def has_exact_stencil(self) -> bool:
        return self.ground == "l1" or self.has_whole_lengths

    def steps(self, L: int | None) -> Integers:
        longest = 1 if self.has_exact_stencil else L or self.complete_L
        reach = np.minimum(np.subtract(self.extent, 1), longest)
        moves = np.indices(2 * reach + 1).reshape(3, -1).T - reach
        half = moves[len(moves) // 2 + 1 :]
        sizes = np.abs(half).sum(axis=1)
        is_step = sizes == 1 if self.ground == "l1" else np.gcd.reduce(half, axis=1) == 1
        return np.asarray(half[is_step][np.argsort(sizes[is_step], kind="stable")])

    def graph_L(self, L: int | None) -> int | None:
        """As on two axes, `linf` is exact whatever L is, unless there is a mask."""
        return None if self.ground == "linf" and self.mask is None else super().graph_L(L)

    @property
    def space(self) -> cones.Space:
        return cones.Space(np.array(self.spacing), ORDERS[self.ground], np.array(self.extent))

    def error_bound(self, L: int | None) -> float:
        if L is None or self.has_exact_stencil:
            return 0.0
        if self.mask is not None:  # only a staircase is sure to be able to follow an allowed move
            return float(1 - 3 ** (1 / ORDERS[self.ground] - 1))
        return 1 - 1 / _fan(self, 1.0, min(L, LARGEST_BOUND_L))[1]

    def fan(self, stretch: float) -> tuple[Integers, float]:
        """Steps in all directions whose chains have at most that stretch, and what they do have."""
        steps, found = _fan(self, stretch, None)
        return cones.in_all_octants(steps), found

    # Related geometries

    def coarser(self) -> "Volume":
        sides, periods = (tuple((n + 1) // 2 for n in own) for own in (self.sides, self.periods))
        coarse = Volume.of(sides, self.ground, self.spacing, periods)
        if self.mask is None:
            return coarse
        return replace(coarse, mask=coarsen(self.mask.reshape(self.sides)).reshape(coarse.shape))

    def coarsening_error(self, side: int) -> float:
        """As on two axes."""
        diagonal = float(self.norm(*[side - 1] * 3))
        return diagonal * (2 if any(period % side for period in self.periods) else 1)


@lru_cache(maxsize=16)
def _fan(volume: Volume, stretch: float, L: int | None) -> tuple[Integers, float]:
    return cones.refined(volume.space, stretch, L)
