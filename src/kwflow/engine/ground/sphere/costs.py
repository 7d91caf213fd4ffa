"""The costs of the sphere. Each row has its own steps, and no stencil stands for all moves."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from kwflow.core.arrays import Integers, Shape
from kwflow.core.geometry.flat import Flat
from kwflow.core.geometry.sphere import Sphere
from kwflow.engine.ground.costs import ArcCosts, Embedding, Fan, StencilOfLevel
from kwflow.engine.ground.flat.fan import fan_steps
from kwflow.engine.ground.grid import Grid, to_whole_blocks
from kwflow.engine.ground.sphere import stencils
from kwflow.engine.ground.sphere.great_circles import SphereNorm
from kwflow.engine.ground.sphere.pricing import SpherePricing

FINEST_ANGLE = 2e-7  # between bins that are held as places in space, and keep enough digits


@dataclass(frozen=True, eq=False)
class SphereCosts(ArcCosts):
    geometry: Sphere

    slowdown = 2.2
    length_error = 1e-11  # of the polynomial for the arcsine

    def of_moves(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Integers:
        """They are rounded up, and those of steps down, so that no rounding makes a shortcut."""
        return np.ceil(self.geometry.length(dy, dx, row) * self.ticks).astype(np.int64)

    def stencil(self, L: int) -> StencilOfLevel:
        """Around a mask it is the whole graph. Otherwise a fan will do, with long arcs."""
        make = stencils.fan_for_tiles if self.geometry.mask is None else stencils.every_step
        return partial(make, ticks=self.ticks, L=L)

    def all_pairs(self, grid: Grid, L: int) -> SpherePricing:
        return SpherePricing(self.geometry, self.ticks, grid)

    def fan(self, loss: float, L: int | None) -> Fan:
        _, on_square_bins = fan_steps(Flat(self.geometry.shape), loss, L)
        stencil = partial(stencils.fan_for_windows, ticks=self.ticks, loss=loss)
        worst = float(1 - on_square_bins.min())
        return Fan(stencil, worst, is_sufficient=False, usual_loss=worst)

    def longest_piece(self, grid: Grid) -> Shape:
        return stencils.LONGEST_IN_WINDOWS

    def count_pieces(self, moves: Integers) -> Integers:
        """A piece need not be a step, since a chain of steps would be longer."""
        needed = np.ceil(np.abs(moves.T) / stencils.LONGEST_IN_WINDOWS).max(axis=1)
        return np.asarray(needed.astype(np.int64).clip(1))

    @classmethod
    def can_embed(cls, geometry: Sphere, L: int | None) -> bool:
        return geometry.shortest >= FINEST_ANGLE * geometry.radius

    def embedding(self) -> Embedding:
        sphere = self.geometry
        y, x = map(to_whole_blocks, sphere.shape)
        turns = np.radians(x * sphere.longitude_spacing)
        axial = np.sin(np.radians(sphere.latitudes[y]))
        return Embedding(axial / 2, sphere.cosines[y] / 2, np.cos(turns), np.sin(turns), 0 * axial)

    def norm(self, L: int | None) -> SphereNorm:
        return SphereNorm(self.geometry.radius * self.ticks)
