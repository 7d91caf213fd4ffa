"""Time one solve, by kwflow or by what a user would take in its place."""

import math
import sys
import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import workloads
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance_nd

import kwflow
from kwflow.core.problem import make_problem
from kwflow.core.solution import conclude
from kwflow.runtime.machine import peak_megabytes
from kwflow.solvers import registry
from kwflow.solvers.base import Settings

EARTH_RADIUS = 6371.0088
REPEAT_UNDER = 2.0  # seconds; quicker solves are taken as the median of three
Keywords = dict[str, Any]


class Setting(NamedTuple):
    """A grid and a way to solve on it. The sphere has twice as many columns as rows."""

    name: str
    side: int
    keywords: Keywords
    axes: int = 2


class Timed(NamedTuple):
    seconds: float
    lower: float
    upper: float
    check_seconds: float = math.nan


def by_kwflow(a: Any, b: Any, keywords: Keywords) -> Timed:
    """The whole call, as a user makes it."""
    started = perf_counter()
    solution = kwflow.solve(a, b, axis=tuple(range(a.ndim)), **{"threads": 1} | keywords)
    solved = perf_counter()
    solution.verify()
    return Timed(solved - started, solution.lower_bound, solution.distance, perf_counter() - solved)


def on_reduced_graph(name: str, a: Any, b: Any, keywords: Keywords) -> Timed:
    """The solve alone, without building the graph or reading the answer."""
    problem = make_problem(a, b, **keywords)
    solver = registry.get(name)(problem, Settings())
    started = perf_counter()
    solver.run()
    seconds = perf_counter() - started
    distance = conclude(problem, solver.answer(), name).distance
    return Timed(seconds, distance, distance)


def by_pot(a: Any, b: Any, keywords: Keywords) -> Timed:
    """The solve alone, without building the matrix of costs."""
    import ot

    costs = _great_circles(keywords) if "latitude" in keywords else cdist(*[_centres(a)] * 2)
    p = keywords.get("p", 1)
    if p == 2:
        costs = cdist(*[_centres(a)] * 2, "sqeuclidean")
    mu, nu = (masses.ravel() / masses.sum() for masses in (a, b))
    started = perf_counter()
    distance, log = ot.emd2(mu, nu, costs, numItermax=10**9, log=True)
    seconds = perf_counter() - started
    if log["result_code"] != 1:
        sys.exit("POT did not reach the optimum")
    return Timed(seconds, *[float(distance) ** (1 / p)] * 2)


def by_scipy(a: Any, b: Any, keywords: Keywords) -> Timed:
    centres = _centres(a)
    started = perf_counter()
    distance = float(wasserstein_distance_nd(centres, centres, a.ravel(), b.ravel()))
    return Timed(perf_counter() - started, distance, distance)


SOLVERS: dict[str, Callable[[Any, Any, Keywords], Timed]] = {
    "kwflow": by_kwflow,
    "LEMON": partial(on_reduced_graph, "lemon"),
    "OR-Tools": partial(on_reduced_graph, "ortools"),
    "POT": by_pot,
    "scipy": by_scipy,
}


def measure(solver: str, setting: Setting, kind: str) -> dict[str, Any]:
    """One row of results."""
    is_globe = setting.keywords.get("ground") == "sphere"
    shape = (setting.side, 2 * setting.side) if is_globe else (setting.side,) * setting.axes
    a, b, own = _pair(kind, shape)
    keywords = own | setting.keywords | (_whole_globe(setting.side) if is_globe else {})
    peak_megabytes(reset=True)
    runs = [SOLVERS[solver](a, b, keywords)]
    peak = peak_megabytes()
    if runs[0].seconds < REPEAT_UNDER:
        runs += [SOLVERS[solver](a, b, keywords) for _ in range(2)]
    case = {"solver": solver, "setting": setting.name, "side": setting.side, "kind": kind}
    return case | sorted(runs)[len(runs) // 2]._asdict() | {"peak_mb": peak}


def warm_up() -> None:
    """Compile or load every route and every peer."""
    warnings.simplefilter("ignore")  # about slow solves
    for kind, side, keywords in (
        ("dithered", 256, {"tolerance": 0.01}),
        ("unrelated", 256, {"tolerance": 0.05}),
        ("noisy", 192, {"ground": "l1"}),
        ("unrelated", 40, {}),
        ("points", 96, {}),
        ("unrelated", 128, {"p": 2}),
        ("coast", 40, {}),
        ("noisy", 128, {"ground": "sphere", "tolerance": 0.02}),
        ("unrelated", 24, {"ground": "sphere"}),
    ):
        measure("kwflow", Setting("", side, keywords), kind)
    for keywords in ({}, {"tolerance": 0.01}):
        measure("kwflow", Setting("", 16, keywords, axes=3), "unrelated")
    for solver in SOLVERS:
        measure(solver, Setting("", 4, {}), "noisy")


_pair = lru_cache(maxsize=1)(workloads.pair)


def _centres(histogram: Any) -> Any:
    return np.indices(histogram.shape).reshape(histogram.ndim, -1).T


def _whole_globe(rows: int) -> Keywords:
    centres = (np.arange(2 * rows) + 0.5) * 180 / rows
    return {"latitude": 90 - centres[:rows], "longitude": centres}


def _great_circles(keywords: Keywords) -> Any:
    degrees = np.meshgrid(keywords["latitude"], keywords["longitude"], indexing="ij")
    north, east = np.radians(degrees)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    places = np.column_stack([axis.ravel() for axis in axes])
    return 2 * EARTH_RADIUS * np.arctan2(cdist(places, places), cdist(places, -places))
