"""One level as a network of stored arcs, with its nodes numbered for the tiles of one plan.

The engine's arcs are undirected. Each pays a toll on top of its cost, so at the optimum no mass
runs from a sink to a source (see `Costs.toll`). An arc to the outside pays half of it.

Each leaf has an outside node of its own, and these are joined by arcs that cost nothing. So even a
small tile can choose where mass is created and destroyed.
"""

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import ARC, FLOW, Records
from kwflow.engine.simplex.tree import Tree
from kwflow.engine.squared.costs import Costs
from kwflow.engine.squared.levels import OUTSIDE, Level, Plan
from kwflow.engine.squared.nearby import arcs_near, midpoints, move_ticks
from kwflow.engine.squared.transform import Bins, Indices
from kwflow.engine.stored.merging import Tiles
from kwflow.engine.stored.tiling import in_tiles, leaf_starts, make_tiling
from kwflow.engine.workers import Workers
from kwflow.runtime.jit import compiled

DIAGONALS = np.array([[1.0, 1.0], [1.0, -1.0]])
NEARLY_STRAIGHT = np.array([[1.0, 1e-6], [1e-6, 1.0]])  # so that a row is cut in one place


class Numbering:
    """The tiles for a plan. Those that are `slanted` have their seams in other places."""

    def __init__(
        self, level: Level, neighbours: Indices, plan: Plan, costs: Costs, slanted: bool = False
    ) -> None:
        self.level = level
        self.bins = Bins(level.y, level.x)
        self.neighbours = neighbours
        self.plan = plan
        self.costs = costs
        places = midpoints(plan, self.bins)
        turn = DIAGONALS if slanted else NEARLY_STRAIGHT
        down, across = (places / level.block).T
        self.node_of = in_tiles(np.stack([a * down + b * across for a, b in turn], axis=1))
        starts = leaf_starts(level.nodes)
        if costs.outside:
            self.node_of = np.insert(self.node_of, starts[:-1], OUTSIDE)
            starts = starts + np.arange(len(starts))
        self.outsides = starts[:-1]
        self.tiling = make_tiling(starts)
        self.number = np.empty(level.nodes + 1, np.int64)  # the last is that of an outside node
        self.number[self.node_of] = np.arange(len(self.node_of))

    def arcs_near(self, source: Integers, sink: Integers) -> Records:
        level, costs = self.level, self.costs
        return arcs_near(
            source, sink, self.bins, level.sources, self.neighbours, self.number, costs, costs.toll
        )

    def tiles(self, workers: Workers) -> Tiles:
        """With the arcs near the plan, and the plan as their start."""
        arcs = self.arcs_near(self.plan.source, self.plan.sink)
        flows = _as_flows(self.plan, self.bins, self.number, self.costs, self.costs.toll)
        if self.costs.outside:
            arcs, flows = self._with_outside(arcs, flows)
        return Tiles(self.tiling, arcs, flows, 4 * self.costs.toll, workers)

    def _with_outside(self, arcs: Records, flows: Records) -> tuple[Records, Records]:
        """Send each discard to the outside node of its leaf, and balance those nodes."""
        outside_of = self.outsides[self.tiling.leaf_of]
        length = self.costs.outside + self.costs.toll // 2
        taken = np.zeros(len(self.outsides), np.int64)
        for nodes, end, other, sign in (
            (self.plan.sink, "head", "tail", 1),
            (self.plan.source, "tail", "head", -1),
        ):
            own = np.flatnonzero(nodes == OUTSIDE)
            flows[end][own] = outside_of[flows[other][own]]
            flows["length"][own] = length
            np.add.at(taken, self.tiling.leaf_of[flows[other][own]], sign * flows["flow"][own])

        # Leaf k passes on for all leaves up to k + its lowest bit, so each merge frees one link.
        leaves = np.arange(1, len(self.outsides))
        so_far = np.append(0, np.cumsum(taken))
        passed = so_far[leaves + (leaves & -leaves)] - so_far[leaves]
        child, parent = self.outsides[leaves], self.outsides[leaves & (leaves - 1)]
        ends = np.where(passed > 0, (child, parent), (parent, child))
        links = _records(FLOW, *ends, 0, np.abs(passed))

        inside = self.number[:-1]
        is_source = np.arange(self.level.nodes) < self.level.sources
        ends = np.where(is_source, (inside, outside_of[inside]), (outside_of[inside], inside))
        added = [_records(ARC, *ends, length), _records(ARC, child, parent, 0)]
        all_arcs = np.concatenate([each.view(np.int64) for each in (arcs, *added)]).view(ARC)
        return all_arcs, np.concatenate((flows, links[passed != 0]))

    def as_plan(self, flows: Records) -> Plan | None:
        """The moves of a flow, or None if any runs the wrong way."""
        source, sink = self.node_of[flows["tail"]], self.node_of[flows["head"]]
        plan = Plan(source, sink, flows["flow"].copy())
        if self.costs.outside:
            plan = Plan(*(each[source != sink] for each in plan))
        into_a_source = (plan.sink != OUTSIDE) & (plan.sink < self.level.sources)
        return None if into_a_source.any() or (plan.source >= self.level.sources).any() else plan

    def potentials(self, tree: Tree) -> Floats:
        """By node, in ticks. Those of a source and a sink sum to at most the cost between them."""
        heights = tree.potential[self.number[:-1]]
        if self.costs.outside:
            heights -= tree.potential[self.number[-1]]
        else:
            heights -= (heights.min() + heights.max()) // 2
        heights[self.level.sources :] *= -1
        return np.asarray(heights - self.costs.toll // 2)


def _records(kind: np.dtype, *columns: Integers | int) -> Records:
    records = np.empty(len(columns[0]), kind)
    for name, column in zip(kind.names, columns, strict=True):
        records[name] = column
    return records


@compiled
def _as_flows(plan: Plan, bins: Bins, number: Integers, costs: Costs, toll: int) -> Records:
    """The end of a discard that lies outside, and its length, are left to the caller."""
    flows = np.empty(len(plan.flow), FLOW)
    for i in range(len(flows)):
        u, v = plan.source[i], plan.sink[i]
        flows[i].tail, flows[i].head = number[u], number[v]
        flows[i].length = toll + move_ticks(bins, u, v, costs)
        flows[i].flow = plan.flow[i]
    return flows
