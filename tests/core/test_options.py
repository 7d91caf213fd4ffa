"""Spacing, masks and unbalanced transport, against a dense linear program."""

import numpy as np
import pytest
from oracles import by_linear_program, lengths, route_lengths
from scipy import ndimage

import kwflow

pytestmark = pytest.mark.usefixtures("both_ways")

SPACINGS = [(1, 1), (2, 1), (0.3, 1.7), (1000, 1000)]


def case(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(2, 7, 2))
    a, b = random.random((2, *shape)) * (random.random((2, *shape)) < 0.7)
    a[0, 0] = b[-1, -1] = 1
    return random, shape, a, b, ["l2", "l1", "linf"][seed % 3], SPACINGS[seed % 4]


@pytest.mark.parametrize("solver", ["engine", "lemon"])
@pytest.mark.parametrize("seed", range(24))
def test_spacing_and_unbalanced_cost(seed, solver):
    random, shape, a, b, ground, spacing = case(seed)
    cost = None if seed % 5 == 0 else random.choice([0.1, 0.8, 2, 50]) * max(spacing)
    solution = kwflow.solve(
        a, b, ground=ground, spacing=spacing, unbalanced_cost=cost, solver=solver
    )
    assert solution.verify()
    assert solution.distance == pytest.approx(
        by_linear_program(a, b, lengths(shape, ground, spacing), cost), rel=1e-8
    )


@pytest.mark.parametrize("solver", ["engine", "lemon"])
@pytest.mark.parametrize("seed", range(36))
def test_masks(seed, solver):
    random, shape, a, b, ground, spacing = case(seed)
    mask, cost, L = (
        random.random(shape) < 0.75,
        [None, 3 * max(spacing)][seed // 12 == 2],
        1 + seed % 5,
    )
    mask[0, 0] = True
    b[0, 0] += 0.1
    if cost is None:
        mask = ndimage.label(mask)[0] == 1
    a, b = a * mask, b * mask
    solution = kwflow.solve(
        a, b, ground=ground, spacing=spacing, mask=mask, L=L, unbalanced_cost=cost, solver=solver
    )
    assert solution.verify()
    on_graph = by_linear_program(a, b, route_lengths(shape, ground, spacing, L, mask), cost)
    with_every_move = by_linear_program(
        a, b, route_lengths(shape, ground, spacing, None, mask), cost
    )
    assert solution.distance == pytest.approx(on_graph, rel=1e-8)
    assert solution.lower_bound <= with_every_move * (1 + 1e-9)


def test_islands_that_balance_alone():
    a, b = np.array([[0.1, 0.2, 0, 0.7, 0]]), np.array([[0.2, 0.1, 0, 0, 0.7]])
    assert kwflow.distance(a, b, mask=[[1, 1, 0, 1, 1]]) == pytest.approx(0.8)


@pytest.mark.parametrize(
    "keywords", [{}, {"ground": "l1"}, {"L": 2}, {"unbalanced_cost": 2}, {"solver": "pot"}]
)
def test_the_plan_has_the_marginals_and_the_cost(keywords):
    a, b = np.random.default_rng(0).random((2, 13, 19)) ** 3
    solution, price = kwflow.solve(a, b, **keywords), keywords.get("unbalanced_cost", 0)
    plan, lost = solution.plan(), solution.discarded if price else np.zeros(a.shape)
    mu, nu = (a, b) if price else (a / a.sum(), b / b.sum())
    assert plan.min() >= 0
    assert plan.sum(axis=1) == pytest.approx((mu - np.maximum(lost, 0)).ravel(), abs=1e-12)
    assert plan.sum(axis=0) == pytest.approx((nu + np.minimum(lost, 0)).ravel(), abs=1e-12)
    routes = route_lengths(a.shape, keywords.get("ground", "l2"), L=keywords.get("L"))
    assert (plan.toarray() * routes).sum() + price * abs(lost).sum() == pytest.approx(
        solution.distance
    )


@pytest.mark.parametrize("keywords", [{}, {"ground": "l1"}, {"L": 2}])
def test_the_potential_is_a_subgradient(keywords):
    random = np.random.default_rng(1)
    mu, nu = random.dirichlet(np.ones(80), 2).reshape(2, 8, 10)
    solution = kwflow.solve(mu, nu, **keywords)
    assert (solution.potential * (mu - nu)).sum() == pytest.approx(solution.distance, rel=1e-8)
    for share in (1, 0.1, 0.001) * 5:
        other = (1 - share) * mu + share * random.dirichlet(np.ones(80)).reshape(8, 10)
        tangent = solution.distance + (solution.potential * (other - mu)).sum()
        assert kwflow.distance(other, nu, **keywords) >= tangent - 1e-8


def test_pairwise_agrees_with_single_distances():
    stack = np.random.default_rng(2).random((4, 7, 9))
    expected = np.array([[kwflow.distance(a, b, L=2, spacing=2) for b in stack] for a in stack])
    assert kwflow.pairwise(stack, L=2, spacing=2) == pytest.approx(expected)
    assert kwflow.pairwise(stack[:1], iter(stack[1:]), L=2, spacing=2, threads=3) == pytest.approx(
        expected[:1, 1:]
    )
    with pytest.raises(ValueError, match=r"others\[1\]: .*all zeros"):
        kwflow.pairwise(stack, [stack[0], 0 * stack[0]])


@pytest.mark.parametrize(
    ("shape", "keywords"),
    [((9, 12), {}), ((30,), {}), ((5, 5), {"solver": "ortools", "mask": np.ones((5, 5))})],
)
def test_plots(tmp_path, shape, keywords):
    a, b = np.random.default_rng(3).random((2, *shape))
    figure = kwflow.solve(a, b, **keywords).plot(tmp_path / "moves.png", names=(r"$\broken{$", "b"))
    assert len(figure.axes) >= 3
    assert (tmp_path / "moves.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "pattern", ["{}", "atlas_{}_tal_nlin_sym_09a_converted.nii.gz", "/data" * 9 + "/{}.png"]
)
def test_long_names_get_titles_that_tell_them_apart(pattern):
    names = pattern.format("grey"), pattern.format("white")
    figure = kwflow.solve(np.eye(3), np.ones((3, 3))).plot(names=names)
    first, second = (axes.get_title() for axes in figure.axes[:2])
    assert "grey" in first and "white" in second
    assert max(len(first), len(second)) <= 32
