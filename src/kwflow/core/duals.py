"""A solver's potentials: made to lose few digits, and their objective less all its rounding.

The cost for p = 1 has one potential. The squared cost has two, stacked along a first axis.
"""

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.chunks import each_chunk
from kwflow.core.problem import Problem
from kwflow.core.supply import EPSILON

SUMMING_ERROR = 32 * EPSILON  # relative to the sizes of the terms


def objective(problem: Problem, potential: Floats, threads: int) -> float:
    """The sum of potential times supply, less all that rounding can have added to it."""
    if problem.geometry.p == 2:
        return _objective_of_two(problem, *potential)
    potentials = potential.ravel()
    supplies = problem.difference.values.ravel()

    def of_chunk(part: slice) -> tuple[float, float, float]:
        terms = potentials[part] * supplies[part]
        return terms.sum(), np.abs(terms).sum(), np.abs(potentials[part]).max()

    sums, sizes, peaks = zip(*each_chunk(of_chunk, potentials.size, threads), strict=True)
    error_of_supplies = problem.difference.noise * np.max(peaks)
    return float(np.sum(sums) - error_of_supplies - SUMMING_ERROR * sum(sizes))


def _objective_of_two(problem: Problem, first: Floats, second: Floats) -> float:
    """Summed over the supplies and the shared mass, so that close histograms keep their digits."""
    occupied = np.logical_or(problem.a, problem.b)
    first, second = first[occupied], second[occupied]
    supply, shared = problem.difference.values[occupied], problem.overlap[occupied]
    own = np.where(supply > 0, first, -second)
    slack = first + second
    sizes = np.abs(own) * (np.abs(supply) + shared * (slack != 0))
    highest = np.abs(own).max(initial=0)
    error = problem.difference.noise * highest + SUMMING_ERROR * sizes.sum()
    return float((own * supply + slack * shared).sum() - error)


def centred(potential: Floats, problem: Problem) -> Floats:
    """Shift the potential to lie around 0.

    It is free up to a constant, and so loses fewest digits.
    """
    if problem.geometry.p == 2:
        held = potential[0][problem.a > 0]
        return shifted(potential, -(held.min() + held.max()) / 2)
    allowed = potential if problem.mask is None else potential[problem.mask]
    around_zero = potential - (allowed.min() + allowed.max()) / 2
    if problem.mask is not None:
        around_zero = np.where(problem.mask, around_zero, 0.0)
    return np.asarray(around_zero)


def shifted(potentials: Floats, amount: float) -> Floats:
    """Two potentials, the first raised by that much and the second lowered."""
    return np.asarray(potentials + np.array([amount, -amount])[:, None, None])
