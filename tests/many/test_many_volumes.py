"""Volumes in Python: never by accident, in stacks, as points, and what a solution tells."""

from dataclasses import replace

import numpy as np
import ot
import pytest
import xarray as xr
from in_space import KEYWORDS, by_pot, random_volumes, route_lengths
from oracles import at, by_dense_costs
from scipy import sparse

import kwflow

AXES = (0, 1, 2)
SHAPE = (3, 5, 4)
A, B, _ = random_volumes(SHAPE, {}, 1)


@pytest.mark.parametrize("name", KEYWORDS)
def test_stacks_pairwise_and_nearest_agree_with_pot(name):
    *stack, keywords = random_volumes(SHAPE, KEYWORDS[name], 1, count=9)
    lengths, cost = route_lengths(SHAPE, keywords), keywords.get("unbalanced_cost")
    matrix = np.array([[by_dense_costs(a, b, lengths, cost) for b in stack] for a in stack])
    assert kwflow.pairwise(stack, axis=AXES, **keywords) == pytest.approx(matrix, rel=1e-8)
    series = kwflow.distance(np.array(stack), stack[0], axis=(-3, -2, -1), **keywords)
    assert series == pytest.approx(matrix[0], rel=1e-8)
    distances, _ = kwflow.nearest(stack[:2], stack[2:], 2, axis=AXES, **keywords)
    assert distances == pytest.approx(np.sort(matrix[:2, 2:])[:, :2], rel=1e-8)


@pytest.mark.parametrize("name", KEYWORDS)
def test_no_projection_lengthens_a_move(name):
    a, b, keywords = random_volumes(SHAPE, KEYWORDS[name], 1)
    geometry = kwflow.solve(a, b, axis=AXES, **keywords)._problem.geometry
    for projection in geometry.projections():
        changes = [np.abs(each.ravel()[:, None] - each.ravel()) for each in projection.maps]
        assert (projection.norm(changes) <= route_lengths(SHAPE, keywords) + 1e-12).all()


