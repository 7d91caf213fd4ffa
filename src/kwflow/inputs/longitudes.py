"""Longitudes repeat every 360 degrees. Choose the turn in which those of all inputs are counted."""

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.geometry.sphere import TURN

NEARLY_AS_WIDE = 0.75  # a gap with this share of the widest will do, if it changes no input


def western_edge(sources: list[Floats]) -> float:
    """Where to cut the circle: in the widest gap, so that a region stays in one piece.

    If it can, the turn starts where the first source does.
    """
    first = sources[0]
    start = float(
        min(np.unwrap(first, period=TURN)[[0, -1]]) if _is_in_order(first) else first.min()
    )
    # Counted from just before the start, so that rounding cannot put a copy of it at the far end.
    places = np.unique((np.concatenate(sources) - start + 1e-4) % TURN) - 1e-4
    gaps = np.diff(places, prepend=places[-1] - TURN)
    after = 0 if gaps[0] >= NEARLY_AS_WIDE * gaps.max() else int(np.argmax(gaps))
    edge = start + places[after] - gaps[after] / 2
    return float(edge - TURN if after and edge >= TURN / 2 else edge)


def counted_from(edge: float, longitudes: Floats) -> Floats:
    """The same meridians, in the turn that starts at `edge`."""
    return np.asarray(longitudes - TURN * np.floor((longitudes - edge) / TURN))


def _is_in_order(longitudes: Floats) -> bool:
    """Whether they run one way round, for less than a turn."""
    steps = (np.diff(longitudes) + TURN / 2) % TURN - TURN / 2
    return bool(((steps > 0).all() or (steps < 0).all()) and abs(steps.sum()) < TURN)
