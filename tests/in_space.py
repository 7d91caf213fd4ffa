"""Each keyword on three axes, with answers that share no code with kwflow."""

from fractions import Fraction
from itertools import permutations, product

import numpy as np
from oracles import by_dense_costs
from scipy import ndimage
from scipy.sparse.csgraph import shortest_path

ORDERS = {"l1": 1, "l2": 2, "linf": np.inf}
OBLONG = (0.7, 1.9, 1.1)
KEYWORDS = {
    "l2": {},
    "l1": {"ground": "l1"},
    "linf": {"ground": "linf"},
    "oblong": {"spacing": OBLONG},
    "l1, oblong": {"ground": "l1", "spacing": OBLONG},
    "linf, oblong": {"ground": "linf", "spacing": OBLONG},
    "L=1": {"L": 1},
    "L=2, oblong": {"L": 2, "spacing": OBLONG},
    "torus": {"periodic": True},
    "tube, linf": {"periodic": (False, True, False), "ground": "linf"},
    "torus, L": {"periodic": (True, False, True), "L": 2},
    "unbalanced": {"unbalanced_cost": 1.3},
    "cheap to destroy": {"unbalanced_cost": 0.01, "ground": "l1"},
    "dear to destroy": {"unbalanced_cost": 300, "L": 2},
    "mask": {"mask": True},
    "mask, l1": {"mask": True, "ground": "l1", "spacing": OBLONG},
    "mask, linf": {"mask": True, "ground": "linf"},
    "mask, linf, oblong": {"mask": True, "ground": "linf", "spacing": OBLONG, "L": 2},
    "mask, torus": {"mask": True, "periodic": True, "L": 2},
    "mask, unbalanced": {"mask": True, "unbalanced_cost": 2.5},
    "time limit": {"time_limit": 100},
}


def random_volumes(shape, keywords, seed, count=2):
    """That many volumes, and the keywords with a mask for them if they ask for one."""
    random = np.random.default_rng(seed)
    volumes = random.poisson(2, (count, *shape)) * (random.random((count, *shape)) < 0.7)
    volumes = volumes * random.random(volumes.shape) if seed % 2 else volumes
    if "mask" in keywords:
        parts, _ = ndimage.label(random.random(shape) < 0.7)
        keywords = keywords | {"mask": parts == 1 + np.bincount(parts.ravel())[1:].argmax()}
    return *(volumes * keywords.get("mask", 1)), keywords


def is_clear(mask, start, move):
    """Cross the borders in order, in exact fractions. Borders met at once may go in any order."""
    crossings = {}
    for axis, bins in enumerate(move):
        for k in range(abs(bins)):
            crossings.setdefault(Fraction(2 * k + 1, 2 * abs(bins)), []).append(axis)
    steps = np.diag(np.sign(move))
    place = np.array(start)
    for _, axes in sorted(crossings.items()):
        ways = [(place + steps[[*order]].cumsum(0)) % mask.shape for order in permutations(axes)]
        if not any(mask[tuple(way.T)].all() for way in ways):
            return False
        place = ways[0][-1]
    return mask[start]


def route_lengths(shape, keywords):
    spacing = keywords.get("spacing", 1)
    ground = keywords.get("ground", "l2")
    wraps = np.broadcast_to(keywords.get("periodic", False), 3)
    places = np.indices(shape).reshape(3, -1).T
    moves = np.abs(places[:, None] - places)
    moves = np.where(wraps, np.minimum(moves, shape - moves), moves)
    direct = np.linalg.norm(moves * spacing, ORDERS[ground], axis=2)
    mask = keywords.get("mask")
    if mask is None:
        is_limited = ground == "l2" and "L" in keywords
        return (
            shortest_path(direct * (moves.max(axis=2) <= keywords["L"])) if is_limited else direct
        )
    L = keywords.get("L", 3)
    reach = [
        min(L, side // 2 if wrap and side > 2 else side - 1)
        for side, wrap in zip(shape, wraps, strict=True)
    ]
    arcs = np.zeros_like(direct)
    for start, move in product(
        map(tuple, np.argwhere(mask)), product(*(range(-r, r + 1) for r in reach))
    ):
        end = np.add(start, move)
        is_inside = (end >= 0) & (end < shape) | (wraps & (np.array(shape) > 2))
        if is_inside.all() and is_clear(mask, start, move):
            ends = tuple(np.ravel_multi_index(each, shape, "wrap") for each in (start, end))
            arcs[ends] = direct[ends]
    return shortest_path(arcs).clip(max=1e3)


def by_pot(a, b, keywords):
    return by_dense_costs(a, b, route_lengths(a.shape, keywords), keywords.get("unbalanced_cost"))
