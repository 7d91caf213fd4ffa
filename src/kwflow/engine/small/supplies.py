"""The supplies of one pair, from its masses.

mu - nu is (a * sum(b) - b * sum(a)) over the product of the sums. That numerator is taken with
twice a float's digits (Dekker, 1971). So it is exact for counts, and keeps its digits when the two
histograms nearly coincide.
"""

import math

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.runtime.jit import inlined, kernel

SPLITTER = 2.0**27 + 1
USUAL_TOTAL = 1e100  # between this and its inverse, no product leaves the floats
LEAST_CHANGE = 1e-12  # of the mass; a smaller difference needs more digits still
BITS = 52


@kernel
def sum_each(stack: Floats, totals: Floats) -> None:
    """The sum of each row as two floats: the rounded sum, and the rest."""
    for row in range(len(stack)):
        total = rest = 0.0
        for mass in stack[row]:
            rounded = total + mass
            taken = rounded - total
            rest += (total - (rounded - taken)) + (mass - taken)
            total = rounded
        totals[row, 0] = total + rest
        totals[row, 1] = rest - (totals[row, 0] - total)


@inlined
def _halves(value: float) -> tuple[float, float]:
    spread = SPLITTER * value
    high = spread - (spread - value)
    return high, value - high


@inlined
def _times_total(mass: float, total: float, rest: float) -> tuple[float, float]:
    """The rounded product, and what the rounding lost."""
    product = mass * total
    mass_high, mass_low = _halves(mass)
    high, low = _halves(total)
    lost = ((mass_high * high - product) + mass_high * low + mass_low * high) + mass_low * low
    return product, lost + mass * rest


@inlined
def are_equal(a: Floats, b: Floats) -> bool:
    u = 0
    while u < len(a) and a[u] == b[u]:
        u += 1
    return u == len(a)


@inlined
def fill_supplies(
    a: Floats, b: Floats, total_a: Floats, total_b: Floats, keeps_totals: bool, supply: Floats
) -> float:
    """Write supplies whose sizes sum to just under 2^BITS, and return how many make a unit of mass.

    The result is 0 if the masses are too extreme for that. The outside's supply is left at 0.
    """
    sum_a, sum_b = total_a[0], total_b[0]
    if keeps_totals:
        denominator = 1.0
        for u in range(len(a)):
            supply[u] = a[u] - b[u]
    else:
        denominator = sum_a * sum_b
        rest_a, rest_b = total_a[1], total_b[1]
        for u in range(len(a)):
            first, first_lost = _times_total(a[u], sum_b, rest_b)
            second, second_lost = _times_total(b[u], sum_a, rest_a)
            supply[u] = (first - second) + (first_lost - second_lost)
    size = 0.0
    for u in range(len(a)):
        size += abs(supply[u])
    least = size if keeps_totals else min(sum_a, sum_b)
    if not (least > 1 / USUAL_TOTAL and max(sum_a, sum_b) < USUAL_TOTAL):
        return 0.0
    if not keeps_totals and size < LEAST_CHANGE * denominator:
        return 0.0
    scale = math.ldexp(1.0, BITS - math.frexp(size)[1])
    for u in range(len(a)):
        supply[u] *= scale
    supply[len(a)] = 0
    return scale * denominator


@inlined
def fill_both_sides(
    a: Floats, b: Floats, sum_a: float, sum_b: float, keeps_totals: bool, supply: Floats
) -> float:
    """As `fill_supplies`, for the squared cost: all of a as sources, and then all of b as sinks."""
    least = max(sum_a, sum_b) if keeps_totals else min(sum_a, sum_b)
    if not (least > 1 / USUAL_TOTAL and max(sum_a, sum_b) < USUAL_TOTAL):
        return 0.0
    scale = math.ldexp(1.0, BITS - math.frexp(sum_a + sum_b if keeps_totals else 2.0)[1])
    for u in range(len(a)):
        supply[u] = scale * (a[u] if keeps_totals else a[u] / sum_a)
        supply[len(a) + u] = -scale * (b[u] if keeps_totals else b[u] / sum_b)
    supply[2 * len(a)] = 0
    return scale


@inlined
def round_supplies(supply: Floats, keeps_totals: bool, whole: Integers) -> None:
    """Round to whole numbers that balance. The last node is the outside.

    Each error is handed on to the next bin that has a supply, so errors cancel nearby.
    """
    outside = len(supply) - 1
    carried = most = 0.0
    total = largest = 0
    for u in range(outside):
        whole[u] = 0
        if supply[u]:
            nearest = np.rint(supply[u])
            carried += supply[u] - nearest
            extra = np.rint(carried)
            carried -= extra
            whole[u] = np.int64(nearest) + np.int64(extra)
            total += whole[u]
            if abs(nearest) > most:
                most, largest = abs(nearest), u
    whole[outside] = 0
    whole[outside if keeps_totals else largest] -= total
    supply[outside] = whole[outside] - carried * keeps_totals
