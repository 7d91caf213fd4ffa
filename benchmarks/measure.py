"""Time the engine and its peers, one solve at a time, into results/bench/times.csv.

Every run measures everything anew, but for LEMON at 512x512: those solves take minutes each and are kept.
Delete the file to repeat them. Name groups on the command line to measure only those.
"""

import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import pandas as pd

from kwflow.core import graph
from kwflow.core.histogram import resample
from kwflow.core.machine import peak_megabytes
from kwflow.core.problem import make_problem
from kwflow.core.solution import conclude
from kwflow.files.options import Options, ignore
from kwflow.files.reading import read_file
from kwflow.inputs.common import Wishes, bring_together
from kwflow.solvers import registry
from kwflow.solvers.base import Settings
from kwflow.study.datasets.dotmark import Dotmark
from kwflow.study.datasets.synthetic import CLASSES, Synthetic

TIMES = Path("results/bench/times.csv")
GRAPHS: dict[str, tuple[str, int | None]] = {
    "l1": ("l1", None),
    "linf": ("linf", None),
    "exact": ("l2", None),
}
GRAPHS |= {f"L={L}": ("l2", L) for L in (2, 3, 5, 10)}
POPULATION = "population grid"  # its size is given as 0
REPEAT_UNDER = 0.5  # seconds; quicker solves are taken as the median of three


class Case(NamedTuple):
    solver: str
    graph: str
    size: int
    image_class: str
    threads: int = 1


def groups() -> Iterator[tuple[str, list[Case]]]:
    def each(solvers: str, graphs: str, size: int, threads: int = 1) -> list[Case]:
        return [
            Case(s, g, size, c, threads)
            for g in graphs.split()
            for c in CLASSES
            for s in solvers.split()
        ]

    stencils = "l1 linf L=2 L=3 L=5 L=10"
    yield (
        "small",
        each("engine lemon", "l1 L=3 exact", 32) + each("engine lemon", f"{stencils} exact", 64),
    )
    yield "128", each("engine lemon", stencils, 128) + each("engine", "exact", 128)
    yield "256", each("engine lemon", "l1 linf L=3", 256)
    large = [*each("engine", "l1", 512), Case("engine", "L=3", 512, "ClassicImages")]
    yield "512", [case for one in large for case in (one, one._replace(threads=2))]
    if "KWFLOW_POPULATION" in os.environ:
        yield (
            "population",
            [Case(s, g, 0, POPULATION) for g in ("l1", "L=3") for s in ("engine", "lemon")],
        )
    yield "lemon-512", each("lemon", "l1", 512)
    yield "exact-256", each("engine", "exact", 256)
    yield "exact-512", [Case("engine", "exact", 512, "ClassicImages", 2)]
    yield (
        "growth",
        [Case("engine", "l1", size, name) for name, _ in CLASSES.values() for size in (512, 1024)],
    )
    sizes = {"l1": (32, 64, 128), "L=3": (32, 64), "exact": (32,)}
    others = [("ortools", g, n) for g in sizes for n in sizes[g]] + [
        ("ling_okada", "l1", n) for n in (32, 64, 128, 256)
    ]
    others += [("pot", g, n) for g in ("l1", "exact") for n in (32, 64)]
    yield "others", [Case(*other, "ClassicImages") for other in others]


@lru_cache(maxsize=2)
def pair(image_class: str, size: int) -> list[Any]:
    if image_class == POPULATION:
        points = read_file(Path(os.environ["KWFLOW_POPULATION"]), Options())
        grids = [masses for _, masses in bring_together(points, None, Wishes(), ignore).histograms]
        return [resample(masses, (size, size)) for masses in grids] if size else grids
    data = Dotmark(Path(os.environ["KWFLOW_DOTMARK"])) if image_class in CLASSES else Synthetic()
    return [data.image(image_class, image, size).masses for image in ("1001", "1002")]


def measure(case: Case) -> dict[str, Any]:
    """The engine's time is that of all its work on arrays, set-up and pricing of the flow included.

    A peer's is that of its solve alone, without building the graph.
    """
    solver = registry.get(case.solver)
    settings = Settings(solver.formulations[0], threads=case.threads)

    def once(size: int) -> tuple[float, Any]:
        a, b = pair(case.image_class, size)
        began = perf_counter()
        problem = make_problem(a, b, *GRAPHS[case.graph])
        run = solver(problem, settings)
        started = perf_counter()
        run.run()
        ended = perf_counter()
        solution = conclude(problem, run.answer(), solver.name)
        return perf_counter() - began if solver.name == "engine" else ended - started, solution

    once(24)
    pair(case.image_class, case.size)  # drawing an image must not count as the solver's memory
    peak_megabytes(reset=True)
    seconds, solution = once(case.size)
    peak = peak_megabytes()
    if seconds < REPEAT_UNDER:
        seconds = sorted([seconds, once(case.size)[0], once(case.size)[0]])[1]
    if solver.name == "engine":
        solution.verify()
    graph.forget_graph()
    return case._asdict() | {"seconds": seconds, "distance": solution.distance, "peak_mb": peak}


def main(wanted: list[str]) -> None:
    if "KWFLOW_DOTMARK" not in os.environ:
        sys.exit("The benchmark needs the real images: set KWFLOW_DOTMARK to the archive.")
    TIMES.parent.mkdir(parents=True, exist_ok=True)
    for name, cases in groups():
        if wanted and name not in wanted:
            continue
        if name == "lemon-512" and TIMES.exists():
            kept = set(pd.read_csv(TIMES)[list(Case._fields)].itertuples(index=False, name=None))
            cases = [case for case in cases if tuple(case) not in kept]
        # Where memory is reported, each solve gets a new process.
        fresh = 1 if name.startswith("exact") or name == "growth" else None
        with ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), max_tasks_per_child=fresh
        ) as pool:
            for row in pool.map(measure, cases):
                print(*row.values(), flush=True)
                pd.DataFrame([row]).to_csv(TIMES, mode="a", header=not TIMES.exists(), index=False)


if __name__ == "__main__":
    main(sys.argv[1:])
