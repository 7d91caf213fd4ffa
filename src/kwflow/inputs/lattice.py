"""Find the evenly spaced positions on which coordinates lie, exactly or up to their rounding."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers

ON_NODE = 1e-6  # of a step; a coordinate this close to a node is on it
DOUBLE_NOISE = 1e-13  # relative; what arithmetic leaves in a coordinate
SINGLE_NOISE = 2.0**-23  # the same, if it was ever held in 32 bits
MOST_NODES = 2**40
ROUNDED_PARTS = 8  # the closest rounded coordinates may be this many steps apart


class Lattice(NamedTuple):
    """The positions origin + k * step. The step is infinite if there is only one."""

    origin: float
    increment: float
    nodes: int  # from the lowest coordinate to the highest
    tolerance: float  # how far each coordinate was allowed to be wrong

    def nearest(self, coordinates: Floats) -> Integers:
        return np.asarray(np.rint((coordinates - self.origin) / self.increment), np.int64)


def magnitude(values: Floats) -> float:
    """The largest size among sorted values."""
    return float(max(abs(values[0]), abs(values[-1])))


def fit(values: Floats, tolerance: float, parts: int) -> Lattice | None:
    """The widest lattice through sorted, distinct values that are each wrong by up to `tolerance`.

    The smallest gap between them may be up to `parts` steps.
    """
    gaps = np.diff(values)
    real_gaps = gaps[gaps > 2 * tolerance]
    if not real_gaps.size:
        return Lattice(float(values[0]), math.inf, 1, tolerance)
    offsets = values - values[0]
    smallest = float(real_gaps.min())
    for part in range(1, parts + 1):
        guess = smallest / part
        if guess < 10 * tolerance or not offsets[-1] < MOST_NODES * guess:
            return None
        nodes = np.append(0, np.cumsum(_increments_in(gaps, guess, smallest)))
        measured = float(offsets[-1] / nodes[-1])
        allowed = max(2 * tolerance, ON_NODE * measured)
        for increment in (_plainest(measured, 2 * tolerance / nodes[-1]), measured):
            if np.abs(offsets - nodes * increment).max() <= allowed:
                return Lattice(float(values[0]), increment, int(nodes[-1]) + 1, tolerance)
    return None


def _increments_in(gaps: Floats, increment: float, smallest: float) -> Floats:
    """How many steps each gap holds. Short gaps sharpen the step before it measures longer ones."""
    longest = 1.5 * smallest
    while True:
        short = gaps[gaps <= longest]
        increments = np.rint(short / increment)
        if short.size == gaps.size:
            return np.asarray(increments)
        increment = float(short.sum() / increments.sum())
        longest *= 4


def _plainest(increment: float, doubt: float) -> float:
    """A simple fraction, such as 1/120, if the step cannot be told from one."""
    for digits in range(6):
        fraction = Fraction(increment).limit_denominator(10**digits)
        if fraction and abs(fraction - increment) <= doubt:
            return float(fraction)
    return increment


def exact_lattice(values: Floats, parts: int = 100) -> Lattice | None:
    """The widest lattice on which sorted, distinct values lie as they are."""
    span = values[-1] - values[0]
    if 0 < span < 2**53 and (values == np.rint(values)).all():
        increment = float(np.gcd.reduce(np.diff(values).astype(np.int64)))
        return Lattice(float(values[0]), increment, int(span / increment) + 1, 0.0)
    return fit(values, DOUBLE_NOISE * magnitude(values), parts)


def rounding(values: Floats) -> float:
    """How wrong sorted, distinct values may be, if they were printed or held in 32 bits."""
    noise = SINGLE_NOISE * magnitude(values)
    sample = values[:: max(len(values) // 1000, 1)]
    for decimals in range(12):
        if np.abs(sample - np.round(sample, decimals)).max() <= DOUBLE_NOISE * magnitude(values):
            return noise + 0.5 * 10.0**-decimals
    return noise


def rounded_lattice(sources: list[Floats], chance: float) -> Lattice | None:
    """The lattice from which sorted, distinct values were rounded, by each source in its own way.

    It is accepted only if values without a lattice would fit so well with at most that chance.
    """
    values = np.unique(np.concatenate(sources))
    tolerance = max(map(rounding, sources))
    # One source rounds one position in one way, so what it tells apart are different nodes.
    gaps = np.concatenate([np.diff(source) for source in sources])
    real_gaps = gaps[gaps > 2 * SINGLE_NOISE * magnitude(values)]
    widest = float(real_gaps.min()) / 20 if real_gaps.size else min(map(rounding, sources))
    tolerance = min(tolerance, widest)
    lattice = fit(values, tolerance, ROUNDED_PARTS)
    if lattice is None or lattice.nodes == 1:
        return lattice
    # The two ends fix the lattice, and every other value is evidence for it.
    by_luck = ROUNDED_PARTS * (4 * tolerance / lattice.increment) ** (len(values) - 2)
    return lattice if by_luck <= chance else None
