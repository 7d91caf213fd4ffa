"""The histogram part of the way along a plan (McCann's displacement interpolation)."""

from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.problem import Problem

REFUSED = {
    "mask": "around a mask, mass does not move in straight lines",
    "sphere": "it needs a flat grid, and not the sphere",
    "unbalanced_cost": "with unbalanced_cost, mass that is created or destroyed has no path",
}


def why_not(problem: Problem) -> str | None:
    return next((why for feature, why in REFUSED.items() if feature in problem.features), None)


def checked_time(problem: Problem, t: Any) -> float:
    if reason := why_not(problem):
        raise InputError(f"interpolate is refused: {reason}")
    if isinstance(t, bool) or not isinstance(t, Real) or not 0 <= float(t) <= 1:
        raise InputError(f"t must be one number from 0 to 1, not {t!r}")
    return float(t)


def part_way(problem: Problem, plan: Any, t: float) -> Floats:
    """Each parcel goes that share of its way, and is shared linearly among the bins around it."""
    moves = plan.tocoo()
    shape = problem.geometry.sides
    start, end = (np.array(np.unravel_index(bins, shape)) for bins in (moves.row, moves.col))
    places = start + t * np.array(problem.geometry.fold(*(end - start)))
    before = np.floor(places).astype(np.int64)
    beyond = places - before
    masses = np.zeros(problem.a.size)
    for corner in product((0, 1), repeat=len(shape)):
        offset = np.array(corner)[:, None]
        shares = np.where(offset, beyond, 1 - beyond).prod(axis=0)
        # Past the end of an axis that does not wrap, the share is 0.
        bins = np.ravel_multi_index(tuple(before + offset), shape, mode="wrap")
        masses += np.bincount(bins, moves.data * shares, masses.size)
    return masses.reshape(shape)
