"""Flat grids on which a move costs the square of its Euclidean length. The distance is then W2.

That cost is no metric: two short moves cost less than the long one that they make. So there is no
reduced graph, and mass that both histograms hold in a bin cannot be cancelled.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.features import Feature, features_of
from kwflow.core.geometry.flat import Flat

USUAL_LENGTH = 1e100  # between this and its inverse, squares stay well inside the floats


@dataclass(frozen=True, eq=False)
class Squared(Flat):
    """Its lengths are those of `l2`."""

    p = 2

    @cached_property
    def features(self) -> frozenset[Feature]:
        return features_of("l2", "p=2", two_axes=min(self.shape) > 1)

    def cost(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        down, across = np.multiply(dy, self.spacing[0]), np.multiply(dx, self.spacing[1])
        return np.asarray(down**2 + across**2, dtype=np.float64)

    @property
    def has_whole_costs(self) -> bool:
        return self.oblongness == 1

    def sufficient_L(self, tolerance: float) -> int | None:
        return None


def check_square(length: float, name: str) -> None:
    """Refuse a length whose square might leave the floats."""
    if not 1 / USUAL_LENGTH < length < USUAL_LENGTH:
        raise InputError(
            f"with p=2, {name} must lie between {1 / USUAL_LENGTH:g} and {USUAL_LENGTH:g}, not "
            f"{length:g}; use another unit"
        )
