"""Graphs with explicit arcs, for the solvers that need them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry.base import Geometry
from kwflow.core.geometry.stencils import count_arcs
from kwflow.core.problem import Problem
from kwflow.core.unbalanced import clipped_cost

FORMULATIONS = ("reduced", "bipartite")


class Graph(NamedTuple):
    """Directed arcs, sorted by tail and then by head.

    Nodes are the bins in row-major order. The bipartite graph has them twice, as senders and then
    as receivers. Unbalanced transport has one more node, outside the grid. For the squared cost,
    `lengths` holds their squares.
    """

    nodes: int
    tails: Integers
    heads: Integers
    lengths: Floats


def size_of(geometry: Geometry, L: int | None, formulation: str) -> tuple[int, int]:
    """Nodes and arcs, without building them."""
    bins = geometry.bins
    if formulation == "bipartite":
        return 2 * bins, bins**2
    return bins, _reduced_arcs(geometry, L)


@lru_cache(maxsize=256)
def _reduced_arcs(geometry: Geometry, L: int | None) -> int:
    return count_arcs(geometry.shape, geometry.steps(L))


def useful_steps(problem: Problem, L: int | None) -> Integers:
    """Half the stencil. No mass travels further than it costs to destroy it and create it again."""
    steps = problem.steps(L)
    limit = 2 * (clipped_cost(problem) or math.inf)
    return np.asarray(steps[problem.geometry.length(*steps.T) <= limit])


def build(problem: Problem, formulation: str, L: int | None) -> Graph:
    """List the arcs of a problem's graph G_L, or of its bipartite graph."""
    if formulation == "bipartite" or (problem.mask is None and problem.unbalanced_cost is None):
        return _plain(problem.geometry, L, formulation)
    graph = _reduced(problem.geometry, useful_steps(problem, L))
    cost = clipped_cost(problem)
    return graph if cost is None else _with_outside(graph, cost)


@lru_cache(maxsize=1)  # the pairs of a batch share one graph
def _plain(geometry: Geometry, L: int | None, formulation: str) -> Graph:
    """The graph of a grid without a mask or an unbalanced cost."""
    if formulation == "reduced":
        return _reduced(geometry, geometry.steps(L))
    shape = geometry.shape
    bins = np.arange(geometry.bins)
    y, x = np.divmod(bins, shape[1])
    by_move = geometry.cost(*np.indices(shape))
    lengths = by_move[np.abs(y[:, None] - y), np.abs(x[:, None] - x)].ravel()
    return Graph(
        2 * bins.size, np.repeat(bins, bins.size), np.tile(bins + bins.size, bins.size), lengths
    )


def forget_graph() -> None:
    """Free the graph that was kept for the next pair."""
    _plain.cache_clear()


def _reduced(geometry: Geometry, half: Integers) -> Graph:
    """Join each bin to those that a step of the stencil, or its negative, can reach."""
    shape = geometry.shape
    steps = np.concatenate((half, -half))
    dy, dx = steps[np.lexsort(steps.T[::-1])].T
    rows = np.arange(shape[0])[:, None] + dy
    columns = np.arange(shape[1])[:, None] + dx
    inside = ((rows >= 0) & (rows < shape[0]))[:, None] & ((columns >= 0) & (columns < shape[1]))
    if geometry.mask is not None:
        for k in range(len(dy)):
            inside[..., k] &= geometry.open_moves(int(dy[k]), int(dx[k]))
    tails, step = np.divmod(np.flatnonzero(inside), max(len(dy), 1))
    return Graph(
        shape[0] * shape[1],
        tails,
        tails + (dy * shape[1] + dx)[step],
        geometry.length(dy, dx)[step],
    )


def _with_outside(graph: Graph, cost: float) -> Graph:
    """Add one node that every bin may send to, or take from, at that cost."""
    bins = np.arange(graph.nodes)
    outside = np.full(graph.nodes, graph.nodes)
    tails = np.concatenate((graph.tails, bins, outside))
    heads = np.concatenate((graph.heads, outside, bins))
    order = np.argsort(tails, kind="stable")
    lengths = np.concatenate((graph.lengths, np.full(2 * graph.nodes, cost)))
    return Graph(graph.nodes + 1, tails[order], heads[order], lengths[order])
