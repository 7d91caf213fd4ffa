"""The checker's compiled loops, with its own statement of lengths and masks."""

import math
from typing import Any, NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Shape
from kwflow.core.geometry.sphere import Sphere
from kwflow.core.problem import Problem
from kwflow.runtime.jit import compiled, inlined, kernel

RUN = 64  # bins whose costs share a sum; one sum for all would lose digits


class Ground(NamedTuple):
    """Lengths are in `unit`, so that their squares neither overflow nor vanish."""

    power: int  # 1 for l1, 2 for l2, and 0 for linf
    down: float
    across: float  # on the sphere, in degrees
    unit: float
    mask: Any  # empty if there is none
    period_down: int  # 0 if the axis does not wrap
    period_across: int
    latitudes: Floats  # in degrees; empty unless this is the sphere


def ground_of(problem: Problem) -> Ground:
    """All that the compiled loops need to know about a problem's ground distance."""
    geometry = problem.geometry
    mask = np.ones((0, 0), bool) if problem.mask is None else np.ascontiguousarray(problem.mask)
    periods = geometry.periods[0], geometry.periods[1]
    if isinstance(geometry, Sphere):
        latitudes = np.array(geometry.latitudes, float)
        return Ground(
            2, 0.0, geometry.longitude_spacing, geometry.radius, mask, *periods, latitudes
        )
    down, across = geometry.spacing
    unit = max(down, across)
    power = {"l1": 1, "l2": 2, "linf": 0}[geometry.ground]
    return Ground(power, down / unit, across / unit, unit, mask, *periods, np.empty(0))


@inlined
def _short_way(move: int, period: int) -> int:
    """A move along one axis, by the shorter way round if the axis wraps."""
    if not period or 2 * abs(move) <= period:
        return move
    return move - period if move > 0 else move + period


@inlined
def half_sine(degrees: float) -> float:
    """The sine of half an angle. Its square is the angle's haversine."""
    return math.sin(math.radians(degrees) / 2)


@inlined
def circle_radius(latitude: float) -> float:
    """The radius of a parallel on the unit sphere. At a pole it is exactly 0."""
    return math.sin(math.radians(90 - abs(latitude)))


@inlined
def _great_circle(start: float, end: float, turn: float) -> float:
    """The angle in radians between two latitudes that are `turn` degrees of longitude apart.

    The chords to the end and to its antipode meet at a right angle.
    """
    scale = circle_radius(start) * circle_radius(end)
    chord = half_sine(end - start) ** 2 + scale * half_sine(turn) ** 2
    if chord < 0.5:
        return 2 * math.asin(math.sqrt(chord))
    to_antipode = half_sine(end + start) ** 2 + scale * half_sine(180 - turn) ** 2
    return 2 * math.atan2(math.sqrt(chord), math.sqrt(to_antipode))


@inlined
def length(ground: Ground, row: int, dy: int, dx: int) -> float:
    """The length of a move from a bin in that row, by the shorter way round."""
    dy = _short_way(dy, ground.period_down)
    dx = _short_way(dx, ground.period_across)
    if len(ground.latitudes):
        turn = abs(dx) * ground.across
        return _great_circle(ground.latitudes[row], ground.latitudes[row + dy], turn)
    y, x = abs(dy) * ground.down, abs(dx) * ground.across
    if ground.power == 2:
        return math.sqrt(y * y + x * x)
    return y + x if ground.power == 1 else max(y, x)


@inlined
def _allows(mask: Any, y: int, x: int) -> bool:
    """Whether the mask allows a bin, which may lie across a seam.

    A negative index wraps by itself.
    """
    height, width = mask.shape
    return bool(mask[y - height * (y >= height), x - width * (x >= width)])


