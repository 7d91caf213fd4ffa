"""Arithmetic in chunks gives what numpy gives at once."""

import math

import numpy as np
import pytest

from kwflow.core.chunks import CHUNK, elementwise, summed_size

SHAPES = [(0,), (1,), (CHUNK,), (CHUNK + 1,), (301, 503)]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_formula_meets_the_same_bins_of_each_array_in_any_layout(shape):
    a, b = np.random.default_rng(0).integers(-99, 99, (2, *shape))
    result = elementwise(np.subtract, np.asfortranarray(a), b, dtype=np.float64)
    assert result.dtype == np.float64
    assert np.array_equal(result, a - b)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_summed_size_counts_each_value_once(shape):
    values = np.random.default_rng(1).normal(size=shape)
    assert summed_size(values) == pytest.approx(math.fsum(map(abs, values.flat)), rel=1e-14)


def test_the_summed_size_of_integers_does_not_overflow():
    assert summed_size(np.full(8, -(2**62))) == 2.0**65
