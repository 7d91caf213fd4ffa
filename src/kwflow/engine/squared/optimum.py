"""The optimum of one level, from a feasible plan that is close to it.

Small tiles first mend the plan locally. On a large level, tiles of a quarter of it follow, which
leaves fewer of the costly pivots to the last merge. Each pass has the arcs near the plan before it,
and its seams in other places. The last pass merges up to the whole level.

Then comes column generation: the c-transform prices all pairs, and each node's most violated arc
enters the network with those near it, until there is none.
"""

from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import SolverError
from kwflow.engine.simplex.tree import loaded_arcs
from kwflow.engine.squared.costs import Costs
from kwflow.engine.squared.levels import Level, Plan
from kwflow.engine.squared.nearby import neighbours_of
from kwflow.engine.squared.network import Numbering
from kwflow.engine.squared.transform import transform
from kwflow.engine.stored.tiling import top_rank
from kwflow.engine.workers import Workers

MENDING_RANK = 2
LEAST_QUARTER_RANK = 7  # smaller quarters save less than their pass costs


class Optimum(NamedTuple):
    plan: Plan
    potentials: Floats  # by node, in ticks


def solve_level(level: Level, plan: Plan, costs: Costs, workers: Workers) -> Optimum:
    neighbours = neighbours_of(level, costs.weights)
    ranks = _early_ranks(level.nodes)
    for passes_left, rank in zip(range(len(ranks), 0, -1), ranks, strict=True):
        early = Numbering(level, neighbours, plan, costs, slanted=passes_left % 2 == 1)
        plan = early.as_plan(early.tiles(workers).improved_flows(rank)) or plan
    numbering = Numbering(level, neighbours, plan, costs)
    whole = numbering.tiles(workers).solve()
    sources, sinks = level.sides
    while True:
        potentials = numbering.potentials(whole.tree)
        tails, best_sinks = _violations(level, potentials, sources, sinks, costs)
        if not len(tails):
            break
        heads, best_sources = _violations(level, potentials, sinks, sources, costs)
        whole.add(numbering.arcs_near(np.append(tails, best_sources), np.append(best_sinks, heads)))
        whole.optimise()
        workers.check()
    optimal = numbering.as_plan(loaded_arcs(whole.tree))
    if optimal is None:
        raise SolverError("the engine's plan runs from a sink to a source")
    return Optimum(optimal, potentials)


def _early_ranks(nodes: int) -> list[int]:
    """How far tiles are merged in each pass before the last."""
    top = top_rank(nodes)
    mending = [MENDING_RANK] if top > MENDING_RANK else []
    quarters = [top - 2] if top - 2 >= LEAST_QUARTER_RANK else []
    return mending + quarters


def _violations(
    level: Level, potentials: Floats, own: slice, others: slice, costs: Costs
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of one side that have a violated arc, and the other end of the worst of each."""
    at, to = level.bins(others), level.bins(own)
    highest, partners = transform(-potentials[others], at, to, costs.weights)
    violating = np.flatnonzero(potentials[own] > highest)
    return violating + own.start, partners[violating].astype(np.int64) + others.start
