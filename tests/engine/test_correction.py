"""The coarse correction of windows, and the pairs that need it or a loose fan."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import kwflow
from kwflow.engine import routes
from kwflow.engine.windows import correction, route, tolerance


@pytest.fixture
def only_windows(monkeypatch):
    """At their usual sizes, and with no other route to fall back on."""
    monkeypatch.setattr(routes, "ROUTES", (routes.WINDOWS,))
    monkeypatch.setattr(route, "_leaves_room", lambda *_: False)


def picture_and_halftone(shape):
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 20)
    grey = (110 + 40 * smooth / smooth.std() + 60 * (smooth > 0)).clip(0, 255).astype(np.uint8)
    return grey.astype(int), np.asarray(Image.fromarray(grey).convert("1"), int)


def test_a_halftone_is_proved_with_corrections_and_not_without(only_windows, monkeypatch):
    a, b = picture_and_halftone((384, 384))
    solution = kwflow.solve(a, b, tolerance=0.01)
    assert solution.verify()
    assert solution.lower_bound >= 0.99 * solution.distance
    monkeypatch.setattr(correction.Correction, "expected_gain", 0)
    with pytest.raises(kwflow.SolverError, match="no route"):
        kwflow.solve(a, b, tolerance=0.01)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"ground": "l1"},
        {"periodic": True},
        {"spacing": (1, 3)},
        {"ground": "sphere", "latitude": np.linspace(-60, 60, 171), "longitude": np.arange(203)},
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_a_corrected_pair_is_feasible_before_any_pass(only_windows, monkeypatch, keywords):
    real, checked = correction.Correction.applied, []

    def applied(self):
        pair = real(self)
        shape = self.stage.supply.shape
        pieces = np.concatenate([band.pieces for band in pair.bands])
        tails = pieces["y"].astype(int), pieces["x"].astype(int)
        heads = (tails[0] + pieces["dy"]) % shape[0], (tails[1] + pieces["dx"]) % shape[1]
        sent = np.zeros(shape, int)
        np.add.at(sent, tails, pieces["flow"])
        np.subtract.at(sent, heads, pieces["flow"])
        assert (sent == self.stage.supply).all()
        assert len(pieces) > sum(len(band.pieces) for band in self.pair.bands)
        assert pair.lower <= self.pair.shortened
        checked.append(shape)
        return pair

    monkeypatch.setattr(correction.Correction, "applied", applied)
    monkeypatch.setattr(tolerance, "TILTED_SHARE", 0)
    assert kwflow.solve(*picture_and_halftone((171, 203)), tolerance=0.02, **keywords).verify()
    assert checked


@pytest.mark.parametrize("proportion", [9, 16, 30])
@pytest.mark.parametrize("order", [1, -1])
def test_windows_take_oblong_bins(only_windows, proportion, order):
    noise = np.random.default_rng(0).normal(size=(2, 160, 160))
    a, b = np.exp(20 * ndimage.gaussian_filter(noise, (0, 12, 12)))
    solution = kwflow.solve(a, b, spacing=(1, proportion)[::order], tolerance=0.01)
    assert solution.verify()
    assert solution.lower_bound >= 0.99 * solution.distance
