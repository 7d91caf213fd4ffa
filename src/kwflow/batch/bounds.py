"""Lower bounds on the distances from one histogram to many, which need no solve.

A map from the bins to a line that lengthens no move cannot make the distance longer. On the line,
the distance is the area between the two running sums. Here each map's line is cut into `STEPS`
equal steps, and a histogram's profile holds how much of its mass has passed each. Every profile is
the objective of a Lipschitz potential, so the bound holds however coarse the steps are.

W2 is never below W1 (Jensen's inequality), so these bounds serve it too.
"""

import numpy as np
from scipy.spatial.distance import cdist

from kwflow.core.arrays import Floats
from kwflow.core.geometry.base import Geometry
from kwflow.core.members import Members, as_float_rows

STEPS = 32
MEMBERS_BYTES = 2**21  # that are turned into floats at a time
RELATIVE_SLACK = 1e-7  # a potential's slopes are right to this
ABSOLUTE_SLACK = 1e-9  # of its height times the mass


class LowerBounds:
    """For all the members of a call."""

    def __init__(self, members: Members, geometry: Geometry, unbalanced_cost: float | None) -> None:
        from kwflow.engine.small.profiles import add_profiles

        self.members = members
        self.cost = unbalanced_cost
        self.is_squared = geometry.p == 2
        self.projections = geometry.projections()
        maps = np.stack([each.ravel() for own in self.projections for each in own.maps], axis=1)
        maps -= maps.min(axis=0)
        self.span = float(maps.max()) or 1.0
        step = np.maximum(maps.max(axis=0) / STEPS, geometry.shortest / 2)
        maps /= step
        self.profiles = np.zeros((len(members), maps.shape[1], STEPS + 1))
        self.chunk = max(MEMBERS_BYTES // (8 * geometry.bins), 1)
        self.totals = np.empty(len(members))
        self.peaks = np.empty(len(members))
        for start in range(0, len(members), self.chunk):
            own = slice(start, start + self.chunk)
            rows = self._floats(np.arange(len(members))[own])
            add_profiles(rows, maps, self.profiles[own], self.totals[own], self.peaks[own])
        # Masses near the ends of the floats would overflow or lose digits, so they get no bound.
        self.is_usual = (self.peaks < 1e100) & ((self.peaks > 1e-100) | bool(self.cost))
        self.divisors = np.where(self.is_usual & (not self.cost), self.totals, 1.0)
        self.masses = np.where(self.is_usual, self.totals, 0) / self.divisors
        self.profiles[~self.is_usual] = 0
        self.profiles *= step[:, None] / self.divisors[:, None, None]
        self.profiles = np.ascontiguousarray(self.profiles.transpose(1, 0, 2))

    def _floats(self, numbers: np.ndarray) -> Floats:
        return as_float_rows(self.members.take(numbers))

    def by_projection(self, query: int, candidates: range) -> Floats:
        own = slice(candidates.start, candidates.stop)
        areas = (
            cdist(of_map[query, None], of_map[own], "cityblock")[0] for of_map in self.profiles
        )
        bounds = np.zeros(len(candidates))
        for projection in self.projections:
            bounds = np.maximum(bounds, projection.norm([next(areas) for _ in projection.maps]))
        if self.cost:  # no potential may then be higher than the cost
            bounds *= min(self.cost / (2 * self.span), 1)
            bounds = np.maximum(bounds, self.cost * np.abs(self.masses[own] - self.masses[query]))
        bounds = self._made_safe(bounds, max(self.span, self.cost or 0), query, own)
        if self.is_squared and self.cost:  # by Cauchy and Schwarz, over all that is moved or lost
            bounds /= np.sqrt(np.maximum(self.masses[own] + self.masses[query], 1e-300))
        return bounds

    @np.errstate(over="ignore", invalid="ignore")
    def by_potentials(self, query: int, candidates: np.ndarray, potentials: Floats) -> Floats:
        """Any Lipschitz potential, and its negative, bound the distance of every pair.

        For the squared cost, any feasible two bound its square.
        """

        def objectives(numbers: np.ndarray, potentials: Floats) -> Floats:
            products = np.einsum("mb,pb->mp", self._floats(numbers), potentials)
            return np.asarray(products / self.divisors[numbers, None])

        first, second = np.hsplit(potentials, 2) if self.is_squared else (potentials, -potentials)
        own = objectives(np.array([query]), first)
        parts = np.array_split(candidates, len(candidates) // self.chunk + 1)
        sums = np.concatenate([objectives(part, second) + own for part in parts if len(part)])
        bounds = (sums if self.is_squared else np.abs(sums)).max(axis=1)
        safe = self._made_safe(bounds, np.abs(potentials).max(), query, candidates)
        return np.sqrt(safe) if self.is_squared else safe

    def _made_safe(
        self, bounds: Floats, height: float, query: int, candidates: slice | np.ndarray
    ) -> Floats:
        slack = ABSOLUTE_SLACK * height * (self.masses[candidates] + self.masses[query])
        safe = np.maximum(bounds * (1 - RELATIVE_SLACK) - slack, 0)
        return np.where(self.is_usual[candidates] & self.is_usual[query], safe, 0)
