import pytest

from kwflow import pairs
from kwflow.batch import blocks


@pytest.fixture
def alone(monkeypatch):
    """The pairs that the compiled loop left to a call of their own."""
    posed, real = [], blocks.pose
    monkeypatch.setattr(blocks, "pose", lambda *given: posed.append(given) or real(*given))
    return posed


@pytest.fixture(params=["in the loop", "one by one"])
def either_way(request, monkeypatch, alone):
    """Run a test by both ways, and see that each was the one taken."""
    if request.param == "one by one":
        monkeypatch.setattr(pairs, "small_pairs_for", lambda *_: None)
    yield
    if "lemon" not in request.node.name:
        assert bool(alone) == (request.param == "one by one")


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "host": "127.0.0.1", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **quiet) as local:
        yield local
