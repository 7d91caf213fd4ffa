"""Distances that can be worked out by hand, on inputs of the kinds that trip other tools."""

from fractions import Fraction
from math import hypot, sqrt

import numpy as np
import pandas as pd
import pytest
from oracles import at
from PIL import Image
from scipy import sparse

import kwflow

pytestmark = pytest.mark.usefixtures("both_ways")


def proved(a, b, **keywords):
    solution = kwflow.solve(a, b, **keywords)
    assert solution.verify()
    assert 0 <= solution.lower_bound <= solution.distance
    return solution


def close(value):
    return pytest.approx(value, rel=1e-8, abs=0)


@pytest.mark.parametrize("solver", ["engine", "lemon"])
@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({}, 5),
        ({"ground": "l1"}, 7),
        ({"ground": "linf"}, 4),
        ({"L": 1}, 3 * sqrt(2) + 1),
        ({"L": 2}, sqrt(8) + sqrt(5)),
    ],
)
def test_one_unit_moved(solver, keywords, expected):
    assert proved(at((4, 5), 0, 0), at((4, 5), 3, 4), solver=solver, **keywords).distance == close(
        expected
    )


@pytest.mark.parametrize("L", [1, 2, 3, 5, 10, 20])
def test_the_papers_worst_case(L):
    shape = (2, 2 * L + 1)
    solution = proved(at(shape, 0, 0), at(shape, 1, 2 * L), L=L)
    assert solution.distance == close(L + hypot(1, L))
    assert solution.lower_bound <= hypot(1, 2 * L)


@pytest.mark.parametrize("solver", ["engine", "lemon", "ortools", "pot", "highs_dual"])
def test_nothing_to_move_is_exactly_zero(solver):
    masses = np.random.default_rng(0).random((5, 6))
    assert kwflow.distance(masses, masses, solver=solver) == 0
    assert kwflow.distance(masses, 4 * masses, solver=solver) == 0
    assert kwflow.distance([[2]], [[7.5]], solver=solver) == 0


def test_empty_bins_at_the_end():
    assert proved([3, 3, 3], [7, 0, 0]).distance == close(1)


@pytest.mark.parametrize("shape", [(60_000,), (1, 60_000), (60_000, 1)])
def test_a_long_line(shape):
    bump = np.exp(-(((np.arange(60_000) - 30_000) / 300) ** 2))
    solution = proved(bump.reshape(shape), np.roll(bump, 100).reshape(shape))
    assert solution.distance == close(100)
    assert solution.potential.shape == shape


def test_an_odd_sized_grid():
    blob = np.maximum(60**2 - ((np.indices((299, 299)) - 140) ** 2).sum(axis=0), 0)
    assert proved(blob, np.roll(blob, (3, 4), (0, 1)), L=4).distance == close(5)


def test_floats_of_mixed_precision_balance():
    y, x = np.indices((25, 25))
    first, second = (np.exp(-2.0 * ((y - v) ** 2 + (x - u) ** 2)) for v, u in ((6, 7), (18, 12)))
    assert proved(first.astype(np.float32), second).distance == close(13)


@pytest.mark.parametrize("solver", ["engine", "lemon", "ortools", "pot"])
@pytest.mark.parametrize("nudge", [2.0**-20, 2.0**-50])
def test_histograms_that_nearly_coincide(solver, nudge):
    moved = 1 + nudge * (at((8, 8), 0, 0) - at((8, 8), 3, 4))
    solution = kwflow.solve(np.ones((8, 8)), moved, solver=solver)
    assert solution.distance == close(5 * nudge / 64)
    assert solution.distance * (1 - 1e-7) <= solution.lower_bound <= 5 * nudge / 64


