"""Time the cases that come as JSON on standard input, with whichever kwflow is on the path.

It imports only what the released commit has too.
"""

import inspect
import json
import os
import sys
import warnings
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np
import workloads
from scipy.spatial.distance import cdist

import kwflow
from kwflow.core.problem import make_problem
from kwflow.core.solution import conclude
from kwflow.solvers import registry
from kwflow.solvers.base import Settings
from kwflow.study.datasets.dotmark import Dotmark

try:
    from kwflow.runtime.machine import peak_megabytes
except ImportError:  # the released commit has it here
    from kwflow.core.machine import peak_megabytes

PAIRS = Path("results/bench/pairs")
EARTH_RADIUS = 6371.0088
REPEAT_UNDER = 6.0  # seconds; quicker solves are taken as the median of three
Case = dict[str, Any]
Pair = tuple[Any, Any, dict[str, Any]]


def pair(kind: str, size: int, seed: int, is_wide: bool = False) -> Pair:
    """A workload, or the first two images of a DOTmark class."""
    if kind not in workloads.KINDS:
        data = Dotmark(Path(os.environ["KWFLOW_DOTMARK"]))
        return data.image(kind, "1001", size).masses, data.image(kind, "1002", size).masses, {}
    path = PAIRS / f"{kind}-{size}{'-wide' * is_wide}-{seed}.npz"
    if not path.exists():
        a, b, keywords = workloads.pair(kind, (size, size * (1 + is_wide)), seed)
        PAIRS.mkdir(parents=True, exist_ok=True)
        np.savez(path, a=a, b=b, **keywords)
    arrays = {name: value if value.ndim else float(value) for name, value in np.load(path).items()}
    return arrays.pop("a"), arrays.pop("b"), arrays


def whole_call(a: Any, b: Any, keywords: dict[str, Any]) -> tuple[float, Any]:
    """`kwflow.solve`, as a user calls it."""
    started = perf_counter()
    try:
        outcome = kwflow.solve(a, b, **keywords)
    except kwflow.TimeLimitError as stop:
        outcome = stop
    return perf_counter() - started, outcome


def lemon_alone(a: Any, b: Any, keywords: dict[str, Any]) -> tuple[float, Any]:
    """LEMON's solve, without building its graph or reading its answer."""
    problem = make_problem(a, b, keywords.get("ground", "l2"), keywords.get("L"))
    solver = registry.get("lemon")(problem, Settings())
    started = perf_counter()
    solver.run()
    seconds = perf_counter() - started
    return seconds, conclude(problem, solver.answer(), "lemon")


def pot_alone(a: Any, b: Any, keywords: dict[str, Any]) -> tuple[float, Any]:
    """POT's solve on the sphere, without building its matrix of costs."""
    import ot

    north, east = np.radians(
        np.meshgrid(keywords["latitude"], keywords["longitude"], indexing="ij")
    )
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    places = np.column_stack([axis.ravel() for axis in axes])
    costs = 2 * EARTH_RADIUS * np.arctan2(cdist(places, places), cdist(places, -places))
    mu, nu = (masses.ravel() / masses.sum() for masses in (a, b))
    started = perf_counter()
    distance, log = ot.emd2(mu, nu, costs, numItermax=10**9, log=True)
    seconds = perf_counter() - started
    if log["result_code"] != 1:
        sys.exit("POT did not reach the optimum")
    return seconds, SimpleNamespace(distance=float(distance), lower_bound=float(distance))


def whole_globe(rows: int) -> dict[str, Any]:
    centres = (np.arange(2 * rows) + 0.5) * 180 / rows
    return {"latitude": 90 - centres[:rows], "longitude": centres}


def measure(case: Case) -> dict[str, Any]:
    run = {"lemon": lemon_alone, "pot": pot_alone}.get(case["code"], whole_call)
    keywords = json.loads(case["keywords"]) | {"threads": case["threads"]}
    a, b, own = pair(case["kind"], case["size"], case["seed"], keywords.pop("wide", False))
    if keywords.get("ground") == "sphere":
        own |= whole_globe(case["size"])
    peak_megabytes(reset=True)
    seconds, outcome = run(a, b, own | keywords)
    peak = peak_megabytes()
    if seconds < REPEAT_UNDER:
        seconds = float(np.median([seconds, *(run(a, b, own | keywords)[0] for _ in range(2))]))
    check_seconds = None
    if isinstance(outcome, kwflow.TimeLimitError):
        lower = outcome.lower_bound
        upper = outcome.upper_bound
        finished = False
    else:
        lower = outcome.lower_bound
        upper = outcome.distance
        finished = True
        if case["code"] == "now":
            started = perf_counter()
            outcome.verify()
            check_seconds = perf_counter() - started
    return case | {
        "seconds": seconds,
        "lower": lower,
        "upper": upper,
        "finished": finished,
        "peak_mb": peak,
        "check_seconds": check_seconds,
    }


def warm_up() -> None:
    """Compile or load every route."""
    for kind, size, keywords in (
        ("noisy", 160, {"tolerance": 0.02}),
        ("unrelated", 256, {"tolerance": 0.05}),
        ("noisy", 192, {"ground": "l1"}),
        ("unrelated", 40, {}),
        ("points", 96, {}),
        ("coast", 40, {}),
    ):
        a, b, own = pair(kind, size, 0)
        kwflow.solve(a, b, **own, **keywords).verify()
    if "density" in inspect.signature(kwflow.solve).parameters:
        for kind, size, gap in (
            ("noisy", 128, 0.02),
            ("unrelated", 24, None),
            ("points", 200, None),
        ):
            a, b, _ = pair(kind, size, 0, is_wide=True)
            kwflow.solve(a, b, ground="sphere", tolerance=gap, **whole_globe(size)).verify()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # about slow solves
    warm_up()
    for line in sys.stdin:
        print(json.dumps(measure(json.loads(line))), flush=True)
