"""Which arcs exist, and how long they are. Every route through the engine asks here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kwflow.core.ground import Integers, Shape
from kwflow.core.mask import Flags, open_moves
from kwflow.engine.grid import BLOCK, Grid, blocks, make_grid


@dataclass(frozen=True, eq=False)
class Terrain:
    """A grid with half a stencil, whose lengths are in ticks.

    If `outside` is not 0, every bin is joined at that cost to a node outside the grid, which takes or
    gives any mass. A mask needs it too: it holds together the parts of a tile that are cut off, at a
    cost that no route can reach.
    """

    shape: Shape
    offsets: Integers
    lengths: Integers
    allowed: Flags | None = None
    outside: int = 0
    is_unbalanced: bool = False

    def coarser(self) -> "Terrain":
        """For bins of twice the size, in units of twice the length."""
        allowed = None if self.allowed is None else coarsen(self.allowed)
        shape = (self.shape[0] + 1) // 2, (self.shape[1] + 1) // 2
        return replace(self, shape=shape, allowed=allowed, outside=(self.outside + 1) // 2)

    @cached_property
    def grid(self) -> Grid:
        fitting = (np.abs(self.offsets) < self.shape).all(axis=1)
        offsets = self.offsets[fitting]
        passable = None
        if self.allowed is not None:
            moves = [open_moves(self.allowed, dy, dx) for dy, dx in offsets.tolist()]
            passable = np.stack([_block_bits(flags) for flags in [*moves, self.allowed]], axis=-1)
        return make_grid(
            self.shape, offsets, self.lengths[fitting], passable, self.outside, self.is_unbalanced
        )


def coarsen(values: np.ndarray) -> np.ndarray:
    """Sum blocks of 2x2 bins. For flags, that is whether any is set."""
    rows = values[::2].copy()
    rows[: values.shape[0] // 2] += values[1::2]
    coarse = rows[:, ::2].copy()
    coarse[:, : values.shape[1] // 2] += rows[:, 1::2]
    return coarse


def _block_bits(flags: Flags) -> Integers:
    """One word for each block, with a byte for each of its rows."""
    rows, columns = map(blocks, flags.shape)
    packed = np.zeros((rows * BLOCK, columns), np.uint8)
    packed[: len(flags)] = np.packbits(flags, axis=1, bitorder="little")
    by_block = packed.reshape(rows, BLOCK, columns).transpose(0, 2, 1)
    return np.ascontiguousarray(by_block).view("<i8")[..., 0]
