"""The checker. It shares no code with any solver, and takes nothing in a solution on trust.

A flow that turns one histogram into the other costs at least the optimum. A 1-Lipschitz potential,
which differs by no more than the length along any move, gives at most the optimum. If the two meet,
both are optimal. That is the duality of Kantorovich and Rubinstein.

Floats are never quite right, so whatever is forgiven is priced: mass that is out of place is
charged for being put right, and a potential that is too steep is flattened.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.geometry.sphere import SPHERE
from kwflow.core.problem import Problem
from kwflow.core.proof import loops, squared, volume
from kwflow.core.proof.claims import NOISE, PRECISION, Claim, require
from kwflow.core.proof.sphere_pairs import steepest_move, steepest_occupied_pair
from kwflow.runtime.threads import parallel_map

# Rounded lengths may take three quarters of PRECISION: 2^-28 in the flow, and as much in the
# potential. This share is for bounding the slopes of long moves by those of short ones, and sums
# get the rest.
CHAIN_SLACK = 0.1 * PRECISION
QUICKLY_CHECKED_BINS = 2**16  # on the sphere, all pairs of so many take under 0.1 s
Step = tuple[int, int]


def verify(problem: Problem, solution: Claim) -> None:
    """Raise ProofError unless the solution proves its distance and its lower bound."""
    supply = problem.difference.values
    distance = solution.distance
    mu, nu = problem.masses()
    rounding = 10 * NOISE * (mu + nu) + 1e-300
    require((abs(supply - (mu - nu)) <= rounding).all(), "the supply is not mu - nu")
    del rounding
    del mu, nu
    if problem.geometry.p == 2:
        squared.verify(problem, solution)
        return
    missing = check_flow(problem, solution)
    forgiven = PRECISION * distance + noise_at_the_poles(problem)
    require(
        cost_of_mending(problem, solution, missing) <= forgiven,
        "the flow does not balance",
    )
    require(solution.L == problem.L or problem.tolerance, "the solution is for another graph")
    lower = proved_lower_bound(problem, solution)
    require(
        distance - lower <= (problem.tolerance or 0) * distance + forgiven,
        "the two objectives do not meet",
    )
    require(
        solution.lower_bound <= lower / detour(problem) + forgiven,
        "the lower bound is too high",
    )


def is_volume(problem: Problem) -> bool:
    return len(problem.geometry.sides) == 3


def noise_at_the_poles(problem: Problem) -> float:
    """What the rounding of the supplies at the poles may cost.

    Mass moves round a pole for nothing, so that need not be small beside the distance.
    """
    if problem.geometry.ground != SPHERE:
        return 0.0
    ground = loops.ground_of(problem)
    at_poles = problem.difference.values[np.flatnonzero(abs(ground.latitudes) == 90)]
    return float(NOISE * abs(at_poles).sum() * 2 * math.pi * ground.unit)


def check_flow(problem: Problem, solution: Claim, threads: int = 1) -> Any:
    """The flow keeps to the graph, costs the distance, and nearly balances.

    Returns what is missing.
    """
    if problem.geometry.p == 2:
        return squared.check_flow(problem, solution)
    supply = problem.difference.values
    flow = solution.flow.tocsr()
    require(
        flow.shape == (supply.size,) * 2 and (flow.data >= 0).all(),
        "the flow is misshapen or negative",
    )
    discarded = np.reshape(solution.discarded, supply.shape) if problem.unbalanced_cost else 0.0  # type: ignore[arg-type]
    arcs = flow.indptr, flow.indices, np.asarray(flow.data, float)

    def balance() -> Floats:
        missing = np.subtract(supply, discarded, order="C")
        loops.send(*arcs, missing.ravel())
        return missing

    def route() -> tuple[float, int, bool]:
        if is_volume(problem):
            return volume.follow(problem, flow, solution.L is not None)
        costs = np.zeros(supply.size // loops.RUN + 1)
        ground = loops.ground_of(problem)
        found = loops.follow(*arcs, ground, problem.shape, solution.L is not None, costs)
        return costs.sum() * ground.unit, *found

    checks: list[Callable[[], Any]] = [balance, route, lambda: loops.l1_norm(supply)]
    missing, followed, size = parallel_map(lambda check: check(), checks, threads)
    cost, longest_step, is_blocked = followed
    forgiven_share = 1e-10 + NOISE * supply.size
    require(loops.l1_norm(missing) <= forgiven_share * size, "the flow does not balance")
    require(solution.L is None or longest_step <= solution.L, "the flow leaves the graph")
    require(not is_blocked, "the flow crosses the mask")
    cost += (problem.unbalanced_cost or 0) * np.abs(discarded).sum()
    require(
        math.isclose(cost, solution.distance, rel_tol=1e-12),
        "the distance is not the cost of the flow",
    )
    return missing


def cost_of_mending(problem: Problem, solution: Claim, missing: Any) -> float:
    """What it would cost, at most, to put the missing mass right."""
    price = problem.unbalanced_cost
    if is_volume(problem):
        gathering = volume.cost_of_gathering(problem, missing)
    else:
        ground = loops.ground_of(problem)
        gathering = loops.cost_of_gathering(missing.copy(), ground) * ground.unit
    if price is None:  # each connected part balances, so nothing is left once its mass is gathered
        return gathering
    discarded = np.ravel(solution.discarded)  # type: ignore[arg-type]
    left = sum(abs(math.fsum([surplus, *-discarded[bins]])) for bins, surplus in problem.parts)
    return float(
        min(gathering + price * left, price * (abs(missing).sum() + problem.difference.noise))
    )


def proved_lower_bound(problem: Problem, solution: Claim) -> float:
    """The lower bound that the potential proves for the optimum on the problem's graph."""
    require(
        solution.potential is not None,
        f"{solution.solver} gives no potentials, so optimality is unproved",
    )
    supply = problem.difference.values
    price = problem.unbalanced_cost
    potential = np.array(solution.potential, float).reshape(supply.shape)
    require(np.isfinite(potential).all(), "a potential is not finite")
    require(
        (abs(potential) <= (price or np.inf) * (1 + PRECISION)).all(), "a potential is too large"
    )
    if solution._summands and np.array_equal(potential, np.add(*solution._summands)):
        # Without its constant, which may be so large that it hides the slopes.
        potential = solution._summands[0].copy()
    steepness = (volume.check_slopes if is_volume(problem) else check_slopes)(problem, potential)
    constant = 0.0
    if price is not None:
        # Each part may be raised or lowered as a whole, until it meets the price.
        for bins, surplus in problem.parts:
            potentials = potential.flat[bins]
            steepness = max(steepness, np.ptp(potentials) / (2 * price))
            potential.flat[bins] = potentials - (
                potentials.max() if surplus > 0 else potentials.min()
            )
            constant += price * abs(surplus)
    terms = potential * supply
    return float(constant + (terms.sum() - NOISE / 2 * abs(terms).sum()) / steepness)