@pytest.mark.parametrize("dtype", [np.float64, np.longdouble, np.int64, np.uint64])
def test_a_difference_in_the_last_digits_of_unequal_totals(dtype):
    a = np.random.default_rng(1).integers(2**59, 2**60, 40).astype(dtype)
    b = a * dtype(3) + dtype(1000) * (np.arange(40) == 7).astype(dtype)
    exact = [
        [Fraction(*v.as_integer_ratio()) if v.dtype.kind == "f" else Fraction(int(v)) for v in h]
        for h in (a, b)
    ]
    running = np.cumsum(
        [p / sum(exact[0]) - q / sum(exact[1]) for p, q in zip(*exact, strict=True)]
    )
    assert proved(a, b).distance == close(float(sum(map(abs, running))))


def test_small_integers_do_not_wrap():
    assert proved(np.uint8([200, 100]), np.uint8([100, 200])).distance == close(1 / 3)


@pytest.mark.parametrize("m", [np.int64(2**62), 10**30, 1e308, 1e-320, True, np.float16(6e4)])
def test_any_scale(m):
    zero = type(m)(0)
    assert proved([m, m, zero], [zero, m, m]).distance == close(1)


@pytest.mark.parametrize(
    ("cost", "expected"), [(None, 1), (2, 9), (0.25, 1.5), (1e-9, 6e-9), (1e12, 4e12 + 1)]
)
def test_unequal_totals(cost, expected):
    assert proved([1, 0], [0, 5], unbalanced_cost=cost).distance == close(expected)


@pytest.mark.parametrize(("ground", "expected"), [("l2", sqrt(8)), ("l1", 4), ("linf", 2)])
def test_oblong_bins(ground, expected):
    assert proved(
        at((2, 3), 0, 0), at((2, 3), 1, 2), ground=ground, spacing=(2, 1)
    ).distance == close(expected)


def test_the_way_round_a_wall():
    mask, ends = np.array([[1, 0, 1], [1, 0, 1], [1, 1, 1]]), (at((3, 3), 0, 0), at((3, 3), 0, 2))
    assert proved(*ends, mask=mask, ground="l1").distance == close(6)
    assert proved(*ends, mask=mask, L=1).distance == close(2 + 2 * sqrt(2))


@pytest.mark.parametrize("mask", [[[1, 0, 1]] * 3, [[1, 0], [0, 1]]])
def test_parts_that_cannot_balance(mask):
    shape = np.shape(mask)
    with pytest.raises(ValueError, match="cannot balance"):
        kwflow.distance(at(shape, 0, 0), at(shape, -1, -1), mask=mask)


@pytest.mark.parametrize(
    "wrap",
    [
        np.ndarray.tolist,
        pd.DataFrame,
        lambda m: pd.DataFrame(m).astype("Int64"),
        sparse.csr_array,
        sparse.coo_matrix,
        np.asfortranarray,
        lambda m: m.astype(">f4"),
        lambda m: np.repeat(m, 2, 1)[:, ::2],
        Image.fromarray,
        lambda m: Image.fromarray(m).convert("RGB"),
        np.ma.masked_array,
    ],
)
def test_any_container(wrap):
    a, b = np.random.default_rng(2).integers(0, 255, (2, 4, 7), np.uint8)
    assert kwflow.distance(wrap(a), wrap(b)) == close(kwflow.distance(a, b))


def test_inputs_are_neither_changed_nor_kept():
    a, b = np.random.default_rng(3).random((2, 6, 6))
    before = a.copy()
    solution = kwflow.solve(a, b)
    assert (a == before).all()
    a[:] = 1
    assert solution.verify()


GOOD = np.ones((3, 4))


