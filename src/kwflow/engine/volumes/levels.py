"""The voxels of one level as nodes, and a first flow for them from that of the coarser level."""

from itertools import product
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.chunks import l1_norm
from kwflow.core.geometry.base import coarsen
from kwflow.core.geometry.volume import Volume
from kwflow.engine.stored.layout import OUTSIDE

CORNERS = np.array([*product((0, 1), repeat=3)])  # of a block, from its first voxel


class Flow(NamedTuple):
    """Arcs between nodes, or to and from the outside."""

    tails: Integers
    heads: Integers
    flows: Integers


class Level:
    """Its nodes are the voxels that the mask allows, in row-major order."""

    def __init__(
        self, geometry: Volume, supply: Integers, side: int, outside_cost: float | None
    ) -> None:
        self.geometry = geometry
        self.outside_cost = outside_cost  # in this level's lengths
        self.side = side  # of a voxel, in those of the finest level
        self.supply = supply.reshape(geometry.sides)
        allowed = np.ones(geometry.bins, bool) if geometry.mask is None else geometry.mask
        self.bins = np.flatnonzero(allowed)
        self.supplies = self.supply.ravel()[self.bins]  # by node
        self.mass = l1_norm(self.supplies)
        self.places = np.stack(np.unravel_index(self.bins, geometry.sides), axis=1)
        self.node_at = self.on_the_grid(np.arange(len(self.bins)), OUTSIDE)

    def coarser(self) -> "Level":
        outside_cost = self.outside_cost and self.outside_cost / 2
        return Level(self.geometry.coarser(), coarsen(self.supply), 2 * self.side, outside_cost)

    def cost_of(self, flow: Flow) -> float:
        """With true lengths, in those of the level."""
        lengths: Floats = self.geometry.norm(*self.moves(flow.tails, flow.heads).T)
        lengths[(flow.tails == OUTSIDE) | (flow.heads == OUTSIDE)] = self.outside_cost or 0
        return float((lengths * flow.flows).sum())

    def on_the_grid(self, by_node: np.ndarray, forbidden: float) -> np.ndarray:
        values = np.full(self.geometry.sides, forbidden, by_node.dtype)
        values.ravel()[self.bins] = by_node
        return values

    def shifted_places(self, shift: Integers | int) -> Integers:
        """On an axis that wraps, that moves the seam."""
        places = self.places + shift
        return np.where(self.geometry.periods, places % self.geometry.sides, places)

    def moves(self, tails: Integers, heads: Integers) -> Integers:
        """A row for each arc, by the shorter way round."""
        direct = self.places.take(heads, 0) - self.places.take(tails, 0)
        if not any(self.geometry.periods):
            return direct
        return np.stack(self.geometry.fold(*direct.T), axis=1)

    def after(self, nodes: Integers, moves: Integers) -> Integers:
        """The nodes at which these moves end."""
        ends = self.places.take(nodes, 0) + moves
        return self.node_at.ravel()[np.ravel_multi_index(ends.T, self.geometry.sides, "wrap")]


def in_single_steps(flow: Flow, level: Level) -> Flow:
    """Each multiple of a step as that many arcs. Otherwise they would double on every level."""
    moves = level.moves(flow.tails, flow.heads)
    is_inside = (flow.tails != OUTSIDE) & (flow.heads != OUTSIDE)
    times = np.where(is_inside, np.gcd.reduce(moves, axis=1), 1)
    long = np.flatnonzero(times > 1)
    arc = np.repeat(long, times[long])
    steps = moves[arc] // times[arc, None]
    before = np.arange(len(arc)) - np.searchsorted(arc, arc)
    tails = level.after(flow.tails[arc], steps * before[:, None])
    pieces = tails, level.after(tails, steps), flow.flows[arc]
    return Flow(*(np.append(own[times <= 1], new) for own, new in zip(flow, pieces, strict=True)))


def refine(flow: Flow, coarse: Level, fine: Level) -> Flow:
    """Each coarse arc as parallel fine ones, and then each block evened out within itself."""
    padded = np.pad(fine.node_at, [(0, n % 2) for n in fine.node_at.shape], constant_values=OUTSIDE)
    children = np.stack([padded[z::2, y::2, x::2].ravel()[coarse.bins] for z, y, x in CORNERS], 1)
    leaders = children[np.arange(len(children)), (children != OUTSIDE).argmax(axis=1)]
    children = np.vstack((children, np.full(8, OUTSIDE)))  # those of the outside

    tails, heads = children[flow.tails], children[flow.heads]
    is_arc = (tails != OUTSIDE) | (flow.tails == OUTSIDE)[:, None]
    is_arc &= (heads != OUTSIDE) | (flow.heads == OUTSIDE)[:, None]
    lacking = ~is_arc.any(axis=1)
    tails[lacking, 0], heads[lacking, 0] = (
        leaders[flow.tails[lacking]],
        leaders[flow.heads[lacking]],
    )
    is_arc[lacking, 0] = True
    shares = (flow.flows[:, None] + is_arc.cumsum(axis=1) - 1) // is_arc.sum(axis=1, keepdims=True)
    is_arc &= shares > 0
    parts = [Flow(tails[is_arc], heads[is_arc], shares[is_arc])]

    left = np.append(fine.supplies, 0)
    np.subtract.at(left, parts[0].tails, parts[0].flows)
    np.add.at(left, parts[0].heads, parts[0].flows)
    for corner in range(7, 0, -1):
        own, beside = children[:-1, corner], children[:-1, corner & (corner - 1)]
        beside = np.where(beside == OUTSIDE, leaders, beside)
        passes = (own != OUTSIDE) & (own != beside) & (left[own] != 0)
        own, beside = own[passes], beside[passes]
        left[beside] += left[own]
        tails, heads = np.where(left[own] > 0, (own, beside), (beside, own))
        parts.append(Flow(tails, heads, np.abs(left[own])))
    return Flow(*map(np.concatenate, zip(*parts, strict=True)))


def interpolated(potential: Floats, coarse: Level, fine: Level) -> Floats:
    """A coarser potential on the finer level's nodes, and in its lengths."""
    values = 2 * coarse.on_the_grid(potential, 0)
    for axis, bins in enumerate(fine.geometry.sides):
        own = np.arange(bins)
        beside = (own // 2 + 2 * (own % 2) - 1).clip(0, values.shape[axis] - 1)
        values = 0.75 * values.take(own // 2, axis) + 0.25 * values.take(beside, axis)
    return values.ravel()[fine.bins]