def check_slopes(problem: Problem, potential: Any) -> float:
    """The most that the potential falls along a move, over the move's length; but at least 1.

    Every move between two neighbouring steps is a chain of those two. If the slopes along them do
    not settle it, the step between them is looked at. Feasibility between the occupied bins is
    enough too, and is turned to once that is less work.
    """
    ground = loops.ground_of(problem)
    supply = problem.difference.values
    is_masked = problem.mask is not None
    height, width = extent(problem)
    L = problem.L or (1 if is_masked else max(height, width))
    work_left = (
        4.0 * np.count_nonzero(supply > 0) * np.count_nonzero(supply < 0) + 50.0 * supply.size
    )

    @cache
    def slope(dy: int, dx: int) -> float:
        if dy >= height or abs(dx) >= width:
            return 0.0
        ratio = loops.steepest_step(potential, ground, dy, dx) / ground.unit
        require(ratio <= 1 + PRECISION, f"the potential is too steep along ({dy}, {dx})")
        return ratio

    if problem.geometry.ground == SPHERE and is_masked:
        steps = product(range(L + 1), range(-L, L + 1))
        return max(1.0, *(slope(*step) for step in steps if step > (0, 0)))
    if problem.geometry.ground == SPHERE:
        steepest = slopes_on_sphere(potential, supply, ground)
        require(steepest <= 1 + PRECISION, "the potential is too steep between two bins")
        return steepest

    steepest = max(1.0, slope(0, 1), slope(1, 0))
    cones = [((0, 1), (1, 0)), ((1, 0), (0, -1))]
    while cones:
        first, second = cones.pop()
        dy, dx = between = first[0] + second[0], first[1] + second[1]
        if dy >= height or abs(dx) >= width or max(dy, abs(dx)) > L:
            continue
        measured = max(slope(*first), slope(*second))
        bound = measured * stretch(problem, first, second)
        is_settled = bound <= min(max(measured, 1) + CHAIN_SLACK, 1 + PRECISION)
        if is_settled and not is_masked:  # around a mask, a chain may be blocked
            steepest = max(steepest, bound)
            continue
        steepest = max(steepest, slope(dy, dx))
        cones += [(first, between), (between, second)]
        work_left -= (ground.period_down or height - dy) * (ground.period_across or width - abs(dx))
        if work_left < 0 and problem.L is None and problem.geometry.ground == "l2":
            steepest = max(1.0, loops.steepest_pair(potential, supply, ground) / ground.unit)
            require(
                steepest <= 1 + PRECISION, "the potential is too steep between two occupied bins"
            )
            break
    return steepest


