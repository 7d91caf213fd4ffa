"""Choose a solver for a problem, run it, and check that its flow is right."""

import dataclasses
import math
from threading import Event

import numpy as np

from kwflow.core import graph
from kwflow.core.errors import InputError, ProofError, SolverError, TimeLimitError
from kwflow.core.features import features_of
from kwflow.core.histogram import shape_text
from kwflow.core.numbers import positive, positive_integer
from kwflow.core.problem import Problem, Progress
from kwflow.core.proof import checker
from kwflow.core.solution import Answer, Solution, conclude
from kwflow.core.unbalanced import clipped_cost, restore_bounds
from kwflow.runtime.machine import usable_cores, usable_memory
from kwflow.solvers import registry
from kwflow.solvers.base import Settings, Solver, formulations_of, size_of, supported_by

USUAL_LENGTHS = 2.0**100  # a shortest move beyond this, or below its inverse, is scaled first
THREADED_BINS = 128 * 128  # below this, handing work to threads costs more than it saves


def choose(problem: Problem, name: str, time_limit: float | None) -> tuple[type[Solver], str]:
    """The solver and its formulation, or the reason why the one that was named cannot do this."""
    solver = registry.get("engine" if name == "auto" else name)
    p = problem.geometry.p
    needed = problem.features | features_of(time_limit=time_limit is not None)
    ground = problem.geometry.ground
    refused = [
        f"ground={ground!r}" if feature == ground else feature
        for feature in sorted(needed - supported_by(solver, p), key=lambda f: (f == "L", f))
    ]
    if refused:
        where = " with p=2" if p == 2 and "p=2" not in refused else ""
        raise InputError(
            f"the solver {solver.name} cannot honour {' or '.join(refused)}{where}; use "
            "solver='auto'"
        )
    formulation = formulations_of(solver, p)[0]
    if not solver.exact:
        raise InputError(
            f"the solver {solver.name} need not reach the optimum, so only the reproduction runs it"
        )
    if (
        "volume" in needed
        and (size := solver.expected_bytes(problem, formulation)) > usable_memory()
    ):
        raise InputError(
            f"a volume of {shape_text(problem.geometry.sides)} bins would need about "
            f"{size / 1e9:,.1f} GB, but there are {usable_memory() / 1e9:,.1f}; use fewer bins, as "
            "with --resize"
        )
    # The engine needs no arcs, and counting those of a large exact graph takes a while.
    if solver.name != "engine":
        nodes, arcs = size_of(problem, formulation)
        if reason := solver.skip(nodes, arcs):
            raise InputError(f"the solver {solver.name} cannot run: {reason}")
        if solver.memory(nodes, arcs) > usable_memory():
            raise InputError(
                f"the solver {solver.name} would need about "
                f"{solver.memory(nodes, arcs) / 1e9:,.0f} GB for {arcs:,} arcs; use fewer bins, a "
                "smaller L or another solver"
            )
    return solver, formulation


def solve_problem(
    problem: Problem,
    solver: str,
    threads: int | None,
    time_limit: float | None,
    progress: Progress | None = None,
    abandoned: Event | None = None,
) -> Solution:
    """Solve a checked problem with the solver of that name, and check that its flow balances."""
    threads = usable_cores() if threads is None else positive_integer(threads, "threads")
    time_limit = None if time_limit is None else positive(time_limit, "time_limit")
    chosen, formulation = choose(problem, solver, time_limit)
    threads = threads if problem.a.size >= THREADED_BINS else 1
    if not problem.difference.values.any():  # some libraries refuse a problem with nothing in it
        none = np.empty(0, np.int64)
        zeros = np.zeros(problem.shape)
        discarded = None if problem.unbalanced_cost is None else zeros
        potential = np.zeros((problem.geometry.p, *problem.shape))
        nothing = Answer(none, none, np.empty(0), problem.L, potential, discarded)
        return conclude(problem, nothing, chosen.name)
    settings = Settings(formulation, None, threads, time_limit, progress, abandoned)
    if formulation == "bipartite" and "bipartite" in chosen.formulations:
        answer = _run_on_what_moves(chosen, problem, settings)
    else:
        answer = _run(chosen, problem, settings)
    solution = conclude(problem, answer, chosen.name, threads)
    del answer
    try:
        checker.check_flow(problem, solution, threads)
    except ProofError as error:
        raise SolverError(f"{chosen.name} gave a wrong answer: {error}") from None
    return solution


def _run_on_what_moves(solver: type[Solver], problem: Problem, settings: Settings) -> Answer:
    """A bipartite graph gets only the mass that can move, or a small difference would be lost."""
    supply = problem.difference.values
    # The squared cost may pass on through a bin all that moves; see docs/method.md.
    shared = np.minimum(problem.overlap, np.abs(supply).sum()) if problem.geometry.p == 2 else 0.0
    a, b = np.maximum(supply, 0) + shared, np.maximum(-supply, 0) + shared
    answer = _run(solver, dataclasses.replace(problem, a=a, b=b), settings)
    return answer._replace(mass=answer.mass * ((a.sum() + b.sum()) / 2))


def _run(solver: type[Solver], problem: Problem, settings: Settings) -> Answer:
    """Run a solver and take its answer. The solver, and the memory that it holds, end here."""
    shortest = problem.geometry.shortest
    if not 1 / USUAL_LENGTHS < shortest < USUAL_LENGTHS:
        return _run_in_other_units(
            solver, problem, settings, unit=2.0 ** math.frexp(shortest)[1] / 2
        )
    try:
        run = solver(problem, settings)
        run.run()
        answer = run.answer()
    finally:
        graph.forget_graph()
    if run.status != "optimal":
        raise SolverError(f"{solver.name} ended as {run.status}: {run.note}")
    return answer


def _run_in_other_units(
    solver: type[Solver], problem: Problem, settings: Settings, unit: float
) -> Answer:
    """Run a solver on a problem whose lengths are extremely small or large.

    Solvers scale lengths to integers, and that factor must itself fit a float.
    """
    cost = clipped_cost(problem)
    scaled = dataclasses.replace(
        problem,
        geometry=problem.geometry.in_units_of(unit),
        unbalanced_cost=cost and cost / unit,
    )
    try:
        answer = _run(solver, scaled, dataclasses.replace(settings, progress=None))
    except TimeLimitError as stop:
        bounds = restore_bounds(problem, stop.lower_bound * unit, stop.upper_bound * unit)
        raise TimeLimitError(*bounds) from None
    if answer.potential is None:
        return answer
    return answer._replace(potential=answer.potential * unit**problem.geometry.p)


def expected_seconds(problem: Problem, solver: str) -> float:
    """A rough time for a solve, or 0 if the grid is too small for that to matter."""
    chosen, formulation = choose(problem, solver, None)
    return 0.0 if problem.a.size <= 64 * 64 else chosen.expected_seconds(problem, formulation)
