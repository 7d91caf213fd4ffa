"""The process that solves. It reads a batch on standard input, and writes a line for each pair.

It is a process of its own because that is the only way to stop a library that hangs or to survive
one that crashes.
"""

import gc

# At the usual threshold, looking for garbage among the imports takes a sixth of a worker's start.
if __name__ == "__main__":
    gc.set_threshold(100_000)

import ctypes
import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable

from kwflow.core.histogram import Array, resample
from kwflow.core.problem import make_problem
from kwflow.core.proof import checker
from kwflow.core.solution import conclude
from kwflow.runtime.machine import peak_megabytes
from kwflow.solvers import registry
from kwflow.solvers.base import Settings
from kwflow.study.datasets.histograms import Histograms, path_of
from kwflow.study.runs.batch import Batch, Row

PR_SET_PDEATHSIG = 1
COMPILING_SHARE = 0.01  # of the time of a solve; any less is lost in the noise


def measure(batch: Batch, a: Array, b: Array, announce: Callable[[str], None]) -> Row:
    """Solve one pair, timing the solve alone, and check the answer. Each stage is announced."""
    peak_megabytes(reset=True)
    began = time.perf_counter()
    problem = make_problem(a, b, batch.ground, batch.L, p=batch.p)
    solver = registry.get(batch.solver)(problem, Settings(batch.formulation, batch.regularisation))
    announce("solving")
    built = time.perf_counter()
    solver.run()
    solved = time.perf_counter()
    peak = peak_megabytes()
    announce("checking")
    solution = conclude(problem, solver.answer(), solver.name)
    provable = solution.potentials is not None and solver.status == "optimal"
    if provable:
        checker.verify(problem, solution)
    else:
        checker.check_flow(problem, solution)
    return {
        "status": solver.status,
        "note": solver.note,
        "distance": solution.distance,
        "lower_bound": solution.lower_bound if solver.status == "optimal" else None,
        "verified": provable,
        "build_seconds": built - began,
        "solve_seconds": solved - built,
        "check_seconds": time.perf_counter() - solved,
        "peak_mb": round(peak, 1),
    } | solver.measures()


def measure_warm(batch: Batch, a: Array, b: Array, announce: Callable[[str], None]) -> Row:
    """`measure`, once more if numba compiled or loaded code that the warm-up did not reach."""
    if registry.get(batch.solver).package != "numba":
        return measure(batch, a, b, announce)
    from numba.core import event

    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        row = measure(batch, a, b, announce)
    if sum(compiling) > COMPILING_SHARE * row["solve_seconds"]:
        return measure(batch, a, b, announce)
    return row


def _warm_up(batch: Batch, a: Array, b: Array) -> None:
    """Load libraries and compiled code on a small copy of a pair."""
    has_many_routes = registry.get(batch.solver).formulations == ("reduced",)
    side = min(batch.size, 24 if has_many_routes else 4)
    small_a, small_b = (resample(masses, (side, side)) for masses in (a, b))
    measure(batch, small_a, small_b, announce=lambda stage: None)


def _die_with(parent: int) -> None:
    """End this process when its parent ends, however that happens."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if sys.platform == "linux":  # the thread below cannot act while a library holds the interpreter
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    """Solve each pair of the batch on standard input. An error costs only its own row."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the job decides what an interruption means
    _die_with(int(sys.argv[1]))
    channel = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # libraries print, too

    def send(message: str | Row) -> None:
        print(json.dumps(message), file=channel)

    batch = Batch.from_data(json.load(sys.stdin))
    histograms = Histograms(path_of(batch.dataset_key, batch.size))
    for number, (class_name, *ids) in enumerate(batch.pairs):
        a, b = (histograms.image(class_name, image_id).masses for image_id in ids)
        try:
            if not number:
                _warm_up(batch, a, b)
            send(measure_warm(batch, a, b, send))
        except MemoryError:
            send({"status": "out_of_memory", "note": "an allocation failed"})
        except Exception as error:
            traceback.print_exc()
            send({"status": "failed", "note": f"{type(error).__name__}: {error}"})


if __name__ == "__main__":
    main()
