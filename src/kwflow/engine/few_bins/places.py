"""The occupied bins as a list of places, and how to load them into vectors."""

from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.costs import Embedding
from kwflow.engine.ground.grid import LEAF, Coordinates
from kwflow.engine.tiles.schedule import leaf_number
from kwflow.runtime import lanes
from kwflow.runtime.jit import inlined

GROUP = 64  # sinks that lie close together, and that a source may rule out at once


class Places(NamedTuple):
    """The sinks come first, and are padded to whole groups.

    Then come the sources, and the outside.
    """

    coordinates: tuple[Floats, Floats, Floats]
    sinks: int
    first_source: int
    outside: int  # its number
    outside_cost: int  # 0 if there is none


def occupied_places(
    supply: Integers, embedding: Embedding, outside_cost: int
) -> tuple[Places, Integers]:
    """The occupied bins as places, and the bin of each place or -1.

    Sinks and sources are each in the order of the Z curve, so neighbours in the list lie close.
    """
    occupied = np.flatnonzero(supply != 0)  # numpy searches flags far quicker than integers
    y, x = np.divmod(occupied, supply.shape[1])
    occupied = occupied[np.argsort(leaf_number(y * LEAF, x * LEAF), kind="stable")]
    is_sink = supply.ravel()[occupied] < 0
    sinks = occupied[is_sink]
    sources = occupied[~is_sink]
    padding = np.full(-len(sinks) % GROUP, -1)
    bins = np.concatenate((sinks, padding, sources, [-1]))
    y, x = np.divmod(bins.clip(0), supply.shape[1])
    coordinates = (
        embedding.axial[y],
        embedding.scale[y] * embedding.first[x],
        embedding.scale[y] * embedding.second[x] + embedding.lateral[y],
    )
    return Places(
        coordinates, len(sinks), len(sinks) + len(padding), len(bins) - 1, outside_cost
    ), bins


@inlined
def one_place(places: Places, u: int) -> Coordinates:
    first, second, third = places.coordinates
    return lanes.repeat(first[u]), lanes.repeat(second[u]), lanes.repeat(third[u])


@inlined
def eight_places(places: Places, u: int) -> Coordinates:
    first, second, third = places.coordinates
    return lanes.load(first, u), lanes.load(second, u), lanes.load(third, u)


@inlined
def eight_bins(embedding: Embedding, y: int, x: int) -> Coordinates:
    scale = lanes.repeat(embedding.scale[y])
    first = lanes.times(scale, lanes.load(embedding.first, x))
    second = lanes.times(scale, lanes.load(embedding.second, x))
    second = lanes.plus(second, lanes.repeat(embedding.lateral[y]))
    return lanes.repeat(embedding.axial[y]), first, second


@inlined
def one_bin(embedding: Embedding, y: int, x: int) -> Coordinates:
    first = embedding.scale[y] * embedding.first[x]
    second = embedding.scale[y] * embedding.second[x] + embedding.lateral[y]
    return lanes.repeat(embedding.axial[y]), lanes.repeat(first), lanes.repeat(second)
