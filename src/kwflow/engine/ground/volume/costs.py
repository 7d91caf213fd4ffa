"""The costs of moves between voxels, by their steps or eight at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Integers
from kwflow.core.geometry.volume import ORDERS, Volume
from kwflow.engine.ground.costs import Costs, Embedding
from kwflow.engine.ground.flat.norm import apart
from kwflow.engine.ground.grid import Coordinates, to_whole_blocks
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined
from kwflow.runtime.lanes import Lanes


class VolumeNorm(NamedTuple):
    """In ticks, and in the order of the embedding's coordinates."""

    sizes: tuple[float, float, float]
    periods: tuple[float, float, float]  # infinite where an axis does not wrap
    order: float


@dataclass(frozen=True, eq=False)
class VolumeCosts(Costs):
    geometry: Volume

    slowdown = 6.0

    def of_moves(self, moves: Integers) -> Integers:
        """A multiple of a step costs exactly that multiple, and so does a staircase for `l1`."""
        if self.geometry.ground != "l2":
            parts = np.abs(moves) * np.rint(np.multiply(self.geometry.spacing, self.ticks))
            return np.linalg.norm(parts, ORDERS[self.geometry.ground], axis=1).astype(np.int64)
        times = np.gcd.reduce(moves, axis=1).clip(1)
        of_one_step = np.rint(self.geometry.norm(*(moves.T // times)) * self.ticks)
        return np.asarray(of_one_step.astype(np.int64) * times)

    @classmethod
    def can_embed(cls, geometry: Volume, L: int | None) -> bool:
        return L is None

    def embedding(self) -> Embedding:
        row, x = (to_whole_blocks(bins).astype(float) for bins in self.geometry.shape)
        z, y = np.divmod(row, self.geometry.sides[1])
        return Embedding(z, np.ones(len(row)), x, np.zeros(len(x)), y)

    def norm(self, L: int | None) -> VolumeNorm:
        geometry = self.geometry
        sizes = tuple(geometry.spacing[axis] * self.ticks for axis in (0, 2, 1))
        periods = tuple(float(geometry.periods[axis] or np.inf) for axis in (0, 2, 1))
        return VolumeNorm(sizes, periods, float(ORDERS[geometry.ground]))


@inlined
def volume_lengths(norm: VolumeNorm, starts: Coordinates, ends: Coordinates) -> Lanes:
    a = lanes.times(apart(starts[0], ends[0], norm.periods[0]), lanes.repeat(norm.sizes[0]))
    b = lanes.times(apart(starts[1], ends[1], norm.periods[1]), lanes.repeat(norm.sizes[1]))
    c = lanes.times(apart(starts[2], ends[2], norm.periods[2]), lanes.repeat(norm.sizes[2]))
    if norm.order == 1:
        return lanes.plus(lanes.plus(a, b), c)
    if norm.order == 2:
        squares = lanes.plus(lanes.times(a, a), lanes.times(b, b))
        return lanes.root(lanes.plus(squares, lanes.times(c, c)))
    return lanes.larger(lanes.larger(a, b), c)
