import numpy as np
import pytest

import kwflow
from kwflow.inputs.distinct import SHORT_COLUMN, sorted_distinct

LONG = 2 * SHORT_COLUMN


@pytest.mark.parametrize("length", [1, SHORT_COLUMN, LONG])
@pytest.mark.parametrize("choices", [1, 700, 10**9])
def test_distinct_values_agree_with_a_set(length, choices):
    column = np.random.default_rng(0).integers(choices, size=length) / 8 - 3
    column[length // 3] = -1e9  # a lone value, which the sample does not meet
    assert sorted_distinct(column).tolist() == sorted(set(column.tolist()))


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f2", "i4"])
def test_many_points_on_a_grid_keep_their_cells(dtype):
    places = np.random.default_rng(0).integers(-8, 8, size=(LONG, 2))
    a = kwflow.Points(places.astype(dtype))
    b = kwflow.Points((places + np.array([3, 4])).astype(dtype))
    assert kwflow.distance(a, b) == pytest.approx(5)
