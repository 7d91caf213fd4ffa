"""Each keyword and some of their mixtures, with the costs that POT needs for the same problem."""

import numpy as np
import oracles

SHAPE = (6, 8)
LAND = np.ones(SHAPE, bool)
LAND[1:5, 3] = LAND[4, 4:6] = False
PLACES = {"latitude": np.linspace(-50, 90, 6), "longitude": np.arange(8) * 45}
REGION = {"latitude": np.array([70, 60, 45, 40, 20, 10]), "longitude": np.arange(8) * 20 - 30}

KEYWORDS = {
    "plain": {},
    "l1": {"ground": "l1"},
    "linf, oblong": {"ground": "linf", "spacing": (0.7, 1.1)},
    "spacing": {"spacing": (3, 0.5)},
    "L": {"L": 2},
    "torus": {"periodic": True},
    "cylinder, l1": {"periodic": (False, True), "ground": "l1"},
    "torus, L": {"periodic": True, "L": 2},
    "mask": {"mask": LAND},
    "mask, torus": {"mask": LAND, "L": 4, "periodic": True},
    "unbalanced": {"unbalanced_cost": 1.3},
    "cheap to destroy": {"unbalanced_cost": 0.01},
    "dear to destroy": {"unbalanced_cost": 300},
    "mask, unbalanced": {"mask": LAND, "unbalanced_cost": 2, "ground": "l1"},
    "globe": {"ground": "sphere", **PLACES},
    "region, density": {"ground": "sphere", "density": True, "radius": 2, **REGION},
    "globe, unbalanced": {"ground": "sphere", "unbalanced_cost": 3000, **PLACES},
    "time limit": {"time_limit": 100},
    "lemon": {"solver": "lemon", "L": 2},
    "p=2": {"p": 2},
    "p=2, spacing": {"p": 2, "spacing": (0.7, 1.1)},
    "p=2, unbalanced": {"p": 2, "unbalanced_cost": 1.3},
    "p=2, cheap to destroy": {"p": 2, "unbalanced_cost": 0.1},
    "p=2, dear to destroy": {"p": 2, "unbalanced_cost": 30},
    "p=2, lemon": {"p": 2, "solver": "lemon"},
}


def members(count, keywords, seed=0, occupied=0.7):
    random = np.random.default_rng(seed)
    stack = random.random((count, *SHAPE)) * (random.random((count, *SHAPE)) < occupied)
    stack[:, 0, 0] += 0.1
    return stack * keywords.get("mask", 1)


def costs_of(keywords):
    periodic = np.broadcast_to(keywords.get("periodic", False), 2)
    ground = keywords.get("ground", "l2")
    if ground == "sphere":
        places = keywords["latitude"], keywords["longitude"]
        return oracles.great_circles(*places, keywords.get("radius", 6371.0088))
    direct = oracles.wrapped_lengths(SHAPE, periodic, ground, keywords.get("spacing", (1, 1)))
    if "mask" not in keywords and "L" not in keywords:
        return direct
    L = keywords.get("L", 3) if ground == "l2" else 1
    return oracles.along_steps(direct, SHAPE, periodic, L, keywords.get("mask")).clip(max=1e3)


def weights_of(keywords):
    if not keywords.get("density"):
        return 1
    centres = keywords["latitude"]
    inner = (centres[1:] + centres[:-1]) / 2
    edges = [2 * centres[0] - inner[0], *inner, 2 * centres[-1] - inner[-1]]
    return np.abs(np.diff(np.sin(np.radians(edges))))[:, None]


def matrix_by_pot(rows, columns, keywords):
    costs, weights, cost = costs_of(keywords), weights_of(keywords), keywords.get("unbalanced_cost")
    if keywords.get("p") == 2:
        spacing = keywords.get("spacing", (1, 1))
        return np.array([[oracles.w2_by_pot(a, b, spacing, cost) for b in columns] for a in rows])
    return np.array(
        [
            [oracles.by_dense_costs(a * weights, b * weights, costs, cost) for b in columns]
            for a in rows
        ]
    )
