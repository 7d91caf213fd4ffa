"""The checker's compiled loops for three axes."""

import math
from typing import Any, NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.runtime.jit import compiled, inlined, kernel


class Voxels(NamedTuple):
    sides: Integers
    periods: Integers  # 0 where an axis does not wrap
    mask: Any  # empty if there is none


@inlined
def _allows(voxels: Voxels, z: int, y: int, x: int) -> bool:
    return bool(voxels.mask[z % voxels.sides[0], y % voxels.sides[1], x % voxels.sides[2]])


@kernel
def _is_open(voxels: Voxels, z: int, y: int, x: int, dz: int, dy: int, dx: int) -> bool:
    """Walk a move. Where it crosses several borders at once, some order of them must be allowed."""
    ticks = max(abs(dz), 1) * max(abs(dy), 1) * max(abs(dx), 1)
    sz, sy, sx = np.sign(dz), np.sign(dy), np.sign(dx)
    never = 2 * ticks
    tz = ticks // abs(dz) if dz else never
    ty = ticks // abs(dy) if dy else never
    tx = ticks // abs(dx) if dx else never
    next_z, next_y, next_x = tz, ty, tx
    is_open = _allows(voxels, z, y, x)
    while is_open and min(next_z, next_y, next_x) < never:
        now = min(next_z, next_y, next_x)
        crossed = 4 * (next_z == now) + 2 * (next_y == now) + (next_x == now)
        reached = 1  # a bit for each set of borders that allowed voxels lead over
        for own in range(1, 8):
            is_next = False
            for last in (1, 2, 4):
                is_next |= bool(own & last) and bool(reached >> (own ^ last) & 1)
            if own | crossed == crossed and is_next:
                there = z + sz * (own >> 2), y + sy * (own >> 1 & 1), x + sx * (own & 1)
                reached |= _allows(voxels, there[0], there[1], there[2]) << own
        is_open = bool(reached >> crossed & 1)
        z, next_z = z + sz * (next_z == now), next_z + 2 * tz * (next_z == now)
        y, next_y = y + sy * (next_y == now), next_y + 2 * ty * (next_y == now)
        x, next_x = x + sx * (next_x == now), next_x + 2 * tx * (next_x == now)
    return is_open


@compiled
def open_ways(voxels: Voxels, starts: Integers, moves: Integers) -> bool:
    """Whether the mask allows all these moves. One that goes half way round may go either way."""
    move = np.empty(3, np.int64)
    for arc in range(len(starts)):
        z, y, x = starts[arc]
        is_open = False
        for flips in range(8):
            for k in range(3):
                is_half = 2 * abs(moves[arc, k]) == voxels.periods[k]
                move[k] = -moves[arc, k] if is_half and flips >> k & 1 else moves[arc, k]
            is_open = is_open or _is_open(voxels, z, y, x, move[0], move[1], move[2])
        if not is_open:
            return False
    return True


@inlined
def _beside(voxels: Voxels, axis: int, place: int) -> int:
    """A place on an axis, brought round if that wraps. Beyond the end it is -1."""
    side = voxels.sides[axis]
    return place % side if voxels.periods[axis] or 0 <= place < side else -1


@inlined
def _as_whole(value: float) -> int:
    """Floats of one sign are ordered as their bits are, and a largest integer is quick to find."""
    return np.float64(value).view(np.int64)


@kernel
def largest_fall(potential: Floats, voxels: Voxels, move: Integers) -> float:
    """Along any open move by so many bins, or back."""
    depth, height, width = potential.shape
    dz, dy, dx = move[0], move[1], move[2]
    largest = np.int64(0)
    for z in range(depth):
        for y in range(height):
            to_z, to_y = _beside(voxels, 0, z + dz), _beside(voxels, 1, y + dy)
            for seam in range((min(to_z, to_y) >= 0) * (1 + bool(voxels.periods[2] and dx))):
                shift = dx - seam * np.sign(dx) * width
                left = max(-shift, 0)
                here, there = potential[z, y, left:], potential[to_z, to_y, max(shift, 0) :]
                if not len(voxels.mask):
                    for x in range(min(len(here), len(there))):
                        largest = max(largest, _as_whole(abs(here[x] - there[x])))
                    continue
                for x in range(min(len(here), len(there))):
                    fall = _as_whole(abs(here[x] - there[x]))
                    if fall > largest and _is_open(voxels, z, y, left + x, dz, dy, dx):
                        largest = fall
    return np.int64(largest).view(np.float64)


@inlined
def _apart(one: float, other: float, period: float) -> float:
    direct = abs(one - other)
    return min(direct, period - direct)


@kernel
def steepest_pair(
    givers: Floats, takers: Floats, voxels: Voxels, spacing: Floats, is_euclidean: bool
) -> float:
    """The largest fall over length. Both have rows for the three axes, and then the potential."""
    round_z = voxels.periods[0] or np.inf
    round_y = voxels.periods[1] or np.inf
    round_x = voxels.periods[2] or np.inf
    size_z, size_y, size_x = spacing[0], spacing[1], spacing[2]
    largest = np.int64(0)
    for i in range(givers.shape[1]):
        z, y, x, height = givers[0, i], givers[1, i], givers[2, i], givers[3, i]
        for j in range(takers.shape[1]):
            dz = _apart(z, takers[0, j], round_z) * size_z
            dy = _apart(y, takers[1, j], round_y) * size_y
            dx = _apart(x, takers[2, j], round_x) * size_x
            length = math.sqrt(dz * dz + dy * dy + dx * dx) if is_euclidean else max(dz, dy, dx)
            largest = max(largest, _as_whole((height - takers[3, j]) / length))
    return np.int64(largest).view(np.float64)


@compiled
def gather(mass: Floats, voxels: Voxels) -> Floats:
    """Carry each part's mass to one voxel, along rows where it can.

    Returns mass times bins, by axis.
    """
    strides = np.array([voxels.sides[1] * voxels.sides[2], voxels.sides[2], 1])
    unseen = voxels.mask.flatten() if len(voxels.mask) else np.ones(mass.size, np.bool_)
    order = np.empty(mass.size, np.int32)
    parent = np.empty(mass.size, np.int32)
    axis_of = np.zeros(mass.size, np.int8)
    listed = along = across = 0  # those before the last two have had their neighbours listed
    for start in range(mass.size):
        if unseen[start]:
            unseen[start] = False
            order[listed] = parent[start] = start
            listed += 1
        while across < listed:
            if along < listed:
                u, first, end = order[along], 2, 3
                along += 1
            else:
                u, first, end = order[across], 0, 2
                across += 1
            for axis in range(first, end):
                place = u // strides[axis] % voxels.sides[axis]
                for way in (-1, 1):
                    other = _beside(voxels, axis, place + way)
                    v = u + (other - place) * strides[axis]
                    if other >= 0 and unseen[v]:
                        unseen[v] = False
                        order[listed], parent[v], axis_of[v] = v, u, axis
                        listed += 1
    carried = np.zeros(3)
    for u in order[:listed][::-1]:
        if parent[u] != u:
            carried[axis_of[u]] += abs(mass[u])
            mass[parent[u]] += mass[u]
    return carried