def slopes_on_sphere(potential: Any, supply: Any, ground: loops.Ground) -> float:
    """The steepest slope between any two bins, or between occupied ones if those are few."""
    pairs = np.count_nonzero(supply > 0) * np.count_nonzero(supply < 0)
    if supply.size > QUICKLY_CHECKED_BINS and pairs < 30 * supply.size:
        return steepest_occupied_pair(potential, supply, ground)
    return steepest_move(potential, ground)


def extent(problem: Problem) -> Step:
    """Every move spans fewer rows and columns than this."""
    down, across = (
        bins // 2 + 1 if period else bins
        for bins, period in zip(problem.shape, problem.geometry.periods, strict=True)
    )
    return down, across


def length(problem: Problem, step: Step) -> float:
    """The length of a step on a flat grid."""
    y, x = (abs(bins) * size for bins, size in zip(step, problem.geometry.spacing, strict=True))
    return {"l1": y + x, "linf": max(y, x), "l2": math.hypot(y, x)}[problem.geometry.ground]


def stretch(problem: Problem, first: Step, second: Step) -> float:
    """The most by which a chain of two kinds of step is longer than the straight move."""
    if problem.geometry.ground == "l2":
        down, across = problem.geometry.spacing
        angles = [math.atan2(dy * down, dx * across) for dy, dx in (first, second)]
        return 1 / math.cos((angles[1] - angles[0]) / 2)
    direct = length(problem, (first[0] + second[0], first[1] + second[1]))
    # A norm that adds up once between two steps is linear between them. Any norm here is within 2.
    return 1 if length(problem, first) + length(problem, second) <= direct * (1 + NOISE) else 2


def detour(problem: Problem) -> float:
    """The most that the problem's graph lengthens a straight move."""
    if problem.L is None:
        return 1
    if is_volume(problem):
        return volume.detour(problem)
    if problem.geometry.ground == "linf":
        return 2
    if problem.geometry.ground == SPHERE:
        turn = math.radians((extent(problem)[1] - 1) * loops.ground_of(problem).across)
        return 1 + turn + (turn / 2 / math.sin(turn / 2) if turn else 1)
    spacing = problem.geometry.spacing
    flattest = max(spacing) / min(spacing) / (problem.L if problem.mask is None else 1)
    return 1 / math.cos(math.atan(flattest) / 2)
