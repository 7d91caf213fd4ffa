"""Which arcs exist, and how long they are. Every route through the engine asks here.

A `Terrain` is one level of the grid with all that shapes its graph: the ground distance, any
wrapped axes, the mask and the unbalanced cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kwflow.core.ground import Floats, Integers, Shape
from kwflow.core.mask import Flags, open_moves
from kwflow.core.sphere import Sphere
from kwflow.engine.ground.grid import BLOCK, Grid, Records, Ruler, blocks, make_grid


class Stencil(NamedTuple):
    """Half of one, with lengths in ticks. See `make_grid`."""

    offsets: Integers
    lengths: Integers | Floats


def stencil_on_sphere(ruler: Ruler, offsets: Integers, factors: Floats | float = 1.0) -> Stencil:
    """A stencil whose lengths are the true ones times `factors`, by step and row.

    An infinite factor leaves that step out of that row.

    Lengths are rounded down, and those of longer arcs up, so that no rounding makes a shortcut.
    """
    assert isinstance(ruler.metric, Sphere)
    rows = np.arange(len(ruler.metric.latitudes))
    dy, dx = offsets.T[:, :, None]
    fits = rows + dy < len(rows)
    lengths = ruler.metric.length(dy * fits, dx, rows) * ruler.ticks
    exists = fits & np.isfinite(factors)
    return Stencil(
        offsets, np.where(exists, np.floor(lengths * np.where(exists, factors, 1)), np.inf)
    )


@dataclass(frozen=True, eq=False)
class Terrain:
    """One level of a grid, with the means to make its stencil.

    If `outside` is not 0, every bin is joined at that cost to a node outside the grid, which takes
    or gives any mass. A mask needs it too: it holds together the parts of a tile that are cut off,
    at a cost that no route can reach.
    """

    shape: Shape
    ruler: Ruler
    make_stencil: Callable[[Ruler, Shape], Stencil]
    allowed: Flags | None = None
    outside: int = 0
    is_unbalanced: bool = False

    @property
    def periods(self) -> Shape:
        return self.ruler.metric.periods

    @property
    def is_sphere(self) -> bool:
        return isinstance(self.ruler.metric, Sphere)

    def coarser(self) -> "Terrain":
        """The level whose bins are twice as large, in units of twice the length."""
        return replace(
            self,
            shape=((self.shape[0] + 1) // 2, (self.shape[1] + 1) // 2),
            ruler=self.ruler.coarser(),
            allowed=None if self.allowed is None else coarsen(self.allowed),
            outside=(self.outside + 1) // 2,
        )

    @cached_property
    def grid(self) -> Grid:
        """The level in the form that compiled code takes."""
        offsets, lengths = self.make_stencil(self.ruler, self.shape)
        fitting = (np.abs(offsets) < self.ruler.metric.extent(self.shape)).all(axis=1)
        offsets = offsets[fitting]
        passable = None
        if self.allowed is not None:
            moves = [open_moves(self.allowed, dy, dx, self.periods) for dy, dx in offsets.tolist()]
            passable = np.stack([_block_bits(flags) for flags in [*moves, self.allowed]], axis=-1)
        return make_grid(
            self.shape,
            offsets,
            lengths[fitting],
            passable,
            self.outside,
            self.is_unbalanced,
            self.periods,
        )

    def lengths_on_sphere(self, arcs: Records) -> Integers:
        """The lengths of arcs that are twice those of the coarser level.

        Around a mask such an arc may be no step. It then stands for the two steps that it spans,
        and costs a tick more than they do, so that no optimum keeps it.
        """
        metric, ticks = self.ruler
        y, x = np.divmod(arcs["tail"].astype(np.int64), self.grid.stride)
        head_y, head_x = np.divmod(arcs["head"].astype(np.int64), self.grid.stride)
        dy, dx = metric.fold(head_y - y, head_x - x)
        if self.allowed is None:
            return np.ceil(metric.length(dy, dx, y) * ticks).astype(np.int64)
        halves = (metric.length(dy // 2, dx // 2, row) for row in (y, y + dy // 2))
        return np.asarray(sum(np.ceil(half * ticks) for half in halves) + 1, np.int64)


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
