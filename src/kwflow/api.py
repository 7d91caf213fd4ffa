"""The public functions: `solve`, `distance`, `pairwise` and `nearest`."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from kwflow import neighbours
from kwflow.batch.layouts import Matrix
from kwflow.calls import Call, announce, watched_distances
from kwflow.core.arrays import Floats, Integers
from kwflow.core.members import count_members
from kwflow.core.solution import Solution
from kwflow.inputs.python import group_of, one_histogram
from kwflow.pairs import SLOW_SECONDS, Pairs
from kwflow.runtime.status import Tally
from kwflow.series import stack_distances

Axis = int | str | Sequence[int | str]
Group = Iterable[Any] | Mapping[Any, Any]


def solve(
    a: Any,
    b: Any,
    *,
    ground: str = "l2",
    p: int = 1,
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
    axis: Axis | None = None,
) -> Solution:
    """The Wasserstein distance between two histograms, with its flow and its proof.

    With mu = a / a.sum() and nu = b / b.sum(), this is the least total of mass times ground
    distance that turns mu into nu. It is solved as a minimum cost flow on a reduced grid graph
    (Bassetti, Gualandi and Veneroni, "On the Computation of Kantorovich-Wasserstein Distances
    between 2D-Histograms by Uncapacitated Minimum Cost Flows").

    Args:
        a, b: Masses on one or two axes, or with `axis` on three: arrays, nested lists, data frames,
            series, `DataArray`s, sparse matrices, Pillow images, `Points` or paths of files. They
            are never modified. If both have coordinates, they are brought onto one grid, with a
            warning that says how.
        ground: "l2" (Euclidean), "l1" (Manhattan), "linf" (maximum) or "sphere" (great circles).
        p: With 2, a move costs the square of its length, and the distance is W2, the root of the
            least total. It takes "l2", without L, a mask or axes that wrap.
        L: For "l2", allow only moves of up to L bins down and across. None is exact.
        solver: "auto", or a name such as "engine", "lemon", "ortools" or "pot".
        tolerance: In place of L, return once this relative gap to the exact distance is proved.
        threads: For the engine; by default all cores. The result does not depend on it.
        time_limit: Seconds, after which `TimeLimitError` is raised with the bounds proved so far.
        spacing: The size of a bin: one number, one for each axis, or "auto" to take it from the
            coordinates. Without it, distances are in bins; between points, in their own units.
        mask: True where mass may pass. "l2" then uses a finite L, 3 unless given.
        unbalanced_cost: Keep the totals as they are, and create or destroy mass at this cost a
            unit. For p=2, a unit costs its square.
        cell_size: The side of the cells in which points are gathered. By default they keep the grid
            that they lie on, or kwflow chooses a size and says so.
        periodic: Whether the axes wrap round: one flag for all, or one for each axis.
        latitude, longitude: For "sphere", the centres of the rows and of the columns in degrees, if
            the inputs do not carry them. Longitudes must be evenly spaced.
        radius: Of the sphere. By default it is the Earth's, and distances are in km.
        density: On the sphere, the values are for each unit of area, and not masses.
        axis: The axes of the histogram, by number or by name. The results, `spacing`, `periodic`
            and a plain `mask` follow their order. Three make it a volume.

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
    pairs = _one_pair(a, b, Call(locals()))
    announce(pairs)
    return pairs.solve_one()


def _one_pair(a: Any, b: Any, call: Call) -> Pairs:
    histograms = [one_histogram(*each, call.axes, call.notify) for each in ((a, "a"), (b, "b"))]
    return call.pairs(histograms, Matrix(range(1), range(1, 2)))


def distance(
    a: Any,
    b: Any,
    *,
    ground: str = "l2",
    p: int = 1,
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
    axis: Axis | None = None,
    executor: Executor | None = None,
) -> Any:
    """The earth mover's distance (W1) or W2 between two histograms, or two stacks of them.

    Args:
        a, b: The histograms. They and the other keywords are as in `solve`.
        axis: The axes of one histogram, by number or by name. All other axes hold stacks, which
            broadcast. Those of `DataArray`s are matched by name and label, and stay lazy with Dask.
        executor: As in `pairwise`.

    Returns:
        The distance of `solve`, to its 1e-8. It is in bins, unless `spacing`, points or the sphere
        give it a unit. For stacks it is an array or a `DataArray`, in which a pair with an empty
        member is NaN.

    Example:
        >>> distance([[1, 0], [0, 0]], [[0, 0], [0, 1]], ground="l1")
        2.0
        >>> distance([1, 0, 0, 0], [0, 0, 0, 1], periodic=True)
        1.0
        >>> distance([[1, 0, 0], [0, 1, 0]], [0, 0, 1], axis=-1)
        array([2., 1.])
    """
    call = Call(locals())
    if call.axes:
        return stack_distances(a, b, call)
    pairs = _one_pair(a, b, call)
    announce(pairs)
    return pairs.one_distance()


def pairwise(
    histograms: Group,
    others: Group | None = None,
    *,
    ground: str = "l2",
    p: int = 1,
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
    axis: Axis | None = None,
    executor: Executor | None = None,
) -> Floats:
    """The distances between many histograms, which are all brought onto one grid.

    Args:
        histograms: A sequence of histograms, or a mapping whose values are taken in order.
        others: A second such group. Without it, `histograms` are compared with each other.
        threads: The pairs are spread over this many cores; by default over all.
        time_limit: Seconds for each pair.
        executor: Blocks of pairs run on this `concurrent.futures.Executor`, or Dask client, and
            each is sent only the histograms that it needs.
        axis: It counts within each histogram. The other keywords are as in `solve`.

    Returns:
        A matrix with a row for each of `histograms`, and a column for each of `others`.

    Example:
        >>> pairwise([[1, 0, 0], [0, 1, 0], [0, 0, 1]])
        array([[0., 1., 2.],
               [1., 0., 1.],
               [2., 1., 0.]])
    """
    call = Call(locals())
    rows = group_of(histograms, "histograms", call.axes, call.notify)
    columns = [] if others is None else group_of(others, "others", call.axes, call.notify)
    if not rows and not columns:
        return np.zeros((0, 0))
    layout = Matrix.of(count_members(rows), None if others is None else count_members(columns))
    return watched_distances(call.pairs([*rows, *columns], layout))


def nearest(
    queries: Group,
    histograms: Group,
    k: int = 1,
    *,
    ground: str = "l2",
    p: int = 1,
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
    axis: Axis | None = None,
    executor: Executor | None = None,
) -> tuple[Floats, Integers]:
    """The k histograms that are nearest to each query.

    The result is that of sorting the rows of `pairwise(queries, histograms)`. Proved lower bounds
    rule most candidates out without a solve.

    Args:
        queries, histograms: Two groups of histograms. They and the keywords are as in `pairwise`.
        k: How many to find for each query.

    Returns:
        The distances and the indices, each with a row for each query, nearest first. Ties go to
        the lower index. With a `tolerance`, none that is left out is nearer by more than that.

    Example:
        >>> nearest([[1, 0, 0, 0]], [[0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]], k=2)
        (array([[1., 2.]]), array([[1, 2]]))
    """
    call = Call(locals())
    rows = group_of(queries, "queries", call.axes, call.notify)
    columns = group_of(histograms, "histograms", call.axes, call.notify)
    layout = Matrix.of(count_members(rows), count_members(columns))
    k = neighbours.checked_k(k, len(layout.columns))
    reuses = neighbours.gives_potentials(solver)
    pairs = call.pairs([*rows, *columns], layout, wants_potentials=reuses)
    announce(pairs, neighbours.expected_solves(layout, k))
    with Tally(len(layout.rows), "queries", SLOW_SECONDS) as tally:
        return neighbours.nearest_of(pairs, k, tally.advance)
