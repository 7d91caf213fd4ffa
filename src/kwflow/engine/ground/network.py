"""One level of the grid as a network: its nodes, its arcs and their costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kwflow.core.arrays import Flags, Integers
from kwflow.core.geometry.base import Geometry
from kwflow.engine.ground.costs import ArcCosts, StencilOfLevel
from kwflow.engine.ground.grid import BLOCK, Grid, blocks, make_grid


@dataclass(frozen=True, eq=False)
class Network:
    """The bins are the nodes. Each has an arc for each step of the stencil that the mask allows.

    If `outside` is not 0, every bin is joined at that cost to a node outside the grid, which takes
    or gives any mass. A mask needs it too: it holds together the parts of a tile that are cut off,
    at a cost that no route comes up to.
    """

    costs: ArcCosts
    stencil: StencilOfLevel
    outside: int = 0
    is_unbalanced: bool = False

    @property
    def geometry(self) -> Geometry:
        return self.costs.geometry

    def coarser(self) -> "Network":
        """The level whose bins are twice as large, in units of twice the length."""
        return replace(self, costs=self.costs.coarser(), outside=(self.outside + 1) // 2)

    @cached_property
    def grid(self) -> Grid:
        """The level in the form that compiled code takes."""
        geometry = self.geometry
        offsets, lengths = self.stencil(geometry)
        fitting = (np.abs(offsets) < geometry.extent).all(axis=1)
        offsets = offsets[fitting]
        passable = None
        if geometry.mask is not None:
            moves = [geometry.open_moves(dy, dx) for dy, dx in offsets.tolist()]
            passable = np.stack([_block_bits(flags) for flags in [*moves, geometry.mask]], axis=-1)
        return make_grid(
            geometry.shape,
            offsets,
            lengths[fitting],
            passable,
            self.outside,
            self.is_unbalanced,
            geometry.periods,
        )


def _block_bits(flags: Flags) -> Integers:
    """One word for each block, with a byte for each of its rows."""
    rows, columns = map(blocks, flags.shape)
    packed = np.zeros((rows * BLOCK, columns), np.uint8)
    packed[: len(flags)] = np.packbits(flags, axis=1, bitorder="little")
    by_block = packed.reshape(rows, BLOCK, columns).transpose(0, 2, 1)
    return np.ascontiguousarray(by_block).view("<i8")[..., 0]
