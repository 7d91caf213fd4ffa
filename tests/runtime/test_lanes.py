"""The operations on eight floats at a time, against numpy."""

import numba
import numpy as np
import pytest

from kwflow.runtime import lanes

RANDOM = np.random.default_rng(0)
# Whole numbers, so that some lanes tie, with an infinity, and starting off any alignment.
A, B = RANDOM.integers(-3, 4, (2, 3 + lanes.WIDTH)) * 1.0
A[5] = np.inf
a, b = A[3:], B[3:]
OPERATIONS = {
    "plus": (lambda x, y: lanes.plus(x, y), a + b),
    "minus": (lambda x, y: lanes.minus(x, y), a - b),
    "times": (lambda x, y: lanes.times(y, lanes.repeat(2.5)), 2.5 * b),
    "larger": (lambda x, y: lanes.larger(x, y), np.maximum(a, b)),
    "smaller": (lambda x, y: lanes.smaller(x, y), np.minimum(a, b)),
    "root": (lambda x, y: lanes.root(lanes.absolute(x)), np.sqrt(np.abs(a))),
    "rounded": (lambda x, y: lanes.rounded(lanes.times(y, lanes.repeat(0.7))), np.rint(0.7 * b)),
    "positions": (lambda x, y: lanes.positions(), np.arange(8)),
    "keep": (lambda x, y: lanes.keep(0b1_1000_0101, x), np.where([1, 0, 1, 0, 0, 0, 0, 1], a, 0)),
    "if_above": (
        lambda x, y: lanes.if_above(x, y, lanes.positions(), y),
        np.where(a > b, range(8), b),
    ),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_lane_by_lane(name):
    function, expected = OPERATIONS[name]
    operation = numba.njit(function, no_cpython_wrapper=True)

    @numba.njit
    def run(first, second, result):
        lanes.store(result, 1, operation(lanes.load(first, 3), lanes.load(second, 3)))

    result = np.full(2 + lanes.WIDTH, -7.0)
    run(A, B, result)
    assert result.tolist() == [-7, *expected, -7]


def test_across_the_lanes():
    @numba.njit
    def run(values, places, limit):
        x = lanes.gather(values, places, 1)
        bits = lanes.above(x, lanes.repeat(limit))
        return (
            lanes.first(x),
            lanes.smallest(x),
            lanes.largest(x),
            bits,
            lanes.lowest_bit(bits | 1 << 40),
        )

    for _ in range(100):
        values = RANDOM.integers(-9, 9, 20) * 1.0
        places = RANDOM.integers(0, 20, 1 + lanes.WIDTH, np.uint32)
        x = values[places[1:]]
        above = np.flatnonzero(x > 4)
        expected = x[0], x.min(), x.max(), (1 << above).sum(), min(above, default=40)
        assert run(values, places, 4.0) == expected
