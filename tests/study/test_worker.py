"""What the time of a solve covers."""

import numba
import numpy as np
import pylmcf

from kwflow.core.problem import make_problem
from kwflow.solvers.base import Settings
from kwflow.solvers.engine import Engine
from kwflow.solvers.lemon import Lemon
from kwflow.study.runs import worker

A, B = np.random.default_rng(0).random((2, 5, 5))


class OnTheEngine:
    solver = "engine"
    formulation = "reduced"
    ground = "l1"
    L = None
    p = 1
    regularisation = None


def test_a_solve_that_compiles_is_measured_again(monkeypatch):
    worker.measure(OnTheEngine, A, B, announce=print)
    uncompiled = numba.njit(lambda: 1)
    run = Engine.run
    monkeypatch.setattr(Engine, "run", lambda self: (uncompiled(), run(self)))
    for solves in (2, 1):
        stages = []
        worker.measure_warm(OnTheEngine, A, B, stages.append)
        assert stages.count("solving") == solves


def test_lemon_only_solves_while_it_is_timed(monkeypatch):
    solver = Lemon(make_problem(A, B), Settings())
    calls = []
    for name in ("__init__", "set_edge_costs", "solve", "result", "potentials"):
        monkeypatch.setattr(pylmcf.Graph, name, lambda *_, name=name: calls.append(name))
    solver.run()
    assert calls == ["solve"]
