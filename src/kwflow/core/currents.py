"""Where the mass of a flow passes on its way, for a picture."""

from typing import Any

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.chunks import chunks
from kwflow.core.geometry.base import Geometry
from kwflow.core.geometry.sphere import TURN, Sphere

PARTS = 10  # into which each arc is cut
CHUNK = 2**18  # arcs at a time


def along_line(flow: Any, geometry: Geometry) -> Floats:
    """The mass that passes from each bin to the next. Round a ring, the first follows the last."""
    arcs = flow.tocoo()
    bins = flow.shape[0]
    sent = np.bincount(arcs.row, arcs.data, bins) - np.bincount(arcs.col, arcs.data, bins)
    direct = arcs.col.astype(np.int64) - arcs.row
    short = geometry.fold(direct, direct)[0 if geometry.periods[0] else 1]
    over_the_seam = (arcs.data * np.sign(short - direct)).sum()
    return np.asarray(np.cumsum(sent) + over_the_seam)


def through_blocks(flow: Any, geometry: Geometry, side: int) -> Floats:
    """Mass times distance, down and across, in each block of bins.

    An arc counts all along its way.
    """
    arcs = flow.tocoo()
    shape = geometry.shape
    blocks = -(-shape[0] // side), -(-shape[1] // side)
    flux = np.zeros((2, blocks[0] * blocks[1]))
    for part in chunks(arcs.nnz, CHUNK):
        tails = np.array(np.unravel_index(arcs.row[part], shape))
        heads = np.array(np.unravel_index(arcs.col[part], shape))
        for along in (np.arange(PARTS) + 0.5) / PARTS:
            if isinstance(geometry, Sphere):
                places, headings = _on_great_circles(geometry, tails, heads, along)
            else:
                moves = np.array(geometry.fold(*(heads - tails)))
                places = tails + along * moves
                headings = moves * np.array(geometry.spacing)[:, None]
            y, x = np.rint(places).astype(np.int64) % np.array(shape)[:, None]
            block = y // side * blocks[1] + x // side
            for axis in range(2):
                flux[axis] += np.bincount(block, arcs.data[part] * headings[axis], flux.shape[1])
    return flux.reshape(2, *blocks)


def _on_great_circles(
    sphere: Sphere, tails: Integers, heads: Integers, along: float
) -> tuple[Floats, Floats]:
    """Where each arc is after that share of its chord, in bins, and which way it heads there."""
    start, end = (_in_space(sphere, bins) for bins in (tails, heads))
    x, y, z = start + along * (end - start)
    latitude = np.arctan2(z, np.hypot(x, y))
    longitude = np.arctan2(y, x)
    dx, dy, dz = end - start
    east = dy * np.cos(longitude) - dx * np.sin(longitude)
    outward = dx * np.cos(longitude) + dy * np.sin(longitude)
    north = dz * np.cos(latitude) - outward * np.sin(latitude)

    order = np.argsort(sphere.latitudes)
    rows = np.interp(np.degrees(latitude), sphere.latitudes[order], order)
    # Counted from the middle of the grid, so that a way outside a region keeps to the nearer side.
    middle = (sphere.shape[1] - 1) / 2 * sphere.longitude_spacing
    turn = (np.degrees(longitude) - middle + TURN / 2) % TURN - TURN / 2
    columns = ((middle + turn) / sphere.longitude_spacing).clip(0, sphere.shape[1] - 1)
    down = north if sphere.latitudes[-1] >= sphere.latitudes[0] else -north
    return np.array([rows, columns]), np.array([down, east])


def _in_space(sphere: Sphere, bins: Integers) -> Floats:
    """The centres of these bins as unit vectors."""
    radii = sphere.cosines[bins[0]]
    turns = np.radians(bins[1] * sphere.longitude_spacing)
    axial = np.sin(np.radians(sphere.latitudes))[bins[0]]
    return np.array([radii * np.cos(turns), radii * np.sin(turns), axial])
