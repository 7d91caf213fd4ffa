"""The checker's own statement of lengths, masks and slopes on three axes.

It asks `cones` where to split a cone and which functional to try. Those are only hints: the halves
and the stretch are worked out here, and any hint gives a true bound.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.geometry import cones
from kwflow.core.geometry.volume import LARGEST_BOUND_L
from kwflow.core.problem import Problem
from kwflow.core.proof.claims import PRECISION, require
from kwflow.core.proof.voxel_loops import (
    Voxels,
    gather,
    largest_fall,
    open_ways,
    steepest_pair,
)

SIGNS = np.array([*product((1,), (1, -1), (1, -1))])  # a move and its reverse have one slope


class Followed(NamedTuple):
    cost: float
    longest_step: int
    is_blocked: bool


def _space(problem: Problem) -> cones.Space:
    geometry = problem.geometry
    order = {"l1": 1, "l2": 2, "linf": math.inf}[geometry.ground]
    sides, periods = np.array(geometry.sides), np.array(geometry.periods)
    return cones.Space(np.array(geometry.spacing), order, np.where(periods, sides // 2 + 1, sides))


def _voxels(problem: Problem) -> Voxels:
    geometry = problem.geometry
    mask = (
        np.ones((0, 0, 0), bool) if problem.mask is None else problem.mask.reshape(geometry.sides)
    )
    return Voxels(np.array(geometry.sides), np.array(geometry.periods), np.array(mask, order="C"))


def _lengths(moves: Integers, space: cones.Space) -> Floats:
    unit = space.spacing.max()  # so that no square overflows
    return np.asarray(np.linalg.norm(moves * (space.spacing / unit), space.order, axis=-1) * unit)


def follow(problem: Problem, flow: Any, wants_steps: bool) -> Followed:
    """Price each arc of a flow, and see how it keeps to the graph."""
    arcs, voxels = flow.tocoo(), _voxels(problem)
    start, end = (np.stack(np.unravel_index(u, voxels.sides), -1) for u in (arcs.row, arcs.col))
    moves = end - start
    moves -= np.sign(moves) * voxels.periods * (2 * np.abs(moves) > voxels.periods)
    cost = float((arcs.data * _lengths(moves, _space(problem))).sum())
    longest = 0
    if wants_steps:
        steps = np.abs(moves).max(axis=1, initial=0) // np.gcd.reduce(moves, axis=1).clip(1)
        longest = steps.max(initial=0)
    return Followed(cost, longest, problem.mask is not None and not open_ways(voxels, start, moves))


def cost_of_gathering(problem: Problem, mass: Floats) -> float:
    """Carry all the mass of each connected part to one of its voxels."""
    return float(gather(mass.flatten(), _voxels(problem)) @ problem.geometry.spacing)


def _stretches(found: Integers, space: cones.Space) -> Floats:
    """The most by which a chain of each cone's steps is longer than the straight move."""
    functionals, _ = cones.best_functionals(found, space)
    dual_norms = np.linalg.norm(functionals, 2 if space.order == 2 else 1, axis=1)
    values = np.einsum("csk,ck->cs", found * space.spacing, functionals) / _lengths(found, space)
    return np.asarray(dual_norms / values.min(axis=1).clip(1e-300))


def _halves(found: Integers, space: cones.Space, L: int | None) -> tuple[Integers, Any]:
    """The cones into which those fall that can be split, and which those are."""
    edges, can_split = cones.widest_edges(found, space, L)
    chosen = found[can_split]
    ends = np.take_along_axis(chosen, edges[can_split, :, None], axis=1)
    total = ends.sum(axis=1, keepdims=True)
    is_a_move = (total < space.extent).all(axis=2, keepdims=True)
    halves = []
    for kept, dropped in ((ends[:, :1], ends[:, 1:]), (ends[:, 1:], ends[:, :1])):
        is_dropped = (chosen == dropped).all(axis=2, keepdims=True)
        halves.append(np.where(is_dropped, np.where(is_a_move, total, kept), chosen))
    return np.unique(np.concatenate(halves), axis=0), can_split


def _first_cones() -> Integers:
    """A move with parts a >= b >= c is made of a - b, b - c and c of one such cone's steps."""
    orders = [order for order in product(range(3), repeat=3) if len(set(order)) == 3]
    return np.array([[np.less_equal(order, k) for k in range(3)] for order in orders], np.int64)


def detour(problem: Problem) -> float:
    """The most that the problem's graph G_L lengthens a straight move."""
    assert problem.L is not None
    space = _space(problem)
    if problem.mask is not None:
        return math.sqrt(3) if space.order == 2 else 3
    found, worst = _first_cones(), 1.0
    while len(found):
        stretches = _stretches(found, space)
        found, can_split = _halves(found, space, min(problem.L, LARGEST_BOUND_L))
        worst = stretches[~can_split].max(initial=worst)
    return worst


def check_slopes(problem: Problem, potential: Floats) -> float:
    """The most that the potential falls along a move, over the move's length; but at least 1."""
    space, voxels = _space(problem), _voxels(problem)
    values = np.ascontiguousarray(potential.reshape(voxels.sides))
    known: dict[tuple[int, ...], float] = {}

    def slope(step: Integers) -> float:
        """Along a step of the positive octant, or any of its mirror images."""
        key = tuple(step.tolist())
        if key not in known:
            falls = [largest_fall(values, voxels, m) for m in np.unique(step * SIGNS, axis=0)]
            known[key] = max(falls) / float(_lengths(step, space))
            require(known[key] <= 1 + PRECISION, f"the potential is too steep along {key}")
        return known[key]

    is_cubic = np.ptp(space.spacing) == 0
    L = 1 if space.order == 1 or (space.order == math.inf and is_cubic) else problem.L
    if L is not None:
        moves = np.argwhere(np.ones(np.minimum(space.extent, L + 1)))
        is_step = moves.sum(axis=1) == 1 if space.order == 1 else np.gcd.reduce(moves, axis=1) == 1
        return max(1.0, *map(slope, moves[is_step]))

    # A tolerance leaves the slopes a margin, so that few steps settle all moves.
    supply = problem.difference.values.reshape(voxels.sides)
    affordable = np.count_nonzero(supply > 0) * np.count_nonzero(supply < 0) / supply.size
    found, steepest = _first_cones(), 1.0
    while problem.tolerance and len(found) and len(known) + len(found) / 2 < affordable:
        slopes = np.array([max(map(slope, cone)) for cone in found])
        bounds = slopes * _stretches(found, space)
        is_settled = bounds <= np.maximum(slopes, 1) + PRECISION / 10
        steepest = bounds[is_settled].max(initial=steepest)
        found, _ = _halves(found[~is_settled], space, None)
    return _between_occupied(values, supply, space, voxels) if len(found) else steepest


def _between_occupied(values: Floats, supply: Floats, space: cones.Space, voxels: Voxels) -> float:
    """Feasibility from each voxel that gives to each that takes is enough."""
    unit = space.spacing.max()
    givers, takers = (
        np.array([*np.nonzero(own), values[own] / unit]) for own in (supply > 0, supply < 0)
    )
    steepest = steepest_pair(givers, takers, voxels, space.spacing / unit, space.order == 2)
    require(steepest <= 1 + PRECISION, "the potential is too steep between two occupied bins")
    return max(1.0, steepest)
