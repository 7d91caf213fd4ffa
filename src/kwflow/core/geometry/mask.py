"""Which moves a mask allows.

A move is a straight segment between bin centres that enters no forbidden bin. It may touch one
forbidden corner, but never pass between two.
"""

from fractions import Fraction

import numpy as np

from kwflow.core.arrays import Flags, Integers
from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, place
from kwflow.core.supply import Difference, exact_total


def open_moves(mask: Flags, dy: int, dx: int, periods: tuple[int, ...] = (0, 0)) -> Flags:
    """Flag the bins from which the mask allows the move by (dy, dx)."""
    height, width = mask.shape
    padded = np.pad(mask, ((abs(dy),), (0,)), "wrap" if periods[0] else "constant")
    padded = np.pad(padded, ((0,), (abs(dx),)), "wrap" if periods[1] else "constant")

    def allowed(down: int, across: int) -> Flags:
        y = abs(dy) + (down if dy > 0 else -down)
        x = abs(dx) + (across if dx > 0 else -across)
        return padded[y : y + height, x : x + width]

    free = mask.copy()
    down = 0
    across = 0
    while (down, across) != (abs(dy), abs(dx)):
        # Which border does the segment reach first: the one below this bin, or the one beside it?
        lead = (2 * down + 1) * abs(dx) - (2 * across + 1) * abs(dy)
        if lead == 0:
            free &= allowed(down + 1, across) | allowed(down, across + 1)
        down, across = down + (lead <= 0), across + (lead >= 0)
        free &= allowed(down, across)
    return free


def regions(mask: Flags, periods: tuple[int, ...]) -> Integers:
    """Number the parts between which no mass can move, from 1. Forbidden bins get 0."""
    from scipy import ndimage, sparse

    parts, count = ndimage.label(mask)
    edges = [
        parts.take((0, -1), axis).swapaxes(0, axis).reshape(2, -1) for axis in range(mask.ndim)
    ]
    seams = [edge for edge, period in zip(edges, periods, strict=True) if period]
    if seams:
        facing = np.hstack(seams)
        first, second = facing[:, facing.all(axis=0)]
        links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count + 1,) * 2)
        # Numbers follow the lowest member, so the forbidden bins keep 0.
        parts = sparse.csgraph.connected_components(links, directed=False)[1][parts]
    return np.asarray(parts, np.int64)


def bins_of_regions(parts: Integers) -> list[Integers]:
    """The bins of each part, numbered in row-major order."""
    order = np.argsort(parts.ravel(), kind="stable")
    return np.split(order, np.cumsum(np.bincount(parts.ravel()))[:-1])[1:]


def check_balance(a: Array, b: Array, difference: Difference, parts: Integers) -> None:
    """Floats may be off by their rounding. Integers must balance exactly."""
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
            for bins in bins_of_regions(parts)
        ]
        surplus = np.array([0.0, *(float(mu - nu) for mu, nu in shares)])
        forgiven = 0.0
    worst = int(np.argmax(np.abs(surplus)))
    if abs(surplus[worst]) > forgiven:
        raise InputError(
            "mask: it cuts the grid into parts that cannot balance: the part around "
            f"{place(parts == worst)} holds {abs(surplus[worst]):.3g} "
            f"{'more' if surplus[worst] > 0 else 'less'} of the first histogram's mass than of "
            "the second's; open a passage, or set an unbalanced cost"
        )
