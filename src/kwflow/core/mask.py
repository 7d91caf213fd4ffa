"""Which moves a mask allows.

A move is a straight segment between bin centres that enters no forbidden bin. It may touch one
forbidden corner, but never pass between two.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from kwflow.core.errors import InputError
from kwflow.core.ground import Integers
from kwflow.core.histogram import Array, place
from kwflow.core.supply import Difference, exact_total

Flags = NDArray[np.bool_]


def open_moves(mask: Flags, dy: int, dx: int) -> Flags:
    """For each bin, whether it may send straight to the bin (dy, dx) away."""
    height, width = mask.shape
    padded = np.zeros((height + 2 * abs(dy), width + 2 * abs(dx)), bool)
    padded[abs(dy) : abs(dy) + height, abs(dx) : abs(dx) + width] = mask

    def allowed(down: int, across: int) -> Flags:
        y, x = abs(dy) + (down if dy > 0 else -down), abs(dx) + (across if dx > 0 else -across)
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


def bins_of_regions(mask: Flags) -> list[Integers]:
    """The bins of each part, numbered in row-major order."""
    parts = regions(mask).ravel()
    order = np.argsort(parts, kind="stable")
    return np.split(order, np.cumsum(np.bincount(parts))[:-1])[1:]


def check_balance(a: Array, b: Array, difference: Difference, mask: Flags) -> None:
    """Floats may be off by their rounding. Integers must balance exactly."""
    parts = regions(mask)
    if parts.max() == 1:
        return
    if "f" in (a.dtype.kind, b.dtype.kind):
        surplus = np.bincount(parts.ravel(), difference.values.ravel())
        forgiven = max(difference.noise, 1e-13 * np.abs(difference.values).sum())
    else:
        totals = exact_total(a), exact_total(b)
        shares = [
            [
                Fraction(exact_total(m.flat[bins]), whole)
                for m, whole in zip((a, b), totals, strict=True)
            ]
            for bins in bins_of_regions(mask)
        ]
        surplus, forgiven = np.array([0.0, *(float(mu - nu) for mu, nu in shares)]), 0.0
    worst = int(np.argmax(np.abs(surplus)))
    if abs(surplus[worst]) > forgiven:
        raise InputError(
            f"mask: it cuts the grid into parts that cannot balance: the part around {place(parts == worst)} holds "
            f"{abs(surplus[worst]):.3g} {'more' if surplus[worst] > 0 else 'less'} of the first histogram's mass "
            "than of the second's; open a passage, or set an unbalanced cost"
        )
