"""The caller's nodes, numbered for tiles, and the outside where mass is created and destroyed.

Each leaf has an outside node of its own, and these are joined by arcs that cost nothing. So even a
small tile can choose where mass is created and destroyed.
"""

from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Flags, Floats, Integers
from kwflow.engine.ground.grid import ARC, FLOW, Records
from kwflow.engine.simplex.tree import Tree
from kwflow.engine.stored.merging import Tiles
from kwflow.engine.stored.tiling import in_tiles, leaf_starts, make_tiling
from kwflow.engine.workers import Workers

OUTSIDE = -1  # in the caller's numbers


class Outside(NamedTuple):
    length: int  # of the arc between it and any node
    gives: Flags  # by node, whether mass is likelier to leave along that arc than to arrive


class Layout:
    """`places` has a row of coordinates for each node."""

    def __init__(self, places: Floats, outside: Outside | None) -> None:
        self.outside = outside
        self.node_of = in_tiles(places)
        starts = leaf_starts(len(places))
        if outside:
            self.node_of = np.insert(self.node_of, starts[:-1], OUTSIDE)
            starts = starts + np.arange(len(starts))
        self.outsides = starts[:-1]
        self.tiling = make_tiling(starts)
        self.number = np.empty(len(places) + 1, np.int64)  # the last is that of an outside node
        self.number[self.node_of] = np.arange(len(self.node_of))

    def tiles(self, arcs: Records, flows: Records, far: int, workers: Workers) -> Tiles:
        """For arcs and a feasible flow between `number`s. Those to the outside are added here."""
        if self.outside:
            arcs, flows = self._with_outside(arcs, flows, self.outside)
        return Tiles(self.tiling, arcs, flows, far, workers)

    def _with_outside(
        self, arcs: Records, flows: Records, outside: Outside
    ) -> tuple[Records, Records]:
        """Send each discard to the outside node of its leaf, and balance those nodes."""
        leaf_of = self.tiling.leaf_of
        taken = np.zeros(len(self.outsides), np.int64)
        found = [np.flatnonzero(flows[end] == self.number[OUTSIDE]) for end in ("head", "tail")]
        for own, end, other, sign in zip(
            found, ("head", "tail"), ("tail", "head"), (1, -1), strict=True
        ):
            leaves = leaf_of[flows[other][own]]
            flows[end][own] = self.outsides[leaves]
            flows["length"][own] = outside.length
            np.add.at(taken, leaves, sign * flows["flow"][own])

        # Leaf k passes on for all leaves up to k + its lowest bit, so each merge frees one link.
        leaves = np.arange(1, len(self.outsides))
        so_far = np.append(0, np.cumsum(taken))
        passed = so_far[leaves + (leaves & -leaves)] - so_far[leaves]
        child, parent = self.outsides[leaves], self.outsides[leaves & (leaves - 1)]
        ends = np.where(passed > 0, (child, parent), (parent, child))
        links = records(FLOW, *ends, 0, np.abs(passed))

        inside = self.number[:-1]
        beyond = self.outsides[leaf_of[inside]]
        ends = np.where(outside.gives, (inside, beyond), (beyond, inside))
        added = records(ARC, *ends, outside.length), records(ARC, child, parent, 0)
        return joined(arcs, *added), joined(flows, links[passed != 0])

    def moves(self, flows: Records) -> tuple[Integers, Integers, Records]:
        """The tails and the heads in the caller's numbers, and the flows that they belong to."""
        tails, heads = self.node_of[flows["tail"]], self.node_of[flows["head"]]
        if not self.outside:
            return tails, heads, flows
        kept = tails != heads
        return tails[kept], heads[kept], flows[kept]

    def potentials(self, tree: Tree) -> Floats:
        """By the caller's node. They are 0 at the outside, or else lie around 0."""
        own = tree.potential[self.number[:-1]]
        zero = (
            tree.potential[self.number[OUTSIDE]] if self.outside else (own.min() + own.max()) // 2
        )
        return np.asarray(own - zero)


def records(kind: np.dtype, *columns: Integers | int) -> Records:
    """Arcs or flows, from their fields in order."""
    made = np.empty(len(columns[0]), kind)
    for name, column in zip(kind.names, columns, strict=True):
        made[name] = column
    return made


def joined(*parts: Records) -> Records:
    """As `np.concatenate`, which would copy records field by field."""
    return np.concatenate([part.view(np.int64) for part in parts]).view(parts[0].dtype)
