"""The sources and sinks of ever coarser levels, and how a plan passes from one to the next finer.

A bin that holds mass in both histograms is a source and a sink, since with the squared cost it may
pay to pass mass on. Only occupied bins are listed, so a mostly empty grid costs little.

An optimal plan has no cycle, so no more passes through a bin than all that has to move. A source
and a sink in one place therefore share at most twice that, `most_shared`. Some of it still stays,
so the potentials are right for the whole overlap, and a tiny difference keeps its digits.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.engine.squared.transform import Bins, Indices, Weights
from kwflow.engine.stored.layout import OUTSIDE
from kwflow.runtime.jit import compiled, inlined

COMPARED_MOVES = 16  # of one coarse node, in choosing which to share out next


class Plan(NamedTuple):
    """Moves between the nodes of one level."""

    source: Integers
    sink: Integers
    flow: Integers


class Level(NamedTuple):
    """First the sources and then the sinks, each in row-major order.

    A node lies at the first bin of its block, so a move has the same cost on every level.
    """

    y: Indices
    x: Indices
    mass: Integers
    sources: int
    block: Shape  # in bins

    @property
    def nodes(self) -> int:
        return len(self.mass)

    def bins(self, nodes: slice) -> Bins:
        return Bins(self.y[nodes], self.x[nodes])

    @property
    def sides(self) -> tuple[slice, slice]:
        return slice(0, self.sources), slice(self.sources, self.nodes)


class Coarsening(NamedTuple):
    """Coarse node k has the nodes `children[starts[k] : starts[k + 1]]` of `fine`."""

    fine: Level
    coarse: Level
    children: Integers
    starts: Integers
    staying: Plan  # the mass that was left out of `coarse`, since it cannot move


def finest_level(supply: Integers, overlap: Floats, most_shared: int) -> Level:
    shared = np.rint(np.minimum(overlap, most_shared)).astype(np.int64)
    masses = [(shared + np.maximum(sign * supply, 0)).ravel() for sign in (1, -1)]
    occupied = [np.flatnonzero(each).astype(np.int32) for each in masses]
    y, x = np.divmod(np.concatenate(occupied), np.int32(supply.shape[1]))
    mass = np.concatenate([each[own] for each, own in zip(masses, occupied, strict=True)])
    return Level(y, x, mass, len(occupied[0]), (1, 1))


def coarsenings(level: Level, shape: Shape, weights: Weights, most_shared: int) -> list[Coarsening]:
    """All of them, from the one that leaves a single block to that of the finest level."""
    found: list[Coarsening] = []
    while level.block[0] < shape[0] or level.block[1] < shape[1]:
        found.append(_coarsen(level, _next_block(level.block, shape, weights), most_shared))
        level = found[-1].coarse
    return found[::-1]


def _next_block(block: Shape, shape: Shape, weights: Weights) -> Shape:
    """Double both sides, or only the shorter if it is under half the other."""
    down, across = (
        weight * side**2 if side < bins else np.inf
        for weight, side, bins in zip(weights, block, shape, strict=True)
    )
    return block[0] * (1 + (down < 4 * across)), block[1] * (1 + (across < 4 * down))


def _coarsen(fine: Level, block: Shape, most_shared: int) -> Coarsening:
    y, x = fine.y & -block[0], fine.x & -block[1]
    place = y.astype(np.int64) << 30 | x
    key = place.copy()
    key[fine.sources :] |= 1 << 60
    children = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.diff(key[children], prepend=-1, append=-1))
    first = children[starts[:-1]]
    mass = np.add.reduceat(fine.mass[children], starts[:-1])
    sources = int(np.searchsorted(starts, fine.sources))

    heavy = np.flatnonzero(mass > most_shared)
    source, sink = heavy[heavy < sources], heavy[heavy >= sources]
    _, i, j = np.intersect1d(place[first[source]], place[first[sink]], True, return_indices=True)
    source, sink = source[i], sink[j]
    staying = np.minimum(mass[source], mass[sink]) - most_shared
    mass[source] -= staying
    mass[sink] -= staying
    coarse = Level(y[first], x[first], mass, sources, block)
    return Coarsening(fine, coarse, children, starts, Plan(source, sink, staying))


def plan_of_one_block(level: Level) -> Plan:
    """What both histograms hold stays, and the rest is created or destroyed."""
    given, taken = (level.mass[side].sum() for side in level.sides)
    staying = min(given, taken)
    moves = [
        (0, 1, staying),
        (0, OUTSIDE, given - staying),
        (OUTSIDE, level.sources, taken - staying),
    ]
    return Plan(*np.array([move for move in moves if move[2]]).T.copy())


def refine(plan: Plan, step: Coarsening, weights: Weights) -> Plan:
    """A plan for the finer level: each move is shared out at one end, and then at the other."""
    if len(step.staying.flow):
        plan = Plan(*map(np.concatenate, zip(plan, step.staying, strict=True)))
    fine, coarse = step.fine, step.coarse
    family = _Family(step.children, step.starts, Bins(fine.y, fine.x), fine.mass.copy())
    source, sink, flow = _share_out(*plan, Bins(coarse.y, coarse.x), family, weights)
    sink, source, flow = _share_out(sink, source, flow, family.bins, family, weights)
    return Plan(source, sink, flow)


class _Family(NamedTuple):
    """The children of the coarse nodes, and the mass of each that no move has yet."""

    children: Integers
    starts: Integers
    bins: Bins
    left: Integers


@compiled
def grouped(nodes: Integers, count: int) -> tuple[Integers, Integers]:
    """The entries of node k are `order[starts[k] : starts[k + 1]]`. The outside's come first."""
    starts = np.zeros(count + 2, np.int64)
    for node in nodes:
        starts[uint32(node + 2)] += 1
    starts = np.cumsum(starts)
    order = np.empty(len(nodes), np.int64)
    for i in range(len(nodes)):
        own = uint32(nodes[i] + 1)
        order[np.uint64(starts[own])] = i
        starts[own] += 1
    return order, starts[:-1]


