"""Where the difference lies: `Solution.maps` and `--maps`."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from every_keyword import KEYWORDS, costs_of, members
from oracles import at
from scipy import sparse

import kwflow
from kwflow.core.maps import maps_of


@pytest.mark.parametrize("name", KEYWORDS)
def test_the_costs_are_those_of_the_plan(name):
    keywords = KEYWORDS[name]
    solution = kwflow.solve(*members(2, keywords), **keywords)
    p = keywords.get("p", 1)
    maps, priced = solution.maps(), solution.plan().toarray() * costs_of(keywords) ** p
    assert maps["cost_sent"].ravel() == pytest.approx(priced.sum(axis=1), abs=1e-9)
    assert maps["cost_received"].ravel() == pytest.approx(priced.sum(axis=0), abs=1e-9)
    lost = 0 if solution.discarded is None else np.abs(solution.discarded).sum()
    moves = solution.distance**p - lost * keywords.get("unbalanced_cost", 0) ** p
    assert maps["cost_sent"].sum() == pytest.approx(moves, abs=1e-9)
    assert maps["potential"] is solution.potentials[0] and maps["displacement"].shape == (2, 6, 8)


def test_the_displacement_is_the_mean_move_in_the_plan():
    a, b = members(2, {})
    solution = kwflow.solve(a, b, spacing=(3, 0.5), L=2)
    plan, places = solution.plan().toarray(), np.indices(a.shape).reshape(2, -1).T * (3, 0.5)
    holds = a.ravel() > 0
    expected = (plan @ places)[holds] / plan.sum(axis=1)[holds, None] - places[holds]
    found = solution.maps()["displacement"].reshape(2, -1).T
    assert found[holds] == pytest.approx(expected) and not found[~holds].any()


def test_displacements_take_the_short_way_and_point_north_and_east():
    ring = kwflow.solve(at(9, 0), at(9, 7), periodic=True).maps()["displacement"]
    assert ring.shape == (1, 9) and ring[0, 0] == -2
    globe = {
        "ground": "sphere",
        "radius": 180 / np.pi,
        "latitude": [30, 0],
        "longitude": np.arange(0, 360, 30),
    }
    for end, expected in (((0, 0), [30, 0]), ((1, 11), [0, -30])):
        found = kwflow.solve(at((2, 12), 1, 0), at((2, 12), *end), **globe).maps()["displacement"]
        assert found[:, 1, 0] == pytest.approx(expected, abs=1e-9)


def test_a_flow_that_runs_in_a_circle_is_paid_for_too():
    solution = kwflow.solve(at((2, 2), 0, 0), at((2, 2), 0, 1))
    circle = sparse.csr_array(([0.5] * 4, ([0, 1, 3, 2], [1, 3, 2, 0])), shape=(4, 4))
    maps = maps_of(solution._problem, solution.flow + circle)
    assert maps["cost_sent"].sum() == maps["cost_received"].sum() == 3


@pytest.mark.parametrize("turn", [0, 20])
def test_the_files_lie_where_the_inputs_do(answer, turn):
    affine = rasterio.Affine
    transform = affine.translation(4e6, 3e6) @ affine.rotation(turn) @ affine.scale(100, -200)
    a, b = members(2, {})
    for name, masses in (("a.tif", a), ("b.tif", b)):
        with rasterio.open(
            name, "w", "GTiff", 8, 6, 1, "EPSG:3035", transform, "float64"
        ) as raster:
            raster.write(masses, 1)
    expected = kwflow.solve(a, b, spacing=(200, 100)).maps()
    for name in ("maps.tif", "maps.nc", "maps.npz"):
        found = answer("a.tif", "b.tif", "--spacing", "auto", "--maps", name)
        assert "one optimal plan" in found.said
    with rasterio.open("maps.tif") as raster:
        assert raster.crs.to_epsg() == 3035 and raster.transform.almost_equals(transform)
        assert raster.descriptions[-2:] == ("displacement_y", "displacement_x")
        assert raster.read(1).sum() == pytest.approx(found.distance)
    with xr.open_dataset("maps.nc") as dataset, np.load("maps.npz") as arrays:
        assert dataset["displacement"].values == pytest.approx(expected["displacement"])
        assert (arrays["cost_received"] == dataset["cost_received"]).all()
        assert (arrays["x"] == dataset["x"]).all() and ("crs" in dataset) == (turn == 0)
        assert turn or (arrays["x"][0], arrays["y"][0]) == (4e6 + 50, 3e6 - 100)


def test_maps_without_coordinates_and_their_refusals(answer, refusal):
    np.save("a.npy", members(1, {})[0])
    np.save("line.npy", [0.5, 0.5, 0])
    for name in ("maps.tif", "maps.nc"):
        answer("a.npy", "a.npy", "--maps", name, "--solver", "ortools")
    answer("line.npy", "line.npy", "--maps", "line.nc")
    assert xr.load_dataset("line.nc")["displacement"].shape == (1, 3)
    assert "two axes" in refusal("line.npy", "line.npy", "--maps", "line.tif")
    assert "must end in" in refusal("a.npy", "a.npy", "--maps", "maps.csv")
    assert "also an input" in refusal("maps.nc", "a.npy", "--maps", "maps.nc")
