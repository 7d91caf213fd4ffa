"""One labelled map, saved in every format and order, is always the same map."""

import bz2
import gzip
import lzma
import sys
import warnings
import zipfile
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.io import fits
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from oracles import by_linear_program, lengths
from reading import read
from scipy import io, sparse

import kwflow

M = np.array([[1.5, 0, 4, 2], [0.5, 1, 7.25, 3], [3, 0, 12, 9]])


def as_netcdf(array, path):
    array.to_netcdf(path)


def as_classic_netcdf(array, path):
    array.expand_dims(time=[0]).to_netcdf(path, format="NETCDF3_CLASSIC")


def as_pivot(array, path):
    array.to_pandas().to_csv(path)


def as_pivot_with_decimal_commas(array, path):
    array.to_pandas().to_csv(path, sep=";", decimal=",", encoding="utf-16")


def as_workbook(array, path):
    with path.open("wb") as file:
        array.to_pandas().to_excel(file, engine="openpyxl")


def as_parquet(array, path):
    array.to_pandas().rename(columns=str).to_parquet(path)


def as_point_list(array, path):
    array.to_dataframe().to_csv(path)


def as_parquet_points(array, path):
    array.to_dataframe().to_parquet(path)


def as_hdf5(array, path):
    with h5py.File(path, "w") as file:
        file["map"], file["x"], file["y"] = array.transpose("y", "x").values, array.x, array.y


def as_npz(array, path):
    with path.open("wb") as file:
        np.savez(file, map=array.transpose("y", "x").values, x=array.x, y=array.y)


def as_matlab(array, path):
    io.savemat(
        path, {"map": array.transpose("y", "x").values, "x": array.x, "y": array.y}, appendmat=False
    )


WRITERS = [value for name, value in dict(globals()).items() if name.startswith("as_")]


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6), other=st.sampled_from(WRITERS))
def test_order_and_format_never_change_the_distance(tmp_path, writer, other, seed):
    random = np.random.default_rng(seed)
    shape, step = tuple(random.integers(3, 7, 2)), random.choice([0.25, 0.1, 1, 1000])
    axes = {
        name: (random.integers(-9, 9) + np.arange(n)) * step
        for name, n in zip("yx", shape, strict=True)
    }
    masses, paths = random.random((2, *shape)), [tmp_path / "a", tmp_path / "b"]
    for values, path, write in zip(masses, paths, (writer, other), strict=True):
        orders = {
            name: random.choice([np.arange(n), np.arange(n)[::-1], random.permutation(n)])
            for name, n in zip("yx", shape, strict=True)
        }
        array = xr.DataArray(values, axes, name="mass").isel(orders)
        write(array.T if random.random() < 0.5 else array, path)
    with warnings.catch_warnings(action="ignore"):
        distance = kwflow.distance(*paths, spacing="auto")
    assert distance == pytest.approx(
        step * by_linear_program(*masses, lengths(shape, "l2"), None), rel=1e-7
    )


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(here, refusal, pack):
    np.save("m.npy", M)
    np.savetxt("m.txt", M)
    for name in ("m.npy", "m.txt"):
        assert read(Path("packed"), pack(Path(name).read_bytes()))[0].tolist() == M.tolist()
    Path("cut").write_bytes(Path("packed").read_bytes()[:-20])
    assert "cannot be unpacked" in refusal("cut", "m.npy")


def test_archives(here, refusal):
    pd.DataFrame(M).to_csv("m.csv.zip")
    assert read(Path("m.csv.zip"))[0].tolist() == M.tolist()
    with zipfile.ZipFile("m.csv.zip", "a") as archive:
        archive.writestr("other.csv", "1,2")
    assert "'m.csv', 'other.csv'" in refusal("m.csv.zip", "m.csv.zip")
    sparse.save_npz("m.npz", sparse.csr_array(M))
    assert read(Path("m.npz"))[0].tolist() == M.tolist()


