"""One level as a network of stored arcs, with its nodes numbered for the tiles of one plan.

The engine's arcs are undirected. Each pays a toll on top of its cost, so at the optimum no mass
runs from a sink to a source (see `Costs.toll`). An arc to the outside pays half of it.
"""

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import FLOW, Records
from kwflow.engine.simplex.tree import Tree
from kwflow.engine.squared.costs import Costs
from kwflow.engine.squared.levels import Level, Plan
from kwflow.engine.squared.nearby import arcs_near, midpoints, move_ticks
from kwflow.engine.squared.transform import Bins, Indices
from kwflow.engine.stored.layout import OUTSIDE, Layout, Outside
from kwflow.engine.stored.merging import Tiles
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
        is_source = np.arange(level.nodes) < level.sources
        outside = Outside(costs.outside + costs.toll // 2, is_source) if costs.outside else None
        self.layout = Layout(np.stack([a * down + b * across for a, b in turn], axis=1), outside)
        self.number = self.layout.number

    def arcs_near(self, source: Integers, sink: Integers) -> Records:
        level, costs = self.level, self.costs
        return arcs_near(
            source, sink, self.bins, level.sources, self.neighbours, self.number, costs, costs.toll
        )

    def tiles(self, workers: Workers) -> Tiles:
        """With the arcs near the plan, and the plan as their start."""
        arcs = self.arcs_near(self.plan.source, self.plan.sink)
        flows = _as_flows(self.plan, self.bins, self.number, self.costs, self.costs.toll)
        return self.layout.tiles(arcs, flows, 4 * self.costs.toll, workers)

    def as_plan(self, flows: Records) -> Plan | None:
        """The moves of a flow, or None if any runs the wrong way."""
        source, sink, flows = self.layout.moves(flows)
        plan = Plan(source, sink, flows["flow"].copy())
        into_a_source = (plan.sink != OUTSIDE) & (plan.sink < self.level.sources)
        return None if into_a_source.any() or (plan.source >= self.level.sources).any() else plan

    def potentials(self, tree: Tree) -> Floats:
        """By node, in ticks. Those of a source and a sink sum to at most the cost between them."""
        heights = self.layout.potentials(tree)
        heights[self.level.sources :] *= -1
        return np.asarray(heights - self.costs.toll // 2)


@compiled
def _as_flows(plan: Plan, bins: Bins, number: Integers, costs: Costs, toll: int) -> Records:
    """The length of a discard is left to the layout."""
    flows = np.empty(len(plan.flow), FLOW)
    for i in range(len(flows)):
        u, v = plan.source[i], plan.sink[i]
        flows[i].tail, flows[i].head = number[u], number[v]
        flows[i].length = toll + move_ticks(bins, u, v, costs)
        flows[i].flow = plan.flow[i]
    return flows