@inlined
def _is_open(mask: Any, y: int, x: int, dy: int, dx: int) -> bool:
    """The move from (y, x) enters no forbidden bin, and passes between no two."""
    down, across = 1 if dy > 0 else -1, 1 if dx > 0 else -1
    for i in range(abs(dy) + 1):
        for j in range(abs(dx) + 1):
            offside = 2 * (i * abs(dx) - j * abs(dy))
            if _allows(mask, y + down * i, x + across * j):
                continue
            if abs(offside) < abs(dy) + abs(dx):
                return False
            # The move touches a corner of this bin, and of the one opposite.
            if (
                offside == abs(dy) + abs(dx)
                and dy
                and dx
                and not _allows(mask, y + down * (i - 1), x + across * (j + 1))
            ):
                return False
    return True


@inlined
def _has_open_way(ground: Ground, y: int, x: int, dy: int, dx: int) -> bool:
    """A move that goes half way round may go either way."""
    for flip_y in range(1 + (dy != 0 and 2 * abs(dy) == ground.period_down)):
        for flip_x in range(1 + (dx != 0 and 2 * abs(dx) == ground.period_across)):
            if _is_open(ground.mask, y, x, -dy if flip_y else dy, -dx if flip_x else dx):
                return True
    return False


@kernel
def send(starts: Any, heads: Any, masses: Floats, missing: Floats) -> None:
    """Take a flow out of what each bin has still to send."""
    for tail in range(len(missing)):
        for arc in range(starts[tail], starts[tail + 1]):
            missing[tail] -= masses[arc]
            missing[heads[arc]] += masses[arc]


