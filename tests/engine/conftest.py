"""Force each route through the engine onto small grids.

The other routes are taken away, so a test fails if the one that it names gives no answer.
"""

import math

import pytest

from kwflow import pairs
from kwflow.engine import estimates, routes
from kwflow.engine.column_generation import pool
from kwflow.engine.simplex import clusters
from kwflow.engine.windows import route, starts, tolerance


@pytest.fixture(autouse=True)
def by_the_routes(monkeypatch):
    """`distance` would give small pairs to the compiled loop, which tests/many tries."""
    monkeypatch.setattr(pairs, "small_pairs_for", lambda *_: None)


@pytest.fixture
def in_clusters(monkeypatch):
    monkeypatch.setattr(clusters, "CLUSTERED_BINS", 300)
    monkeypatch.setattr(clusters, "PIVOTS_WITHOUT", 2)
    monkeypatch.setattr(clusters, "GROWTH", 2)
    monkeypatch.setattr(pool, "CLUSTERED_BINS", 1)
    monkeypatch.setattr(routes, "ROUTES", (routes.TILES,))


@pytest.fixture
def on_few_bins(monkeypatch):
    monkeypatch.setattr(routes, "ROUTES", (routes.FEW_BINS,))


@pytest.fixture
def in_windows(monkeypatch):
    """Only windows take a tolerance. Tiles give the exact answers to compare with."""
    monkeypatch.setattr("kwflow.solvers.engine.SMALL_BINS", 0)
    monkeypatch.setattr(tolerance, "EXACT_BINS", 150)
    monkeypatch.setattr(tolerance, "FEWEST_WINDOWS", 1)
    monkeypatch.setattr(estimates, "to_prove", lambda task, gap: 0)
    monkeypatch.setattr(route, "_leaves_room", lambda *_: False)
    exactly = routes.TILES._replace(seconds=lambda task: math.inf if task.tolerance else 1)
    monkeypatch.setattr(routes, "ROUTES", (routes.WINDOWS, exactly))


@pytest.fixture
def in_merges(in_windows, monkeypatch):
    """Windows give up at once, and leave their flow to the merges."""
    monkeypatch.setattr(clusters, "CLUSTERED_BINS", 1000)
    monkeypatch.setattr(tolerance, "_finish", lambda stage, pair, *_: pair)
    monkeypatch.setattr(starts, "by_spreading", lambda *_: None)
    monkeypatch.setattr(route, "_leaves_room", lambda *_: True)
    monkeypatch.setattr(routes, "MERGING_SHARE", 0)
