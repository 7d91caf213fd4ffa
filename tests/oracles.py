"""Answers that share no code with kwflow."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path
from scipy.spatial.distance import cdist

METRICS = {"l1": "cityblock", "l2": "euclidean", "linf": "chebyshev"}


def at(shape, *place):
    masses = np.zeros(shape)
    masses[place] = 1
    return masses


def lengths(shape, ground="l2", spacing=(1, 1)):
    places = np.indices(shape).reshape(2, -1).T * np.asarray(spacing, float)
    return cdist(places, places, METRICS[ground])


def is_clear(mask, start, end):
    """Walk the segment in exact fractions."""
    (y, x), dy, dx = start, end[0] - start[0], end[1] - start[1]
    pieces = 4 * max(abs(dy), 1) * max(abs(dx), 1)
    for k in range(pieces + 1):
        place = y + Fraction(k * dy, pieces), x + Fraction(k * dx, pieces)
        borders = [value.denominator == 2 for value in place]
        if all(borders):
            top, left = (math.floor(value) for value in place)
            beside = (
                [(top, left + 1), (top + 1, left)]
                if dy * dx > 0
                else [(top, left), (top + 1, left + 1)]
            )
            if not any(mask[cell] for cell in beside):
                return False
        elif not any(borders) and not mask[round(place[0]), round(place[1])]:
            return False
    return True


def route_lengths(shape, ground="l2", spacing=(1, 1), L=None, mask=None):
    """The shortest routes made of allowed moves of at most L bins."""
    direct = lengths(shape, ground, spacing)
    if L is None and mask is None:
        return direct
    direct[lengths(shape, "linf") > (L or max(shape))] = 0
    if mask is not None:
        for (i, start), (j, end) in product(enumerate(np.ndindex(shape)), repeat=2):
            if direct[i, j] and not is_clear(mask, start, end):
                direct[i, j] = 0
    return shortest_path(direct)


def by_pot(a, b, ground="l2", L=None, spacing=(1, 1)):
    import ot

    difference = (a / a.sum() - b / b.sum()).ravel()
    moving = np.abs(difference).sum() / 2
    if not moving:
        return 0.0
    give, take = (np.maximum(sign * difference, 0) for sign in (1, -1))
    costs = route_lengths(a.shape, ground, spacing, L if ground == "l2" else None)
    return moving * ot.emd2(give / give.sum(), take / take.sum(), costs, numItermax=10**9)


def by_linear_program(a, b, costs, unbalanced_cost=None):
    """The transport plan as a dense linear program."""
    bins, reachable = a.size, np.isfinite(costs).ravel()
    marginals = np.vstack(
        (np.kron(np.eye(bins), np.ones(bins)), np.kron(np.ones(bins), np.eye(bins)))
    )[:, reachable]
    prices = costs.ravel()[reachable]
    if unbalanced_cost is None:
        a, b = a / a.sum(), b / b.sum()
    else:
        marginals = np.hstack((marginals, np.eye(2 * bins)))
        prices = np.append(prices, np.full(2 * bins, unbalanced_cost))
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = linprog(prices, A_eq=marginals, b_eq=np.append(a, b), options=tight)
    assert result.status == 0
    return result.fun


def wrapped_moves(shape, periodic):
    """For each axis, the matrix of moves between all bins, by the shorter way round."""
    moves = []
    for places, bins, wraps in zip(np.indices(shape).reshape(2, -1), shape, periodic, strict=True):
        direct = places - places[:, None]
        moves.append(direct - bins * np.rint(direct / bins).astype(int) * wraps)
    return moves


def wrapped_lengths(shape, periodic, ground="l2", spacing=(1, 1)):
    sides = np.stack(wrapped_moves(shape, periodic), axis=-1) * np.asarray(spacing, float)
    return np.linalg.norm(sides, {"l1": 1, "l2": 2, "linf": np.inf}[ground], axis=-1)


def great_circles(latitude, longitude, radius=6371.0088):
    """Between all bins, from their places in space."""
    north, east = (axis.ravel() for axis in np.meshgrid(latitude, longitude, indexing="ij"))
    across = np.cos(np.radians(north)) * (np.abs(north) < 90)
    east = np.radians(east)
    places = np.column_stack(
        (across * np.cos(east), across * np.sin(east), np.sin(np.radians(north)))
    )
    return 2 * radius * np.arctan2(cdist(places, places), cdist(places, -places))


def along_steps(direct, shape, periodic, L, mask=None):
    """The shortest routes made of allowed moves of at most L bins, at these direct lengths."""
    dy, dx = wrapped_moves(shape, periodic)
    steps = np.where(np.maximum(abs(dy), abs(dx)) <= L, direct, np.inf)
    if mask is not None:
        tiled = np.tile(mask, (3, 3))
        for i, j in np.argwhere(np.isfinite(steps)):
            start = np.add(np.unravel_index(i, shape), shape).tolist()
            ways = [
                {int(move), -int(move)} if wraps and 2 * abs(move) == bins else {int(move)}
                for move, bins, wraps in zip((dy[i, j], dx[i, j]), shape, periodic, strict=True)
            ]
            ends = [(start[0] + down, start[1] + across) for down, across in product(*ways)]
            if not any(is_clear(tiled, start, end) for end in ends):
                steps[i, j] = np.inf
    return shortest_path(csgraph_from_dense(steps, null_value=np.inf))


def by_dense_costs(a, b, costs, unbalanced_cost=None):
    """POT on the mass that must move. One more place takes or gives mass at the unbalanced cost."""
    import ot

    if unbalanced_cost is None:
        difference = (a / a.sum() - b / b.sum()).ravel()
    else:
        difference = np.append(a - b, (b - a).sum()).astype(float)
        costs = np.pad(costs.clip(max=2 * unbalanced_cost), (0, 1), constant_values=unbalanced_cost)
    give, take = difference[difference > 0], -difference[difference < 0]
    if not give.size or not take.size:
        return 0.0
    costs = np.ascontiguousarray(costs[difference > 0][:, difference < 0])
    return give.sum() * ot.emd2(give / give.sum(), take / take.sum(), costs, numItermax=10**9)


def w2_by_pot(a, b, spacing=(1, 1), unbalanced_cost=None):
    """POT on all occupied bins. One more place on each side gives or takes at the squared cost."""
    import ot

    a, b = np.atleast_2d(a).astype(float), np.atleast_2d(b).astype(float)
    places = [np.argwhere(masses) * np.asarray(spacing, float) for masses in (a, b)]
    costs = cdist(*places, "sqeuclidean")
    give, take = a[a > 0], b[b > 0]
    total = 1
    if unbalanced_cost is not None:
        give, take = np.append(give, b.sum()), np.append(take, a.sum())
        costs = np.pad(costs, (0, 1), constant_values=unbalanced_cost**2)
        costs[-1, -1] = 0
        total = give.sum()
    return math.sqrt(total * ot.emd2(give / give.sum(), take / take.sum(), costs, numItermax=10**9))
