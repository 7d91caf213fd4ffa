"""Sort the pieces of a flow by the windows that they touch."""

import numpy as np
from numpy import int64, uint32

from kwflow.core.arrays import Integers, Shape
from kwflow.engine.ground.grid import Records, wrapped
from kwflow.engine.windows.pieces import PIECE, write_piece
from kwflow.runtime.jit import compiled, inlined


@inlined
def _turns_to(place: int, first: int, bins: int) -> int:
    """What to add to a row or column to bring it into the turn that starts at `first`."""
    if first <= place < first + bins:
        return 0
    return wrapped(wrapped(place - first, bins), bins) + first - place


@compiled
def sort_by_window(
    pieces: Records, shape: Shape, top: int, bottom: int, left: int, window_of: Integers
) -> tuple[Records, Integers]:
    """List, for each window of a row of them, the pieces that have an end in it.

    The result also says where each list starts.

    `window_of` goes by column, counted from `left`.
    """
    starts = np.zeros(window_of[-1] + 3, np.int64)
    listed = np.empty(0, PIECE)
    for is_counted in (False, True):
        for piece in pieces:
            y = int64(piece.y)
            x = int64(piece.x)
            dy = int64(piece.dy)
            dx = int64(piece.dx)
            window = -1
            for end_y, end_x in ((y, x), (y + dy, x + dx)):
                down = _turns_to(end_y, top, shape[0])
                if end_y + down >= bottom:
                    continue
                across = _turns_to(end_x, left, shape[1])
                window_of_end = window_of[uint32(end_x + across - left)]
                if window_of_end == window:
                    continue
                window = window_of_end
                if is_counted:
                    target = listed[uint32(starts[uint32(window + 1)])]
                    write_piece(target, y + down, x + across, dy, dx, piece.flow)
                starts[uint32(window + 2 - is_counted)] += 1
        if not is_counted:
            for window in range(1, len(starts)):
                starts[window] += starts[window - 1]
            listed = np.empty(starts[-1], PIECE)
    return listed, starts[:-1]
