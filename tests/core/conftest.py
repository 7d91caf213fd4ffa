import pytest

from kwflow import pairs


@pytest.fixture(params=["in the loop", "by the routes"])
def both_ways(request, monkeypatch):
    """`distance` gives small pairs to the compiled loop. The routes must do as well."""
    if request.param == "by the routes":
        monkeypatch.setattr(pairs, "small_pairs_for", lambda *_: None)