def save_two(suffix):
    arrays, path = {"rain": M, "snow": M[::-1]}, Path(f"two{suffix}")
    if suffix == ".npz":
        np.savez(path, **arrays, level=3)
    elif suffix == ".mat":
        io.savemat(path, arrays | {"title": "weather"})
    elif suffix == ".nc":
        xr.Dataset({name: (("y", "x"), values) for name, values in arrays.items()}).to_netcdf(path)
    elif suffix == ".fits":
        fits.HDUList(
            [fits.PrimaryHDU(), *(fits.ImageHDU(v, name=n) for n, v in arrays.items())]
        ).writeto(path)
    else:
        with h5py.File(path, "w") as file:
            file["2020/rain"], file["2020/snow"] = arrays.values()
    return path


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".nc", ".fits", ".h5"])
def test_several_variables_need_the_flag(here, refusal, suffix):
    path = save_two(suffix)
    assert "--variable" in refusal(path, path)
    assert "rain" in refusal(path, path, "--variable", "hail").lower()
    assert read(path, variable="snow")[0].tolist() == M[::-1].tolist()
    path.write_bytes(path.read_bytes()[:300])
    assert path.name in refusal(path, path, "--variable", "snow")


@pytest.mark.parametrize(
    ("suffix", "module"), [(".nc", "netCDF4"), (".h5", "h5py"), (".fits", "astropy.io.fits")]
)
def test_without_the_extra_the_refusal_says_how_to_get_it(
    here, refusal, monkeypatch, suffix, module
):
    path = save_two(suffix)
    monkeypatch.setitem(sys.modules, module, None)
    assert 'pip install ".[formats]"' in refusal(path, path)


def test_matlab_7_3_is_not_transposed(here):
    with h5py.File("m.mat", "w", userblock_size=512) as file:
        file["m"] = M.T
    with open("m.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert read(Path("m.mat"))[0].tolist() == M.tolist()


def test_layers_of_a_stack(here, refusal):
    np.save("stack.npy", [M, 2 * M])
    xr.DataArray([M, 2 * M], dims=("time", "lat", "lon"), name="m").transpose(
        "lat", "lon", "time"
    ).to_netcdf("stack.nc")
    for name in ("stack.npy", "stack.nc"):
        assert "--band" in refusal(name, name)
        assert read(Path(name), band=2)[0].tolist() == (2 * M).tolist()


def test_cells_that_were_never_written(here):
    with netCDF4.Dataset("m.nc", "w") as dataset:
        dataset.createDimension("x", 3)
        variable = dataset.createVariable("mass", "f4", ("x",))
        variable[:2] = [1, 0]
        with pytest.warns(UserWarning, match="no-data .* 1 cell of a"):
            assert kwflow.distance(variable, [0, 0, 1]) == pytest.approx(2)
    assert read(Path("m.nc"))[0].tolist() == [1, 0, 0]


@pytest.mark.parametrize("decode", [True, False])
def test_packed_netcdf_is_the_same_from_the_file_and_through_xarray(here, decode):
    encoding = {"dtype": "i2", "scale_factor": 0.25, "add_offset": 5.0, "_FillValue": 999}
    xr.DataArray(np.where(M == 7.25, np.nan, M), name="m").to_netcdf(
        "m.nc", encoding={"m": encoding}
    )
    expected = np.where(M == 7.25, 0, M)
    assert read(Path("m.nc"))[0].tolist() == expected.tolist()
    with (
        xr.open_dataarray("m.nc", mask_and_scale=decode) as array,
        pytest.warns(UserWarning, match="no-data"),
    ):
        assert kwflow.distance(array, expected, unbalanced_cost=1) == 0


def test_fits_scaling_blanks_and_places(here, refusal, answer):
    fits.writeto("unsigned.fits", np.uint16([[0, 60000]]))
    assert read(Path("unsigned.fits"))[0].tolist() == [[0, 60000]]
    fits.writeto("blank.fits", np.int16([[7, 99]]), fits.Header({"BLANK": 99}))
    assert read(Path("blank.fits"))[0].tolist() == [[7, 0]]
    sky = {
        "CTYPE1": "RA---TAN",
        "CTYPE2": "DEC--TAN",
        "CDELT1": -0.01,
        "CDELT2": 0.01,
        "CRVAL1": 10,
        "CRPIX1": 1,
    }
    for name, change in (("a", {}), ("cut_out", {"CRPIX1": 4}), ("elsewhere", {"CRVAL1": 11})):
        fits.writeto(f"{name}.fits", M, fits.Header(sky | change))
    assert answer("a.fits", "cut_out.fits").distance == pytest.approx(3)
    assert "reference systems differ" in refusal("a.fits", "elsewhere.fits")
