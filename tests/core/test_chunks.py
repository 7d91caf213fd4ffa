"""Arithmetic in chunks gives what numpy gives at once, on any number of threads."""

import math
import threading

import numpy as np
import pytest

import kwflow
from kwflow.core.chunks import CHUNK, VALUES_PER_THREAD, elementwise, l1_norm
from kwflow.core.problem import make_problem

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
    assert l1_norm(values) == pytest.approx(math.fsum(map(abs, values.flat)), rel=1e-14)


def test_the_summed_size_of_integers_does_not_overflow():
    assert l1_norm(np.full(8, -(2**62))) == 2.0**65


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.uint64, np.float16, np.float32])
@pytest.mark.parametrize("cost", [None, 5.0])
def test_supplies_do_not_wrap_or_round_in_a_narrow_type(dtype, cost):
    a, b = np.random.default_rng(2).integers(0, 256, (2, 9, 11)).astype(dtype)
    b[0] = 0
    mu, nu = (masses.astype(float) for masses in (a, b))
    expected = mu - nu if cost else mu / mu.sum() - nu / nu.sum()
    supplies = make_problem(a, b, unbalanced_cost=cost).difference.values
    assert supplies == pytest.approx(expected, rel=0, abs=1e-16)


@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_a_large_grid_keeps_to_its_threads_and_gives_one_answer(dtype, monkeypatch):
    rng = np.random.default_rng(3)
    a, b = np.zeros((2, 3 * VALUES_PER_THREAD // 1000 + 1, 1000), dtype)
    for masses in (a, b):
        masses.flat[rng.integers(0, masses.size, 40)] = rng.integers(1, 99, 40)
    starters = []
    start = threading.Thread.start

    def counted_start(thread):
        starters.append(threading.current_thread())
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", counted_start)
    one = kwflow.solve(a, b, threads=1)
    assert len(starters) == 1  # the engine's own, which its caller only waits for
    three = kwflow.solve(a, b, threads=3)
    assert starters.count(threading.current_thread()) > 10
    assert (one.distance, one.lower_bound) == (three.distance, three.lower_bound)
    assert np.array_equal(one.potential, three.potential)
    assert not (one.flow != three.flow).nnz
    assert three.verify()
