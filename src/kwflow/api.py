"""The public functions: `solve`, `distance` and `pairwise`."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.histogram import shape_text
from kwflow.core.problem import Keywords, Problem
from kwflow.core.solution import Solution
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.python import Named, common_grid, named_members
from kwflow.pairs import SLOW_SECONDS, Pairs
from kwflow.solvers.dispatch import expected_seconds
from kwflow.wording import duration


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

    With mu = a / a.sum() and nu = b / b.sum(), this is the least total of mass times ground
    distance that turns mu into nu. It is solved as a minimum cost flow on a reduced grid graph
    (Bassetti, Gualandi and Veneroni, "On the Computation of Kantorovich-Wasserstein Distances
    between 2D-Histograms by Uncapacitated Minimum Cost Flows").

    Args:
        a, b: Masses on one or two axes: arrays, nested lists, data frames, series, `DataArray`s,
            sparse matrices, Pillow images, `Points` or paths of files. They are never modified. If
            both have coordinates, they are brought onto one grid, with a warning that says how.
        ground: "l2" (Euclidean), "l1" (Manhattan), "linf" (maximum) or "sphere" (great circles).
        L: For "l2", allow only moves of up to L bins down and across. None is exact.
        solver: "auto", or a name such as "engine", "lemon", "ortools" or "pot".
        tolerance: In place of L, return once this relative gap to the exact distance is proved.
        threads: For the engine; by default all cores. The result does not depend on it.
        time_limit: Seconds, after which `TimeLimitError` is raised with the bounds proved so far.
        spacing: The size of a bin: one number, one for each axis, or "auto" to take it from the
            coordinates. Without it, distances are in bins; between points, in their own units.
        mask: True where mass may pass. "l2" then uses a finite L, 3 unless given.
        unbalanced_cost: Keep the totals as they are, and create or destroy mass at this cost a
            unit.
        cell_size: The side of the cells in which points are gathered. By default they keep the grid
            that they lie on, or kwflow chooses a size and says so.
        periodic: Whether the axes wrap round: one flag for all, or one for each axis.
        latitude, longitude: For "sphere", the centres of the rows and of the columns in degrees, if
            the inputs do not carry them. Longitudes must be evenly spaced.
        radius: Of the sphere. By default it is the Earth's, and distances are in km.
        density: On the sphere, the values are for each unit of area, and not masses.

    Returns:
        A `Solution`, with the distance, a lower bound, the flow and the potential.

    Raises:
        InputError: A `ValueError` that names the argument and the cause.
        TimeLimitError: The time limit ran out. It carries the bounds that were proved.

    Example:
        >>> solution = solve([[1, 0, 0], [0, 0, 0]], [[0, 0, 1], [0, 0, 1]], ground="l1")
        >>> solution.distance
        2.5
        >>> solution.verify()
        True
    """
    arguments = locals()
    pairs = _checked_pairs([("a", a)], [("b", b)], arguments)
    return pairs.solve_one(0, 0, solver, time_limit)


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
    """The Wasserstein-1 (earth mover's) distance between two histograms, as one number.

    Args:
        a, b: The histograms. They and all keywords are as in `solve`.

    Returns:
        `solve(a, b, ...).distance`. It is in bins, unless `spacing`, points or the sphere give it
        a unit.

    Example:
        >>> distance([[1, 0], [0, 0]], [[0, 0], [0, 1]], ground="l1")
        2.0
        >>> distance([1, 0, 0, 0], [0, 0, 0, 1], periodic=True)
        1.0
    """
    return solve(**locals()).distance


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
    """The distances between many histograms, which are all brought onto one grid.

    Args:
        histograms: A sequence of histograms, or a mapping whose values are taken in order.
        others: A second such group. Without it, `histograms` are compared with each other.
        threads: The pairs are spread over this many cores; by default over all.
        time_limit: Seconds for each pair. The other keywords are as in `solve`.

    Returns:
        A matrix with a row for each of `histograms`, and a column for each of `others`.

    Example:
        >>> pairwise([[1, 0, 0], [0, 1, 0], [0, 0, 1]])
        array([[0., 1., 2.],
               [1., 0., 1.],
               [2., 1., 0.]])
    """
    arguments = locals()
    rows = named_members(histograms, "histograms")
    columns = None if others is None else named_members(others, "others")
    if not rows and not columns:
        return np.zeros((0, 0))
    return _checked_pairs(rows, columns, arguments).solve_all(solver, time_limit)


def _checked_pairs(rows: Named, columns: Named | None, arguments: dict[str, Any]) -> Pairs:
    """Check the arguments of a public function, which are given by name, and warn its caller."""
    keywords = Keywords(**{name: arguments[name] for name in Keywords._fields})
    about_the_grid = arguments.keys() & {field.name for field in fields(GridOptions)}
    options = GridOptions(
        keep_totals=keywords.unbalanced_cost is not None,
        **{name: arguments[name] for name in about_the_grid},
    )
    notices: list[str] = []
    common = common_grid(rows + (columns or []), arguments["mask"], options, notices.append)
    split = None if columns is None else len(rows)
    pairs = Pairs(common, split, keywords, arguments["threads"])
    for notice in notices:
        _warn(notice, UserWarning)
    if pairs.indices:
        _warn_if_slow(pairs.first, arguments["solver"])
    return pairs


def _warn_if_slow(problem: Problem, solver: str) -> None:
    """Tell the caller of a solve that may take minutes, before it starts."""
    seconds = expected_seconds(problem, solver)
    if seconds > SLOW_SECONDS:
        _warn(
            f"solving {shape_text(problem.shape)} bins may take {duration(seconds)}; "
            "tolerance=0.01 is much faster than an exact distance, and so are fewer bins",
            RuntimeWarning,
        )


def _warn(message: str, category: type[Warning]) -> None:
    """Warn, with the place of the first caller outside this file."""
    frame = inspect.currentframe()
    depth = 1
    while frame and frame.f_globals is globals():
        frame = frame.f_back
        depth += 1
    warnings.warn(message, category, stacklevel=depth)