@compiled
def _share_out(
    end: Integers, partner: Integers, flow: Integers, partners: Bins, family: _Family, w: Weights
) -> tuple[Integers, Integers, Integers]:
    """Give the moves of each coarse `end` to its children.

    The move whose partner lies farthest from the mean goes first, and takes from the children that
    lie farthest in its direction. For two moves, that is the best way.
    """
    order, starts = grouped(end, len(family.starts) - 1)
    moves = np.empty((3, len(flow) + len(family.left)), np.int64)
    count = starts[0]
    for k in range(count):
        moves[0, k], moves[1, k], moves[2, k] = OUTSIDE, partner[order[k]], flow[order[k]]
    for node in range(len(starts) - 1):
        own = order[starts[node] : starts[node + 1]]
        mean_y, mean_x = _mean_partner(own, partner, flow, partners)
        for k in range(len(own)):
            farthest, down, across = -1.0, 0.0, 0.0
            for other in range(k, min(len(own), k + COMPARED_MOVES)):
                v = partner[own[other]]
                dy = 0.0 if v == OUTSIDE else partners.y[v] - mean_y
                dx = 0.0 if v == OUTSIDE else partners.x[v] - mean_x
                if w.down * dy**2 + w.across * dx**2 > farthest:
                    farthest = w.down * dy**2 + w.across * dx**2
                    down, across = w.down * dy, w.across * dx
                    own[k], own[other] = own[other], own[k]
            wanted = flow[own[k]]
            while wanted:
                child = _farthest_child(family, node, down, across)
                taken = min(wanted, family.left[child])
                moves[0, count], moves[1, count], moves[2, count] = child, partner[own[k]], taken
                count += 1
                wanted -= taken
                family.left[child] -= taken
    return moves[0, :count], moves[1, :count], moves[2, :count]


@inlined
def _mean_partner(
    moves: Integers, partner: Integers, flow: Integers, partners: Bins
) -> tuple[float, float]:
    mass = y = x = 0.0
    for move in moves:
        if partner[move] != OUTSIDE:
            mass += flow[move]
            y += float(flow[move]) * partners.y[partner[move]]
            x += float(flow[move]) * partners.x[partner[move]]
    return y / max(mass, 1), x / max(mass, 1)


@inlined
def _farthest_child(family: _Family, node: int, down: float, across: float) -> int:
    """Of those that have mass left, the one that lies farthest in that direction."""
    farthest = -np.inf
    best = 0
    for child in family.children[family.starts[node] : family.starts[node + 1]]:
        along = down * family.bins.y[child] + across * family.bins.x[child]
        if family.left[child] and along > farthest:
            farthest, best = along, child
    return best
