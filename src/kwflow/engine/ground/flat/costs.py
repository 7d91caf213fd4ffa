"""The costs of a flat grid. All its levels share one stencil."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kwflow.core.arrays import Integers, Shape
from kwflow.core.geometry.flat import Flat
from kwflow.engine.ground.costs import ArcCosts, Embedding, Fan, Stencil, StencilOfLevel
from kwflow.engine.ground.flat.fan import fan_steps
from kwflow.engine.ground.flat.norm import FlatNorm, make_norm
from kwflow.engine.ground.flat.pricing import FlatPricing
from kwflow.engine.ground.grid import Grid, to_whole_blocks


@dataclass(frozen=True, eq=False)
class FlatCosts(ArcCosts):
    geometry: Flat

    def of_moves(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Integers:
        dy, dx = self.geometry.fold(dy, dx)
        # A multiple of a step must cost exactly that multiple, or rounding would make shortcuts.
        times = np.maximum(np.gcd(dy, dx), 1)
        of_one_step = np.rint(self.geometry.length(dy // times, dx // times) * self.ticks)
        return np.asarray(of_one_step.astype(np.int64) * times)

    def stencil(self, L: int) -> StencilOfLevel:
        offsets = self.geometry.steps(L)
        stencil = Stencil(offsets, self.of_moves(*offsets.T))
        return lambda level: stencil

    def stencil_has_all_moves(self, L: int) -> bool:
        return self.geometry.graph_L(L) is None

    def all_pairs(self, grid: Grid, L: int) -> FlatPricing:
        return FlatPricing(self, grid, L)

    def fan(self, loss: float, L: int | None) -> Fan:
        offsets, shortening = fan_steps(self.geometry, loss, L)
        lengths = np.floor(self.geometry.length(*offsets.T) * shortening * self.ticks)
        stencil = Stencil(offsets, lengths.astype(np.int64))
        shorter, longer = np.abs(offsets * self.geometry.spacing).T[
            np.argsort(self.geometry.spacing)
        ]
        usual = shortening[shorter <= longer].min(initial=1)
        return Fan(lambda level: stencil, float(1 - shortening.min()), True, float(1 - usual))

    def longest_piece(self, grid: Grid) -> Shape:
        down, across = (int(np.abs(grid.steps[axis]).max(initial=0)) for axis in ("dy", "dx"))
        return down, across

    def count_pieces(self, moves: Integers) -> Integers:
        return np.asarray(np.gcd(*moves).clip(1))

    def embedding(self) -> Embedding:
        y, x = (to_whole_blocks(bins).astype(float) for bins in self.geometry.shape)
        return Embedding(y, np.ones(len(y)), x, np.zeros(len(x)), np.zeros(len(y)))

    def norm(self, L: int | None) -> FlatNorm:
        return make_norm(self.geometry, L, self.ticks)
