"""The pairs of histograms that one call or command compares, and how they share the machine."""

from collections.abc import Callable
from itertools import combinations, product
from threading import Event

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import TimeLimitError
from kwflow.core.numbers import positive_integer
from kwflow.core.problem import Keywords, Problem, Progress, pose
from kwflow.core.solution import Solution
from kwflow.inputs.common import CommonGrid
from kwflow.runtime.machine import usable_cores, usable_memory
from kwflow.runtime.threads import in_background, parallel_map
from kwflow.solvers.dispatch import choose, solve_problem
from kwflow.solvers.processes import PROCESS_BYTES, Processes

SLOW_SECONDS = 120  # a solve that is expected to take longer is announced first
SECONDS_WORTH_PROCESSES = 4.0  # of all pairs together; starting a process takes about one


class Pairs:
    """Histograms to compare, all checked before any is solved.

    The first `split` are the rows of the result, and the rest its columns. Without a split, all
    are compared with each other. A pair (i, j) is a row and a column. The pairs share `threads`
    among them, or every core if that is None.
    """

    def __init__(
        self, common: CommonGrid, split: int | None, keywords: Keywords, threads: int | None
    ) -> None:
        self.common = common
        self.keywords = keywords.checked(common.geometry)
        self.threads = usable_cores() if threads is None else positive_integer(threads, "threads")
        everything = range(len(common.histograms))
        self.is_symmetric = split is None
        self.rows = everything[:split]
        self.columns = everything[split:]
        if self.is_symmetric:
            self.indices = list(combinations(everything, 2))
        else:
            self.indices = list(product(range(len(self.rows)), range(len(self.columns))))

        if self.indices:
            i, j = self.indices[0]
            self.first = self._problem(self.rows[i], self.columns[j])
        if len(self.indices) != 1 and common.geometry.mask is not None:
            for other in everything:  # posing a problem checks that each part of the mask balances
                self._problem(0, other)

    def _problem(self, first: int, second: int) -> Problem:
        (_, a), (_, b) = self.common.histograms[first], self.common.histograms[second]
        threads = self.threads if len(self.indices) == 1 else 1
        return pose(a, b, self.common.geometry, self.keywords, threads)

    def binning_error(self, i: int, j: int) -> float:
        """The most that gathering points in cells has changed the distance of a pair."""
        errors = self.common.binning_errors
        return errors[self.rows[i]] + errors[self.columns[j]]

    def solve_one(
        self,
        i: int,
        j: int,
        solver: str,
        time_limit: float | None,
        progress: Progress | None = None,
    ) -> Solution:
        """Solve one pair. `progress` hears its bounds as they close."""
        return self._solve(
            i, j, lambda problem: solve_problem(problem, solver, self.threads, time_limit, progress)
        )

    def _solve(self, i: int, j: int, method: Callable[[Problem], Solution]) -> Solution:
        """Solve a pair by that method, and add what the inputs know to the result."""
        is_first = (i, j) == self.indices[0]
        problem = self.first if is_first else self._problem(self.rows[i], self.columns[j])
        error = self.binning_error(i, j)
        try:
            solution = method(problem)
        except TimeLimitError as stop:
            lower = max(stop.lower_bound - error, 0)
            raise TimeLimitError(lower, stop.upper_bound + error) from None
        solution.binning_error = error
        solution.coordinates = self.common.coordinates
        solution._axes = self.common.axes if solution.coordinates else None
        return solution

    def solve_all(
        self,
        solver: str,
        time_limit: float | None,
        done: Callable[[Solution], object] | None = None,
    ) -> Floats:
        """The matrix of distances. `done` is shown each solution. The first error ends it all."""
        matrix = np.zeros((len(self.rows), len(self.columns)))
        if not self.indices:
            return matrix
        at_once, needs_processes = self._sharing(solver, time_limit)
        abandoned = Event()
        processes = Processes()
        errors: list[Exception] = []

        def method(problem: Problem) -> Solution:
            if needs_processes:
                return processes.solve(problem, solver)
            threads = self.threads // at_once
            return solve_problem(problem, solver, threads, time_limit, None, abandoned)

        def abandon() -> None:
            abandoned.set()
            processes.stop()

        def work(pair: tuple[int, int]) -> None:
            if abandoned.is_set():
                return
            try:
                solution = self._solve(*pair, method)
                matrix[pair] = solution.distance
                if done:
                    done(solution)
            except Exception as error:
                errors.append(error)  # before the others stop, since they then raise errors too
                abandon()

        try:
            in_background(lambda: parallel_map(work, self.indices, at_once))
        finally:
            abandon()
        if errors:
            raise errors[0]
        return matrix + matrix.T if self.is_symmetric else matrix

    def _sharing(self, name: str, time_limit: float | None) -> tuple[int, bool]:
        """How many pairs to solve at once, and whether each needs a process of its own."""
        solver, formulation = choose(self.first, name, time_limit)
        each = solver.expected_bytes(self.first, formulation)
        is_worth_processes = False
        if solver.holds_interpreter:
            seconds = len(self.indices) * solver.expected_seconds(self.first, formulation)
            is_worth_processes = seconds > SECONDS_WORTH_PROCESSES
            each += PROCESS_BYTES
        fitting = int(usable_memory() // each)
        at_once = max(1, min(self.threads, len(self.indices), fitting))
        return at_once, is_worth_processes and at_once > 1