@pytest.mark.parametrize("value", [A, A.tolist(), xr.DataArray(A)], ids=type)
def test_three_long_axes_are_refused_with_each_reading(value):
    with pytest.raises(kwflow.InputError, match=r"volume.*axis=\(0, 1, 2\).*stack.*colour"):
        kwflow.distance(value, value)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"p": 2}, "p=2 takes one or two axes"),
        ({"ground": "sphere"}, "no volume"),
        ({"solver": "lemon"}, "cannot honour volume"),
        ({"spacing": (1, 2)}, "each of the 3 axes"),
        ({"periodic": (True, False)}, "three"),
        ({"mask": np.ones(SHAPE[1:])}, "its shape is 5x4"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(kwflow.InputError, match=message):
        kwflow.distance(A, B, axis=AXES, **keywords)


def test_the_keywords_follow_the_order_of_the_axes():
    expected = by_pot(A, B, {"spacing": (1, 2, 3)})
    assert kwflow.distance(A, B, axis=(2, 0, 1), spacing=(3, 1, 2)) == pytest.approx(expected)
    centres = {"depth": np.arange(3), "lat": 2 * np.arange(5), "x": 3 * np.arange(4)}
    a, b = xr.DataArray(A, centres), xr.DataArray(B, centres).T[::-1]
    with pytest.warns(UserWarning, match="flipped"):
        found = kwflow.distance(a, b, axis=("x", "depth", "lat"), spacing="auto")
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("ground", ["l1", "l2", "linf"])
def test_points_in_space(ground):
    first, second = np.random.default_rng(0).normal(size=(2, 60, 3))
    metric = {"l1": "cityblock", "l2": "euclidean", "linf": "chebyshev"}[ground]
    true = ot.emd2([], [], ot.dist(first, second, metric))
    solution = kwflow.solve(*map(kwflow.Points, (first, second)), cell_size=0.1, ground=ground)
    assert solution.verify() and abs(solution.distance - true) <= solution.binning_error < 0.2
    assert kwflow.distance(kwflow.Points([[0, 0, 0]]), kwflow.Points([[2, 3, 6]])) == 7


def test_the_plan_the_maps_the_way_between_and_the_picture():
    solution = kwflow.solve(at(SHAPE, 0, 4, 1), at(SHAPE, 2, 0, 3), axis=AXES, spacing=(1, 2, 3))
    assert solution.plan().nnz == 1 and (solution.interpolate(0.5) == at(SHAPE, 1, 2, 2)).all()
    assert solution.maps()["displacement"][:, 0, 4, 1].tolist() == [2, -8, 6]
    arrows = [own for axes in solution.plot().axes for own in axes.collections if hasattr(own, "U")]
    signs = [(np.sign(own.V.sum()), np.sign(own.U.sum())) for own in arrows]
    assert signs == [(-1, 1), (1, 1), (1, -1)]


@pytest.mark.parametrize(
    "name", ["l2", "l1", "linf", "linf, oblong", "L=2, oblong", "mask", "torus"]
)
def test_tampered_answers_are_rejected(name):
    a, b, keywords = random_volumes(SHAPE, KEYWORDS[name], 1)
    solution = kwflow.solve(a, b, axis=AXES, **keywords)
    bump = 1e-3 * (solution._problem.difference.values.reshape(SHAPE) > 0)
    for wrong in (
        replace(solution, distance=solution.distance * (1 - 1e-9)),
        replace(solution, lower_bound=solution.lower_bound * (1 + 1e-6)),
        replace(solution, potential=solution.potential * (1 - 1e-6)),
        replace(solution, potential=solution.potential + bump),
        replace(solution, flow=solution.flow * (1 - 1e-6), distance=solution.distance * (1 - 1e-6)),
    ):
        with pytest.raises(kwflow.ProofError):
            wrong.verify()


@pytest.mark.parametrize("keywords", [{}, {"tolerance": 0.01}])
def test_the_optimum_on_short_steps_is_not_taken_for_exact(keywords):
    a, b = np.random.default_rng(0).random((2, 12, 12, 12)) + 50 * np.indices((12, 12, 12))[:2] ** 2
    short = kwflow.solve(a, b, axis=AXES, L=2)
    problem = replace(short._problem, L=None, **keywords)
    with pytest.raises(kwflow.ProofError, match="too steep"):
        replace(short, L=None, _problem=problem).verify()


def test_a_flow_may_not_slip_between_forbidden_voxels():
    mask = np.ones((2, 2, 3), bool)
    mask[1, 0, 0] = mask[0, 1, 0] = False
    solution = kwflow.solve(at(mask.shape, 0, 0, 0), at(mask.shape, 1, 1, 0), axis=AXES, mask=mask)
    assert solution.distance == pytest.approx(1 + 3**0.5)
    direct = sparse.csr_array(([1.0], ([0], [9])), (12, 12))
    with pytest.raises(kwflow.ProofError, match="crosses the mask"):
        replace(solution, flow=direct, distance=2**0.5).verify()


@pytest.mark.slow
def test_both_losses():
    import jax
    import torch

    solution = kwflow.solve(A, B, axis=AXES)
    direction = np.random.default_rng(0).random(SHAPE) * (A > 0) * 1e-7
    change = (by_pot(A + direction, B, {}) - by_pot(A - direction, B, {})) / 2
    masses = torch.tensor(A[None], requires_grad=True)
    loss = kwflow.torch.wasserstein_loss(masses, torch.tensor(B), dim=(-3, -2, -1))
    loss.backward()
    assert loss.item() == pytest.approx(solution.distance)
    assert (masses.grad.numpy() * direction).sum() == pytest.approx(change, rel=1e-4)
    with jax.enable_x64():
        gradient = jax.jit(jax.grad(lambda a: kwflow.jax.wasserstein_loss(a, B, axis=AXES)))(A)
    assert (np.asarray(gradient) * direction).sum() == pytest.approx(change, rel=1e-4)
