"""One level of a volume as a network of stored arcs.

Only the steps to neighbours are stored for every voxel. An arc of the first flow that the graph
lacks is made dearer than any route, so the optimum leaves it empty.
"""

from functools import cached_property

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import ARC, FLOW, Records
from kwflow.engine.ground.volume.costs import VolumeCosts
from kwflow.engine.stored.layout import OUTSIDE, Layout, Outside, joined, records
from kwflow.engine.stored.merging import Tiles
from kwflow.engine.volumes.levels import Flow, Level
from kwflow.engine.volumes.stencils import Stencil
from kwflow.engine.workers import Workers

# Nearly the axes, so that a plane is cut along one line; and three directions that are oblique.
STRAIGHT = np.eye(3) + 1e-6 * np.array([[0, 1, 1e-3], [1e-3, 0, 1], [1, 1e-3, 0]])
SLANTED = STRAIGHT @ np.array([[2, 2, -1], [-1, 2, 2], [2, -1, 2]])


class Network:
    """`graph` lists the steps that are allowed, or is None if every move is."""

    def __init__(
        self, level: Level, costs: VolumeCosts, graph: Stencil | None, outside_ticks: int
    ) -> None:
        self.level = level
        self.costs = costs
        self.graph = graph
        self.far = 4 * int(max(level.geometry.longest_route * costs.ticks, outside_ticks) + 1)
        gives = level.supplies >= 0
        self.outside = Outside(outside_ticks, gives) if outside_ticks else None

    def layout(self, cuts: Floats = STRAIGHT) -> Layout:
        """Tiles are cut across the directions that are the columns of `cuts`."""
        return Layout(along(cuts, self.level.places), self.outside)

    def turned_layout(self, seed: int) -> Layout:
        """One whose tiles are cut elsewhere for each seed, and may lie across a seam."""
        random = np.random.default_rng(seed)
        cuts, _ = np.linalg.qr(random.normal(size=(3, 3)))
        places = self.level.shifted_places(random.integers(self.level.geometry.sides))
        return Layout(along(cuts, places), self.outside)

    @cached_property
    def _with_margin(self) -> Integers:
        """The nodes on the grid, and those that lie one voxel beyond each face."""
        nodes = self.level.node_at
        for period, margins in zip(self.level.geometry.periods, np.eye(3, dtype=int), strict=True):
            beyond = {"mode": "wrap"} if period else {"constant_values": OUTSIDE}
            nodes = np.pad(nodes, margins[:, None].repeat(2, 1), **beyond)
        return nodes

    def neighbours(self, nodes: Integers) -> tuple[Integers, Integers]:
        """A row for each node, and the lengths. The second half of the steps mirrors the first."""
        half = self.level.geometry.steps(1)
        steps = np.concatenate((half, -half))
        grid = self._with_margin
        strides = np.array(grid.strides) // grid.itemsize
        starts = (self.level.places[nodes] + 1) @ strides
        return grid.ravel()[starts[:, None] + steps @ strides], self.costs.of_moves(steps)

    def priced(self, flow: Flow) -> Records:
        """The arcs of a first flow with their lengths."""
        moves = self.level.moves(flow.tails, flow.heads)
        lengths = self.costs.of_moves(moves)
        if self.graph:
            is_inside = np.flatnonzero((flow.tails != OUTSIDE) & (flow.heads != OUTSIDE))
            is_arc = self._are_arcs(self.graph, flow.tails[is_inside], moves[is_inside])
            lengths[is_inside[~is_arc]] = self.far
        return records(FLOW, flow.tails, flow.heads, lengths, flow.flows)

    def _are_arcs(self, graph: Stencil, tails: Integers, moves: Integers) -> np.ndarray:
        """Whether each move is one step of the graph, or two alike."""
        times = np.gcd.reduce(moves, axis=1)
        steps = moves // times[:, None]
        digits = np.array([2**42, 2**21, 1])
        codes = np.append(graph.steps @ digits, 2**62)
        order = np.argsort(codes)
        k = order[np.searchsorted(codes[order], steps @ digits)]
        is_arc = (codes[k] == steps @ digits) & (times <= 2)
        if len(graph.passable):
            for done in (0, 1):
                own = np.flatnonzero(is_arc & (times > done))
                start = self.level.bins[self.level.after(tails[own], done * steps[own])]
                row, x = np.divmod(start, self.level.geometry.sides[2])
                is_arc[own] = graph.passable[row, x // 8, k[own]] >> (x % 8) & 1
        return is_arc

    def tiles(self, layout: Layout, flows: Records, extra: Records, workers: Workers) -> Tiles:
        """With the steps to neighbours and some `extra` arcs, and those flows as their start."""
        arcs = joined(*self._to_neighbours(layout), numbered(extra, layout))
        return layout.tiles(arcs, numbered(flows, layout), self.far, workers)

    def _to_neighbours(self, layout: Layout) -> list[Records]:
        geometry = self.level.geometry
        number = self.level.on_the_grid(layout.number[:-1], OUTSIDE)
        steps = geometry.steps(1)
        parts = []
        for step, length in zip(steps.tolist(), self.costs.of_moves(steps), strict=True):
            heads = geometry.shifted(number, step, OUTSIDE)
            is_arc = heads != OUTSIDE
            if geometry.mask is not None:
                is_arc = geometry.open_moves(*step).reshape(geometry.sides)
            parts.append(records(ARC, number[is_arc], heads[is_arc], length))
        return parts


def along(cuts: Floats, places: Integers) -> Floats:
    """How far each place lies along each column of `cuts`. BLAS would start threads of its own."""
    z, y, x = places.T.astype(float, order="C")
    return np.column_stack([a * z + b * y + c * x for a, b, c in cuts.T])


def numbered(arcs: Records, layout: Layout) -> Records:
    """Arcs between nodes, as arcs between their numbers."""
    own = joined(arcs)
    for end in ("tail", "head"):
        own[end] = layout.number[arcs[end].view(np.int32)]
    return own


def between_nodes(flows: Records, layout: Layout) -> Records:
    """Undo `numbered`."""
    tails, heads, own = layout.moves(flows)
    return records(FLOW, tails, heads, own["length"], own["flow"])


def as_flow(flows: Records) -> Flow:
    tails, heads = (flows[end].astype(np.int32).astype(np.int64) for end in ("tail", "head"))
    return Flow(tails, heads, flows["flow"])
