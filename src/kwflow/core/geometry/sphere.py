"""Great-circle distances between the bins of a grid of latitudes and longitudes.

Lengths depend on the rows of both ends. So, unlike on a flat grid, a multiple of a step is shorter
than a chain of such steps, and no stencil has a bound that holds near the poles.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from kwflow.core.arrays import Floats, Integers
from kwflow.core.features import Feature
from kwflow.core.geometry.base import Geometry, Projection
from kwflow.core.geometry.stencils import all_steps

SPHERE = "sphere"
EARTH_RADIUS = 6371.0088  # the mean one, in km
TURN = 360.0
MOST_OBLONG = 2.0**10  # bins at a pole have no width, and count as this narrow


@dataclass(frozen=True, eq=False)
class Sphere(Geometry):
    """Rows are latitudes, and columns are evenly spaced longitudes. Angles are in degrees.

    `make_sphere` makes one.
    """

    latitudes: Floats = field(default_factory=lambda: np.zeros(1))
    longitude_spacing: float = 1.0
    radius: float = EARTH_RADIUS

    max_span = 2**23  # lengths are rounded twice as far as on a flat grid
    span_error = "latitude: {fault}; put a row that nearly lies on a pole at 90 exactly"
    is_translation_invariant = False
    displaces_along_axes = False

    @cached_property
    def features(self) -> frozenset[Feature]:
        """Longitudes that go all the way round are part of being a sphere."""
        return super().features - {"periodic"}

    def length(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        end_row = np.add(row, dy)
        start, end = self.latitudes[np.asarray(row)], self.latitudes[end_row]
        cosines = self.cosines[np.asarray(row)] * self.cosines[end_row]
        turn = np.abs(self.fold(0, dx)[1]) * self.longitude_spacing
        return self.radius * _angle(start, end, turn, cosines)

    @cached_property
    def cosines(self) -> Floats:
        """The cosine of each row's latitude. At a pole it is exactly 0."""
        return cosine(self.latitudes)

    @cached_property
    def shortest(self) -> float:
        height, width = self.shape
        rows = np.arange(height)
        # A region that nearly closes has its last column beside its first.
        moves = [self.length(1, 0, rows[:-1])]
        moves += [self.length(0, dx, rows) for dx in (1, width - 1) if width > 1]
        lengths = np.concatenate(moves)
        return float(lengths[lengths > 0].min(initial=self.radius))

    @cached_property
    def diameter(self) -> float:
        """The way along a meridian and then along the widest parallel."""
        down = self.radius * math.radians(np.ptp(self.latitudes))
        across = (self.extent[1] - 1) * self.spacing[1]
        return min(down + across, math.pi * self.radius)

    @property
    def least_move(self) -> float:
        """All bins of a pole lie in one place."""
        return self.shortest if self.cosines.all() else 0.0

    def bin_proportions(self) -> Floats:
        """They are taken between each row and the next."""
        latitudes = self.latitudes
        if len(latitudes) == 1:
            return np.ones(1)
        widths = self.longitude_spacing * cosine((latitudes[1:] + latitudes[:-1]) / 2)
        proportions = (widths / np.abs(np.diff(latitudes))).clip(1 / MOST_OBLONG, MOST_OBLONG)
        return np.append(proportions, proportions[-1])

    def projections(self) -> list[Projection]:
        """The distance from a bin, for some bins round the edge and across the middle."""
        height, width = self.shape
        y, x = np.indices(self.shape)
        marks = [(0, 0), (0, width // 2), (height - 1, width // 4), (height - 1, width - 1)]
        marks += [(height // 2, k * width // 4) for k in range(4)]
        return [
            Projection([self.length(y - row, x - column, row)], lambda changes: changes[0])
            for row, column in marks
        ]

    def displacement(self, dy: Integers, dx: Integers, row: Integers) -> tuple[Floats, Floats]:
        """North and east: the length of the great circle, on the bearing with which it sets out."""
        start, end = np.radians(self.latitudes[[row, row + dy]])
        turn = np.radians(dx * self.longitude_spacing)
        north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(turn)
        bearing = np.arctan2(np.cos(end) * np.sin(turn), north)
        lengths = self.length(dy, dx, row)
        return lengths * np.cos(bearing), lengths * np.sin(bearing)

    @property
    def has_exact_stencil(self) -> bool:
        return False

    def steps(self, L: int | None) -> Integers:
        return all_steps(self.extent, L)

    def error_bound(self, L: int | None) -> float:
        """Only around a mask is there one, since moves then keep to the grid.

        Steps between neighbours that follow a move of length d go down by the difference in
        latitude, which is at most d. They go across by an angle t, on circles whose radius exceeds
        the smaller end's by at most d. At that end's radius, t is at most t / (2 sin(t / 2)) d.
        """
        if L is None:
            return 0.0
        if self.mask is None:
            return 1.0
        turn = math.radians((self.extent[1] - 1) * self.longitude_spacing)
        detour = 1 + turn + 1 / float(np.sinc(turn / (2 * math.pi)))
        return 1 - 1 / detour

    def coarser(self) -> "Sphere":
        blocks = super().coarser()
        even_rows = np.append(self.latitudes, self.latitudes[-1:])[: 2 * blocks.shape[0]]
        latitudes = even_rows.reshape(-1, 2).mean(axis=1)
        columns = blocks.shape[1]
        wraps = bool(self.periods[1])
        spacing = TURN / columns if wraps else 2 * self.longitude_spacing
        sphere = make_sphere(latitudes, columns, spacing, wraps, self.radius / 2)
        return replace(sphere, mask=blocks.mask)

    def coarsening_error(self, side: int) -> float:
        """Each end stays in its block, which an odd period may turn by its own width."""
        across = self.radius * math.radians(self.longitude_spacing)
        return 0.0 if side == 1 else 2 * side * (self.spacing[0] + 2 * across)

    def in_units_of(self, unit: float) -> Self:
        return replace(super().in_units_of(unit), radius=self.radius / unit)

    def surrounded(self, most_bins: int) -> "tuple[Sphere, int] | None":
        """Great circles leave a region over a pole, or through the gap in a ring."""
        height, width = self.shape
        if height < 2:
            return None
        span = (width - 1) * self.longitude_spacing
        before = _rows_beyond(self.latitudes[0], self.latitudes[1], span, most_bins)[::-1]
        after = _rows_beyond(self.latitudes[-1], self.latitudes[-2], span, most_bins)
        whole_turn = TURN / self.longitude_spacing
        closes = span > TURN / 2 and math.isclose(whole_turn, round(whole_turn), rel_tol=1e-13)
        latitudes = np.concatenate((before, self.latitudes, after))
        columns = round(whole_turn) if closes else width
        if not self.bins < len(latitudes) * columns <= most_bins:
            return None
        wider = make_sphere(latitudes, columns, self.longitude_spacing, closes, self.radius)
        return (wider, len(before)) if wider.diameter <= self.max_span * wider.shortest else None


def make_sphere(
    latitudes: Floats, columns: int, longitude_spacing: float, wraps: bool, radius: float
) -> Sphere:
    """`wraps` says that the columns go all the way round."""
    down = radius * math.radians(np.abs(np.diff(latitudes)).max(initial=0))
    across = radius * math.radians(longitude_spacing) * float(cosine(latitudes).max())
    return Sphere(
        shape=(len(latitudes), columns),
        ground=SPHERE,
        spacing=(down, across),
        periods=(0, columns if wraps else 0),
        latitudes=latitudes,
        longitude_spacing=longitude_spacing,
        radius=radius,
    )


def _rows_beyond(edge: float, inner: float, span: float, most: int) -> Floats:
    """Latitudes that go on from an edge, as far as great circles between its two ends bulge."""
    gap = edge - inner
    if gap * edge <= 0:  # they bulge toward the nearer pole, and that is into the region
        return np.empty(0)
    narrowing = max(math.cos(math.radians(span / 2)), 0)
    farthest = math.degrees(math.atan2(math.tan(math.radians(abs(edge))), narrowing))
    count = int((min(farthest, 90 - abs(gap) / 3) - abs(edge)) / abs(gap))
    return np.asarray(edge + gap * np.arange(1, min(count, most) + 1), float)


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
    gaps = np.diff(latitudes) if len(latitudes) > 1 else np.array([sphere.longitude_spacing])
    edges = np.append(
        latitudes[0] - gaps[0] / 2, latitudes + np.append(gaps, gaps[-1])[: len(latitudes)] / 2
    )
    edges = edges.clip(-90, 90)
    # The difference of two sines, as a product that keeps its digits.
    middles = (edges[1:] + edges[:-1]) / 2
    spans = np.radians(np.abs(np.diff(edges)))
    bands = 2 * cosine(middles) * np.sin(spans / 2)
    return np.asarray(sphere.radius**2 * math.radians(sphere.longitude_spacing) * bands)


def haversine(degrees: ArrayLike) -> Floats:
    """The square of the sine of half an angle."""
    return np.asarray(np.sin(np.radians(degrees) / 2) ** 2)


def cosine(latitudes: Floats) -> Floats:
    """The cosine, taken as the sine of the distance from the pole, which keeps its digits there."""
    return np.asarray(np.sin(np.radians(90 - np.abs(latitudes))))
