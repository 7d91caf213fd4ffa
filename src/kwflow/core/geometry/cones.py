"""How much longer a chain of steps is than the straight move, on three axes.

Three steps whose determinant is 1 reach every move in their cone by whole numbers of them. On two
axes any neighbouring steps are such a basis; on three they need not be. But replacing either end
of an edge by the sum of the two keeps the determinant, so cones are split that way.

If a functional of norm 1 is at least c on the unit vectors of a cone's steps, then every move in
the cone is at least c times as long as its chain. So 1 / c bounds the stretch.

Cones lie in the positive octant, as the rows of a 3x3 array. The other octants are their mirror
images. One that has lost a step beyond the grid repeats another in its place.
"""

from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Flags, Floats, Integers

EDGES = np.array([(0, 1), (0, 2), (1, 2)])


class Space(NamedTuple):
    """Voxels of that size, with a norm of this order, between which no move reaches `extent`."""

    spacing: Floats
    order: float
    extent: Integers


def octant() -> Integers:
    """Six cones, each from an axis over the diagonal of a face to that of the cube."""
    return np.array(
        [np.eye(3, dtype=np.int64)[[*axes]].cumsum(0) for axes in permutations(range(3))]
    )


def unit_vectors(cones: Integers, space: Space) -> Floats:
    moves = cones * (space.spacing / space.spacing.max())
    return np.asarray(moves / np.linalg.norm(moves, space.order, axis=-1, keepdims=True))


def best_functionals(cones: Integers, space: Space) -> tuple[Floats, Floats]:
    """For each cone, a functional of norm 1, and the least that it gives a step's unit vector."""
    units = unit_vectors(cones, space)
    candidates = np.broadcast_to(np.eye(3), units.shape)
    if space.order == 2:  # the centre of the smallest cap: that of an edge, or of all three steps
        normals = np.cross(units[:, 1] - units[:, 0], units[:, 2] - units[:, 0])[:, None]
        candidates = np.concatenate((units[:, EDGES].sum(axis=2), normals, -normals), axis=1)
        sizes = np.linalg.norm(candidates, axis=-1, keepdims=True)
        candidates = candidates / np.where(sizes > 0, sizes, 1)
    least = np.einsum("cfk,csk->cfs", candidates, units).min(axis=2)
    return candidates[np.arange(len(cones)), least.argmax(axis=1)], least.max(axis=1)


def widest_edges(cones: Integers, space: Space, L: int | None) -> tuple[Integers, Flags]:
    """The edge at which to split each cone, and whether any would give a step of up to L bins."""
    ends = unit_vectors(cones, space._replace(order=2))[:, EDGES]
    widths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1).astype(np.float32)
    if L is not None:
        sums = cones[:, EDGES].sum(axis=2)
        widths *= (sums.max(axis=-1) <= L) | (sums >= space.extent).any(axis=-1)
    return EDGES[widths.argmax(axis=1)], widths.any(axis=1)


def split(cones: Integers, edges: Integers, extent: Integers) -> Integers:
    """Both halves of each. If the sum is beyond the grid, no move has both ends of the edge."""
    first, second = (cones[np.arange(len(cones)), edges[:, k], None] for k in (0, 1))
    fits = (first + second < extent).all(axis=-1, keepdims=True)
    halves = [
        np.where((cones == end).all(axis=-1, keepdims=True), other + fits * end, cones)
        for end, other in ((first, second), (second, first))
    ]
    return np.concatenate(halves)


def refined(space: Space, stretch: float, L: int | None) -> tuple[Integers, float]:
    """Split until no chain is longer than `stretch` allows, or until steps would exceed L.

    Returns the steps of the positive octant, and the most stretch that is left.
    """
    cones = octant()
    steps = []
    least = 1.0
    while len(cones):
        steps.append(cones.reshape(-1, 3))
        _, kept = best_functionals(cones, space)
        edges, can_split = widest_edges(cones, space, L)
        is_open = can_split & (kept * stretch < 1)
        least = kept[~is_open].min(initial=least)
        cones = np.unique(split(cones[is_open], edges[is_open], space.extent), axis=0)
    return np.unique(np.concatenate(steps), axis=0), float(1 / least)


def in_all_octants(steps: Integers) -> Integers:
    """With their mirror images, in lexical order. So the second half mirrors the first."""
    signs = np.array([*product((1, -1), repeat=3)])
    return np.unique((steps[:, None] * signs).reshape(-1, 3), axis=0)
