"""The compiled loop over small pairs: its answers, its limits and its checker."""

import signal
import threading
import time
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from every_keyword import KEYWORDS, matrix_by_pot, members
from oracles import by_pot
from scipy.stats import wasserstein_distance

import kwflow
from kwflow import pairs
from kwflow.batch.layouts import Broadcast, Matrix
from kwflow.core.geometry.flat import Flat
from kwflow.core.length_table import length_table
from kwflow.core.proof.small import bounds_along_line, bounds_of_flow
from kwflow.runtime.jit import compiled


@pytest.mark.parametrize("name", KEYWORDS)
def test_pairwise_agrees_with_pot(either_way, name):
    stack = members(6, KEYWORDS[name])
    expected = matrix_by_pot(stack, stack, KEYWORDS[name])
    assert kwflow.pairwise(stack, **KEYWORDS[name]) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_counts_with_many_ties_on_any_shape(alone, seed):
    random = np.random.default_rng(seed)
    shape, ground = tuple(random.integers(1, 14, 2)), ["l1", "l2", "linf"][seed % 3]
    stack = random.poisson(random.choice([0.1, 1, 30]), (5, *shape))
    stack[:, 0, 0] += 1
    matrix = kwflow.pairwise(stack, ground=ground, axis=(0, 1))
    expected = [[by_pot(a, b, ground) for b in stack] for a in stack]
    assert matrix == pytest.approx(np.array(expected), rel=1e-9, abs=1e-15)
    assert not alone or shape == (1, 1)


@pytest.mark.parametrize("bins", [2, 100, 30_000])
def test_lines_agree_with_scipy(alone, bins):
    stack, places = np.random.default_rng(0).random((4, bins)), 0.3 * np.arange(bins)
    expected = [wasserstein_distance(places, places, stack[0], other) for other in stack[1:]]
    assert kwflow.distance(stack[0], stack[1:], axis=-1, spacing=0.3) == pytest.approx(expected)
    assert not alone


@pytest.mark.parametrize("tolerance", [0.2, 0.01, 1e-5])
@pytest.mark.parametrize("occupied", [0.02, 1])
@pytest.mark.parametrize("side", [12, 32, 40])
def test_a_tolerance_gives_the_answer_of_a_single_solve(side, occupied, tolerance):
    random = np.random.default_rng(0)
    stack = random.random((4, side, side)) * (random.random((4, side, side)) < occupied)
    stack[:, 0, 0] += 1
    alone = [kwflow.solve(stack[0], other, tolerance=tolerance).distance for other in stack[1:]]
    together = kwflow.distance(
        stack[0], np.tile(stack[1:], (3, 1, 1, 1)), axis=(-2, -1), tolerance=tolerance
    )
    assert together[0] == pytest.approx(alone, rel=1e-8)


