"""A flow for a level that takes no pivot: the coarser flow, spread evenly, and then mended locally.

Where mass moves far, the mending costs so little that this already meets a tolerance.
"""

import numpy as np

from kwflow.core.arrays import Integers
from kwflow.engine.ground.grid import Records
from kwflow.engine.windows.pieces import PIECE, Band, fine_ends, write_piece
from kwflow.runtime.jit import compiled


def spread(band: Band, unsent: Integers) -> Band:
    """Four parallel pieces of twice the length for each. What they send is taken out of `unsent`.

    No period may be odd.
    """
    return Band(2 * band.top, 2 * band.bottom, _spread(band.pieces, unsent))


def mending(unsent: Integers, rows: slice) -> Band:
    """Pieces that even out each block of 2x2 bins, whose sum is zero.

    The rows start at an even one.
    """
    return Band(rows.start, rows.stop, _mend(unsent[rows], rows.start))


@compiled
def _spread(coarse: Records, unsent: Integers) -> Records:
    height, width = unsent.shape
    fine = np.empty(4 * len(coarse), PIECE)
    for i in range(len(coarse)):
        # Read once, since the compiler cannot tell that the writes below leave it alone.
        piece = coarse[i]
        row = np.int64(piece.y)
        column = np.int64(piece.x)
        dy = np.int64(piece.dy)
        dx = np.int64(piece.dx)
        whole_flow = piece.flow
        for part in range(4):
            y, end_y = fine_ends(row, dy, part >> 1, height)
            x, end_x = fine_ends(column, dx, part & 1, width)
            flow = (whole_flow + part) // 4
            write_piece(fine[4 * i + part], y, x, 2 * dy, 2 * dx, flow)
            unsent[np.uint32(y), np.uint32(x)] -= flow
            unsent[np.uint32(end_y), np.uint32(end_x)] += flow if dy or dx else 0
    return fine


@compiled
def _mend(unsent: Integers, first_row: int) -> Records:
    height, width = unsent.shape
    pieces = np.empty((height + 1) * (width + 1), PIECE)
    count = 0
    for y in range(0, height, 2):
        for x in range(0, width, 2):
            is_tall = y + 1 < height
            is_wide = x + 1 < width
            # What passes along each side, clockwise from the top, if nothing passes up the left
            # one.
            top = unsent[y, x]
            right = top + (unsent[y, x + 1] if is_wide else 0)
            bottom = right + (unsent[y + 1, x + 1] if is_tall and is_wide else 0)
            # Any amount may be added all round, and a median is cheapest. A missing side carries
            # none.
            median = max(min(top, right), min(bottom, 0)) if is_tall else 0
            median = min(median, max(top, right), max(bottom, 0)) if is_tall else 0
            median = median if is_wide else top
            for down, across, dy, flow in (
                (0, 0, 0, top - median),
                (0, 1, 1, right - median),
                (1, 0, 0, median - bottom),
                (0, 0, 1, median),
            ):
                write_piece(pieces[count], first_row + y + down, x + across, dy, 1 - dy, flow)
                count += flow != 0
    return pieces[:count]
