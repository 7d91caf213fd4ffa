"""The distinct values in a column.

Points on a grid repeat a few values many times, and hashing drops the repeats without a sort. That
matters on processors where numpy sorts slowly. For scattered points, sorting is the quicker way.
"""

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.histogram import Array

SAMPLE = 2**14  # values; four times the side of the largest square grid
SHORT_COLUMN = 2**18  # values, which are sorted in less time than pandas takes to load
USUAL_VALUES = 4096  # on an axis; a hash table for as many as there are rows is slow to set up


def is_long_and_varied(column: Floats) -> bool:
    """Whether only a long sort would find the distinct values, as most in a sample differ."""
    if len(column) <= SHORT_COLUMN:
        return False
    sample = _sample(column)
    return len(np.unique(sample)) > len(sample) // 2


def sorted_distinct(column: Floats) -> Floats:
    """The values of the column, each once, in rising order."""
    if len(column) <= SHORT_COLUMN or is_long_and_varied(column):
        return np.unique(column)
    import pandas as pd

    # Bits hash twice as fast as floats. They tell 0.0 from -0.0, which the sort joins again.
    bits = np.asarray(column, np.float64).view(np.int64)
    return np.unique(pd.unique(bits).view(np.float64))


def sorted_sample(column: Floats) -> Floats:
    """Some of the values of a long column, each once, from the lowest to the highest."""
    return np.unique(np.append(_sample(column), [column.min(), column.max()]))


def _sample(column: Floats) -> Floats:
    return column[:: len(column) // SAMPLE]


def codes(column: Array) -> tuple[Integers, int]:
    """Number the distinct values from 0, and count them."""
    if len(column) <= SHORT_COLUMN:
        distinct, numbers = np.unique(column, return_inverse=True)
    else:
        import pandas as pd

        numbers, distinct = pd.factorize(column, use_na_sentinel=False, size_hint=USUAL_VALUES)
    return numbers, len(distinct)
