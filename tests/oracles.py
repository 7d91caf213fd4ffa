"""Answers that share no code with kwflow."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import shortest_path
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