@pytest.mark.parametrize("change", [1e-6, 1e-11, 1e-15, 1e-40])
def test_nearly_equal_floats_keep_their_digits(change):
    a = np.array([[0.1, 0.7, 0.0], [0.3, 0.0, 0.0]])
    b = a + np.array([[0, 0, 0], [0, 0, change]])
    total, extra = sum(map(Fraction, a.flat)), Fraction(change)
    expected = (
        extra
        / (total + extra)
        * (3 * Fraction(0.1) + 2 * Fraction(0.7) + 2 * Fraction(0.3))
        / total
    )
    assert kwflow.distance(a, b, ground="l1") == pytest.approx(float(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("scale", "dtype"),
    [
        (1e-310, float),
        (1e-120, float),
        (1e120, float),
        (1e307, float),
        (2**60, np.int64),
        (1, np.longdouble),
    ],
)
def test_masses_of_any_scale(scale, dtype):
    stack = np.array([[[1, 0], [0, 3]], [[0, 4], [0, 0]]], dtype) * dtype(scale)
    assert kwflow.pairwise(stack)[0, 1] == pytest.approx(1)


def test_members_of_different_types_are_not_rounded_to_one():
    huge = np.array([2**60, 2**60 + 1])
    matrix = kwflow.pairwise([huge, np.ones(2, np.float32), huge[::-1]])
    assert matrix[0] == pytest.approx([0, 2.0**-62, 2.0**-61], rel=1e-8, abs=0)


def test_pairs_that_are_too_full_for_the_loop_are_solved_among_the_others(alone):
    stack = np.random.default_rng(0).random((4, 44, 44))
    stack[2:, 1:] = 0
    matrix = kwflow.pairwise(stack, ground="l1")
    assert len(alone) == 1
    expected = [kwflow.solve(stack[0], other, ground="l1").distance for other in stack]
    assert matrix[0] == pytest.approx(expected, rel=1e-8)


def test_the_answers_do_not_depend_on_the_threads():
    stack = members(40, {})
    assert (kwflow.pairwise(stack, threads=1) == kwflow.pairwise(stack, threads=3)).all()


@compiled
def doubt_about(table, supply, tails, heads, flows, potential):
    space = np.zeros((2, len(supply)), np.int64)
    return bounds_of_flow(table, supply, tails, heads, flows, potential, space[0], space[1])[1]


@compiled
def doubt_on_a_line(supply, crossing, potential):
    return bounds_along_line(supply, crossing, potential)[1]


def test_the_checker_takes_only_a_proof():
    table = length_table(Flat((1, 4)), None, None)
    supply, tails = np.array([5.0, -5, -5, 5, 0]), np.array([0, 3])

    def doubt(heads=(1, 2), flows=(5, 5), potential=(1, 0, 0, 1, 0)):
        return doubt_about(
            table, supply, tails, np.array(heads), np.array(flows), np.array(potential, float)
        )

    assert doubt() < 1e-12
    assert doubt(flows=(5, 4)) >= 1  # mass is left behind
    assert doubt(heads=(2, 1)) >= 10  # it costs more than the potential proves
    assert doubt(heads=(2, 1), potential=(2, 0, 0, 2, 0)) >= 10  # whose slopes are too steep

    crossing, potential = np.array([5, 0, -5, 0]), np.array([1.0, 0, 0, 1])
    assert doubt_on_a_line(supply[:4], crossing, potential) < 1e-12
    assert doubt_on_a_line(supply[:4], np.array([4, 0, -5, 0]), potential) >= 1
    assert doubt_on_a_line(supply[:4], crossing, -potential) >= 10


@pytest.mark.parametrize("most", [(1, 2), (7, 100), (50, 6), (10_000, 1000)])
@pytest.mark.parametrize(
    "layout", [Matrix.of(23, None), Matrix.of(3, 31), Matrix.of(31, 1), Broadcast((4, 1), (1, 9))]
)
def test_the_blocks_hold_each_pair_once(layout, most):
    shares = list(layout.shares(*most))
    places = np.concatenate([share.places for share in shares])
    assert len(places) == len(set(places)) == layout.pairs
    assert max(len(share.places) for share in shares) <= most[0]
    assert max(len({*share.first, *share.second}) for share in shares) <= most[1]


def test_memory_beyond_the_result_does_not_grow_with_the_pairs():
    def beyond(count):
        stack = np.random.default_rng(0).random((count, 8))
        tracemalloc.start()
        matrix = kwflow.pairwise(stack, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - matrix.nbytes

    beyond(10)
    assert beyond(2500) < 1.5 * beyond(800)


def test_ctrl_c_stops_the_loop_at_once():
    stack = np.random.default_rng(0).random((150, 30, 30))
    kwflow.pairwise(stack[:2])
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        kwflow.pairwise(stack)
    deadline = time.monotonic() + 10  # all pairs would take a minute
    while any(thread.name == "kwflow" for thread in threading.enumerate()):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_the_first_error_ends_the_job_and_names_its_pair(alone):
    mask = np.array([1, 1, 0, 1, 1])
    stack = np.tile([1, 0, 0, 1, 0], (300, 1))
    stack[2, 3] = 2
    with pytest.raises(kwflow.InputError, match=r"cannot balance.*\(a\[2\] against b\)"):
        kwflow.distance(stack, [0, 1, 0, 0, 1], axis=-1, mask=mask, threads=1)
    assert len(alone) == 3


def test_a_long_job_says_so_first_and_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(pairs.Pairs, "seconds_for", lambda *_: 600)
    monkeypatch.setattr("kwflow.runtime.status.QUIET_SECONDS", 0.001)
    with pytest.warns(RuntimeWarning, match="19,900 pairs of 6x8 bins may take 10 minutes"):
        kwflow.pairwise(members(200, {}))
    assert " of 19,900 pairs" in capsys.readouterr().err
