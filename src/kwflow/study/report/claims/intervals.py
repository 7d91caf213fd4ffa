"""Measured times as intervals, and whether an interval meets a rule."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from kwflow.core.arrays import Floats
from kwflow.study.report import views
from kwflow.study.runs.rows import INSTANCE, RUN

CONFIDENCE = 0.95
# A shared machine has slow spells that last for a whole batch, which no number of pairs reveals.
MACHINE_FACTOR = 1.2
SAME_CLOCK = [RUN, "machine"]  # times that differ in these are never divided
METHOD = (
    "A ratio of times is that of the means over the same pairs, in one run on one machine. Its "
    f"interval joins the {CONFIDENCE:.0%} interval of that sample (Student's t on the logarithm) "
    f"with a factor of {MACHINE_FACTOR} for the machine's own variation. A single pair gives no "
    "interval, and so no verdict."
)


class Interval(NamedTuple):
    """A positive figure from so many pairs, and where the true one may lie."""

    value: float
    low: float
    high: float
    pairs: int

    def within(self, least: float = 0, most: float = math.inf) -> bool | None:
        """Whether it lies between two thresholds, or None if it spans one of them."""
        if least <= self.low and self.high <= most:
            return True
        if self.high < least or self.low > most:
            return False
        return None

    def root(self, degree: float) -> "Interval":
        """The factor of one step, if this is the factor of so many."""
        value, low, high = (figure ** (1 / degree) for figure in self[:3])
        return Interval(value, low, high, self.pairs)

    def cells(self, heading: str) -> dict[str, str]:
        """Its part of a row of evidence."""
        span = "none"
        if math.isfinite(self.high):
            span = f"{rounded(self.low)} to {rounded(self.high)}"
        return {heading: rounded(self.value), "interval": span, "pairs": str(self.pairs)}


def rounded(figure: float) -> str:
    """Three digits, without an exponent for a large figure."""
    return f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"


def measured(value: float, pairs: int) -> Interval:
    """The extreme of a sample, which is one measurement, so only the machine blurs it."""
    return Interval(value, value / MACHINE_FACTOR, value * MACHINE_FACTOR, pairs)


def ratio_of(slow: pd.Series, fast: pd.Series, weights: Floats | None = None) -> Interval:
    """The ratio of the means of two series of times, which are for the same pairs."""
    pairs = len(slow)
    shares = np.full(pairs, 1 / pairs) if weights is None else weights
    slow_mean = shares @ slow.to_numpy()
    fast_mean = shares @ fast.to_numpy()
    value = float(slow_mean / fast_mean)
    if pairs < 2:
        return Interval(value, 0, math.inf, pairs)
    # To first order, each pair moves the logarithm of the ratio by this much.
    influence = shares * (slow / slow_mean - fast / fast_mean).to_numpy()
    effective = 1 / (shares @ shares)  # Kish's size of a weighted sample
    deviation = math.sqrt(influence @ influence * effective / (effective - 1))
    sampling = stdtrit(effective - 1, (1 + CONFIDENCE) / 2) * deviation
    factor = math.exp(math.hypot(sampling, math.log(MACHINE_FACTOR)))
    return Interval(value, value / factor, value * factor, pairs)


def paired(slow: pd.DataFrame, fast: pd.DataFrame, on: list[str]) -> pd.DataFrame:
    """The rows of both that agree in those columns, from the run and machine that has most."""
    both = slow.merge(fast, on=[*on, *SAME_CLOCK], suffixes=("", "_fast"))
    groups = [rows for _, rows in both.groupby(SAME_CLOCK)]
    return max(groups, key=lambda rows: (rows["class"].nunique(), len(rows)), default=both)


def paired_ratio(both: pd.DataFrame) -> Interval:
    """The ratio of the times in rows that are `paired`."""
    return ratio_of(both["solve_seconds"], both["solve_seconds_fast"], views.class_weights(both))


def time_ratio(slow: pd.DataFrame, fast: pd.DataFrame) -> Interval | None:
    """The ratio of the times on the instances that both sets of rows have, if there are any."""
    both = paired(slow, fast, INSTANCE)
    return None if both.empty else paired_ratio(both)
