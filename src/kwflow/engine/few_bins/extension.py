"""Extend the potential from the sinks to the whole grid, as the greatest 1-Lipschitz function.

Each bin gets the least, over the sinks, of a sink's potential plus its distance. That is McShane's
extension. It agrees with an optimal potential on the occupied bins.
"""

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.few_bins.places import Places, eight_bins, eight_places, one_bin, one_place
from kwflow.engine.ground.costs import Embedding
from kwflow.engine.ground.grid import BLOCK, blocks
from kwflow.engine.ground.kinds import Norm, lengths
from kwflow.engine.task import Task
from kwflow.engine.workers import Workers
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined, kernel

STRIP = 64  # rows of the potential that one thread fills at a time


def lipschitz_extension(
    places: Places,
    potentials: Floats,
    norm: Norm,
    embedding: Embedding,
    task: Task,
    workers: Workers,
) -> Floats:
    """The potential of every bin, from those of the sinks."""
    height, width = task.geometry.shape
    potential = np.empty((blocks(height) * BLOCK, blocks(width) * BLOCK))

    def extend(top: int) -> None:
        sums = np.empty(places.first_source)
        listed = np.empty(places.first_source, np.int64)
        _extend(
            places, potentials, norm, embedding, potential[top : top + STRIP], top, sums, listed
        )

    workers.each(extend, range(0, height, STRIP))
    return potential[:height, :width]


@inlined
def _list_contenders(
    places: Places,
    potentials: Floats,
    norm: Norm,
    embedding: Embedding,
    top: int,
    left: int,
    sums: Floats,
    listed: Integers,
) -> int:
    """List the sinks that may be the best for some bin of a block, and count them.

    One that is worse at the block's centre by more than the block's width wins nowhere in it.
    """
    centre = one_bin(embedding, top + BLOCK // 2, left + BLOCK // 2)
    radius = lanes.repeat(0.0)
    for y in range(top, top + BLOCK):
        radius = lanes.larger(radius, lengths(norm, centre, eight_bins(embedding, y, left)))
    least = lanes.repeat(np.inf)
    for v in range(0, places.first_source, lanes.WIDTH):
        total = lanes.plus(
            lanes.load(potentials, v), lengths(norm, centre, eight_places(places, v))
        )
        lanes.store(sums, v, total)
        least = lanes.smaller(least, total)
    limit = lanes.repeat(lanes.smallest(least) + 2.001 * lanes.largest(radius) + 1)
    count = 0
    for v in range(0, places.first_source, lanes.WIDTH):
        near = lanes.above(limit, lanes.load(sums, v))
        while near:
            listed[count] = v + lanes.lowest_bit(near)
            near &= near - 1
            count += 1
    return count


@kernel
def _extend(
    places: Places,
    potentials: Floats,
    norm: Norm,
    embedding: Embedding,
    potential: Floats,
    first_row: int,
    sums: Floats,
    listed: Integers,
) -> None:
    """Each bin gets the least, over the sinks, of the sink's potential plus its distance."""
    for top in range(0, len(potential), BLOCK):
        for left in range(0, potential.shape[1], BLOCK):
            count = _list_contenders(
                places, potentials, norm, embedding, first_row + top, left, sums, listed
            )
            for y in range(top, top + BLOCK):
                bins = eight_bins(embedding, first_row + y, left)
                least = lanes.repeat(np.inf)
                for v in listed[:count]:
                    distances = lengths(norm, bins, one_place(places, v))
                    least = lanes.smaller(least, lanes.plus(lanes.repeat(potentials[v]), distances))
                lanes.store(potential[y], left, least)
