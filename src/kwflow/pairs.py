"""The pairs of histograms that one call or command compares, and how they share the machine."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from kwflow.batch.blocks import Block, Failure, Job, Stop, block_of, solve_block
from kwflow.batch.layouts import Layout, Matrix, Share
from kwflow.batch.running import as_executor, on_executor, on_threads
from kwflow.core.arrays import Floats
from kwflow.core.batches import Results
from kwflow.core.errors import InputError, SolverError, TimeLimitError
from kwflow.core.numbers import positive, positive_integer
from kwflow.core.problem import Keywords, Problem, Progress, pose
from kwflow.core.solution import Solution
from kwflow.inputs.common import CommonGrid
from kwflow.runtime.machine import usable_cores, usable_memory
from kwflow.solvers.dispatch import choose, expected_seconds, solve_problem
from kwflow.solvers.processes import PROCESS_BYTES, Processes
from kwflow.solvers.small_pairs import small_pairs_for

SLOW_SECONDS = 120  # a job that is expected to take longer is announced first
SECONDS_WORTH_PROCESSES = 4.0  # of all pairs together; starting a process takes about one
SINGLE_SECONDS = 3e-3  # the least that a pair takes outside the compiled loop
BLOCK_SECONDS = 0.05  # on a thread
SENT_BLOCK_SECONDS = 1.0  # on an executor
BLOCK_BYTES = 2**23  # of the histograms of a block, as floats
SENT_BYTES = 2**29  # of all blocks that wait on an executor
SENT_BLOCKS = 64  # into which a job for an executor is cut, at least
MOST_SENT_BLOCKS = 1024  # that wait there

Hear = Callable[[Share, Results], object]  # is shown each block once it is solved


class Means(NamedTuple):
    """With what the pairs are solved. See `kwflow.pairwise`."""

    solver: str = "auto"
    threads: int | None = None
    time_limit: float | None = None
    executor: Any = None


class Pairs:
    """Histograms to compare, all checked before any is solved. The layout says which meet."""

    def __init__(
        self, common: CommonGrid, layout: Layout, keywords: Keywords, means: Means, **wants: bool
    ) -> None:
        self.common = common
        self.members = common.histograms
        self.layout = layout
        self.keywords = keywords.checked(common.geometry)
        solver, threads, limit, executor = means
        self.threads = usable_cores() if threads is None else positive_integer(threads, "threads")
        self.executor: Executor | None = as_executor(executor)
        limit = None if limit is None else positive(limit, "time_limit")
        small = small_pairs_for(common.geometry, self.keywords, solver, limit, layout.pairs)
        self.job = Job(common.geometry, self.keywords, solver, limit, small, **wants)
        if isinstance(layout, Matrix) and layout.pairs != 1:
            self._check_balance()

    def _check_balance(self) -> None:
        """Posing a problem checks that each part of a mask balances."""
        geometry = self.common.geometry
        if geometry.mask is not None and geometry.regions.max() > 1:
            for other in range(len(self.members)):
                self._problem(0, other)

    def _problem(self, first: int, second: int) -> Problem:
        (_, a), (_, b) = self.members[first], self.members[second]
        threads = self.threads if self.layout.pairs == 1 else 1
        return pose(a, b, self.common.geometry, self.keywords, threads)

    def _shares(self, most_pairs: int, most_members: int) -> Iterator[Share]:
        """The layout's pairs, less those that cannot be normalised."""
        shares = self.layout.shares(most_pairs, most_members)
        if self.keywords.unbalanced_cost or self.common.totals.all():
            return shares
        is_empty = self.members.is_empty
        return (share.only(~(is_empty[share.first] | is_empty[share.second])) for share in shares)

    @cached_property
    def _typical(self) -> tuple[int, int] | None:
        """The members of the first pair that needs a solve."""
        if len(self.members) == 2 and self.layout.pairs and self.common.totals.all():
            return 0, 1
        share = next((share for share in self._shares(16, 32) if len(share.places)), None)
        return share and (int(share.first[0]), int(share.second[0]))

    @cached_property
    def first(self) -> Problem:
        assert self._typical
        return self._problem(*self._typical)

    @cached_property
    def _seconds_in_the_loop(self) -> float | None:
        if not self.job.small or not self._typical:
            return None
        return self.job.small.expected_seconds(*(self.members[k][1] for k in self._typical))

    @cached_property
    def seconds_each(self) -> float:
        """A rough time for one pair. It refuses a solver that cannot take these pairs."""
        if not self._typical:
            return 0.0
        if self._seconds_in_the_loop is not None:
            return self._seconds_in_the_loop
        if self.layout.pairs == 1:
            return expected_seconds(self.first, self.job.solver)
        solver, formulation = choose(self.first, self.job.solver, self.job.time_limit)
        return SINGLE_SECONDS + solver.expected_seconds(self.first, formulation)

    def seconds_for(self, solves: int) -> float:
        """A rough time for that many pairs, on this machine."""
        return self.seconds_each * max(solves / self.threads, 1)

    def binning_error(self, first: Any, second: Any) -> Any:
        """The most that gathering points in cells has changed the distance of these members."""
        return self.common.binning_errors[first] + self.common.binning_errors[second]

    def solve_one(self, progress: Progress | None = None) -> Solution:
        """The whole solution of the first pair. `progress` hears its bounds as they close."""
        assert self._typical
        job = self.job
        try:
            solution = solve_problem(self.first, job.solver, self.threads, job.time_limit, progress)
        except TimeLimitError as stop:
            raise self._widened(stop, *self._typical) from None
        solution.binning_error = float(self.binning_error(*self._typical))
        solution.coordinates = self.common.coordinates
        solution._axes = self.common.axes if solution.coordinates else None
        return solution

    def one_distance(self) -> float:
        """That of the only pair, with none of the threads and blocks that many would need."""
        if self.executor:
            return float(self.distances()[0, 0])
        if self._seconds_in_the_loop is None:
            return self.solve_one().distance
        (_, a), (_, b) = self.members
        first, second = np.arange(2)[:, None]
        outcome = solve_block(self.job, Block(a[None], b[None], first, first))
        return float(self._or_raise(Share(first, first, second), outcome).distances[0])

    def _widened(self, stop: TimeLimitError, first: int, second: int) -> TimeLimitError:
        error = float(self.binning_error(first, second))
        return TimeLimitError(max(stop.lower_bound - error, 0), stop.upper_bound + error)

    def distances(self, hear: Hear | None = None, known: Floats | None = None) -> Floats:
        """The result, in the layout's shape. A pair with an empty member is NaN.

        `known` is such a result from an earlier try. Only its NaNs are solved, and it is filled in.
        """
        result = np.full(self.layout.shape, np.nan) if known is None else known
        flat = result.reshape(-1)

        def keep(share: Share, results: Results) -> None:
            flat[share.places] = results.distances
            if hear:
                hear(share, results)

        shares = self._shares(*self._block_size())
        if known is not None:
            shares = (share.only(np.isnan(flat[share.places])) for share in shares)
        self._solve((share for share in shares if len(share.places)), keep)
        if isinstance(self.layout, Matrix) and self.layout.is_symmetric:
            for row in range(len(result)):
                result[row, row] = 0
                result[row + 1 :, row] = result[row, row + 1 :]
        return result

    def _block_size(self) -> tuple[int, int]:
        """The most pairs and the most histograms of a block."""
        seconds = SENT_BLOCK_SECONDS if self.executor else BLOCK_SECONDS
        fewest_blocks = SENT_BLOCKS if self.executor else 4 * self.threads - 3
        members = max(BLOCK_BYTES // (8 * self.common.geometry.bins), 2)
        pairs = min(seconds / (self.seconds_each + 1e-6), self.layout.pairs / fewest_blocks)
        return max(int(min(pairs, members) if self.job.wants_potentials else pairs), 1), members

    def _solve(self, shares: Iterator[Share], hear: Hear) -> None:
        if not self.executor:
            self.share_out(
                lambda share, solve: hear(share, solve(share)), shares, self.layout.pairs
            )
            return

        def hear_outcome(share: Share, outcome: Results | Failure) -> None:
            hear(share, self._or_raise(share, outcome))

        pairs, members = self._block_size()
        block_bytes = 8 * self.common.geometry.bins * min(members, 2 * pairs) + 40 * pairs
        at_once = min(max(SENT_BYTES // block_bytes, 2), MOST_SENT_BLOCKS)
        on_executor(self._submit, hear_outcome, shares, at_once)

    def share_out(
        self,
        work: Callable[[Any, Callable[[Share], Results]], object],
        items: Iterator[Any],
        count: int,
    ) -> None:
        """Do `work` on that many items. It is also given the function that solves some pairs."""
        stop = Stop()
        processes = Processes()
        at_once, needs_processes = self._sharing(count)
        alone = partial(self.job.solve_alone, threads=max(self.threads // at_once, 1), stop=stop)

        def solve_alone(problem: Problem) -> Solution:
            return processes.solve(problem, self.job.solver) if needs_processes else alone(problem)

        def solve(share: Share) -> Results:
            if stop.is_set():
                raise SolverError("the solves were stopped")
            if self.executor:
                return self._or_raise(share, self._submit(share).result())
            block = block_of(self.members, share.first, share.second)
            return self._or_raise(share, solve_block(self.job, block, stop, solve_alone))

        def abandon() -> None:
            stop.set()
            processes.stop()

        on_threads(lambda item: work(item, solve), items, at_once, abandon)

    def _submit(self, share: Share) -> Any:
        assert self.executor
        block = block_of(self.members, share.first, share.second)
        return self.executor.submit(solve_block, self.job, block)

    def _or_raise(self, share: Share, outcome: Results | Failure) -> Results:
        if isinstance(outcome, Results):
            return outcome
        first, second = int(share.first[outcome.pair]), int(share.second[outcome.pair])
        error = outcome.error
        if isinstance(error, TimeLimitError):
            error = self._widened(error, first, second)
        if self.layout.pairs > 1:
            names = f"{self.members.name(first)} against {self.members.name(second)}"
            if isinstance(error, InputError):
                error = InputError(f"{error} ({names})")
            else:
                error.add_note(f"The pair was {names}.")
        raise error

    def _sharing(self, count: int) -> tuple[int, bool]:
        """How many of that many items to work on at once, and whether each needs a process."""
        if self.executor:
            return max(min(SENT_BLOCKS, count), 1), False
        if self.job.small or not self._typical:
            return max(min(self.threads, count), 1), False
        solver, formulation = choose(self.first, self.job.solver, self.job.time_limit)
        each = solver.expected_bytes(self.first, formulation)
        is_worth_processes = False
        if solver.holds_interpreter:
            seconds = self.layout.pairs * solver.expected_seconds(self.first, formulation)
            is_worth_processes = seconds > SECONDS_WORTH_PROCESSES
            each += PROCESS_BYTES
        at_once = max(1, min(self.threads, count, int(usable_memory() // each)))
        return at_once, is_worth_processes and at_once > 1
