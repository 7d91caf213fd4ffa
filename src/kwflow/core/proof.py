"""The checker. It shares no code with any solver, and takes nothing in a solution on trust.

A flow that turns one histogram into the other costs at least the optimum. A potential that falls by no
more than the length of any arc gives at most the optimum. If the two meet, both are optimal.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from kwflow.core.errors import ProofError
from kwflow.core.jit import kernel

if TYPE_CHECKING:
    from kwflow.core.problem import Problem
    from kwflow.core.solution import Solution

ROUNDING = 4e-9  # relative; solvers round lengths and masses to integers
NOISE = 1e-15  # a few roundings of a float


def require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ProofError(otherwise)


def verify(problem: "Problem", solution: "Solution") -> None:
    """Raise ProofError unless the solution proves its distance and its lower bound."""
    supply, distance = problem.difference.values, solution.distance
    mu, nu = problem.masses()
    require(
        (abs(supply - (mu - nu)) <= 10 * NOISE * (mu + nu) + 1e-300).all(),
        "the supply is not mu - nu",
    )
    check_flow(problem, solution)
    require(
        solution.potential is not None,
        f"{solution.solver} gives no potentials, so optimality is unproved",
    )
    potential = np.array(solution.potential, float).reshape(supply.shape)
    require(np.isfinite(potential).all(), "a potential is not finite")
    require(
        (abs(potential) <= (problem.unbalanced_cost or np.inf) * (1 + ROUNDING)).all(),
        "a potential is too large",
    )

    # A tolerance may be met on a smaller graph than was asked for, by a potential flat enough for all pairs.
    require(solution.L == problem.L or problem.tolerance, "the solution is for another graph")
    flatter = 1 if solution.L == problem.L else detour(problem, solution.L)
    check_slopes(problem, solution.L, potential * flatter)

    dual = (potential * supply).sum()
    slack = ROUNDING * distance + 10 * NOISE * abs(potential * supply).sum()
    require(
        abs(distance - dual) <= (problem.tolerance or 0) * distance + slack,
        "the two objectives do not meet",
    )
    require(
        solution.lower_bound <= dual / detour(problem, problem.L) + slack,
        "the lower bound is too high",
    )


def check_flow(problem: "Problem", solution: "Solution") -> None:
    """The flow balances, keeps to the graph, and costs the distance."""
    supply, flow, price = (
        problem.difference.values.ravel(),
        solution.flow.tocoo(),
        problem.unbalanced_cost or 0,
    )
    discarded = np.ravel(solution.discarded) if price else np.zeros(1)  # type: ignore[arg-type]
    require(
        flow.shape == (supply.size,) * 2 and (flow.data >= 0).all(),
        "the flow is misshapen or negative",
    )
    sent = np.bincount(flow.row, flow.data, supply.size) - np.bincount(
        flow.col, flow.data, supply.size
    )
    missing = abs(supply - sent - discarded).sum()
    require(
        missing <= (1e-10 + NOISE * supply.size) * abs(supply).sum(), "the flow does not balance"
    )

    (y, x), (to_y, to_x) = (
        np.divmod(flow.row, problem.shape[1]),
        np.divmod(flow.col, problem.shape[1]),
    )
    dy, dx = to_y - y, to_x - x
    if solution.L is not None:  # a multiple of an arc is a chain of such arcs
        require(
            (np.maximum(abs(dy), abs(dx)) <= solution.L * np.gcd(dy, dx)).all(),
            "the flow leaves the graph",
        )
    if problem.mask is not None:
        for down, across in set(zip(dy.tolist(), dx.tolist(), strict=True)):
            these = (dy == down) & (dx == across)
            require(
                is_open(problem.mask, down, across)[y[these], x[these]].all(),
                "the flow crosses the mask",
            )
    cost = (flow.data * length(problem, dy, dx)).sum() + price * abs(discarded).sum()
    require(
        math.isclose(cost, solution.distance, rel_tol=1e-12),
        "the distance is not the cost of the flow",
    )


def check_slopes(problem: "Problem", L: int | None, potential: Any) -> None:
    """The potential is feasible on every arc of G_L: between all pairs of bins, unless fewer are known to do."""
    (height, width), (down, across), ground = (
        problem.shape,
        problem.metric.spacing,
        problem.metric.ground,
    )
    neighbours_do = (
        ground == "l1" or (ground == "linf" and down == across) or min(height, width) == 1
    )
    reach = L or (1 if neighbours_do else max(height, width))
    noise = NOISE * abs(potential).max()
    for dy in range(min(reach, height - 1) + 1):
        sideways = np.arange(-min(reach, width - 1) if dy else 1, min(reach, width - 1) + 1)
        sideways = sideways[np.gcd(dy, sideways) == 1]  # any other move is a chain of these
        for dx, limit in zip(
            sideways.tolist(), length(problem, dy, sideways) * (1 + ROUNDING) + noise, strict=True
        ):
            start = (
                potential
                if problem.mask is None
                else np.where(is_open(problem.mask, dy, dx), potential, np.nan)
            )
            if count_steeper(start, potential, dy, dx, limit):
                raise ProofError(f"the potential is too steep along ({dy}, {dx})")


@kernel
def count_steeper(start: Any, end: Any, dy: int, dx: int, limit: float) -> int:
    count = 0
    for y in range(start.shape[0] - dy):
        here, there = start[y, max(-dx, 0) :], end[y + dy, max(dx, 0) :]
        for x in range(min(len(here), len(there))):
            count += abs(here[x] - there[x]) > limit
    return count


def length(problem: "Problem", dy: Any, dx: Any) -> Any:
    y, x, ground = (
        abs(dy) * problem.metric.spacing[0],
        abs(dx) * problem.metric.spacing[1],
        problem.metric.ground,
    )
    return y + x if ground == "l1" else np.maximum(y, x) if ground == "linf" else np.hypot(y, x)


def detour(problem: "Problem", L: int | None) -> float:
    """The most that G_L lengthens a straight move: 1 / cos of half the widest angle between its arcs."""
    if L is None:
        return 1
    if problem.metric.ground == "linf":
        return 2
    flattest = (
        max(problem.metric.spacing)
        / min(problem.metric.spacing)
        / (L if problem.mask is None else 1)
    )
    return 1 / math.cos(math.atan(flattest) / 2)


def is_open(mask: Any, dy: int, dx: int) -> Any:
    """For each bin: its move by (dy, dx) enters no forbidden bin, and passes between no two."""
    padded, free = np.pad(mask, (margin := abs(dy) + abs(dx) + 1)), np.ones_like(mask)

    def allowed(i: int, j: int) -> Any:
        return padded[margin + (i if dy > 0 else -i) :, margin + (j if dx > 0 else -j) :][
            : len(mask), : len(mask.T)
        ]

    for i, j in np.ndindex(abs(dy) + 1, abs(dx) + 1):
        offside = 2 * (i * abs(dx) - j * abs(dy))
        if abs(offside) < abs(dy) + abs(dx):
            free &= allowed(i, j)
        elif offside == abs(dy) + abs(
            dx
        ):  # the move touches a corner of this bin, and of the one opposite
            free &= allowed(i, j) | allowed(i - 1, j + 1)
    return free
