"""Tolerances, threads, time limits, interruption, limits and start-up."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from oracles import lengths

import kwflow
from kwflow.core.geometry.flat import Flat
from kwflow.engine import solve
from kwflow.engine.ground.grid import FLOW
from kwflow.engine.tiles import rounds
from kwflow.study.datasets.synthetic import Synthetic


def images(size, name="SyntheticFieldMedium"):
    return [Synthetic().image(name, image, size).masses for image in ("1001", "1002")]


@pytest.mark.parametrize("spacing", [(1, 1), (1, 3)])
@pytest.mark.parametrize("tolerance", [0.1, 0.005, 1e-3, 2e-4, 1e-4, 1e-5, 1e-9])
def test_a_tolerance_is_proved(tolerance, spacing):
    a, b = images(44, "SyntheticPeak")
    exact, solution = (
        kwflow.distance(a, b, spacing=spacing),
        kwflow.solve(a, b, tolerance=tolerance, spacing=spacing),
    )
    assert solution.verify()
    assert solution.lower_bound <= exact <= solution.distance * (1 + 1e-9)
    assert solution.distance - solution.lower_bound <= max(tolerance, 1e-8) * solution.distance
    potential = solution.potential.ravel()
    assert (
        potential[:, None] - potential <= lengths(a.shape, "l2", spacing) * (1 + 1e-8) + 1e-12
    ).all()


def test_a_tight_tolerance_stops_the_exact_solve_early():
    a, b = images(96)
    early = kwflow.solve(a, b, tolerance=1e-4)
    assert early.L is None
    assert early.verify()
    assert 1e-8 < 1 - early.lower_bound / early.distance <= 1e-4


@pytest.mark.parametrize(
    "keywords", [{"ground": "l1"}, {"L": 3}, {}, {"unbalanced_cost": 5, "L": 2}]
)
def test_threads_change_nothing(keywords):
    a, b = (masses[:, :127] for masses in images(131, "SyntheticStrands"))
    one, *others = (kwflow.solve(a, b, threads=threads, **keywords) for threads in (1, 2, 5))
    assert all(
        other.distance == one.distance and (other.potential == one.potential).all()
        for other in others
    )


@pytest.mark.parametrize("limit", [1e-6, 0.1, 0.6])
def test_a_time_limit_carries_true_bounds(limit):
    a, b = images(300)
    known = kwflow.solve(a, b, L=3)
    with pytest.raises(kwflow.TimeLimitError) as stop:
        kwflow.distance(a, b, time_limit=limit)
    assert 0 < stop.value.lower_bound <= known.distance
    assert known.lower_bound <= stop.value.upper_bound < np.inf


@pytest.mark.parametrize(
    "call", ["distance(a, b)", "pairwise([a, b, a.T])", "distance(a, b, L=10, mask=a >= 0)"]
)
def test_ctrl_c_ends_the_process(call):
    script = (
        "import kwflow, numpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "a, b = numpy.random.default_rng(0).random((2, 900, 900)); a += numpy.arange(900) / 900;"
        f"kwflow.distance(a[:40, :40], b[:40, :40]); print(flush=True); kwflow.{call}"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            # The solve would take far longer.
            assert b"KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()


@pytest.mark.parametrize("supply", [[[2**62, -(2**62)]], [[1, 1]]])
def test_supplies_beyond_the_limits_are_refused(supply):
    with pytest.raises(ValueError, match="supplies that balance"):
        solve.solve(solve.Task(np.array(supply), Flat((1, 2))))


def test_fixed_flows_that_could_overflow_are_refused():
    arcs, zeros = np.zeros(600, FLOW), np.zeros(600, np.int64)
    arcs["flow"] = 2**52
    # A chain is harmless.
    rounds.check_range(arcs, (zeros, 16 * np.arange(600), zeros, 16 * np.arange(1, 601)))
    with pytest.raises(OverflowError):
        rounds.check_range(arcs, (zeros, zeros, zeros, zeros + 16))


def test_a_distance_loads_no_heavy_library():
    script = "import sys, kwflow; kwflow.solve([[1, 2]], [[2, 1]]).verify(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "numba" in loaded
    assert not {"pandas", "matplotlib", "ortools", "ot", "snakemake"} & set(loaded)


# Compiling takes far longer than this limit, and must not count.
SCRIPT_WITH_A_LIMIT = (
    "import kwflow, numpy; a = numpy.ones((4, 4)); a[0] = 0;"
    "print(round(kwflow.distance(a, a[::-1], time_limit=3), 6))"
)


@pytest.mark.slow
def test_the_first_call_compiles_outside_the_installation_and_says_so(tmp_path):
    shutil.copytree(
        Path(kwflow.__file__).parent,
        tmp_path / "kwflow",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (tmp_path / "temp").mkdir()
    before = set((tmp_path / "kwflow").rglob("*"))
    unwritable = {
        "XDG_CACHE_HOME": "/dev/null/cache",
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(tmp_path / "temp"),
    }
    command = [sys.executable, "-B", "-c", SCRIPT_WITH_A_LIMIT]
    first, second = (
        subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | unwritable,
            capture_output=True,
            text=True,
            check=True,
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "1.0\n"
    assert "compiling" in first.stderr
    assert not second.stderr
    assert set((tmp_path / "kwflow").rglob("*")) == before


@pytest.mark.parametrize("call", ["distance(a, b, threads=2)", "pairwise([a, b])[0, 1]"])
def test_a_thread_may_outlive_the_main_one(call):
    script = (
        "import threading, kwflow, numpy\n"
        "a = numpy.ones((130, 130)); a[:, -1] = 0; b = numpy.roll(a, 1, 1)\n"
        f"def work(): threading.main_thread().join(); print(round(kwflow.{call}, 6))\n"
        "threading.Thread(target=work).start()"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "1.0\n", run.stderr


def test_pairwise_leaves_the_warning_filters_alone():
    stack = np.random.default_rng(0).random((8, 12, 12))
    kwflow.distance(*stack[:2], solver="pot")  # importing it may add filters
    before = list(warnings.filters)
    kwflow.pairwise(stack, solver="pot", threads=2)
    assert warnings.filters == before


def test_pairwise_raises_the_first_error_and_stops():
    stack = np.random.default_rng(0).random((6, 300, 300)) + np.arange(300) / 300
    with pytest.raises(kwflow.TimeLimitError):
        kwflow.pairwise(stack, mask=np.ones((300, 300)), time_limit=1e-3)


def test_a_time_limit_error_shows_its_bounds_after_a_trip_between_processes():
    error = pickle.loads(pickle.dumps(kwflow.TimeLimitError(1.5, 2.25)))
    assert repr(error) == "TimeLimitError(1.5, 2.25)"


def test_without_the_compiler_the_engine_says_so(here):
    (here / "a.csv").write_text("1,0\n0,0\n")
    (here / "b.csv").write_text("0,0\n0,1\n")

    def run(*flags):
        command = [sys.executable, "-m", "kwflow", "distance", "a.csv", "b.csv", *flags]
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    assert (
        run().stderr.splitlines()[-1].startswith("kwflow: error: the engine cannot run uncompiled")
    )
    assert run("--solver", "lemon").stdout.startswith("1.414")