@pytest.mark.parametrize(
    ("b", "keywords", "message"),
    [
        (0 * GOOD, {}, "b: .*all zeros"),
        (np.where(at((3, 4), 1, 2), np.nan, 1), {}, "b: row 2, column 3 is NaN"),
        (np.where(at((3, 4), 1, 2), np.inf, 1), {}, "b: row 2, column 3 is infinite"),
        (GOOD - 2 * at((3, 4), 0, 1), {}, "b: row 1, column 2 is negative"),
        (GOOD.T, {}, "a is 3x4 and b is 4x3"),
        (np.ones((3, 4, 3)), {}, "b: .*3 axes"),
        ([[1, 2], [3]], {}, "b: the rows differ"),
        ([], {}, "b: .*no bins"),
        (GOOD * 1j, {}, "b: .*real numbers"),
        ([["1", "2"]], {}, "b: .*real numbers"),
        (sparse.coo_array((10**6, 10**6)), {}, "b: .*exceed the limit"),
        (np.broadcast_to(1.0, (10**5, 10**5)), {}, "b: .*exceed the limit"),
        (GOOD, {"ground": "l3"}, "ground must be"),
        (GOOD, {"L": 0}, "L must be"),
        (GOOD, {"L": 2.5}, "L must be"),
        (GOOD, {"L": 2, "tolerance": 0.1}, "either L or tolerance"),
        (GOOD, {"tolerance": 2}, "tolerance is a relative gap"),
        (GOOD, {"spacing": (1, 0)}, "spacing must be"),
        (GOOD, {"spacing": (1, 2, 3)}, "spacing must be"),
        (GOOD, {"spacing": (1, 1e12)}, "spacing: .*shortest move"),
        (GOOD, {"threads": 0}, "threads must be"),
        (GOOD, {"unbalanced_cost": -1}, "unbalanced_cost must be"),
        (GOOD, {"mask": 1 - at((3, 4), 0, 0)}, "a: row 1, column 1 holds mass"),
        (GOOD, {"mask": GOOD.T}, "mask: its shape"),
        (GOOD, {"solver": "simplex"}, "unknown solver"),
        (GOOD, {"solver": "sinkhorn"}, "need not reach the optimum"),
        (GOOD, {"solver": "pot", "L": 2}, "cannot honour L"),
        (GOOD, {"solver": "lemon", "time_limit": 5}, "cannot honour time_limit"),
        (GOOD, {"solver": "pot", "mask": GOOD}, "cannot honour mask"),
    ],
)
def test_bad_input_is_named(b, keywords, message):
    with pytest.raises(ValueError, match=message):
        kwflow.distance(GOOD, b, **keywords)


def test_a_graph_beyond_memory_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match="GB for 41,777,311,036 arcs"):
        kwflow.distance(np.ones((512, 512)), np.eye(512), solver="lemon")


@pytest.mark.filterwarnings("error")
def test_a_very_long_solve_is_announced():
    with pytest.raises(RuntimeWarning, match="tolerance="):
        kwflow.distance(np.ones((1000, 1000)), np.eye(1000))


@pytest.mark.parametrize("keywords", [{}, {"unbalanced_cost": 1e6}, {"mask": np.ones(100_000)}])
def test_mass_only_at_the_ends_of_a_long_line(keywords):
    assert proved(at((100_000,), 0), at((100_000,), -1), **keywords).distance == close(99_999)


@pytest.mark.parametrize("solver", ["engine", "lemon"])
@pytest.mark.parametrize("unit", [1e-300, 3e-160, 1e290])
@pytest.mark.parametrize(("cost", "expected"), [(None, 5), (2, 4), (1e5, 5)])
def test_any_spacing(solver, unit, cost, expected):
    ends = at((4, 5), 0, 0), at((4, 5), 3, 4)
    solution = proved(*ends, spacing=unit, unbalanced_cost=cost and cost * unit, solver=solver)
    assert solution.distance == close(expected * unit)


def test_integers_must_balance_exactly_around_a_mask():
    with pytest.raises(kwflow.InputError, match="cannot balance"):
        kwflow.distance(
            [10**14 + 1, 0, 0, 10**14 - 1, 0], [0, 10**14, 0, 0, 10**14], mask=[1, 1, 0, 1, 1]
        )


def test_a_mask_holds_no_costs():
    with pytest.warns(UserWarning, match="holds no costs"):
        assert kwflow.distance([[1, 0, 0]], [[0, 0, 1]], mask=[[1, 10, 1]]) == close(2)
