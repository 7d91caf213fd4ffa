"""Measured times as intervals, and whether an interval meets a rule."""

import math
from typing import NamedTuple

import pandas as pd
from scipy import stats

from kwflow.study.runs.rows import INSTANCE
from kwflow.wording import counted

CONFIDENCE = 0.95
# A shared machine has slow spells that last for a whole batch, which no number of pairs reveals.
MACHINE_FACTOR = 1.2
METHOD = (
    "A ratio of times is that of the sums over the same pairs. Its interval joins the "
    f"{CONFIDENCE:.0%} interval of that sample (Student's t on the logarithm) with a factor of "
    f"{MACHINE_FACTOR} for the machine's own variation. One pair bounds nothing."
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

    def __str__(self) -> str:
        span = "no interval"
        if math.isfinite(self.high):
            span = f"{rounded(self.low)} to {rounded(self.high)}"
        return f"{rounded(self.value)} ({span}; {counted(self.pairs, 'pair')})"


def rounded(figure: float) -> str:
    """Three digits, without an exponent for a large figure."""
    return f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"


def measured(value: float, pairs: int) -> Interval:
    """The extreme of a sample, which is one measurement, so only the machine blurs it."""
    return Interval(value, value / MACHINE_FACTOR, value * MACHINE_FACTOR, pairs)


def ratio_of(slow: pd.Series, fast: pd.Series) -> Interval:
    """The ratio of the sums of two series of times, which are for the same pairs."""
    pairs = len(slow)
    value = float(slow.sum() / fast.sum())
    if pairs < 2:
        return Interval(value, 0, math.inf, pairs)
    # To first order, each pair moves the logarithm of the ratio by this much.
    influence = slow / slow.mean() - fast / fast.mean()
    quantile = stats.t.ppf((1 + CONFIDENCE) / 2, pairs - 1)
    sampling = quantile * influence.std() / math.sqrt(pairs)
    factor = math.exp(math.hypot(sampling, math.log(MACHINE_FACTOR)))
    return Interval(value, value / factor, value * factor, pairs)


def time_ratio(slow: pd.DataFrame, fast: pd.DataFrame) -> Interval | None:
    """The ratio of the times on the instances that both sets of rows have, if there are any."""
    both = slow.merge(fast, on=INSTANCE, suffixes=("_slow", "_fast"))
    if both.empty:
        return None
    return ratio_of(both["solve_seconds_slow"], both["solve_seconds_fast"])
