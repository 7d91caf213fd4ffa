import numpy as np
import pytest

from kwflow.core.distinct import SHORT_COLUMN, codes, sorted_distinct

LENGTHS = [1, SHORT_COLUMN, SHORT_COLUMN + 1]


def column_of(length, choices):
    column = np.random.default_rng(0).integers(choices, size=length) / 8
    column[length // 2 :: 5] *= -1  # which makes -0.0 too
    column[length // 3] = -1e9  # a lone value, which the sample does not meet
    return column


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("choices", [1, 700, 10**9])
def test_distinct_values_agree_with_a_set(length, choices):
    column = column_of(length, choices)
    assert sorted_distinct(column).tolist() == sorted(set(column.tolist()))


@pytest.mark.parametrize("length", LENGTHS)
def test_equal_values_and_no_others_share_a_code(length):
    values = column_of(length, 700).tolist()
    numbers, count = codes(np.array(values))
    assert set(numbers.tolist()) == set(range(count))
    assert len(set(values)) == len(set(zip(values, numbers.tolist(), strict=True))) == count
