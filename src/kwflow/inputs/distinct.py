"""The distinct values in a column of coordinates.

Points on a grid repeat a few values many times, and hashing drops the repeats without a sort. That
matters on processors where numpy sorts slowly. For scattered points, sorting is the quicker way.
"""

import numpy as np

from kwflow.core.ground import Floats

SAMPLE = 2**14  # values; four times the side of the largest square grid
SHORT_COLUMN = 2**18  # values, which are sorted in less time than pandas takes to load


def sorted_distinct(column: Floats) -> Floats:
    """The values of the column, each once, in rising order."""
    if len(column) <= SHORT_COLUMN or not _repeats_often(column):
        return np.unique(column)
    import pandas as pd

    return np.sort(pd.unique(column))


def _repeats_often(column: Floats) -> bool:
    sample = column[:: len(column) // SAMPLE]
    return len(np.unique(sample)) <= len(sample) // 2
