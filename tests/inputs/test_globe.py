"""Where inputs lie on the sphere or round a ring, in Python and in the command."""

import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from oracles import at, by_dense_costs, great_circles

import kwflow

DEGREE = 6371.0088 * np.pi / 180
LATITUDE, LONGITUDE = np.arange(-75.0, 90, 30), np.arange(15.0, 360, 30)
A, B = np.random.default_rng(0).random((2, 6, 12)) ** 3
EXPECTED = by_dense_costs(A, B, great_circles(LATITUDE, LONGITUDE))
WHERE = {"ground": "sphere", "latitude": LATITUDE, "longitude": LONGITUDE}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def field(values, latitude=LATITUDE, longitude=LONGITUDE):
    return xr.DataArray(values, coords={"lat": latitude, "lon": longitude}, dims=("lat", "lon"))


def from_minus_180(array):
    return array.assign_coords(lon=(array.lon + 180) % 360 - 180)


def on_sphere(a, b, **keywords):
    solution = kwflow.solve(a, b, ground="sphere", **keywords)
    assert solution.verify()
    return solution


WAYS = {
    "as it is": lambda array: array,
    "from -180, unsorted": from_minus_180,
    "from -180": lambda array: from_minus_180(array).sortby("lon"),
    "north first": lambda array: array[::-1],
    "westward": lambda array: array[:, ::-1],
    "transposed": lambda array: array.T,
    "in 32 bits": lambda array: array.assign_coords(lon=array.lon.astype("f4")),
    "other names": lambda array: array.rename(lat="y", lon="x"),
    "as a table": lambda array: array.to_pandas(),
    "as points": lambda array: array.to_dataframe("mass").reset_index(),
}


@pytest.mark.parametrize("second", WAYS)
@pytest.mark.parametrize("first", WAYS)
def test_however_the_globe_is_laid_out(first, second):
    solution = on_sphere(WAYS[first](field(A)), WAYS[second](field(B)))
    assert solution.distance == pytest.approx(EXPECTED, rel=1e-8)
    assert solution.binning_error == 0 and solution.potential.shape == A.shape
    assert on_sphere(WAYS[first](field(A)), WAYS[second](field(A))).distance < 1e-9


def test_plain_inputs_need_no_warning():
    with warnings.catch_warnings(action="error"):
        for a, b, keywords in ((field(A), field(B), {"ground": "sphere"}), (A, B, WHERE)):
            assert kwflow.distance(a, b, **keywords) == pytest.approx(EXPECTED, rel=1e-8)
        assert kwflow.distance(field(A), B, **WHERE) == pytest.approx(EXPECTED, rel=1e-8)


def test_regions_meet_across_the_date_line():
    west, east = field(A[:, :3], longitude=[170, 174, 178]), field(B[:, :2], longitude=[-174, -170])
    solution = on_sphere(west, east)
    assert solution.coordinates[1].tolist() == [170, 174, 178, 182, 186, 190]
    a, b = np.pad(A[:, :3], ((0, 0), (0, 3))), np.pad(B[:, :2], ((0, 0), (4, 0)))
    expected = by_dense_costs(a, b, great_circles(LATITUDE, solution.coordinates[1]))
    assert solution.distance == pytest.approx(expected, rel=1e-8)
    split = [
        from_minus_180(field(m, longitude=solution.coordinates[1])).sortby("lon") for m in (a, b)
    ]
    assert on_sphere(*split).distance == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("latitude", [[-60, -30, 0, 10, 20, 80], [-50.1, -30, -10, 10, 30, 50.2]])
def test_uneven_latitudes_stay_as_they_are(latitude):
    with warnings.catch_warnings(action="error"):
        solution = on_sphere(field(A, latitude), field(B, latitude))
    assert solution.coordinates[0].tolist() == latitude
    expected = by_dense_costs(A, B, great_circles(latitude, LONGITUDE))
    assert solution.distance == pytest.approx(expected, rel=1e-8)


