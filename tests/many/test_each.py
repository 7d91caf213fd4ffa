"""`--each`, and `kwflow nearest`."""

import io
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import tifffile
import xarray as xr
from astropy.io import fits
from every_keyword import matrix_by_pot, members
from PIL import Image
from scipy.io import savemat

import kwflow

A, B = members(5, {}), members(5, {}, seed=1)


def save(name, stack, first="2020-01-01", time="time", **options):
    dates = xr.date_range(first, periods=len(stack), **options)
    array = xr.DataArray(stack, {time: dates, "y": np.arange(6.0), "x": np.arange(8.0)})
    array.to_dataset(name="rain").to_netcdf(name)
    return array


def table(text):
    return pd.read_csv(io.StringIO(text), index_col=0)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_series_over_the_dates_that_both_have(command, calendar):
    forecast = A.copy()
    forecast[3] = 0
    save("forecast.nc", forecast)
    observed = save("observed.nc", B, "2020-01-03", "valid_time", calendar=calendar)
    observed.isel(y=slice(None, None, -1)).to_netcdf("observed.nc")
    status, output, errors = command(
        "distance", "forecast.nc", "observed.nc", "--each", "time", "--plot", "s.png"
    )
    assert status == 0, errors
    found = table(output)
    assert found.index.name == "time" and list(found.index) == [
        f"2020-01-0{day}" for day in (3, 4, 5)
    ]
    expected = matrix_by_pot(A[2:], B[:3], {}).diagonal() * [1, np.nan, 1]
    np.testing.assert_allclose(found["distance"], expected, rtol=1e-8)
    np.testing.assert_allclose(found["lower_bound"], expected, rtol=1e-8)
    assert (found["lower_bound"] <= found["distance"]).sum() == 2
    assert errors.count("left out") == 2 and errors.count("flipped") == 1
    assert "forecast.nc[time=2020-01-04]" in errors and "differ in their time" not in errors
    assert Path("s.png").stat().st_size


def test_the_bounds_of_a_series_hold_with_a_finite_L(command):
    save("a.nc", A), save("b.nc", B)
    _, output, _ = command(
        "distance", "a.nc", "b.nc", "--each", "TIME", "-L", 1, "--json", "-o", "s.xlsx"
    )
    found, exact = json.loads(output), matrix_by_pot(A, B, {}).diagonal()
    assert (found["lower_bound"] < exact).all() and (
        exact <= np.add(found["distance"], 1e-12)
    ).all()
    assert pd.read_excel("s.xlsx")["distance"].tolist() == pytest.approx(found["distance"])


def test_a_file_without_the_axis_meets_every_layer(command):
    array = save("a.nc", A)
    xr.concat(
        [array, 2 * array[::-1].assign_coords(time=array.time)], pd.Index([850, 500], name="level")
    ).to_netcdf("deep.nc")
    np.save("mean.npy", B[0])
    flags = "--each", "level", "--select", "time=2020-01-01"
    status, output, errors = command("distance", "deep.nc", "mean.npy", *flags)
    assert status == 0 and "meets each layer" in errors
    assert table(output)["distance"].to_dict() == pytest.approx(
        dict(zip([850, 500], matrix_by_pot(A[[0, -1]], B[:1], {})[:, 0], strict=True))
    )


def test_layers_without_names_are_bands_and_can_be_resized(command):
    np.save("a.npy", A)
    tifffile.imwrite("b.tif", B, photometric="minisblack")
    status, output, errors = command("distance", "a.npy", "b.tif", "--each", "band", "--resize", 4)
    assert status == 0 and "matched in order" in errors
    coarse = (stack.reshape(5, 3, 2, 4, 2).sum(axis=(2, 4)) for stack in (A, B))
    assert table(output)["distance"].tolist() == pytest.approx(
        kwflow.distance(*coarse, axis=(1, 2))
    )
    assert list(table(output).index) == [1, 2, 3, 4, 5]


def test_pairwise_compares_the_layers_of_one_file(command):
    save("a.nc", A)
    status, output, errors = command("pairwise", "a.nc", "--each", "time")
    assert status == 0 and "each of 5 along time (2020-01-01" in errors
    assert table(output).to_numpy() == pytest.approx(matrix_by_pot(A, A, {}))
    assert table(output).columns[-1] == "2020-01-05"


def test_nearest(command):
    save("archive.nc", B)
    for k in range(2):
        np.save(f"={k}.npy", A[k])
    expected = matrix_by_pot(A[:2], B, {})
    status, output, errors = command("nearest", "=0.npy", "archive.nc", "--each", "time", "-k", 2)
    assert status == 0, errors
    assert table(output)["distance"].tolist() == pytest.approx(np.sort(expected[0])[:2])
    assert list(table(output).index) == ["'=0.npy"] * 2
    _, output, _ = command(
        "nearest", "=0.npy", "=1.npy", "--against", "archive.nc", "--each", "time"
    )
    days = [f"archive.nc[time=2020-01-0{k + 1}]" for k in expected.argmin(axis=1)]
    assert table(output)["neighbour"].tolist() == days


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("distance a.nc a.nc", "--each time takes them in turn"),
        ("distance one.npy one.npy --each time", "none of the files has such an axis"),
        ("distance a.nc --each time", "compares two files"),
        ("distance a.nc later.nc --each time", "share no label"),
        ("distance a.nc a.nc --each time --select time=2020-01-01", "give only one"),
        ("distance a.nc a.nc --each time --maps m.nc", "for one pair"),
        ("distance a.nc three.npy --each band", "no labels to match"),
        ("distance one.npy one.npy --scheduler x", "without --each this is one"),
        ("pairwise later.nc --each time", "later.nc[time=2021-01-01]: the histogram is empty"),
        ("nearest one.npy a.nc --each time -k 6", "only 5 histograms"),
        ("nearest one.npy", "needs a query and candidates"),
    ],
)
def test_refusals(command, arguments, message):
    save("a.nc", A), save("later.nc", 0 * A, "2021-01-01")
    np.save("one.npy", A[0]), np.save("three.npy", A[:3])
    status, output, errors = command(*arguments.split())
    assert (status, output) == (2, "") and message in errors


def write_geotiff(name, stack):
    transform = rasterio.Affine(1, 0, 0, 0, -1, 50)
    with rasterio.open(
        name, "w", "GTiff", 8, 6, len(stack), "EPSG:3035", transform, "uint8"
    ) as raster:
        raster.write(stack)


def write_animation(name, stack):
    first, *others = map(Image.fromarray, stack)
    first.save(name, save_all=True, append_images=others)


WRITERS = {
    "a.npy": np.save,
    "a.npz": np.savez_compressed,
    "a.mat": lambda name, stack: savemat(name, {"stack": stack.transpose(1, 2, 0)}),
    "a.fits": fits.writeto,
    "pages.tif": partial(tifffile.imwrite, photometric="minisblack"),
    "planes.tif": partial(tifffile.imwrite, photometric="minisblack", planarconfig="separate"),
    "imagej.tif": partial(tifffile.imwrite, imagej=True, truncate=True),
    "map.tif": write_geotiff,
    "a.gif": write_animation,
    "a.png": write_animation,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_band_of_every_format(command, name):
    stack = (255 * A / A.max()).astype(np.uint8)
    WRITERS[name](name, stack)
    status, output, errors = command("pairwise", name, "--each", "band")
    assert status == 0 and " 1 of 5" not in errors, errors
    assert table(output).to_numpy() == pytest.approx(matrix_by_pot(stack, stack, {}))
