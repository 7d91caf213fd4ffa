"""The kinds of geometry that the engine knows. A new kind is added here, and nowhere else."""

import math

from kwflow.core.errors import InputError
from kwflow.core.geometry.base import COARSEST_TICKS, FINEST_TICKS, Geometry
from kwflow.core.geometry.flat import Flat
from kwflow.core.geometry.sphere import Sphere
from kwflow.core.geometry.volume import Volume
from kwflow.engine.ground.costs import Costs
from kwflow.engine.ground.flat.costs import FlatCosts
from kwflow.engine.ground.flat.norm import FlatNorm, flat_lengths
from kwflow.engine.ground.flat.pricing import FlatPairs, flat_length
from kwflow.engine.ground.grid import MAX_POTENTIAL
from kwflow.engine.ground.sphere.costs import SphereCosts
from kwflow.engine.ground.sphere.great_circles import (
    Globe,
    SphereNorm,
    length_on_globe,
    lengths_on_globe,
)
from kwflow.engine.ground.volume.costs import VolumeCosts, VolumeNorm, volume_lengths
from kwflow.runtime.jit import by_first_argument

COSTS: dict[type[Geometry], type[Costs]] = {
    Flat: FlatCosts,
    Sphere: SphereCosts,
    Volume: VolumeCosts,
}

# What compiled code is given, and how it gets lengths from that.
Norm = FlatNorm | SphereNorm | VolumeNorm
lengths = by_first_argument(
    {FlatNorm: flat_lengths, SphereNorm: lengths_on_globe, VolumeNorm: volume_lengths}
)
Pairs = FlatPairs | Globe
length_between = by_first_argument({FlatPairs: flat_length, Globe: length_on_globe})


def kind_of(geometry: Geometry) -> type[Costs]:
    return COSTS[type(geometry)]


def arc_costs(geometry: Geometry) -> Costs:
    """The costs in the finest ticks for which the longest route still fits the potentials."""
    span = max(geometry.longest_route / geometry.shortest, 1)
    ticks = min(FINEST_TICKS, 2 ** math.floor(math.log2(MAX_POTENTIAL / 4 / span)))
    if ticks < COARSEST_TICKS:
        raise InputError(
            "the longest route is too many times the shortest move for the engine's integers; "
            "use fewer bins, or bins that are nearer to square"
        )
    return kind_of(geometry)(geometry, ticks / geometry.shortest)
