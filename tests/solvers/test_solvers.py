"""Each solver against POT, and the traps of each library."""

import numpy as np
import pytest
from oracles import at, by_pot

import kwflow
from kwflow import pairs
from kwflow.core.problem import make_problem
from kwflow.core.proof import checker
from kwflow.core.solution import conclude
from kwflow.solvers import processes, registry, stabilised_sinkhorn
from kwflow.solvers.base import Settings, size_of
from kwflow.study.datasets.synthetic import Synthetic

A, B = np.random.default_rng(0).random((2, 5, 7)) * (
    np.random.default_rng(1).random((2, 5, 7)) < 0.7
)
SOLVERS = registry.all_solvers()


def run(name, a=A, b=B, ground="l2", formulation="bipartite", regularisation=None):
    problem = make_problem(a, b, ground)
    if reason := SOLVERS[name].skip(*size_of(problem, formulation)):
        pytest.skip(reason)
    solver = SOLVERS[name](problem, Settings(formulation, regularisation))
    solver.run()
    solution = conclude(problem, solver.answer(), name)
    checker.check_flow(problem, solution)
    return solver, solution


@pytest.mark.parametrize(
    ("name", "formulation", "ground"),
    [
        (name, formulation, ground)
        for name, solver in SOLVERS.items()
        for formulation in solver.formulations
        for ground in ("l1", "linf", "l2")
        if solver.handles(ground) and not solver.regularised
    ],
)
@pytest.mark.parametrize("masses", ["floats", "integers"])
def test_the_optimum(name, formulation, ground, masses):
    a, b = (A, B) if masses == "floats" else ((A * 1000).astype(int), (B * 1000).astype(int))
    solver, solution = run(name, a, b, ground, formulation)
    assert solution.distance == pytest.approx(by_pot(a, b, ground), rel=solver.precision)
    assert solution.potential is None or solution.verify()


@pytest.mark.parametrize(
    "name", ["ortools", "lemon", "lemon_cost_scaling", "lemon_cycle_canceling"]
)
def test_huge_supplies_on_long_arcs_do_not_overflow(name):
    # Their product is far beyond 64 bits, so a library's own total would be wrong.
    a, b = (
        at((3, 90), y, x) + 1e-3 * np.random.default_rng(x).random((3, 90))
        for y, x in ((0, 0), (2, 89))
    )
    assert kwflow.distance(a, b, solver=name) == pytest.approx(by_pot(a, b), rel=1e-8)


@pytest.mark.parametrize("name", ["ortools", "lemon"])
@pytest.mark.parametrize("spacing", [1e-7, 1e15])
def test_lengths_are_scaled_not_truncated(name, spacing):
    assert kwflow.distance(A, B, solver=name, spacing=spacing) == pytest.approx(
        spacing * by_pot(A, B), rel=1e-8, abs=0
    )


def test_ortools_status_is_read_before_its_flows():
    solver = SOLVERS["ortools"](make_problem(A, B), Settings())
    solver.model.set_node_supply(0, int(solver.supply[0]) + 5)
    with pytest.raises(kwflow.SolverError, match="UNBALANCED"):
        solver.run()


def test_lemon_is_never_given_unequal_totals(monkeypatch):
    problem = make_problem(A, B)
    units = problem.units()
    monkeypatch.setattr(type(problem), "units", lambda *_: units._replace(supply=units.supply - 1))
    with pytest.raises(kwflow.SolverError, match="supply and demand differ"):
        SOLVERS["lemon"](problem, Settings())


def test_pot_at_its_iteration_cap_is_an_error(monkeypatch):
    monkeypatch.setattr(SOLVERS["pot"], "iterations", 3)
    with pytest.raises(kwflow.SolverError, match="did not reach the optimum"):
        kwflow.distance(A, B, solver="pot")


def test_a_flow_that_does_not_balance_is_an_error(monkeypatch):
    honest = SOLVERS["lemon"].answer
    monkeypatch.setattr(
        SOLVERS["lemon"],
        "answer",
        lambda self: honest(self)._replace(mass=honest(self).mass * 0.99),
    )
    with pytest.raises(kwflow.SolverError, match="does not balance"):
        kwflow.distance(A, B, solver="lemon")


