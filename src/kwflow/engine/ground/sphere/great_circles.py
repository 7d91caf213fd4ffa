"""Great-circle lengths in compiled code, eight at a time."""

from typing import NamedTuple

import numpy as np
from numpy import uint32

from kwflow.core.arrays import Floats
from kwflow.core.geometry.sphere import TURN, Sphere, haversine
from kwflow.engine.ground.grid import BLOCK, Coordinates, Records, blocks, to_whole_blocks
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined
from kwflow.runtime.lanes import Lanes

# The sine and cosine of half the latitude, and the same counted from the first row, where the
# differences of a small region keep their digits.
ROW = np.dtype([(name, "f8") for name in ("sin", "cos", "local_sin", "local_cos", "radius")])


def _arcsine_polynomial() -> tuple[float, ...]:
    """asin(s) / s in powers of s², for s² up to 1/2. It is good to 1e-12, and never too small."""
    series = np.polynomial.Chebyshev.interpolate(
        lambda square: np.arcsin(np.sqrt(square)) / np.sqrt(square), 14, domain=[0, 0.5]
    )
    coefficients = series.convert(kind=np.polynomial.Polynomial).coef
    return tuple((coefficients * (1 + 1e-12)).tolist())


ARCSINE = _arcsine_polynomial()
# Pi as the polynomial has it. With the true one, lengths would jump at a quarter turn.
HALF_TURN = 4 * 0.5**0.5 * float(np.polynomial.polynomial.polyval(0.5, ARCSINE))


class Globe(NamedTuple):
    """All that the length of a move between two bins depends on."""

    rows: Records  # to whole blocks; the last is repeated
    near: Floats  # by `middle` + dx: the haversine of the difference in longitude
    far: Floats  # and of its supplement
    middle: int
    radius: float  # in ticks


class SphereNorm(NamedTuple):
    """The bins lie on a sphere of diameter 1, where a chord is the sine of half its angle."""

    radius: float  # in ticks


def make_globe(sphere: Sphere, ticks: float) -> Globe:
    """Tabulate the sines that the lengths on one level of the sphere are made of."""
    row_of = to_whole_blocks(sphere.shape[0])
    halves = np.radians(sphere.latitudes[row_of]) / 2
    local_halves = np.radians(sphere.latitudes[row_of] - sphere.latitudes[0]) / 2
    rows = np.empty(len(row_of), ROW)
    rows["sin"] = np.sin(halves)
    rows["cos"] = np.cos(halves)
    rows["local_sin"] = np.sin(local_halves)
    rows["local_cos"] = np.cos(local_halves)
    rows["radius"] = sphere.cosines[row_of]
    middle = blocks(sphere.shape[1]) * BLOCK
    turns = np.abs(sphere.fold(0, np.arange(-middle, middle + 1))[1]) * sphere.longitude_spacing
    return Globe(rows, haversine(turns), haversine(TURN / 2 - turns), middle, sphere.radius * ticks)


@inlined
def angles(near: Lanes, far: Lanes) -> Lanes:
    """Angles, from their haversines and those of their supplements. The smaller has more digits."""
    square = lanes.smaller(near, far)
    fourth = lanes.times(square, square)
    # Odd and even powers are summed apart, so that neither waits for the other.
    even = lanes.repeat(ARCSINE[-1])
    odd = lanes.repeat(0.0)
    for n in range(len(ARCSINE) - 3, -1, -2):
        even = lanes.plus(lanes.times(even, fourth), lanes.repeat(ARCSINE[n]))
        odd = lanes.plus(lanes.times(odd, fourth), lanes.repeat(ARCSINE[n + 1]))
    half = lanes.times(lanes.root(square), lanes.plus(even, lanes.times(odd, square)))
    angle = lanes.plus(half, half)
    return lanes.if_above(near, far, lanes.minus(lanes.repeat(HALF_TURN), angle), angle)


@inlined
def between_rows(globe: Globe, y: int, other_y: int) -> tuple[float, float, float]:
    """The haversines of the difference and the sum of two latitudes, and a turn's weight."""
    own = globe.rows[uint32(y)]
    other = globe.rows[uint32(other_y)]
    difference = own.local_sin * other.local_cos - own.local_cos * other.local_sin
    total = own.sin * other.cos + own.cos * other.sin
    return difference * difference, total * total, own.radius * other.radius


@inlined
def lengths_along(globe: Globe, y: int, other_y: int, first_dx: int) -> Lanes:
    """The lengths in ticks from one bin to eight that lie side by side."""
    difference, total, weight = between_rows(globe, y, other_y)
    near = lanes.times(lanes.repeat(weight), lanes.load(globe.near, globe.middle + first_dx))
    far = lanes.times(lanes.repeat(weight), lanes.load(globe.far, globe.middle + first_dx))
    angle = angles(lanes.plus(lanes.repeat(difference), near), lanes.plus(lanes.repeat(total), far))
    return lanes.times(angle, lanes.repeat(globe.radius))


@inlined
def length_on_globe(globe: Globe, y: int, other_y: int, dx: int) -> float:
    """The length between two bins in whole ticks, rounded up."""
    difference, total, weight = between_rows(globe, y, other_y)
    near = difference + weight * globe.near[uint32(globe.middle + dx)]
    far = total + weight * globe.far[uint32(globe.middle + dx)]
    return float(np.ceil(lanes.first(angles(lanes.repeat(near), lanes.repeat(far))) * globe.radius))


@inlined
def lengths_on_globe(norm: SphereNorm, starts: Coordinates, ends: Coordinates) -> Lanes:
    """The lengths in ticks between eight pairs of places in space."""
    near = far = lanes.repeat(0.0)
    for axis in range(3):
        chord = lanes.minus(starts[axis], ends[axis])
        to_antipode = lanes.plus(starts[axis], ends[axis])
        near = lanes.plus(near, lanes.times(chord, chord))
        far = lanes.plus(far, lanes.times(to_antipode, to_antipode))
    return lanes.times(angles(near, far), lanes.repeat(norm.radius))
