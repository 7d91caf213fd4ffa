"""How bins are numbered, and how long an arc is in the engine's integers."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kwflow.core.errors import InputError
from kwflow.core.ground import COARSEST_TICKS, FINEST_TICKS, Integers, Metric, Shape
from kwflow.core.jit import step
from kwflow.engine.lanes import WIDTH

BLOCK = WIDTH  # bins are priced in square blocks, one vector to a row
MAX_POTENTIAL = 2**53  # floats hold whole numbers exactly up to here
Records = NDArray[Any]

ARC = np.dtype([("tail", "u4"), ("head", "u4"), ("length", "i8")])
FLOW = np.dtype([("tail", "u4"), ("head", "u4"), ("length", "i8"), ("flow", "i8")])
STEP = np.dtype([("dy", "i8"), ("dx", "i8"), ("length", "i8")])


class Grid(NamedTuple):
    """Bin (y, x) has the number y * stride + x. `steps` is half the stencil."""

    height: int
    width: int
    stride: int
    steps: Records
    reach: int  # of the longest step, in blocks


class Tile(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int


class Ruler(NamedTuple):
    """Measures moves in whole ticks, `ticks` to one unit of length."""

    metric: Metric
    ticks: float

    def length(self, dy: ArrayLike, dx: ArrayLike) -> Integers:
        # A multiple of a step must cost exactly that multiple, or rounding would make shortcuts.
        times = np.maximum(np.gcd(dy, dx), 1)
        return (
            np.rint(self.metric.length(dy // times, dx // times) * self.ticks).astype(np.int64)
            * times
        )


def make_ruler(metric: Metric, shape: Shape) -> Ruler:
    span = max(metric.diameter(shape) / metric.shortest(shape), 1)
    ticks = min(FINEST_TICKS, 2 ** math.floor(math.log2(MAX_POTENTIAL / 4 / span)))
    if ticks < COARSEST_TICKS:
        raise InputError(
            "the grid is too long for the engine's integers, measured in its shortest move"
        )
    return Ruler(metric, ticks / metric.shortest(shape))


@step
def copy_arc(target: Records, source: Records) -> None:
    # numba would assign a whole record byte by byte.
    target.tail, target.head, target.length = source.tail, source.head, source.length


def make_grid(shape: Shape, ruler: Ruler, offsets: Integers) -> Grid:
    steps = np.empty(len(offsets), STEP)
    steps["dy"], steps["dx"] = offsets.T
    steps["length"] = ruler.length(*offsets.T)
    stride = (
        blocks(shape[1]) | 1
    ) * BLOCK  # an odd count keeps a column's bins out of one cache set
    return Grid(*shape, stride, steps, blocks(int(np.abs(offsets).max(initial=0))))


def blocks(bins: int) -> int:
    return -(-bins // BLOCK)


def slots(grid: Grid) -> int:
    """The length of an array over the bins. Vectors may read a little past the last one."""
    return (blocks(grid.height) * BLOCK + 1) * grid.stride + BLOCK


def unpadded(grid: Grid, values: NDArray[Any]) -> NDArray[Any]:
    """A view of an array over the bins, shaped like the grid."""
    return values[: grid.height * grid.stride].reshape(grid.height, grid.stride)[:, : grid.width]
