"""The checker for the squared cost. It shares no code with any solver.

A plan with the right marginals costs at least the optimum. Two potentials whose sum, for any two
bins, is at most the cost between them give at most the optimum (Kantorovich's duality). All pairs
are tried by searching one axis and then the other.

Everything is compared in squares, since a root would magnify rounding near zero. As in `checker`,
what is forgiven is priced.
"""

import math
from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.problem import Problem
from kwflow.core.proof.claims import NOISE, PRECISION, Claim, require
from kwflow.runtime.jit import compiled

ROUNDING = 10 * NOISE  # of a mass or a potential, after all the sums that it goes through


def verify(problem: Problem, solution: Claim) -> None:
    """Raise ProofError unless the solution proves its distance and its lower bound."""
    mu, nu = problem.masses()
    is_right = np.allclose(problem.overlap, np.minimum(mu, nu), rtol=ROUNDING, atol=1e-300)
    require(is_right, "the overlap is not the lesser of mu and nu")
    unsent, unfilled = check_flow(problem, solution)
    cost = solution.distance**2
    price = _price(problem)
    down, across = problem.geometry.spacing
    height, width = problem.shape
    dearest = min((down * (height - 1)) ** 2 + (across * (width - 1)) ** 2, 2 * price)
    # An optimal plan moves no more mass than this.
    cheapest = min(problem.geometry.shortest**2, price)
    moved = min(mu.sum() + nu.sum(), cost / cheapest)

    mending = _cost_of_mending(problem, solution, unsent, unfilled)
    require(
        mending <= 2 * PRECISION * cost + ROUNDING * dearest * moved, "the plan does not balance"
    )
    lower, highest = _proved_lower_bound(problem, solution, moved)
    forgiven = 2 * PRECISION * cost + ROUNDING * min(highest, 2 * dearest) * moved
    kept = (1 - (problem.tolerance or 0)) ** 2
    require(kept * cost - forgiven <= lower <= cost + forgiven, "the two objectives do not meet")
    require(0 <= solution.lower_bound**2 <= lower + forgiven, "the lower bound is too high")


def _price(problem: Problem) -> float:
    """What it costs to create or destroy a unit of mass."""
    return (problem.unbalanced_cost or math.inf) ** 2


def _discards(problem: Problem, solution: Claim) -> Floats:
    if problem.unbalanced_cost is None:
        return np.zeros(problem.a.size)
    discarded = np.asarray(solution.discarded, float)
    require(discarded.size == problem.a.size, "the discards are misshapen")
    return discarded.ravel()


def check_flow(problem: Problem, solution: Claim) -> tuple[Floats, Floats]:
    """The moves cost the squared distance, and with the mass that stays they nearly make a plan.

    Returns by bin what is still to be sent, and to be filled. Each is negative if overdrawn.
    """
    supply = problem.difference.values.ravel()
    moves = solution.flow.tocoo()
    require(
        moves.shape == (supply.size,) * 2 and (moves.data >= 0).all(),
        "the flow is misshapen or negative",
    )
    discarded = _discards(problem, solution)
    unsent = np.maximum(supply, 0) - np.maximum(discarded, 0)
    unfilled = np.maximum(-supply, 0) - np.maximum(-discarded, 0)
    unsent -= np.bincount(moves.row, moves.data, supply.size)
    unfilled -= np.bincount(moves.col, moves.data, supply.size)
    # What a bin passes on comes out of the mass that both histograms hold there.
    shared = problem.overlap.ravel()
    passed = np.minimum(-np.minimum(unsent, unfilled), shared)
    unsent += passed
    unfilled += passed
    size = np.abs(supply).sum()
    at_stake = size + np.minimum(shared, size).sum()
    missing = np.abs(unsent).sum() + np.abs(unfilled).sum()
    require(missing <= (1e-10 + NOISE * supply.size) * at_stake, "the plan does not balance")

    (y, x), (end_y, end_x) = (np.divmod(bins, problem.shape[1]) for bins in (moves.row, moves.col))
    down, across = problem.geometry.spacing
    cost = (moves.data * ((down * (end_y - y)) ** 2 + (across * (end_x - x)) ** 2)).sum()
    if problem.unbalanced_cost:
        cost += _price(problem) * np.abs(discarded).sum()
    require(
        math.isclose(math.sqrt(cost), solution.distance, rel_tol=1e-12),
        "the distance is not the cost of the flow",
    )
    return unsent, unfilled


