"""How long each route through the engine takes, in seconds on one core of a desktop machine.

These are fits to the benchmark's workloads, good to a small factor. They choose routes and warn of
slow solves, and no result depends on them being right.
"""

import math

import numpy as np

from kwflow.core.chunks import l1_norm
from kwflow.core.geometry.base import coarsen
from kwflow.engine.exact import needs_long_arcs, on_its_graph, tile_L
from kwflow.engine.ground.kinds import kind_of
from kwflow.engine.task import Task
from kwflow.engine.volumes.route import aims_at_a_gap
from kwflow.engine.windows.tolerance import fan_for

MILLION = 2**20


def along_a_line(task: Task) -> float:
    """One pass along the bins is quicker than any other route."""
    return 0.0


def exactly(task: Task) -> float:
    """Seconds for levels and tiles, with any long arcs."""
    task = on_its_graph(task)
    geometry = task.geometry
    L = tile_L(task)
    steps = len(geometry.steps(L)) if geometry.has_exact_stencil else 1.3 * L**2 + 2.7
    seconds = 1e-3 + 2.3 * (geometry.bins / MILLION) ** 1.3 * steps**0.55
    if needs_long_arcs(task):
        seconds += _on_long_arcs(task)
    return float(kind_of(geometry).slowdown * seconds)


def _on_long_arcs(task: Task) -> float:
    """They matter only for the mass that travels far, which survives coarsening."""
    geometry = task.geometry
    coarse = task.supply
    for _ in range(5 if min(geometry.shape) >= 128 else 2):
        coarse = coarsen(coarse)
    far = l1_norm(coarse) / (l1_norm(task.supply) or 1)
    if task.outside_cost:
        far *= min(4 * task.outside_cost / (geometry.diameter or 1), 1)
    return float(7e-9 * geometry.bins**1.88 * far**1.5)


def in_windows(task: Task) -> float:
    """Seconds to prove the task's tolerance."""
    if not task.allowed_gap or fan_for(task, task.allowed_gap) is None:
        return math.inf
    return to_prove(task, task.allowed_gap)


def to_prove(task: Task, gap: float) -> float:
    """Seconds for windows. With few steps a pass is quick, but the gap closes slowly."""
    geometry = task.geometry
    tightness = 0.01 / gap
    per_million = 1.2 * tightness**1.5 if geometry.has_exact_stencil else 2.5 * tightness**0.7
    return float(kind_of(geometry).slowdown * geometry.bins / MILLION * max(per_million, 0.6))


def on_few_bins(task: Task) -> float:
    """Seconds for the simplex on the occupied bins alone."""
    kind = kind_of(task.geometry)
    if not kind.can_embed(task.geometry, task.L):
        return math.inf
    sinks = int(np.count_nonzero(task.supply < 0))
    occupied = sinks + int(np.count_nonzero(task.supply > 0))
    facets = kind.slowdown + (task.L or 0) ** 2 / 8
    return 2e-3 + facets * (7e-9 * occupied**2 + task.supply.size * (1e-8 + 1e-11 * sinks))


def on_stored_arcs(task: Task) -> float:
    """Seconds for the squared cost. A tolerance saves levels if the mass moves far enough."""
    nodes = np.count_nonzero(task.overlap) + np.count_nonzero(task.supply)
    bins = task.geometry.bins
    if task.allowed_gap and (move := _least_mean_move(task)):
        block = max(3 * move * math.sqrt(task.allowed_gap), 1)
        nodes = min(nodes, 2 * bins / block**2)
    return float(5e-7 * bins + 4e-6 * nodes + 0.7 * (nodes / 2**17) ** 1.6)


def _least_mean_move(task: Task) -> float:
    """In bins, judged by the two marginals."""
    crossing = (np.abs(np.cumsum(task.supply.sum(axis, dtype=float))).sum() for axis in (0, 1))
    assert task.overlap is not None
    mass = task.overlap.sum(dtype=float) + l1_norm(task.supply) / 2
    move = math.hypot(*crossing) / (mass or 1)
    return min(move, (task.outside_cost or math.inf) / task.geometry.shortest / 2)


def in_a_volume(task: Task) -> float:
    """Seconds for three axes. Each round of an exact solve prices all the steps of its graph."""
    geometry = task.geometry
    size = (geometry.bins if geometry.mask is None else np.count_nonzero(geometry.mask)) / 2**18
    if geometry.has_exact_stencil or task.L == 1:
        return float(5e-3 + (4 if geometry.ground == "l1" else 8) * size**1.4)
    seconds = 0.02 + 10 * size**1.35
    if aims_at_a_gap(task):
        seconds = min(seconds, 0.5 + 11 * size**1.1)  # in windows
        return float(seconds * max(0.01 / task.allowed_gap, 0.6) ** 0.7)
    steps = min((2 * (task.L or geometry.complete_L) + 1) ** 3, 2 * geometry.bins)
    return float(min(task.L or 7, 7) / 2 * seconds + 1e-10 * steps * geometry.bins)
