"""`distance`, `solve` and `pairwise`."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from itertools import combinations, product
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from kwflow.core.errors import TimeLimitError
from kwflow.core.ground import Floats
from kwflow.core.histogram import shape_text
from kwflow.core.machine import usable_cores, usable_memory
from kwflow.core.problem import Problem, counting, make_problem
from kwflow.core.solution import Solution
from kwflow.core.threads import in_background, side_by_side
from kwflow.core.wording import duration
from kwflow.inputs.common import Common
from kwflow.inputs.python import Named, common_grid, named_members
from kwflow.inputs.wishes import Wishes
from kwflow.solvers.base import Progress
from kwflow.solvers.dispatch import choose, expected_seconds, solve_problem

SLOW_SECONDS = 120  # a solve expected to take longer is announced first


def solve(
    a: Any,
    b: Any,
    *,
    ground: str = "l2",
    L: int | None = None,
    solver: str = "auto",
    tolerance: float | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    spacing: float | Sequence[float] | str | None = None,
    mask: Any = None,
    unbalanced_cost: float | None = None,
    cell_size: float | None = None,
    periodic: bool | Sequence[bool] = False,
    latitude: Any = None,
    longitude: Any = None,
    radius: float | None = None,
    density: bool = False,
) -> Solution:
    """The Wasserstein-1 distance between two histograms, with its flow and its proof.

    With mu = a / a.sum() and nu = b / b.sum(), this is the least total of mass times ground distance that
    turns mu into nu. It is solved as a minimum cost flow on a reduced grid graph (Bassetti, Gualandi and
    Veneroni, "On the Computation of Kantorovich-Wasserstein Distances between 2D-Histograms by
    Uncapacitated Minimum Cost Flows").

    Args:
        a, b: Masses on one or two axes: arrays, nested lists, data frames, series, `DataArray`s,
            sparse matrices, Pillow images, `Points` or paths of files. They are never modified.
            If both have coordinates, they are brought onto one grid, with a warning that says how.
        ground: "l2" (Euclidean), "l1" (Manhattan), "linf" (maximum) or "sphere" (great circles).
        L: For "l2", allow only moves of up to L bins down and across. None is exact.
        solver: "auto", or a name such as "engine", "lemon", "ortools" or "pot".
        tolerance: In place of L, return once this relative gap to the exact distance is proved.
        threads: For the engine; by default all cores. The result does not depend on it.
        time_limit: Seconds, after which `TimeLimitError` is raised with the bounds proved so far.
        spacing: The size of a bin: one number, one for each axis, or "auto" to take it from the
            coordinates. Without it, distances are in bins; between points, in their own units.
        mask: True where mass may pass. "l2" then uses a finite L, 3 unless given.
        unbalanced_cost: Keep the totals as they are, and create or destroy mass at this cost a unit.
        cell_size: The side of the cells in which points are gathered. By default they keep the
            grid that they lie on, or kwflow chooses a size and says so.
        periodic: Whether the axes wrap round: one flag for all, or one for each axis.
        latitude, longitude: For "sphere", the centres of the rows and of the columns in degrees, if
            the inputs do not carry them. Longitudes must be evenly spaced.
        radius: Of the sphere. By default it is the Earth's, and distances are in km.
        density: On the sphere, the values are for each unit of area, and not masses.

    Raises:
        InputError: A `ValueError` that names the argument and the cause.
    """
    pairs = _pairs([("a", a)], [("b", b)], locals())
    return pairs.solve_one(0, 0, solver, threads, time_limit)


def distance(
    a: Any,
    b: Any,
    *,
    ground: str = "l2",
    L: int | None = None,
    solver: str = "auto",
    tolerance: float | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    spacing: float | Sequence[float] | str | None = None,
    mask: Any = None,
    unbalanced_cost: float | None = None,
    cell_size: float | None = None,
    periodic: bool | Sequence[bool] = False,
    latitude: Any = None,
    longitude: Any = None,
    radius: float | None = None,
    density: bool = False,
) -> float:
    """The Wasserstein-1 distance between two histograms. The arguments are those of `solve`.

    >>> distance([[1, 0], [0, 0]], [[0, 0], [0, 1]], ground="l1")
    2.0
    """
    pairs = _pairs([("a", a)], [("b", b)], locals())
    return pairs.solve_one(0, 0, solver, threads, time_limit).distance


def pairwise(
    histograms: Iterable[Any] | Mapping[Any, Any],
    others: Iterable[Any] | Mapping[Any, Any] | None = None,
    *,
    ground: str = "l2",
    L: int | None = None,
    solver: str = "auto",
    tolerance: float | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    spacing: float | Sequence[float] | str | None = None,
    mask: Any = None,
    unbalanced_cost: float | None = None,
    cell_size: float | None = None,
    periodic: bool | Sequence[bool] = False,
    latitude: Any = None,
    longitude: Any = None,
    radius: float | None = None,
    density: bool = False,
) -> Floats:
    """The matrix of distances from each of `histograms` to each of `others`, or among `histograms`.

    Each is a sequence, or a mapping whose values are taken in order. All share one grid.
    Pairs are spread over `threads`, and `time_limit` is for each pair. The other arguments are those of `solve`.
    """
    rows = named_members(histograms, "histograms")
    columns = None if others is None else named_members(others, "others")
    if not rows and not columns:
        return np.zeros((0, 0))
    pairs = _pairs(rows, columns, locals())
    return pairs.solve(solver, threads, time_limit)


class Keywords(NamedTuple):
    """What defines a problem, besides its grid."""

    ground: str = "l2"
    L: int | None = None
    tolerance: float | None = None
    unbalanced_cost: float | None = None


def _pairs(rows: Named, columns: Named | None, arguments: dict[str, Any]) -> "Pairs":
    """Check the arguments of a public function, which are given by name, and warn its caller."""
    keywords = Keywords(**{name: arguments[name] for name in Keywords._fields})
    about_the_grid = {f.name: arguments[f.name] for f in fields(Wishes) if f.name in arguments}
    wishes = Wishes(**about_the_grid, keep_totals=keywords.unbalanced_cost is not None)
    notices: list[str] = []
    common = common_grid(rows + (columns or []), arguments["mask"], wishes, notices.append)
    pairs = Pairs(common, None if columns is None else len(rows), keywords)
    for notice in notices:
        warnings.warn(notice, UserWarning, stacklevel=3)
    if pairs.indices:
        _warn_if_slow(pairs.first, arguments["solver"])
    return pairs


class Pairs:
    """Histograms to compare, all checked before any is solved.

    The first `split` are compared with the rest. Without it, all are compared with each other.
    """

    def __init__(self, common: Common, split: int | None, keywords: Keywords) -> None:
        self.common, self.keywords = common, keywords
        everything = range(len(common.histograms))
        self.rows = everything[:split]
        self.columns = self.rows if split is None else everything[split:]
        rows, columns = range(len(self.rows)), range(len(self.columns))
        self.indices = list(combinations(rows, 2) if split is None else product(rows, columns))
        if self.indices:
            self.first = self._problem(self.rows[0], self.columns[self.indices[0][1]])
        if len(self.indices) != 1:
            for other in everything:
                self._problem(0, other)

    def _problem(self, first: int, second: int) -> Problem:
        (first_name, a), (second_name, b) = (self.common.histograms[k] for k in (first, second))
        return make_problem(
            a,
            b,
            spacing=self.common.spacing,
            mask=self.common.mask,
            periodic=self.common.periodic,
            sphere=self.common.sphere,
            names=(first_name, second_name),
            **self.keywords._asdict(),
        )

    def binning_error(self, i: int, j: int) -> float:
        return (
            self.common.binning_errors[self.rows[i]] + self.common.binning_errors[self.columns[j]]
        )

    def solve_one(
        self,
        i: int,
        j: int,
        solver: str,
        threads: int | None,
        time_limit: float | None,
        progress: Progress | None = None,
        abandoned: Event | None = None,
    ) -> Solution:
        is_first = (i, j) == self.indices[0]
        problem = self.first if is_first else self._problem(self.rows[i], self.columns[j])
        error = self.binning_error(i, j)
        try:
            solution = solve_problem(problem, solver, threads, time_limit, progress, abandoned)
        except TimeLimitError as stop:
            raise TimeLimitError(
                max(stop.lower_bound - error, 0), stop.upper_bound + error
            ) from None
        solution.binning_error, solution.coordinates = error, self.common.coordinates
        solution._axes = self.common.axes if solution.coordinates else None
        return solution

    def solve(
        self,
        solver: str,
        threads: int | None,
        time_limit: float | None,
        done: Callable[[Solution], object] | None = None,
    ) -> Floats:
        """The matrix of distances. `done` is shown each solution."""
        matrix = np.zeros((len(self.rows), len(self.columns)))
        cores = usable_cores() if threads is None else counting(threads, "threads")
        if not self.indices:
            return matrix
        chosen, formulation = choose(self.first, solver, time_limit)
        fitting = int(usable_memory() // chosen.expected_bytes(self.first, formulation))
        workers = max(1, min(cores, len(self.indices), fitting))
        abandoned = Event()
        errors: list[Exception] = []

        def work(pair: tuple[int, int]) -> None:
            if abandoned.is_set():
                return
            try:
                solution = self.solve_one(
                    *pair, solver, cores // workers, time_limit, abandoned=abandoned
                )
                matrix[pair] = solution.distance
                if done:
                    done(solution)
            except Exception as error:
                errors.append(error)  # before the others stop, since they then raise errors too
                abandoned.set()

        try:
            in_background(lambda: side_by_side(work, self.indices, workers), poll=lambda: None)
        finally:
            abandoned.set()
        if errors:
            raise errors[0]
        return matrix + matrix.T if self.columns is self.rows else matrix


def _warn_if_slow(problem: Problem, solver: str) -> None:
    if (seconds := expected_seconds(problem, solver)) > SLOW_SECONDS:
        warnings.warn(
            f"solving {shape_text(problem.shape)} bins may take {duration(seconds)}; tolerance=0.01 is much faster "
            "than an exact distance, and so are fewer bins",
            RuntimeWarning,
            stacklevel=4,
        )