def test_densities_are_weighted_by_area():
    areas = np.cos(np.radians(LATITUDE))[:, None]
    expected = by_dense_costs(A * areas, B * areas, great_circles(LATITUDE, LONGITUDE))
    assert kwflow.distance(A, B, density=True, **WHERE) == pytest.approx(expected, rel=1e-8)
    for latitude in (LATITUDE, [90, 70, 10, 0, -45, -90]):  # the cells cover the sphere once
        where = WHERE | {"latitude": latitude, "radius": 3, "unbalanced_cost": 1}
        whole = kwflow.distance(np.ones(A.shape), 0 * A, density=True, **where)
        assert whole == pytest.approx(4 * np.pi * 9, rel=1e-12)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([179.5, 0], [-179.5, 0], 111.19508),
        ([0, 60], [180, 60], 6671.7048),
        ([10, 90], [99, 90], 0),
    ],
)
def test_two_points(first, second, expected):
    solution = on_sphere(kwflow.Points([first]), kwflow.Points([second]))
    assert (solution.distance, solution.binning_error) == (pytest.approx(expected, rel=1e-8), 0)


@pytest.mark.parametrize("cell_size", [None, 2, 7, 200])
@pytest.mark.parametrize("span", [360, 40])
def test_the_binning_error_covers_scattered_points(cell_size, span):
    random = np.random.default_rng(0)
    longitudes = (random.random(60) * span + 160 + 180) % 360 - 180
    latitudes = np.append(random.uniform(-90, 90, 58), [90, -90])
    costs = great_circles(latitudes, longitudes)[::61, ::61]
    is_first = np.arange(60) % 2 == 0
    truth = by_dense_costs(is_first * 1, ~is_first * 1, costs)
    places = np.column_stack((longitudes, latitudes))
    solution = on_sphere(
        kwflow.Points(places[::2]), kwflow.Points(places[1::2]), cell_size=cell_size
    )
    assert abs(solution.distance - truth) <= solution.binning_error < 2 * DEGREE * (cell_size or 2)
    assert np.ptp(solution.coordinates[1]) < min(span + 2 * (cell_size or 2), 360)


def test_points_fall_into_the_cells_of_a_field():
    points = kwflow.Points([[-1, 89], [359.999, 80], [0, -90], [-180, 0]])
    solution = on_sphere(field(A), points)
    counts = 2 * at(A.shape, 5, 11) + at(A.shape, 0, 0) + at(A.shape, 3, 6)
    assert solution.distance == pytest.approx(kwflow.distance(A, counts, **WHERE), rel=1e-8)


def test_pairwise_on_the_sphere():
    matrix = kwflow.pairwise([field(A), field(B)[::-1], field(A).T], ground="sphere")
    assert matrix[0] == pytest.approx([0, EXPECTED, 0], rel=1e-8)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"ground": "sphere"}, "needs latitudes and longitudes"),
        (WHERE | {"longitude": None}, "both latitude and longitude"),
        (WHERE | {"L": 3}, "L needs a mask"),
        (WHERE | {"spacing": 2}, "spacing"),
        (WHERE | {"periodic": True}, "periodic"),
        (WHERE | {"radius": 0}, "radius"),
        (WHERE | {"density": "yes"}, "density"),
        (WHERE | {"mask": A > -1, "tolerance": 0.01}, "tolerance"),
        (WHERE | {"solver": "lemon"}, "cannot honour ground='sphere'"),
        (WHERE | {"solver": "pot"}, "cannot honour ground='sphere'"),
        (WHERE | {"latitude": LONGITUDE, "longitude": LATITUDE}, "latitude has 12 values"),
        (WHERE | {"latitude": LATITUDE * 2}, "between -90 and 90"),
        (WHERE | {"latitude": [0, 1, 3, 2, 4, 5]}, "rise or fall"),
        (
            WHERE | {"latitude": [0, 1, 2, 3, 4, 89.9999], "longitude": range(12)},
            "nearly lies on a pole",
        ),
        (WHERE | {"latitude": [0, 1, 2, 3, 4, np.nan]}, "finite"),
        (WHERE | {"latitude": list("abcdef")}, "real numbers"),
        (WHERE | {"longitude": np.arange(12) ** 2}, "evenly spaced"),
        (WHERE | {"longitude": np.linspace(0, 360, 12)}, "twice"),
        (WHERE | {"longitude": np.arange(12) * 50 % 360}, "twice"),
        ({"latitude": LATITUDE}, "latitude needs"),
        ({"radius": 1}, "radius needs"),
        ({"density": True}, "density needs"),
        ({"periodic": (0, 1)}, "periodic must be"),
        ({"periodic": "x"}, "periodic must be"),
        ({"periodic": [True] * 3}, "periodic must be"),
        ({"periodic": True, "solver": "lemon"}, "cannot honour periodic"),
    ],
)
def test_keywords_that_are_refused(keywords, cause):
    with pytest.raises(kwflow.InputError, match=cause):
        kwflow.solve(A, B, **keywords)