@kernel
def follow(
    starts: Any,
    heads: Any,
    masses: Floats,
    ground: Ground,
    shape: Shape,
    wants_reach: bool,
    costs: Floats,
) -> tuple[int, bool]:
    """Follow each arc of a flow, and add what it costs to the sum for its tail's run of bins.

    Returns the longest step that is used, and whether the mask blocks an arc. On a flat grid, a
    multiple of a step counts as that step.
    """
    reach = 0
    is_blocked = False
    height, width = shape
    for y in range(height):
        for x in range(width):
            tail = y * width + x
            for arc in range(starts[tail], starts[tail + 1]):
                to_y = np.int64(np.uint32(heads[arc]) // np.uint32(width))
                to_x = heads[arc] - to_y * width
                dy = _short_way(to_y - y, ground.period_down)
                dx = _short_way(to_x - x, ground.period_across)
                costs[tail // RUN] += masses[arc] * length(ground, y, dy, dx)
                if wants_reach and max(abs(dy), abs(dx)) > reach:
                    times = 1 if len(ground.latitudes) else math.gcd(dy, dx)
                    reach = max(reach, max(abs(dy), abs(dx)) // times)
                if len(ground.mask):
                    is_blocked |= not _has_open_way(ground, y, x, dy, dx)
    return reach, is_blocked


@kernel
def l1_norm(values: Floats) -> float:
    """The sum of the absolute values of a matrix, without a copy of it."""
    total = 0.0
    for row in values:
        for value in row:
            total += abs(value)
    return total


@inlined
def _beside(bins: int, place: int, way: int, period: int) -> int:
    """The next place along an axis of that many bins, or the same one at its end."""
    if 0 <= place + way < bins:
        return place + way
    return place + way - way * period if period else place


@compiled
def cost_of_gathering(mass: Floats, ground: Ground) -> float:
    """Carry all the mass of each connected part to one of its bins, along rows where it can."""
    height, width = mass.shape
    flat = mass.ravel()
    unseen = ground.mask.flatten() if len(ground.mask) else np.ones(flat.size, np.bool_)
    order = np.empty(flat.size, np.int32)
    parent = np.empty(flat.size, np.int32)
    taken = listed = 0
    for start in range(flat.size):
        u = start
        entries = (start, start)
        while True:
            for entry in entries:
                if not unseen[entry]:
                    continue
                order[listed] = entry
                parent[entry] = u
                unseen[entry] = False
                listed += 1
                first = entry - entry % width
                for way in (-1, 1):
                    before = entry
                    v = first + _beside(width, before - first, way, ground.period_across)
                    while unseen[v]:
                        order[listed] = v
                        parent[v] = before
                        unseen[v] = False
                        listed += 1
                        before = v
                        v = first + _beside(width, before - first, way, ground.period_across)
            if taken == listed:
                break
            u = np.int64(order[taken])
            taken = taken + 1
            y = np.int64(np.uint32(u) // np.uint32(width))
            entries = (
                u + width * (_beside(height, y, -1, ground.period_down) - y),
                u + width * (_beside(height, y, 1, ground.period_down) - y),
            )
    cost = 0.0
    for u in order[:listed][::-1]:
        if parent[u] != u and flat[u]:
            y = np.int64(np.uint32(u) // np.uint32(width))
            dy = np.int64(np.uint32(parent[u]) // np.uint32(width)) - y
            cost += abs(flat[u]) * length(ground, y, dy, np.int64(dy == 0))
            flat[parent[u]] += flat[u]
    return cost


@inlined
def _as_whole(value: float) -> int:
    """Floats of one sign are ordered as their bits are, and a largest integer is quick to find."""
    return np.float64(value).view(np.int64)


@inlined
def _largest_fall_along(
    here: Floats, there: Floats, ground: Ground, y: int, left: int, dy: int, dx: int
) -> int:
    """The largest fall between two runs of bins, as `_as_whole` gives it.

    The first starts at (y, left).
    """
    largest = np.int64(0)
    if not len(ground.mask):
        for x in range(min(len(here), len(there))):
            largest = max(largest, _as_whole(abs(here[x] - there[x])))
        return largest
    for x in range(min(len(here), len(there))):
        fall = _as_whole(abs(here[x] - there[x]))
        if fall > largest and _is_open(ground.mask, y, left + x, dy, dx):
            largest = fall
    return largest


@kernel
def steepest_step(potential: Floats, ground: Ground, dy: int, dx: int) -> float:
    """The largest fall over length, along any open move by (dy, dx) or back."""
    height, width = potential.shape
    steepest = 0.0
    for y in range(height if ground.period_down else height - dy):
        here = potential[y]
        there = potential[y + dy - height * (y + dy >= height)]
        largest = np.int64(0)
        for crosses_seam in range(2 if ground.period_across and dx else 1):
            shift = dx - crosses_seam * (width if dx > 0 else -width)
            left = max(-shift, 0)
            fall = _largest_fall_along(here[left:], there[max(shift, 0) :], ground, y, left, dy, dx)
            largest = max(largest, fall)
        if largest:
            steepest = max(steepest, np.int64(largest).view(np.float64) / length(ground, y, dy, dx))
    return steepest


def steepest_pair(potential: Floats, supply: Floats, ground: Ground) -> float:
    """The largest fall over Euclidean length, from a bin that gives to one that takes."""
    givers, takers = (
        np.array([y, x, potential[y, x]])
        for y, x in (np.nonzero(supply > 0), np.nonzero(supply < 0))
    )
    return _steepest_pair(givers, takers, ground)


@kernel
def _steepest_pair(givers: Floats, takers: Floats, ground: Ground) -> float:
    round_down = ground.period_down or np.inf
    round_across = ground.period_across or np.inf
    largest = np.int64(0)
    for i in range(givers.shape[1]):
        y = givers[0, i]
        x = givers[1, i]
        height = givers[2, i]
        for j in range(takers.shape[1]):
            dy, dx = abs(y - takers[0, j]), abs(x - takers[1, j])
            down = min(dy, round_down - dy) * ground.down
            across = min(dx, round_across - dx) * ground.across
            slope = (height - takers[2, j]) / math.sqrt(down * down + across * across)
            largest = max(largest, _as_whole(slope))
    return np.int64(largest).view(np.float64)
