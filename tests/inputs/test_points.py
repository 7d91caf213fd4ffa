"""Scattered samples, against the distance between the points themselves."""

import warnings
from pathlib import Path

import numpy as np
import ot
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

import kwflow
from kwflow import Points

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
METRICS = {"l2": "euclidean", "l1": "cityblock", "linf": "chebyshev"}


@pytest.mark.parametrize("seed", range(30))
def test_the_binning_error_is_a_bound(seed):
    random = np.random.default_rng(seed)
    ground, cost = list(METRICS)[seed % 3], [None, 0.7][seed % 5 == 4]
    places = [
        random.normal(size=(random.integers(1, 40), 2)) * [1, 3] + random.random() for _ in "ab"
    ]
    weights = [random.random(len(p)) if seed % 2 else np.ones(len(p)) for p in places]
    size = random.choice([0.2, 1, 5])
    solution = kwflow.solve(
        *map(Points, places, weights), ground=ground, cell_size=size, unbalanced_cost=cost
    )
    lengths = cdist(*places, METRICS[ground])
    if cost:  # one more point on each side takes what is created or destroyed
        lengths = np.pad(lengths, (0, 1), constant_values=cost)
        lengths[-1, -1] = 0
        a, b = np.append(weights[0], weights[1].sum()), np.append(weights[1], weights[0].sum())
    else:
        a, b = (w / w.sum() for w in weights)
    truth = ot.emd2(a, b, lengths)
    assert solution.verify()
    assert (
        solution.lower_bound - solution.binning_error
        <= truth
        <= solution.distance + solution.binning_error
    )
    assert 0 < solution.binning_error <= 2 * size * (a.sum() if cost else 1)


def test_a_chosen_size_is_reported():
    samples = np.random.default_rng(0).normal(size=(200, 2))
    with pytest.warns(UserWarning, match="gathered in cells of 0.0"):
        solution = kwflow.solve(
            Points(samples), Points(samples + np.array([0.3, 0.4])), ground="l1"
        )
    assert abs(solution.distance - 0.7) <= solution.binning_error < 0.04
    y, x = solution.coordinates
    assert (len(y), len(x)) == solution.potential.shape
    assert y[0] > y[-1] and x[0] < x[-1]


def test_samples_on_a_line():
    a, b = np.random.default_rng(1).normal(size=(2, 500))
    with pytest.warns(UserWarning, match="gathered"):
        solution = kwflow.solve(Points(a), Points(2 * b))
    assert abs(solution.distance - wasserstein_distance(a, 2 * b)) <= solution.binning_error < 1e-3


def test_points_on_a_grid_are_not_moved():
    solution = kwflow.solve(Points([[0.1, 0.2], [0.2, 0.2]]), Points([[0.4, 0.6], [0.5, 0.6]]))
    assert (solution.distance, solution.binning_error) == (pytest.approx(0.5), 0)
    assert kwflow.solve([1, 0], [0, 1]).binning_error == 0
    clouds = [Points([[k, 0]]) for k in (0, 3, 10)]
    assert kwflow.pairwise(clouds)[0].tolist() == pytest.approx([0, 3, 10])


def test_frames_of_points():
    a = pd.DataFrame({"x": [0, 3], "y": [0, 4], "w": [1, 0]})
    b = pd.DataFrame({"w": [0, 1], "y": [0, 4], "x": [0, 3]})
    assert kwflow.distance(a, b) == pytest.approx(5)
    assert kwflow.distance(a, b.set_index(["y", "x"])) == pytest.approx(5)
    assert kwflow.distance(Points(a[["x", "y"]]), Points(b[["y", "x"]])) == 0


def test_points_against_a_grid_with_coordinates():
    grid = xr.DataArray([[1, 0], [0, 0]], {"x": [5, 15], "y": [100, 110]})
    with pytest.warns(UserWarning, match="gathered in the cells of a|aligned|transposed"):
        solution = kwflow.solve(grid, Points([[36, 140]]))
    assert (solution.distance, solution.binning_error) == (pytest.approx(50), pytest.approx(1))
    assert solution.coordinates[0].tolist() == [5, 15, 25, 35]


def test_an_array_of_samples_stays_a_matrix_with_a_warning():
    a, b = np.random.default_rng(2).random((2, 1000, 2))
    with pytest.warns(UserWarning, match="kwflow.Points"):
        assert kwflow.distance(a, b, ground="l1") == pytest.approx(
            kwflow.distance(a.T, b.T, ground="l1")
        )
    for other in (b - 0.5, b[:900]):
        with pytest.raises(kwflow.InputError, match=r"kwflow\.Points"):
            kwflow.distance(a, other)


def test_the_command_never_calls_a_binned_answer_exact(command):
    Path("p.csv").write_text("x,y,a,b\n0,0,1,0\n1,1,1,1\n1e9,0.31415926e9,1,1\n")
    for name in ("distance", "pairwise"):
        status, output, errors = command(name, "p.csv", "--ground", "l1")
        assert status == 0
        assert "binning error at most" in output + errors
        assert "exact" not in output + errors


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Points(np.ones((5, 4))), "three columns"),
        (lambda: Points(np.ones((2, 9))), "transpose"),
        (lambda: Points((np.ones(2), np.ones(2))), "column_stack"),
        (lambda: Points([]), "no points"),
        (lambda: Points([[0, np.nan]]), "point 1 is missing"),
        (lambda: Points(np.ma.masked_equal([1, 9], 9)), "point 2 is missing"),
        (lambda: Points([["a", "b"]]), "real numbers"),
        (lambda: Points([1, 2], [1]), "need 2 weights"),
        (lambda: Points([1, 2], [1, -1]), "weight of point 2"),
        (lambda: kwflow.distance(Points([1], [0]), Points([1])), "all zeros"),
        (lambda: kwflow.distance(Points([1]), Points([[1, 2]])), "on a line"),
        (lambda: kwflow.distance(Points([1]), [1]), "both as kwflow.Points"),
        (lambda: kwflow.distance(Points([1]), Points([2]), spacing=2), "cell_size, not spacing"),
        (lambda: kwflow.distance(Points([1]), Points([2]), cell_size=0), "positive"),
        (
            lambda: kwflow.distance(Points([0, 0.31]), Points([9.7]), cell_size=1e-9),
            "larger cell_size",
        ),
        (lambda: kwflow.distance(Points([-1e308]), Points([1e308])), "more than a float"),
        (lambda: kwflow.distance([1], [1], cell_size=1), "is for points"),
    ],
)
def test_bad_points_are_named(call, message):
    with pytest.raises(kwflow.InputError, match=message), warnings.catch_warnings(action="error"):
        call()