def in_metres():
    array = field(A).rename(lat="y", lon="x")
    array.x.attrs["units"] = array.y.attrs["units"] = "m"
    return array


@pytest.mark.parametrize(
    ("a", "keywords", "cause"),
    [
        (in_metres(), {"ground": "sphere"}, "are in m"),
        (field(A), WHERE | {"latitude": -LATITUDE}, "differs from the coordinates"),
        (field(A, longitude=np.linspace(-180, 180, 12)), {"ground": "sphere"}, "twice"),
        (kwflow.Points([[45, 120]]), {"ground": "sphere"}, "exchanged"),
        (kwflow.Points([45]), {"ground": "sphere"}, "a longitude and a latitude"),
        (kwflow.Points([[1, 2]]), {"ground": "sphere", "density": True}, "no area"),
        (kwflow.Points([[1, 2]]), {"periodic": True}, "how long a periodic axis is"),
    ],
)
def test_inputs_that_are_refused(a, keywords, cause):
    with pytest.raises(kwflow.InputError, match=cause):
        kwflow.solve(a, a, **keywords)


def test_a_period_is_never_guessed_in_silence():
    angles = xr.DataArray(at(12, 0), coords={"phi": np.arange(0, 360, 30)})
    with pytest.raises(kwflow.InputError, match="period is not known"):
        kwflow.solve(angles, angles.assign_coords(phi=angles.phi - 180), periodic=True)
    early, late = pd.Series([0, 1]).value_counts(), pd.Series([21, 22]).value_counts()
    with pytest.warns(UserWarning, match="repeat every 23"):
        assert kwflow.distance(early, late, periodic=True) == 2


def write_netcdf(path, values, dimensions=("lat", "lon"), longitude=LONGITUDE):
    with netCDF4.Dataset(path, "w") as file:
        for name, labels, way in (("lat", LATITUDE, "north"), ("lon", longitude, "east")):
            file.createDimension(name, len(labels))
            variable = file.createVariable(name, "f4", name)
            variable[:], variable.units = labels, f"degrees_{way}"
        file.createVariable("rain", "f8", dimensions)[:] = values


def write_geotiff(path, values, geographic=True):
    keys = (1, 1, 0, 2, 1024, 0, 1, 1 + geographic, 2048 if geographic else 3072, 0, 1)
    tags = [
        (33550, "d", 3, (30, 30, 0)),
        (33922, "d", 6, (0, 0, 0, -180, 90, 0)),
        (34735, "H", 12, (*keys, 4326 if geographic else 3857)),
    ]
    tifffile.imwrite(path, np.roll(values[::-1], 6, axis=1), extratags=tags)


