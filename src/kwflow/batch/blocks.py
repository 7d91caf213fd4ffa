"""One block of pairs, and its solve. A block holds all that it needs, so it can be sent away."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.batches import Results, Stacks
from kwflow.core.errors import InputError, ProofError, SolverError, TimeLimitError
from kwflow.core.geometry.base import Geometry
from kwflow.core.histogram import Array
from kwflow.core.members import Members
from kwflow.core.problem import Keywords, Problem, pose
from kwflow.core.solution import Solution
from kwflow.solvers.dispatch import solve_problem
from kwflow.solvers.small_pairs import SmallPairs, as_rows


class Stop(Event):
    """An event that compiled code hears too."""

    def __init__(self) -> None:
        super().__init__()
        self.halt = np.zeros(1, np.uint8)

    def set(self) -> None:
        self.halt[0] = 1
        super().set()


@dataclass(frozen=True)
class Job:
    """What all the pairs of a call have in common."""

    geometry: Geometry
    keywords: Keywords
    solver: str
    time_limit: float | None
    small: SmallPairs | None  # the compiled loop, where it applies
    wants_potentials: bool = False
    wants_proofs: bool = False  # the loop checks them anyway

    def solve_alone(self, problem: Problem, threads: int = 1, stop: Stop | None = None) -> Solution:
        return solve_problem(problem, self.solver, threads, self.time_limit, None, stop)


class Block(NamedTuple):
    """Pair k is `first[i[k]]` against `second[j[k]]`."""

    first: Array | list[Array]
    second: Array | list[Array]
    i: Integers
    j: Integers


class Failure(NamedTuple):
    """Why a block ended early. It is returned and not raised, so that its pair can be named."""

    pair: int
    error: Exception


def block_of(members: Members, first: Integers, second: Integers) -> Block:
    """The block for these pairs of members, with only the histograms that they use."""
    (of_first, i), (of_second, j) = _distinct(first), _distinct(second)
    return Block(members.take(of_first), members.take(of_second), i, j)


def _distinct(numbers: Integers) -> tuple[Integers, Integers]:
    """As `np.unique` with its inverse, but with no sort where the numbers lie close together."""
    low = numbers.min()
    offsets = numbers - low
    if offsets.max() > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    is_used = np.bincount(offsets) > 0
    return low + np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[offsets]


def solve_block(
    job: Job,
    block: Block,
    stop: Stop | None = None,
    solve_alone: Callable[[Problem], Solution] | None = None,
) -> Results | Failure:
    """Solve the small pairs in the compiled loop, and each of the others by a call of its own."""
    stop = stop or Stop()
    count = len(block.i)
    potentials = np.zeros((count * job.wants_potentials, job.geometry.p * job.geometry.bins))
    results = Results(np.full(count, np.nan), np.zeros(count), potentials)
    if job.small:
        first, second = _as_rows(block.first), _as_rows(block.second)
        if first is not None and second is not None:
            job.small.solve(Stacks(first, second, block.i, block.j), results, stop.halt)
    for k in np.flatnonzero(np.isnan(results.distances)).tolist():
        try:
            if stop.is_set():
                raise SolverError("the solves were stopped")
            a, b = block.first[block.i[k]], block.second[block.j[k]]
            problem = pose(a, b, job.geometry, job.keywords)
            solution = (solve_alone or job.solve_alone)(problem)
            _keep(job, solution, k, results)
        except (InputError, ProofError, SolverError, TimeLimitError) as error:
            return Failure(k, error)
    return results


def _as_rows(histograms: Array | list[Array]) -> Floats | None:
    if isinstance(histograms, np.ndarray):
        return as_rows(histograms)
    rows = [row for masses in histograms if (row := as_rows(masses[None])) is not None]
    return np.concatenate(rows) if len(rows) == len(histograms) else None


def _keep(job: Job, solution: Solution, k: int, results: Results) -> None:
    if job.wants_proofs and solution.potentials:
        solution.verify()
    results.distances[k] = solution.distance
    results.lower_bounds[k] = solution.lower_bound
    if job.wants_potentials:
        if solution.potentials is None:
            raise InputError(f"the solver {solution.solver} gives no potential; use solver='auto'")
        results.potentials[k] = np.ravel(solution.potentials[: job.geometry.p])
