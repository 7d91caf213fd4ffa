"""The supplies: the difference of two histograms, and its rounding to integers.

The difference stays accurate even when the two nearly coincide.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.chunks import chunks, each_array, elementwise, l1_norm
from kwflow.core.errors import InputError
from kwflow.core.histogram import Array

SUPPLY_BITS = 52  # what moves is at most 2^52 units, which leaves 64-bit flows ample headroom
EPSILON = 2.0**-52
FLOAT_NOISE = 8 * EPSILON  # bounds the summed error of mu - nu in plain floats


class Difference(NamedTuple):
    """The supply of each bin, with what is known about its rounding."""

    values: Floats
    noise: float  # bounds the summed error of the values
    denominator: int | None = None  # if known, the values times this are whole numbers
    size: float | None = None  # if known, the sum of the absolute values


def total(masses: Array) -> float:
    """The sum of the masses. It is infinite if that overflows."""
    with np.errstate(over="ignore"):
        return float(masses.sum(dtype=np.float64))


def normalised(masses: Array) -> Floats:
    """The masses, scaled to sum to one."""
    wide = masses.astype(np.result_type(masses.dtype, np.float64))
    # So that the sum cannot overflow.
    scaled = np.ldexp(wide, -int(np.frexp(wide.max())[1])).astype(np.float64)
    return np.asarray(scaled / scaled.sum())


def normalised_difference(a: Array, b: Array, span: float, threads: int = 1) -> Difference:
    """mu - nu, accurate enough for a grid whose longest move is `span` times its shortest."""
    if (of_counts := _difference_of_counts(a, b, threads)) is not None:
        return of_counts
    if a.dtype == b.dtype and np.array_equal(a, b):
        return Difference(np.zeros(a.shape), 0.0)
    mu, nu = each_array(normalised, (a, b), threads)
    values = np.subtract(mu, nu, out=mu)
    size = l1_norm(values, threads)
    if FLOAT_NOISE * span <= 5e-10 * size:
        return Difference(values, FLOAT_NOISE, size=size)
    occupied = np.logical_or(a, b)
    values[occupied] = _exact_difference(a[occupied], b[occupied])
    return _rounded_once(values, threads)


def _difference_of_counts(a: Array, b: Array, threads: int) -> Difference | None:
    """mu - nu over a common denominator, or None unless all of that fits 64-bit integers."""
    if "f" in (a.dtype.kind, b.dtype.kind):
        return None
    sum_a, sum_b = map(int, each_array(total, (a, b), threads))
    common = math.lcm(sum_a, sum_b)
    if max(sum_a, sum_b) >= 2**52 or common >= 2**62:
        return None

    def difference(of_a: Array, of_b: Array) -> Floats:
        whole_a = np.multiply(of_a, common // sum_a, dtype=np.int64)
        whole_b = np.multiply(of_b, common // sum_b, dtype=np.int64)
        return np.asarray((whole_a - whole_b) / common)

    values = elementwise(difference, a, b, dtype=np.float64, threads=threads)
    return _rounded_once(values, threads)._replace(denominator=common)


def raw_difference(a: Array, b: Array, threads: int = 1) -> Difference:
    """a - b, for masses that keep their totals."""
    if not math.isfinite(total(a) + total(b)):
        raise InputError(
            "the total mass overflows a float; with unbalanced_cost, scale both histograms down"
        )
    if all(m.dtype.itemsize <= 8 and (m.dtype.kind == "f" or m.max() < 2**53) for m in (a, b)):
        return _rounded_once(np.subtract(a, b, dtype=np.float64), threads)
    exact = [float(_fraction(x) - _fraction(y)) for x, y in zip(a.flat, b.flat, strict=True)]
    return _rounded_once(np.reshape(exact, a.shape), threads)


def exact_total(masses: Array) -> int:
    """The sum of an array of integers, however large it is."""
    return int(masses.sum(dtype=np.int64 if total(masses) < 2**62 else object))


def exact_surplus(a: Array, b: Array) -> float:
    """The sum of a - b, rounded only once."""
    terms: list[Any] = []
    for masses, sign in ((a, 1), (b, -1)):
        if masses.dtype.kind == "f" and masses.dtype.itemsize <= 8:
            terms.append(sign * masses[masses != 0].astype(np.float64))
            continue
        if masses.dtype.kind == "f":
            exact = sum(map(_fraction, masses), Fraction())
        else:
            exact = Fraction(exact_total(masses))
        for _ in range(4):  # as a sum of floats
            terms.append([sign * float(exact)])
            exact -= Fraction(float(exact))
    return math.fsum(np.concatenate(terms))


def _fraction(value: np.generic) -> Fraction:
    """The exact value of a number."""
    if isinstance(value, np.floating):
        return Fraction(*value.as_integer_ratio())
    return Fraction(value.item())


def _rounded_once(values: Floats, threads: int) -> Difference:
    """A difference whose values are each the float nearest to the true one."""
    size = l1_norm(values, threads)
    return Difference(values, EPSILON * size, size=size)


def _lowest_exponent(masses: Array) -> int:
    """The binary exponent of the least mass above zero. It is 0 for integers."""
    return int(np.frexp(masses[masses > 0].min())[1]) if masses.dtype.kind == "f" else 0


def _big_integers(chunk: Array, lowest: int) -> Array:
    """A chunk of the masses as Python integers, times a power of 2 that `lowest` sets."""
    if chunk.dtype.kind != "f":
        return chunk.astype(np.uint64).astype(object)
    mantissa, exponent = np.frexp(chunk.astype(np.result_type(chunk.dtype, np.float64)))
    whole = np.ldexp(mantissa, 64).astype(np.uint64).astype(object)
    return np.asarray(whole << np.maximum(exponent - lowest, 0).astype(object))


def _exact_difference(a: Array, b: Array) -> Floats:
    """mu - nu in unbounded integers, rounded once at the end."""
    lowest_a = _lowest_exponent(a)
    lowest_b = _lowest_exponent(b)
    sum_a = sum(_big_integers(a.flat[part], lowest_a).sum() for part in chunks(a.size))
    sum_b = sum(_big_integers(b.flat[part], lowest_b).sum() for part in chunks(b.size))

    def difference(of_a: Array, of_b: Array) -> Array:
        whole = _big_integers(of_a, lowest_a) * sum_b - _big_integers(of_b, lowest_b) * sum_a
        return np.asarray(whole / (sum_a * sum_b))

    return elementwise(difference, a, b, dtype=np.float64)


class Units(NamedTuple):
    """Supplies as whole numbers. One unit is a mass of 2^-exponent / denominator."""

    supply: Integers
    denominator: int
    exponent: int

    def mass(self, units: Array, threads: int = 1) -> Floats:
        def of_chunk(chunk: Array) -> Floats:
            masses = chunk / self.denominator
            return np.ldexp(masses, -self.exponent) if self.exponent else masses

        return elementwise(of_chunk, units, dtype=np.float64, threads=threads)

    @np.errstate(over="ignore")
    def in_units(self, masses: Floats) -> Floats:
        """Masses in units, but not rounded. They may be too many for any integer."""
        return np.minimum(np.ldexp(masses * self.denominator, self.exponent), 2.0**500)


def whole_units(
    difference: Difference, parts: Integers | int | None, bits: int = SUPPLY_BITS, threads: int = 1
) -> Units:
    """Round the supplies to whole numbers that balance.

    Their sizes sum to under 2^bits, and each numbered part of the grid sums to zero.

    `parts` is 0 for a grid in one piece, and None if nothing has to balance. Each rounding error is
    handed on to the next bin that has a supply, so errors cancel nearby instead of adding up.
    """
    values = difference.values
    denominator = difference.denominator
    size = difference.size or l1_norm(values, threads)
    if denominator and size * denominator < 2 ** min(bits, 50):
        supply = elementwise(
            lambda chunk: np.rint(chunk * denominator), values, dtype=np.int64, threads=threads
        )
        return Units(supply, denominator, 0)
    exponent = bits - math.frexp(size)[1]
    scaled = np.ldexp(values, exponent).ravel()
    nearest = np.rint(scaled)
    whole = (nearest + np.diff(np.rint(np.cumsum(scaled - nearest)), prepend=0)).astype(np.int64)
    if isinstance(parts, int):
        whole[np.argmax(np.abs(whole))] -= whole.sum()
    elif parts is not None:
        order = np.lexsort((-np.abs(whole), parts.ravel()))
        starts = np.unique(parts.ravel()[order], return_index=True)[1]
        whole[order[starts]] -= np.add.reduceat(whole[order], starts)
    return Units(whole.reshape(values.shape), 1, exponent)
