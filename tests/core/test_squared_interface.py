"""p=2 at the front doors: its proof, its refusals, points, interpolation and the command."""

import json
from dataclasses import replace

import numpy as np
import ot
import pytest
from oracles import at, w2_by_pot
from scipy import sparse

import kwflow
from kwflow.core.proof.squared import _most_above_cost
from kwflow.solvers.base import supported_by
from kwflow.solvers.lemon import Lemon

A, B = np.random.default_rng(0).random((2, 7, 9)) ** 3
A[2, :4] = B[5] = 0


@pytest.fixture(params=[{}, {"spacing": (0.3, 0.71)}, {"unbalanced_cost": 1.5}], ids=str)
def solution(request):
    return kwflow.solve(A, B, p=2, **request.param)


def priced(solution, flow):
    """The solution with another flow, and with the distance and bound that go with it."""
    places = np.argwhere(A >= 0) * solution._problem.geometry.spacing
    cost = (flow * ot.dist(places)).sum()
    if solution.discarded is not None:
        cost += 1.5**2 * np.abs(solution.discarded).sum()
    return replace(solution, flow=sparse.csr_array(flow), distance=cost**0.5, lower_bound=0)


def test_tampered_answers_are_rejected(solution):
    first, second = solution.potentials
    flow = solution.flow.toarray()
    (u, v), (x, y) = np.argwhere(flow > 1e-4)[[0, -1]]
    swapped = flow.copy()
    swapped[[u, x, u, x], [v, y, y, v]] += [-1e-6, -1e-6, 1e-6, 1e-6]
    short = flow.copy()
    short[u, v] -= 1e-7
    raised = first + at(A.shape, 2, 1) * 1e-3  # on an empty bin, so the objective stays
    for wrong in (
        replace(solution, distance=solution.distance * (1 - 1e-9)),
        replace(solution, lower_bound=solution.distance * (1 + 1e-6)),
        replace(solution, potentials=None),
        replace(solution, potentials=(first * (1 - 1e-6), second * (1 - 1e-6))),
        replace(solution, potentials=(first * (1 + 1e-6), second * (1 + 1e-6))),
        replace(solution, potentials=(raised, second)),
        replace(solution, potentials=(first * np.nan, second)),
        replace(solution, potentials=(first + 1e30, second - 1e30)),
        replace(solution, flow=-solution.flow),
        priced(solution, swapped),
        priced(solution, short),
    ):
        with pytest.raises(kwflow.ProofError):
            wrong.verify()
    assert priced(solution, flow).verify()


def test_mass_cannot_pass_through_a_bin_that_does_not_hold_it():
    solution = kwflow.solve([1, 0, 0], [0, 0, 1], p=2)
    chain = sparse.csr_array(([1.0, 1.0], ([0, 1], [1, 2])), (3, 3))
    halved = tuple(each / 2 for each in solution.potentials)
    wrong = replace(solution, flow=chain, distance=2**0.5, lower_bound=0, potentials=halved)
    with pytest.raises(kwflow.ProofError, match="does not balance"):
        wrong.verify()


@pytest.mark.parametrize("shape", [(1, 1), (1, 8), (7, 1), (6, 11), (16, 15)])
def test_the_checker_tries_all_pairs(shape):
    first, second = np.random.default_rng(0).random((2, *shape)) * 50
    costs = ot.dist(np.argwhere(first > 0) * (0.7, 1.9))
    expected = (first.reshape(-1, 1) + second.ravel() - costs).max()
    assert _most_above_cost(first, second, (0.7, 1.9)) == pytest.approx(expected)


@pytest.mark.parametrize("solver", ["lemon", "ortools", "pot"])
@pytest.mark.parametrize("spacing", [(1, 1), (0.3, 0.71)])
def test_other_solvers(solver, spacing):
    solution = kwflow.solve(A, B, p=2, solver=solver, spacing=spacing)
    expected = pytest.approx(w2_by_pot(A, B, spacing), rel=1e-8)
    assert solution.distance == expected and solution.lower_bound == expected
    assert solver != "lemon" or solution.verify()


