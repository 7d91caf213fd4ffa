import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import at, by_pot

import kwflow

GRAPHS = [("l1", None), ("linf", None), ("l2", 1), ("l2", 3), ("l2", 18), ("l2", None)]


def pair(kind, shape, random):
    a, b = random.random((2, *shape))
    board = np.indices(shape).sum(axis=0) % 2
    first, second = (at(shape, *random.integers(shape)) for _ in range(2))
    return {
        "random": (a, b),
        "equal": (a, a.copy()),
        "single bins": (first, second),
        "mostly empty": (a * (b < 0.05) + first, b * (a < 0.05) + second),
        "constant": (np.ones(shape), np.ceil(2 * b)),
        "checkerboard": (board + first, 1 - board + second),
        "shifted": (np.ceil(3 * a), np.roll(np.ceil(3 * a), (1, 2), (0, 1))),
        "twelve orders": (10 ** (12 * a), 10 ** (12 * b)),
    }[kind]


KINDS = [
    "random",
    "equal",
    "single bins",
    "mostly empty",
    "constant",
    "checkerboard",
    "shifted",
    "twelve orders",
]
SHAPES = [(1, 1), (1, 37), (41, 1), (2, 67), (7, 5), (17, 19), (35, 11)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
def test_degenerate_kinds(kind, shape):
    a, b = pair(kind, shape, np.random.default_rng([KINDS.index(kind), *shape]))
    exact = by_pot(a, b)
    for ground, L in GRAPHS:
        solution = kwflow.solve(a, b, ground=ground, L=L, time_limit=120)
        assert solution.verify()
        assert solution.distance == pytest.approx(by_pot(a, b, ground, L), rel=1e-8, abs=0)
        assert ground != "l2" or solution.lower_bound <= exact * (1 + 1e-12)


cases = st.tuples(
    st.integers(0, 10**6),
    st.tuples(st.integers(1, 45), st.integers(1, 45)),
    st.sampled_from(GRAPHS),
)


@given(cases, st.sampled_from(KINDS))
def test_it_is_a_metric_that_ignores_orientation(case, kind):
    seed, shape, (ground, L) = case
    random = np.random.default_rng(seed)
    (a, b), c = pair(kind, shape, random), random.random(shape)

    def distance(first, second):
        return kwflow.distance(first, second, ground=ground, L=L)

    direct = distance(a, b)
    for other in (
        distance(b, a),
        distance(a.T, b.T),
        distance(a[::-1], b[::-1]),
        distance(a[:, ::-1], b[:, ::-1]),
    ):
        assert other == pytest.approx(direct, rel=1e-8, abs=0)
    assert direct <= (distance(a, c) + distance(c, b)) * (1 + 1e-8)


@given(
    cases,
    st.sampled_from([(1, 1), (2, 1), (0.37, 1), (1, 40)]),
    st.sampled_from([None, 0.7, 6, 100]),
)
def test_every_answer_is_proved(case, spacing, cost):
    seed, shape, (ground, L) = case
    a, b = pair(KINDS[seed % len(KINDS)], shape, np.random.default_rng(seed))
    assert kwflow.solve(a, b, ground=ground, L=L, spacing=spacing, unbalanced_cost=cost).verify()
