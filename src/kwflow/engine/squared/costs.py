"""The squared cost in whole ticks.

On square bins, a tick is the square of a bin's side, and nothing is rounded. Otherwise the two
sides, and any outside cost, get the smallest whole numbers whose ratios are right to `PRECISION`.
So the error of every cost is relative, however long the move.
"""

from fractions import Fraction
from typing import NamedTuple

from kwflow.core.errors import InputError
from kwflow.core.geometry.base import Geometry
from kwflow.engine.squared.transform import Weights

PRECISION = 3e-9
SHARE_OF_GAP = 1e-3  # that rounding may take instead, if there is a tolerance
MOST_TICKS = 2**46  # for one move; a potential sums several, and must stay an exact float


class Costs(NamedTuple):
    """The true cost of anything is at least `tick` times its ticks."""

    weights: Weights
    outside: int  # to create or destroy a unit of mass; 0 if that cannot be done
    dearest: int  # no move costs more, or none that does is ever made
    tick: float
    precision: float  # the most, relative, by which a true cost is higher

    @property
    def toll(self) -> int:
        """What each arc costs on top, so that no route of three arcs beats a direct one."""
        return 2 * max(self.dearest, self.outside, 1)


def whole_costs(geometry: Geometry, outside_cost: float | None, allowed_gap: float) -> Costs:
    error = max(PRECISION, SHARE_OF_GAP * allowed_gap)
    squares = [Fraction(side) ** 2 for side in geometry.spacing]
    ratio = _simplest_near(max(squares) / min(squares), error)
    ticks = [ratio.numerator if square > min(squares) else ratio.denominator for square in squares]
    outside = 0
    if outside_cost:
        squares.append(Fraction(outside_cost) ** 2)
        wanted = squares[2] / squares[0] * ticks[0]
        while abs(round(wanted) - wanted) > error * wanted:
            wanted *= 2
            ticks = [2 * each for each in ticks]
        outside = round(wanted)
    sizes = [square / whole for square, whole in zip(squares, [*ticks, outside], strict=False)]
    dearest = sum(w * (bins - 1) ** 2 for w, bins in zip(ticks, geometry.shape, strict=True))
    dearest = min(dearest, 2 * outside + 1) if outside else dearest
    if dearest > MOST_TICKS and (outside or min(geometry.shape) > 1):
        raise InputError(
            "with p=2, the costs on so large a grid cannot be held to 1e-8 for this spacing"
            f"{' and unbalanced_cost' * bool(outside)}; give fewer digits, or a tolerance"
        )
    precision = float(max(sizes) / min(sizes) - 1)
    return Costs(Weights(*map(float, ticks)), outside, dearest, float(min(sizes)), precision)


def _simplest_near(ratio: Fraction, error: float) -> Fraction:
    denominator = 1
    while abs(ratio.limit_denominator(denominator) - ratio) > error * ratio:
        denominator *= 2
    return ratio.limit_denominator(denominator)
