"""Which moves a mask allows.

A move is a straight segment between bin centres that enters no forbidden bin. It may touch one
forbidden corner, but never pass between two.
"""

import numpy as np
from numpy.typing import NDArray

from kwflow.core.errors import InputError
from kwflow.core.ground import Floats, Integers
from kwflow.core.histogram import place

Flags = NDArray[np.bool_]


def open_moves(mask: Flags, dy: int, dx: int) -> Flags:
    """For each bin, whether it may send straight to the bin (dy, dx) away."""
    height, width = mask.shape
    padded = np.pad(mask, ((abs(dy),) * 2, (abs(dx),) * 2))

    def allowed(down: int, across: int) -> Flags:
        y, x = abs(dy) + down * int(np.sign(dy)), abs(dx) + across * int(np.sign(dx))
        return padded[y : y + height, x : x + width]

    free, down, across = mask.copy(), 0, 0
    while (down, across) != (abs(dy), abs(dx)):
        # Which border does the segment reach first: the one below this bin, or the one beside it?
        lead = (2 * down + 1) * abs(dx) - (2 * across + 1) * abs(dy)
        if lead == 0:
            free &= allowed(down + 1, across) | allowed(down, across + 1)
        down, across = down + (lead <= 0), across + (lead >= 0)
        free &= allowed(down, across)
    return free


def regions(mask: Flags) -> Integers:
    """Number the parts between which no mass can move, from 1. Forbidden bins get 0."""
    from scipy import ndimage

    return np.asarray(ndimage.label(mask)[0], np.int64)


def check_balance(difference: Floats, mask: Flags, noise: float) -> None:
    parts = regions(mask)
    surplus = np.bincount(parts.ravel(), difference.ravel())
    worst = int(np.argmax(np.abs(surplus)))
    if abs(surplus[worst]) > max(noise, 1e-13 * np.abs(difference).sum()):
        raise InputError(
            f"mask: it cuts the grid into parts that cannot balance: the part around {place(parts == worst)} holds "
            f"{abs(surplus[worst]):.3g} {'more' if surplus[worst] > 0 else 'less'} of the first histogram's mass "
            "than of the second's; open a passage, or set an unbalanced cost"
        )
