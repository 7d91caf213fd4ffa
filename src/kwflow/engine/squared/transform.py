"""The c-transform for the squared cost: for each bin, the least of a value plus the cost to it.

The cost is a sum over the axes, so this is a lower envelope of parabolas along each row, and then
one down each column (Felzenszwalb and Huttenlocher, "Distance Transforms of Sampled Functions").
Only rows that have values, and columns that are asked for, take any time.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Shape
from kwflow.runtime.jit import compiled, inlined

Indices = NDArray[np.int32]


class Bins(NamedTuple):
    """Some bins of a grid, in row-major order."""

    y: Indices
    x: Indices


class Weights(NamedTuple):
    """A move by (dy, dx) costs `down` dy² + `across` dx²."""

    down: float
    across: float


def all_bins(shape: Shape) -> Bins:
    return Bins(*np.indices(shape, np.int32).reshape(2, -1))


def transform(values: Floats, at: Bins, to: Bins, weights: Weights) -> tuple[Floats, Indices]:
    """For each bin of `to`, the least sum, and which bin of `at` gives it."""
    if not len(at.x) or not len(to.x):
        return np.full(len(to.x), np.inf), np.zeros(len(to.x), np.int32)
    return _transform(values, at, to, weights)


@inlined
def _is_hidden(
    left: float, middle: float, right: float, before: int, after: int, weight: float
) -> bool:
    """Whether the middle of three parabolas is nowhere the lowest. It is that far from the two."""
    return (middle - left) * after - (right - middle) * before >= (
        weight * before * after * (before + after)
    )


@inlined
def _along_row(
    values: Floats, x: Indices, low: int, high: int, weight: float, hull: Indices
) -> int:
    """List those of the bins [low, high) that make the envelope, and count them."""
    count = 0
    for new in range(low, high):
        while count > 1:
            left, middle = uint32(hull[uint32(count - 2)]), uint32(hull[uint32(count - 1)])
            before, after = x[middle] - x[left], x[uint32(new)] - x[middle]
            if not _is_hidden(values[left], values[middle], values[new], before, after, weight):
                break
            count -= 1
        hull[uint32(count)] = new
        count += 1
    return count


@compiled
def _transform(values: Floats, at: Bins, to: Bins, weights: Weights) -> tuple[Floats, Indices]:
    column_of = np.zeros(to.x.max() + 1, np.int32)
    for x in to.x:
        column_of[x] = 1
    columns = np.flatnonzero(column_of)
    column_of[columns] = np.arange(len(columns))
    ends = np.append(np.flatnonzero(at.y[1:] != at.y[:-1]) + 1, len(values))

    # The envelope of each column is a stack of parabolas: their lowest values, and their bins.
    lowest = np.empty((len(ends), len(columns)))
    origin = np.empty((len(ends), len(columns)), np.int32)
    depth = np.zeros(len(columns), np.uint32)
    hull = np.empty(len(values), np.int32)
    low = 0
    for high in ends:
        count = _along_row(values, at.x, low, high, weights.across, hull)
        k = 0
        for column in range(len(columns)):
            best = uint32(hull[uint32(k)])
            least = values[best] + weights.across * (columns[column] - at.x[best]) ** 2
            while k + 1 < count:
                other = uint32(hull[uint32(k + 1)])
                total = values[other] + weights.across * (columns[column] - at.x[other]) ** 2
                if total > least:
                    break
                k, best, least = k + 1, other, total
            top = depth[column]
            while top > 1:
                left, middle = uint32(top - 2), uint32(top - 1)
                row = at.y[uint32(origin[middle, column])]
                before, after = row - at.y[uint32(origin[left, column])], at.y[low] - row
                if not _is_hidden(
                    lowest[left, column], lowest[middle, column], least, before, after, weights.down
                ):
                    break
                top = middle
            lowest[top, column] = least
            origin[top, column] = best
            depth[column] = top + 1
        low = high

    sums = np.empty(len(to.x))
    partners = np.empty(len(to.x), np.int32)
    reached = np.zeros(len(columns), np.uint32)
    for u in range(len(to.x)):
        own = uint32(column_of[uint32(to.x[u])])
        top = reached[own]
        least = lowest[top, own] + weights.down * (to.y[u] - at.y[uint32(origin[top, own])]) ** 2
        while top + 1 < depth[own]:
            after = uint32(top + 1)
            rise = to.y[u] - at.y[uint32(origin[after, own])]
            total = lowest[after, own] + weights.down * rise**2
            if total > least:
                break
            top, least = after, total
        reached[own] = top
        sums[u] = least
        partners[u] = origin[top, own]
    return sums, partners