def test_a_subclass_must_declare_it_again():
    class Mine(Lemon):
        pass

    assert "p=2" in supported_by(Lemon) and "p=2" not in supported_by(Mine)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"p": 3}, "p must be 1 or 2"),
        ({"p": True}, "p must be 1 or 2"),
        ({"p": "2"}, "p must be 1 or 2"),
        ({"ground": "l1"}, "p=2 needs the ground l2, and not l1"),
        ({"ground": "sphere"}, "not sphere"),
        ({"L": 2}, "p=2 does not combine with L"),
        ({"mask": A > 0}, "p=2 does not combine with mask"),
        ({"periodic": True}, "p=2 does not combine with periodic"),
        ({"solver": "highs_dual"}, "cannot honour p=2"),
        ({"solver": "lemon", "unbalanced_cost": 1}, "unbalanced_cost with p=2"),
        ({"spacing": 1e200}, "spacing must lie between"),
        ({"unbalanced_cost": 1e200}, "unbalanced_cost must lie between"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(kwflow.InputError, match=message):
        kwflow.distance(A, B, **{"p": 2} | keywords)


@pytest.mark.parametrize("cost", [None, 0.4])
def test_the_binning_error_holds(cost):
    """A few points lie far from their cells' centres, so a mean move would be too small a bound."""
    centres = np.argwhere(np.ones((5, 5))) + 0.5
    moved = centres + 0.45 * (np.arange(25) < 2)[:, None]
    solution = kwflow.solve(
        kwflow.Points(centres), kwflow.Points(moved), p=2, cell_size=1, unbalanced_cost=cost
    )
    true = np.sqrt(2 * min(2 * 0.45**2, 2 * cost**2) if cost else 4 * 0.45**2 / 25)
    assert solution.distance == 0 and true <= solution.binning_error < 1.2 * true


def test_for_p_1_the_potentials_are_the_potential_and_its_negative():
    solution = kwflow.solve(A, B)
    assert np.array_equal(solution.potentials, [solution.potential, -solution.potential])
    assert kwflow.solve(A, B, solver="pot").potentials is None


@pytest.mark.parametrize("keywords", [{}, {"p": 2}, {"ground": "l1"}, {"L": 1}], ids=str)
def test_interpolation_keeps_the_ends_the_mass_and_the_mean(keywords):
    solution = kwflow.solve(A, B, **keywords)
    mu, nu = A / A.sum(), B / B.sum()
    assert solution.interpolate(0) == pytest.approx(mu, abs=1e-15)
    assert solution.interpolate(1) == pytest.approx(nu, abs=1e-15)
    between = solution.interpolate(0.3)
    assert between.min() >= 0
    for moment in (1, *np.indices(A.shape)):
        assert (between * moment).sum() == pytest.approx(((0.7 * mu + 0.3 * nu) * moment).sum())


def test_a_shape_moves_whole_and_takes_the_short_way_round():
    a = np.pad(A, 6) / A.sum()
    halfway = kwflow.solve(a, np.roll(a, (4, -6), (0, 1)), p=2).interpolate(0.5)
    assert halfway == pytest.approx(np.roll(a, (2, -3), (0, 1)), abs=1e-14)
    ring = kwflow.solve([1, 0, 0, 0, 0], [0, 0, 0, 1, 0], periodic=True)
    assert ring.interpolate(0.25).tolist() == [0.5, 0, 0, 0, 0.5]


@pytest.mark.parametrize(
    ("keywords", "t", "message"),
    [
        ({"mask": A >= 0}, 0.5, "mask"),
        ({"unbalanced_cost": 1}, 0.5, "unbalanced_cost"),
        ({"ground": "sphere", "latitude": range(7), "longitude": range(9)}, 0.5, "sphere"),
        *(({}, t, "from 0 to 1") for t in (-0.1, 1.5, np.nan, "0.5", [0, 1])),
    ],
)
def test_what_interpolation_refuses(keywords, t, message):
    with pytest.raises(kwflow.InputError, match=message):
        kwflow.solve(A, B, **keywords).interpolate(t)


@pytest.mark.parametrize("pair", [(A, B), (A[0], B[0])], ids=["grid", "line"])
def test_the_plot_has_a_strip(pair):
    titles = [axes.get_title() for axes in kwflow.solve(*pair, p=2).plot().axes]
    assert {"t = 0", "t = 0.5", "t = 1"} <= set(titles)


def test_the_commands(command):
    np.save("a.npy", A)
    np.save("b.npy", B)
    expected = w2_by_pot(A, B)
    status, out, _ = command("distance", "a.npy", "b.npy", "-p", "2", "--json", "--maps", "m.npz")
    facts = json.loads(out)
    assert (status, facts["p"], facts["verified"]) == (0, 2, True)
    assert facts["distance"] == pytest.approx(expected)
    assert np.load("m.npz")["cost_sent"].sum() == pytest.approx(expected**2)
    for name in ("distance", "pairwise", "nearest"):
        _, out, errors = command(name, "a.npy", "b.npy", "-p", "2")
        assert f"{expected:.10g}"[:8] in out and "W2" in out + errors
    status, _, errors = command("distance", "a.npy", "b.npy", "-p", "2", "-L", "3")
    assert status == 2 and "-p 2 does not combine with -L" in errors