def test_the_command_on_the_sphere(answer, refusal, command, here):
    write_netcdf("a.nc", A)
    write_netcdf("b.nc", B.T, ("lon", "lat"))
    write_geotiff("b.tif", B)
    field(B).to_dataframe("rain").to_csv("b.csv")
    field(B).to_pandas().rename_axis("lat/lon").to_csv("pivot.csv")
    for pair in ("a.nc b.nc", "b.nc a.nc", "b.tif a.nc", "a.nc b.csv", "pivot.csv a.nc"):
        facts = answer(*pair.split(), "--ground", "sphere")
        assert (facts.distance, facts.unit) == (pytest.approx(EXPECTED, rel=1e-8), "km")
        assert facts.verified and "flat" not in facts.said
    facts = answer("a.nc", "b.tif", "--ground", "sphere", "--radius", 1, "--density")
    expected = kwflow.distance(A, B, radius=1, density=True, **WHERE)
    assert (facts.distance, facts.unit) == (pytest.approx(expected), "units of --radius")
    status, output, _ = command("pairwise", "a.nc", "b.tif", "--ground", "sphere")
    assert status == 0 and f"{EXPECTED:.4f}"[:-1] in output

    for flags in ([], ["--spacing", "auto"], ["--periodic", "x"]):
        assert "--ground sphere" in answer("a.nc", "b.tif", *flags).said
    write_geotiff("projected.tif", B, geographic=False)
    np.save("bare.npy", A)
    assert "projected" in refusal("projected.tif", "projected.tif", "--ground", "sphere")
    assert "needs latitudes" in refusal("bare.npy", "bare.npy", "--ground", "sphere")
    for flags in (["--resize", 4], ["--ignore-coordinates"], ["--periodic", "x"]):
        assert flags[0] in refusal("a.nc", "b.nc", "--ground", "sphere", *flags)
    assert "--density needs --ground sphere" in refusal("a.nc", "b.nc", "--density")


def test_the_command_wraps_the_axis_that_is_named(answer, refusal, here):
    np.save("a.npy", at((8, 8), 0, 0))
    np.save("b.npy", at((8, 8), 5, 7))
    for letters, squared in (("x", 26), ("y", 58), ("xy", 10)):
        assert answer("a.npy", "b.npy", "--periodic", letters).distance ** 2 == pytest.approx(
            squared
        )
    assert "x, y or xy" in refusal("a.npy", "b.npy", "--periodic", "z")
    write_netcdf("a.nc", at((12, 6), 0, 0), ("lon", "lat"))
    write_netcdf("b.nc", at((12, 6), 11, 0), ("lon", "lat"))
    assert answer("a.nc", "b.nc", "--periodic", "x").distance == 1
    (here / "a.csv").write_text("1\n0\n0\n0\n")
    (here / "b.csv").write_text("0\n0\n0\n1\n")
    assert answer("a.csv", "b.csv", "--periodic", "x").distance == 1
    assert answer(
        "a.npy", "b.npy", "--periodic", "x", "--resize", 4
    ).distance ** 2 == pytest.approx(5)


def arrows(solution):
    axes = solution.plot().axes[2]
    return axes, axes.collections[-1]


def test_the_plot_is_a_map_whose_arrows_keep_to_the_seam():
    a, b = field(at(A.shape, 3, 0)), field(at(A.shape, 3, 11))
    for keywords in ({"ground": "sphere"}, {"periodic": (False, True)}):
        axes, quiver = arrows(kwflow.solve(a, b, **keywords))
        assert (axes.get_xlim(), axes.get_ylim()) == ((0, 360), (-90, 90))
        assert axes.get_xlabel().startswith("lon") and axes.get_ylabel().startswith("lat")
        assert sorted(quiver.X) == [15, 345] and (quiver.U < 0).all()


def test_arrows_go_over_the_pole():
    _, quiver = arrows(on_sphere(field(at(A.shape, 4, 0)), field(at(A.shape, 4, 6))))
    assert set(quiver.X) == {15, 195}
    assert ((quiver.V > 0) == (quiver.X == 15)).all()


def test_the_plot_of_a_ring_shows_what_crosses_the_seam():
    passing = kwflow.solve(at(5, 0), at(5, 4), periodic=True).plot().axes[1].lines[0].get_ydata()
    assert passing.tolist() == [0, 0, 0, 0, -1]