def test_opencv_stops_early_and_is_never_called_optimal():
    a, b = (Synthetic().image("SyntheticScene", image, 20).masses for image in ("1001", "1002"))
    solver, solution = run("opencv", a, b)
    assert solver.status == "not_converged"
    assert solution.distance > by_pot(a, b) * (1 + solver.precision)


@pytest.mark.parametrize("name", ["sinkhorn", "stabilised_sinkhorn"])
def test_sinkhorn_nears_the_optimum_from_above(name):
    results = [run(name, regularisation=regularisation) for regularisation in (1, 0.3, 0.1)]
    loose, middle, tight = (solution.distance for _, solution in results)
    assert by_pot(A, B) < tight < middle < loose
    assert tight < 1.05 * by_pot(A, B)
    assert all(
        solver.status == "approximate" and solver.measures()["marginal_error"] <= 1e-4
        for solver, _ in results
    )


def test_stabilised_sinkhorn_agrees_with_pots_and_goes_further():
    plain, stabilised = (
        run(name, regularisation=0.3)[1].distance for name in ("sinkhorn", "stabilised_sinkhorn")
    )
    assert stabilised == pytest.approx(plain, rel=1e-3)
    assert run("stabilised_sinkhorn", regularisation=0.003)[1].distance == pytest.approx(
        by_pot(A, B), rel=2e-3
    )


@pytest.mark.parametrize("name", ["sinkhorn", "stabilised_sinkhorn"])
def test_sinkhorn_says_when_it_did_not_converge(name, monkeypatch):
    monkeypatch.setattr(SOLVERS["sinkhorn"], "iterations", 2)
    monkeypatch.setattr(stabilised_sinkhorn, "ITERATIONS", 4)
    solver, solution = run(name, regularisation=0.3)
    assert solver.status == "not_converged"
    assert solution.distance > by_pot(A, B)


def test_an_underflowing_sinkhorn_is_not_converged():
    assert (
        run("sinkhorn", at((1, 30), 0, 0), at((1, 30), 0, 29), regularisation=0.001)[0].status
        == "not_converged"
    )


def test_a_missing_package_is_the_reason_for_a_skip(monkeypatch):
    monkeypatch.setattr(SOLVERS["opencv"], "package", "no_such_package")
    assert SOLVERS["opencv"].skip(8, 16) == "the package no_such_package is not installed"


def test_tree_emd_is_rooted_at_the_centre():
    a, b = np.random.default_rng(2).random((2, 21, 30))
    solver, solution = run("ling_okada", a, b, "l1", "reduced")
    assert solution.verify()
    assert np.argmax(solver.tree.node["size"]) == 10 * solver.grid.stride + 15


@pytest.mark.parametrize("name", ["highs_dual", "highs_barrier", "glop_primal"])
def test_linear_programs_keep_masses_of_a_wide_range(name):
    for seed in range(40):
        random = np.random.default_rng(seed)
        a, b = 10 ** (random.choice([9, 16, 30]) * random.random((2, 8, 9)))
        ground = ["l2", "l1", "linf"][seed % 3]
        expected = kwflow.distance(a, b, ground=ground)
        assert kwflow.distance(a, b, ground=ground, solver=name) == pytest.approx(
            expected, rel=1e-8
        )


@pytest.fixture
def in_processes(monkeypatch):
    """Returns the processes that were given a problem."""
    used, take = set(), processes.Processes._take
    monkeypatch.setattr(pairs, "SECONDS_WORTH_PROCESSES", 0)
    monkeypatch.setattr(
        processes.Processes, "_take", lambda self: used.add(taken := take(self)) or taken
    )
    return used


@pytest.mark.parametrize("name", ["lemon", "ortools"])
def test_libraries_that_hold_the_interpreter_get_a_process_each(in_processes, name):
    images = np.random.default_rng(0).random((4, 5, 7))
    matrix = kwflow.pairwise(images, solver=name, threads=2)
    assert matrix == pytest.approx(kwflow.pairwise(images), rel=1e-8)
    assert len(in_processes) == 2
    assert all(process.returncode is not None for process in in_processes)


def test_an_error_or_a_death_in_a_process_reaches_the_caller():
    pool, problem = processes.Processes(), make_problem(A, B)
    with pytest.raises(kwflow.InputError, match="unknown solver"):
        pool.solve(problem, "nobody")
    pool._all[0].kill()
    with pytest.raises(kwflow.SolverError, match="process of lemon ended"):
        pool.solve(problem, "lemon")
    pool.stop()
