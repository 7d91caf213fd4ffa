"""Nearest neighbours, and the bounds that rule candidates out."""

import numpy as np
import pytest
from every_keyword import KEYWORDS, costs_of, matrix_by_pot, members

import kwflow
from kwflow import neighbours, pairs
from kwflow.batch.layouts import Matrix
from kwflow.calls import Call
from kwflow.inputs.python import group_of


@pytest.fixture(autouse=True)
def one_in_a_round(monkeypatch):
    """So that the bounds decide, even among few and quick candidates."""
    monkeypatch.setattr(neighbours, "ROUND_SECONDS", 0)


@pytest.mark.parametrize("name", KEYWORDS)
def test_neighbours_agree_with_pot(either_way, name):
    keywords = KEYWORDS[name]
    queries, stack = members(2, keywords, occupied=0.1), members(40, keywords, 1, occupied=0.1)
    expected = matrix_by_pot(queries, stack, keywords)
    distances, indices = kwflow.nearest(queries, stack, 3, **keywords)
    assert distances == pytest.approx(np.sort(expected)[:, :3], rel=1e-8, abs=1e-12)
    assert np.take_along_axis(expected, indices, 1) == pytest.approx(distances, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("name", KEYWORDS)
def test_no_projection_lengthens_a_move(name):
    keywords = KEYWORDS[name]
    histograms = group_of(members(2, keywords), "a", None, print)
    geometry = Call(keywords).pairs(histograms, Matrix.of(2, None)).common.geometry
    costs = costs_of(keywords)
    for projection in geometry.projections():
        changes = [np.abs(each.ravel()[:, None] - each.ravel()) for each in projection.maps]
        assert projection.norm(changes).max() > 0
        assert (projection.norm(changes) <= costs + 1e-12 * costs.max()).all()


def blobs(count, side, seed):
    y, x = np.indices((side, side))
    centres = np.random.default_rng(seed).uniform(0, side, (count, 2, 1, 1))
    return np.exp(-((y - centres[:, 0]) ** 2 + (x - centres[:, 1]) ** 2) / 8)


@pytest.mark.parametrize(
    "keywords", [{}, {"periodic": True}, {"ground": "linf"}, {"unbalanced_cost": 4}, {"p": 2}]
)
def test_most_candidates_are_never_solved(monkeypatch, keywords):
    solved, real = [], pairs.solve_block
    monkeypatch.setattr(
        pairs, "solve_block", lambda *given: solved.append(len(given[1].i)) or real(*given)
    )
    queries, stack = blobs(3, 12, 0), blobs(400, 12, 1)
    distances, indices = kwflow.nearest(queries, stack, 4, **keywords)
    assert sum(solved) < 0.1 * 3 * 400
    matrix = kwflow.pairwise(queries, stack, **keywords)
    assert (indices == np.argsort(matrix, kind="stable")[:, :4]).all()
    assert (distances == np.sort(matrix)[:, :4]).all()


def test_ties_go_to_the_lower_index():
    stack = np.eye(9)[[8, 5, 3, 4, 5, 4, 3, 0]]
    assert kwflow.nearest(np.eye(9)[[4]], stack, 4)[1].tolist() == [[3, 5, 1, 2]]


@pytest.mark.parametrize("side", [12, 40])
def test_with_a_tolerance_none_left_out_is_much_nearer(side):
    queries, stack = blobs(1, side, 0), blobs(25, side, 1)
    distances, indices = kwflow.nearest(queries, stack, 3, tolerance=0.05)
    exact = kwflow.pairwise(queries, stack)[0]
    assert (exact[indices[0]] <= distances[0] * (1 + 1e-8)).all()
    assert np.delete(exact, indices[0]).min() >= 0.95 * distances[0, -1]


def test_masses_near_the_ends_of_the_floats_are_not_ruled_out():
    stack = np.array([[0, 0, 0, 1], [1e308, 1e308, 0, 0], [5e-324, 0, 0, 0], [0, 1, 0, 0]])
    distances, indices = kwflow.nearest([[1, 0, 0, 0]], stack, 2)
    assert (distances.tolist(), indices.tolist()) == ([[0, 0.5]], [[2, 1]])


def test_the_count_is_checked():
    assert kwflow.nearest([], np.eye(3), 2)[1].shape == (0, 2)
    with pytest.raises(kwflow.InputError, match="only 3 histograms"):
        kwflow.nearest(np.eye(3), np.eye(3), 4)
    with pytest.raises(kwflow.InputError, match="k must be"):
        kwflow.nearest(np.eye(3), np.eye(3), 0)