def _cost_of_mending(problem: Problem, solution: Claim, unsent: Floats, unfilled: Floats) -> float:
    """What it would cost, at most, to make a true plan.

    Moves that overdraw a bin are scaled down. What is then left over is matched within blocks of
    2x2 bins, of 4x4, and so on, each time at the cost of the block's diagonal.
    """
    moves = solution.flow.tocoo()
    cut = np.zeros(moves.nnz)
    for bins, left in ((moves.row, unsent), (moves.col, unfilled)):
        total = np.bincount(bins, moves.data, left.size)[bins]
        share = np.divide(-left[bins], total, out=np.zeros(moves.nnz), where=total > 0)
        cut = np.maximum(cut, moves.data * share.clip(0, 1))
    over = np.array(
        [
            left + np.bincount(bins, cut, left.size)
            for bins, left in ((moves.row, unsent), (moves.col, unfilled))
        ]
    ).reshape(2, *problem.shape)
    # Only a discard can still overdraw a bin. Taking that back leaves as much on the other side.
    over = np.maximum(over, 0) + np.maximum(-over[::-1], 0)

    price = _price(problem)
    cost = diagonal = 0.0
    side = 1
    while True:
        matched = over.min(axis=0)
        cost += matched.sum() * diagonal
        over -= matched
        if matched.size == 1:
            break
        side *= 2
        sizes = zip(problem.geometry.spacing, problem.shape, strict=True)
        diagonal = min(sum((size * (min(side, bins) - 1)) ** 2 for size, bins in sizes), 2 * price)
        for axis in (1, 2):
            over = np.add.reduceat(over, np.arange(0, over.shape[axis], 2), axis)
    cost += over.sum() * diagonal
    if problem.unbalanced_cost:
        ((_, surplus),) = problem.parts
        discarded = _discards(problem, solution)
        cost += price * abs(math.fsum([surplus, *-discarded[discarded != 0]]))
    return cost


def _proved_lower_bound(problem: Problem, solution: Claim, moved: float) -> tuple[float, float]:
    """The bound that the potentials prove for the squared distance, and their largest size."""
    require(
        solution.potentials is not None,
        f"{solution.solver} gives no potentials, so optimality is unproved",
    )
    both = np.array(solution.potentials, float)
    require(both.size == 2 * problem.a.size, "the potentials are misshapen")
    both = both.reshape(2, *problem.shape)
    price = _price(problem)
    require(np.isfinite(both).all(), "a potential is not finite")
    require((both <= price * (1 + PRECISION)).all(), "a potential is too large")
    if solution._summands and np.array_equal(both, np.add(*solution._summands)):
        both = solution._summands[0]  # without the constant, which may hide the slopes
    first, second = both
    require((first + second <= 0).all(), "the potentials are too high within a bin")

    highest = float(np.abs(both).max())
    down, across = problem.geometry.spacing
    violation = max(_most_above_cost(first, second, (down, across)), 0)
    constant = 0.0
    if problem.unbalanced_cost:
        # One may be raised and the other lowered, until either meets the price.
        violation = max(violation, first.max() + second.max() - 2 * price)
        ((_, surplus),) = problem.parts
        shift = first.max() if surplus > 0 else -second.max()
        first, second = first - shift, second + shift
        constant = price * abs(surplus)
    require(
        violation <= PRECISION * problem.geometry.shortest**2 + (ROUNDING + PRECISION) * highest,
        "the potentials are too high between two bins",
    )
    supply = problem.difference.values
    shared = problem.overlap
    terms = np.where(supply > 0, first, -second) * supply + (first + second) * shared
    rounding = NOISE * (np.abs(terms).sum() + highest * moved)
    return float(constant + terms.sum() - violation * moved - rounding), highest


def _most_above_cost(first: Floats, second: Floats, spacing: tuple[float, float]) -> float:
    """The largest first[u] + second[v] - cost(u, v), over all pairs of bins."""
    along_rows = _best_in_rows(np.ascontiguousarray(second), spacing[1])
    best = _best_in_rows(np.ascontiguousarray(along_rows.T), spacing[0])
    return float((first + best.T).max())


@compiled
def _best_in_rows(values: Floats, spacing: float) -> Any:
    """For each entry, the largest value in its row less the squared distance to that.

    The best place never moves left as the entry moves right. So the entries are taken by halving,
    and each searches only between the best places of its two neighbours so far.
    """
    rows, columns = values.shape
    best = np.empty_like(values)
    place = np.zeros(columns, np.int64)
    widest = 1
    while 2 * widest <= columns:
        widest *= 2
    for row in range(rows):
        gap = widest
        while gap:
            for x in range(gap - 1, columns, 2 * gap):
                low = place[x - gap] if x >= gap else 0
                high = place[x + gap] if x + gap < columns else columns - 1
                most = -np.inf
                for other in range(low, high + 1):
                    total = values[row, other] - (spacing * (other - x)) ** 2
                    if total > most:
                        most, place[x] = total, other
                best[row, x] = most
            gap //= 2
    return best
