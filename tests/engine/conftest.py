"""Force each route through the engine onto small grids."""

import numpy as np
import pytest

from kwflow.engine import estimates, solve
from kwflow.engine.long_arcs import pool
from kwflow.engine.simplex import clusters
from kwflow.engine.windows import tolerance


@pytest.fixture
def in_clusters(monkeypatch):
    monkeypatch.setattr(clusters, "CLUSTERED_BINS", 300)
    monkeypatch.setattr(clusters, "PIVOTS_WITHOUT", 2)
    monkeypatch.setattr(clusters, "GROWTH", 2)
    monkeypatch.setattr(pool, "CLUSTERED_BINS", 1)
    monkeypatch.setattr(estimates, "on_few_bins", lambda task: np.inf)


@pytest.fixture
def on_few_bins(monkeypatch):
    monkeypatch.setattr(estimates, "on_few_bins", lambda task: 0)


@pytest.fixture
def in_windows(monkeypatch):
    """Returns whether each run of the windows proved its tolerance."""
    proved, real = [], solve._in_windows
    monkeypatch.setattr(tolerance, "EXACT_BINS", 150)
    monkeypatch.setattr(estimates, "in_windows", lambda task, gap: 0)
    monkeypatch.setattr(estimates, "on_few_bins", lambda task: np.inf)
    monkeypatch.setattr(
        solve, "_in_windows", lambda *given: proved.append(real(*given)) or proved[-1]
    )
    return proved
