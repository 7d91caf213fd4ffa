"""Great-circle distances between the bins of a grid of latitudes and longitudes.

Lengths depend on the rows of both ends. So, unlike on a flat grid, a multiple of a step is shorter
than a chain of such steps, and no stencil has a bound that holds near the poles.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from kwflow.core.ground import SPHERE, Floats, Integers, Metric, Shape, all_steps

EARTH_RADIUS = 6371.0088  # the mean one, in km
TURN = 360.0


@dataclass(frozen=True, eq=False)
class Sphere(Metric):
    """Rows are latitudes, and columns are evenly spaced longitudes. Angles are in degrees.

    `spacing` holds the longest moves to a neighbour, down and across. See `make_sphere`.
    """

    latitudes: Floats = field(default_factory=lambda: np.zeros(1))
    longitude_step: float = 1.0
    radius: float = EARTH_RADIUS

    def length(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        """The great-circle lengths of moves by (dy, dx) that start in `row`."""
        end_row = np.add(row, dy)
        start, end = self.latitudes[np.asarray(row)], self.latitudes[end_row]
        cosines = self.cosines()
        turn = np.abs(self.fold(0, dx)[1]) * self.longitude_step
        return self.radius * _angle(start, end, turn, cosines[np.asarray(row)] * cosines[end_row])

    def cosines(self) -> Floats:
        """The cosine of each row's latitude. At a pole it is exactly 0."""
        return cosine(self.latitudes)

    def diameter(self, shape: Shape) -> float:
        """No move is longer. It is the way along a meridian and then along the widest parallel."""
        down = self.radius * math.radians(np.ptp(self.latitudes))
        across = (self.extent(shape)[1] - 1) * self.spacing[1]
        return min(down + across, math.pi * self.radius)

    def shortest(self, shape: Shape) -> float:
        """The shortest move that has any length."""
        rows = np.arange(shape[0])
        # A region that nearly closes has its last column beside its first.
        moves = [self.length(1, 0, rows[:-1])]
        moves += [self.length(0, dx, rows) for dx in (1, shape[1] - 1) if shape[1] > 1]
        lengths = np.concatenate(moves)
        return float(lengths[lengths > 0].min(initial=self.radius))

    def has_free_moves(self) -> bool:
        return not self.cosines().all()

    def blur(self, side: int) -> float:
        """Each end stays in its block, which an odd period may turn by its own width."""
        across = self.radius * math.radians(self.longitude_step)
        return 0.0 if side == 1 else 2 * side * (self.spacing[0] + 2 * across)

    def coarser(self) -> "Sphere":
        """The sphere whose bins are blocks of 2x2, in units of twice the length."""
        even_rows = np.append(self.latitudes, self.latitudes[-1:])[
            : -(-len(self.latitudes) // 2) * 2
        ]
        period = (self.periods[1] + 1) // 2
        step = TURN / period if period else 2 * self.longitude_step
        return make_sphere(even_rows.reshape(-1, 2).mean(axis=1), step, period, self.radius / 2)

    def in_units_of(self, unit: float) -> "Sphere":
        down, across = self.spacing
        return replace(self, spacing=(down / unit, across / unit), radius=self.radius / unit)

    def steps(self, shape: Shape, L: int | None) -> Integers:
        return all_steps(self.extent(shape), L)

    def detour(self, shape: Shape) -> float:
        """The most that steps between neighbours lengthen a move whose bins they follow.

        They go down by the difference in latitude, which is at most the move's length d. They go
        across by an angle t, on circles whose radius exceeds the smaller end's by at most d. At
        that end's radius, the angle t is at most t / (2 sin(t / 2)) times d.
        """
        turn = math.radians((self.extent(shape)[1] - 1) * self.longitude_step)
        return 1 + turn + 1 / float(np.sinc(turn / (2 * math.pi)))


def make_sphere(latitudes: Floats, longitude_step: float, period: int, radius: float) -> Sphere:
    """`period` is the number of columns if they go all the way round, and else 0."""
    down = radius * math.radians(np.abs(np.diff(latitudes)).max(initial=0))
    across = radius * math.radians(longitude_step) * float(cosine(latitudes).max())
    return Sphere(SPHERE, (down, across), (0, period), latitudes, longitude_step, radius)


def great_circle(start: Floats, end: Floats, turn: Floats) -> Floats:
    """The angle in radians between two latitudes that are `turn` degrees of longitude apart."""
    return _angle(start, end, turn, cosine(start) * cosine(end))


def _angle(start: Floats, end: Floats, turn: Floats, cosines: Floats) -> Floats:
    """Near the antipode the haversine loses its digits, and that of the supplement has them."""
    near = haversine(end - start) + cosines * haversine(turn)
    if near.max(initial=0) < 0.9:
        return np.asarray(2 * np.arcsin(np.sqrt(near)))
    far = haversine(end + start) + cosines * haversine(TURN / 2 - turn)
    return np.asarray(2 * np.arctan2(np.sqrt(near), np.sqrt(far)))


def cell_areas(sphere: Sphere) -> Floats:
    """The area of one cell of each row.

    A cell reaches half way to the next row, and no further than a pole.
    """
    latitudes = sphere.latitudes
    gaps = np.diff(latitudes) if len(latitudes) > 1 else np.array([sphere.longitude_step])
    edges = np.append(
        latitudes[0] - gaps[0] / 2, latitudes + np.append(gaps, gaps[-1])[: len(latitudes)] / 2
    )
    edges = edges.clip(-90, 90)
    # The difference of two sines, as a product that keeps its digits.
    middles = (edges[1:] + edges[:-1]) / 2
    spans = np.radians(np.abs(np.diff(edges)))
    heights = 2 * cosine(middles) * np.sin(spans / 2)
    return np.asarray(sphere.radius**2 * math.radians(sphere.longitude_step) * heights)


def haversine(degrees: ArrayLike) -> Floats:
    """The square of the sine of half an angle."""
    return np.asarray(np.sin(np.radians(degrees) / 2) ** 2)


def cosine(latitudes: Floats) -> Floats:
    """The cosine, taken as the sine of the distance from the pole, which keeps its digits there."""
    return np.asarray(np.sin(np.radians(90 - np.abs(latitudes))))
