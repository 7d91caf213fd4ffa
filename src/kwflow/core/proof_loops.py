"""The checker's compiled loops, with its own statement of lengths and masks."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kwflow.core.ground import Floats
from kwflow.core.jit import compiled, kernel, step

if TYPE_CHECKING:
    from kwflow.core.problem import Problem


class Ground(NamedTuple):
    """Lengths are in `unit`, so that their squares neither overflow nor vanish."""

    power: int  # 1 for l1, 2 for l2, and 0 for linf
    down: float
    across: float
    unit: float
    mask: Any  # empty if there is none


def ground_of(problem: "Problem") -> Ground:
    down, across = problem.metric.spacing
    unit = max(down, across)
    mask = np.ones((0, 0), bool) if problem.mask is None else np.ascontiguousarray(problem.mask)
    return Ground(
        {"l1": 1, "l2": 2, "linf": 0}[problem.metric.ground], down / unit, across / unit, unit, mask
    )


@step
def _length(ground: Ground, dy: int, dx: int) -> float:
    y, x = abs(dy) * ground.down, abs(dx) * ground.across
    return y + x if ground.power == 1 else math.sqrt(y * y + x * x) if ground.power else max(y, x)


@step
def _is_open(mask: Any, y: int, x: int, dy: int, dx: int) -> bool:
    """The move from (y, x) enters no forbidden bin, and passes between no two."""
    down, across = 1 if dy > 0 else -1, 1 if dx > 0 else -1
    for i in range(abs(dy) + 1):
        for j in range(abs(dx) + 1):
            offside = 2 * (i * abs(dx) - j * abs(dy))
            if mask[y + down * i, x + across * j]:
                continue
            if abs(offside) < abs(dy) + abs(dx):
                return False
            # The move touches a corner of this bin, and of the one opposite.
            if (
                offside == abs(dy) + abs(dx)
                and dy
                and dx
                and not mask[y + down * (i - 1), x + across * (j + 1)]
            ):
                return False
    return True


@kernel
def follow(
    starts: Any,
    heads: Any,
    masses: Floats,
    ground: Ground,
    wants_reach: bool,
    missing: Floats,
    costs: Floats,
) -> tuple[int, bool]:
    """Take a flow out of `missing`, and add up what each bin pays.

    Returns the longest step of which an arc is a multiple, and whether the mask blocks an arc.
    """
    reach, is_blocked, width = 0, False, missing.shape[1]
    for y in range(missing.shape[0]):
        for x in range(width):
            for arc in range(starts[y * width + x], starts[y * width + x + 1]):
                to_y = np.int64(np.uint32(heads[arc]) // np.uint32(width))
                dy, dx = to_y - y, heads[arc] - to_y * width - x
                missing[y, x] -= masses[arc]
                missing[to_y, x + dx] += masses[arc]
                costs[y, x] += masses[arc] * _length(ground, dy, dx)
                if wants_reach and max(abs(dy), abs(dx)) > reach:
                    reach = max(reach, max(abs(dy), abs(dx)) // math.gcd(dy, dx))
                if len(ground.mask):
                    is_blocked |= not _is_open(ground.mask, y, x, dy, dx)
    return reach, is_blocked


@compiled
def cost_of_gathering(mass: Floats, ground: Ground) -> float:
    """Carry all the mass of each connected part to one of its bins, along rows where it can."""
    height, width = mass.shape
    flat = mass.ravel()
    unseen = ground.mask.flatten() if len(ground.mask) else np.ones(flat.size, np.bool_)
    order, parent = np.empty(flat.size, np.int32), np.empty(flat.size, np.int32)
    taken = listed = 0
    for start in range(flat.size):
        u, entries = start, (start, start)
        while True:
            for entry in entries:
                if not (0 <= entry < flat.size and unseen[entry]):
                    continue
                order[listed], parent[entry], unseen[entry] = entry, u, False
                listed += 1
                first = entry - entry % width
                for way in (-1, 1):
                    v = entry + way
                    while first <= v < first + width and unseen[v]:
                        order[listed], parent[v], unseen[v] = v, v - way, False
                        listed, v = listed + 1, v + way
            if taken == listed:
                break
            u, taken = np.int64(order[taken]), taken + 1
            entries = (u - width, u + width)
    cost = 0.0
    for u in order[:listed][::-1]:
        if parent[u] != u:
            is_down = height > 1 and abs(parent[u] - u) == width
            cost += abs(flat[u]) * (ground.down if is_down else ground.across)
            flat[parent[u]] += flat[u]
    return cost


@step
def _as_whole(value: float) -> int:
    """Floats of one sign are ordered as their bits are, and a largest integer is quick to find."""
    return np.float64(value).view(np.int64)


@kernel
def largest_fall(potential: Floats, ground: Ground, dy: int, dx: int) -> float:
    """Along any open move by (dy, dx), or back."""
    largest = np.int64(0)
    for y in range(potential.shape[0] - dy):
        here, there = potential[y, max(-dx, 0) :], potential[y + dy, max(dx, 0) :]
        if not len(ground.mask):
            for x in range(min(len(here), len(there))):
                largest = max(largest, _as_whole(abs(here[x] - there[x])))
            continue
        for x in range(min(len(here), len(there))):
            fall = _as_whole(abs(here[x] - there[x]))
            if fall > largest and _is_open(ground.mask, y, x + max(-dx, 0), dy, dx):
                largest = fall
    return np.int64(largest).view(np.float64)


def steepest_pair(potential: Floats, supply: Floats, ground: Ground) -> float:
    """The largest fall over Euclidean length, from a bin that gives to one that takes."""
    givers, takers = (
        np.array([y * ground.down, x * ground.across, potential[y, x]])
        for y, x in (np.nonzero(supply > 0), np.nonzero(supply < 0))
    )
    return _steepest_pair(givers, takers)


@kernel
def _steepest_pair(givers: Floats, takers: Floats) -> float:
    largest = np.int64(0)
    for i in range(givers.shape[1]):
        y, x, height = givers[0, i], givers[1, i], givers[2, i]
        for j in range(takers.shape[1]):
            length = math.sqrt((y - takers[0, j]) ** 2 + (x - takers[1, j]) ** 2)
            largest = max(largest, _as_whole((height - takers[2, j]) / length))
    return np.int64(largest).view(np.float64)
