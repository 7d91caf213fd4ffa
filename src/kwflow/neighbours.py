"""The nearest candidates to each query, with few solves.

Candidates are solved in the order of their lower bounds, until no bound is below the k-th least
distance so far. The potential of each solve raises the bounds of the rest. So the result is the one
that solving every pair would give.
"""

from collections.abc import Callable

import numpy as np

from kwflow.batch.bounds import LowerBounds
from kwflow.batch.layouts import Matrix, Share
from kwflow.core.arrays import Floats, Integers
from kwflow.core.batches import Results
from kwflow.core.errors import InputError
from kwflow.core.numbers import positive_integer
from kwflow.pairs import Pairs

ROUND_SECONDS = 1.5e-3  # of solves, to outweigh the work between two rounds
MOST_POTENTIALS = 8  # of one round that are tried on the other candidates


def checked_k(k: int, candidates: int, name: str = "k") -> int:
    k = positive_integer(k, name)
    if k > candidates:
        raise InputError(
            f"{name} is {k}, but there are only {candidates} histograms to choose from"
        )
    return k


def gives_potentials(solver: str) -> bool:
    """Whether its potentials are sure to be Lipschitz on every bin."""
    return solver in ("auto", "engine")


def expected_solves(layout: Matrix, k: int) -> int:
    """A rough count. How many the bounds leave depends on the data."""
    return len(layout.rows) * min(10 * k, len(layout.columns))


def nearest_of(pairs: Pairs, k: int, done: Callable[[int], object]) -> tuple[Floats, Integers]:
    """The distances and the columns, with a row for each query. `done` counts the queries."""
    layout = pairs.layout
    assert isinstance(layout, Matrix)
    bounds = LowerBounds(pairs.members, pairs.common.geometry, pairs.keywords.unbalanced_cost)
    distances = np.empty((len(layout.rows), k))
    columns = np.empty((len(layout.rows), k), np.int64)
    in_a_round = max(int(ROUND_SECONDS / (pairs.seconds_each + 1e-6)), 1)

    def search(query: int, solve: Callable[[Share], Results]) -> None:
        distances[query], columns[query] = _search(
            query, layout.columns, k, in_a_round, bounds, solve
        )
        done(1)

    pairs.share_out(search, iter(layout.rows), len(layout.rows))
    return distances, columns


def _search(
    query: int,
    candidates: range,
    k: int,
    in_a_round: int,
    bounds: LowerBounds,
    solve: Callable[[Share], Results],
) -> tuple[Floats, Integers]:
    lower = bounds.by_projection(query, candidates)
    unsolved = np.arange(len(candidates))
    best, columns = np.empty(0), np.empty(0, np.int64)

    def could_enter() -> np.ndarray:
        """Among equals, the lower index wins."""
        return np.asarray((lower < best[-1]) | ((lower == best[-1]) & (unsolved < columns[-1])))

    while len(unsolved):
        count = min(max(in_a_round, min(k - len(best), MOST_POTENTIALS)), len(unsolved))
        is_chosen = np.zeros(len(unsolved), bool)
        is_chosen[np.argpartition(lower, count - 1)[:count]] = True
        chosen = unsolved[is_chosen]
        results = solve(Share(chosen, np.full(count, query), chosen + candidates.start))
        best, columns = np.append(best, results.distances), np.append(columns, chosen)
        order = np.lexsort((columns, best))[:k]
        best, columns = best[order], columns[order]

        is_open = ~is_chosen & (could_enter() if len(best) == k else True)
        lower, unsolved = lower[is_open], unsolved[is_open]
        if len(best) == k and len(unsolved) and len(results.potentials):
            potentials = results.potentials[:MOST_POTENTIALS]
            lower = np.maximum(
                lower, bounds.by_potentials(query, unsolved + candidates.start, potentials)
            )
            is_open = could_enter()
            lower, unsolved = lower[is_open], unsolved[is_open]
    return best, columns
