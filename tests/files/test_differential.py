"""Files with random options: kwflow reads and places them as the format's own library does."""

import gzip
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from astropy.io import fits
from astropy.wcs import WCS
from rasterio.transform import Affine

import kwflow
from kwflow.files.options import Options
from kwflow.files.reading import read_file
from kwflow.inputs.objects import locate

SEEDS = range(100)
pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore")]


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def flip(self):
        return self.pick(True, False)

    def values(self, *shape):
        return self.random.integers(0, 12, shape)


def assert_same(grid, masked, x=None, y=None, rtol=1e-6):
    """The masses and the no-data, and the coordinates of the centre of each cell."""
    np.testing.assert_allclose(grid.masses, np.ma.filled(masked, 0), rtol=rtol, atol=1e-6)
    no_data = np.zeros(masked.shape, bool) if grid.no_data is None else grid.no_data
    assert (no_data == np.ma.getmaskarray(masked)).all()
    if x is not None:
        along = np.meshgrid(*(axis.labels for axis in grid.axes), indexing="ij")
        is_x_first = grid.axes[0].name in ("x", "lon")
        ours = (along[0] + 1j * along[1]) if is_x_first else (along[1] + 1j * along[0])
        turned = ours * np.exp(1j * np.radians(grid.rotation[1]))
        np.testing.assert_allclose(turned, x + 1j * y, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_rasters(seed):
    dice = Dice(seed)
    driver, name = dice.pick(*[("GTiff", "a.tif")] * 3, ("PNG", "a.png"), ("AAIGrid", "a.asc"))
    dtype = dice.pick(
        "uint8", "uint16", *["int16", "int32", "float32", "float64"] * (driver != "PNG")
    )
    count = dice.pick(1, 2, 5) if driver == "GTiff" else 1
    step = dice.pick(0.25, 30)
    transform = Affine(step, 0, dice.pick(-8, 5000), 0, -step, dice.pick(40, 7000))
    if driver != "AAIGrid":
        transform @= Affine.rotation(dice.pick(0, 0, 20, 90)) @ Affine.scale(1, dice.pick(1, -1, 2))
    crs = dice.pick(None, "EPSG:3035", "EPSG:4326", "EPSG:2263", "+proj=laea +lon_0=9 +ellps=GRS80")
    creation = {}
    if driver == "GTiff":
        creation = {"compress": dice.pick("none", "lzw", "zstd", "lerc"), "tiled": dice.flip()}
        creation |= {
            "interleave": dice.pick("band", "pixel"),
            "endianness": dice.pick("big", "little"),
        }
        creation |= {"profile": dice.pick("GDALGeoTIFF", "GeoTIFF", "baseline")}
        creation |= {"photometric": dice.pick("minisblack", "miniswhite")}
    no_data = dice.pick(None, 0, 7)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=dice.flip()):
        with rasterio.open(
            "source.tif", "w", "GTiff", 6, 5, count, crs, transform, dtype, no_data
        ) as file:
            file.write(dice.values(count, 5, 6).astype(dtype))
            file.update_tags(AREA_OR_POINT=dice.pick("Area", "Point"))
            if dice.flip():
                file.scales = [dice.pick(0.5, 3) for _ in range(count)]
                file.offsets = [dice.pick(0, 10) for _ in range(count)]
            if no_data is None and dice.flip():
                file.write_mask(dice.values(5, 6) > 2)
            if count == 1 and dtype == "uint8" and driver != "AAIGrid" and dice.flip():
                file.write_colormap(1, {value: (255 - value, 9, 0, 255) for value in range(256)})
                creation.pop("photometric", None)
        rasterio.shutil.copy("source.tif", name, driver=driver, **creation)
    band = dice.pick(*range(1, count + 1))
    with rasterio.open(name) as file:
        expected = file.read(band, masked=True) * file.scales[band - 1] + file.offsets[band - 1]
        x, y = file.transform @ (np.indices(file.shape)[::-1] + 0.5)
        declared = file.crs
    path = Path(name)
    if dice.flip():
        path = Path(f"{name}.gz")
        path.write_bytes(gzip.compress(Path(name).read_bytes()))
        Path(name).unlink()
    (grid,) = read_file(path, Options(band=band if count > 1 else None))
    assert_same(grid, expected, x, y)
    assert (grid.system and grid.system.key) == (
        declared and pyproj.CRS(declared.to_wkt(version="WKT2_2019"))
    )


def write_netcdf(dice):
    """A variable on time, level, y and x in any order, and the names of its y and x."""
    kind = dice.pick("NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC")
    y, x = dice.pick(("y", "x"), ("lat", "lon"), ("j", "i"))
    sizes = {"time": 3, "level": 2, y: 4, x: 5}
    order = list(dice.random.permutation(list(sizes)))
    with netCDF4.Dataset("a.nc", "w", format=kind) as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        time = file.createVariable("time", "f8", ["time"])
        time.setncatts(
            {
                "units": "hours since 2020-02-27",
                "calendar": dice.pick("standard", "noleap", "360_day"),
            }
        )
        time[:] = [0, 24, 54]
        file.createVariable("level", dice.pick("f4", "i4"), ["level"])[:] = [850, 500]
        names = dice.pick((y, x), ("phi", "lam"))
        for name, dim, units in zip(names, (y, x), ("degrees_north", "degrees_east"), strict=True):
            coordinate = file.createVariable(name, dice.pick("f4", "f8"), [dim])
            coordinate.units = units
            coordinate[:] = 10 + dice.pick(0.5, -2) * np.arange(sizes[dim])
        dtype = np.dtype(dice.pick("i1", "i2", "i4", "f4", "f8", *["u2"] * (kind == "NETCDF4")))
        fill = dice.pick(None, 3, *[np.nan] * (dtype.kind == "f"))
        variable = file.createVariable("v", dtype, order, fill_value=fill)
        variable.set_auto_maskandscale(False)
        values = dice.values(*variable.shape).astype(dtype)
        if fill is not None:
            values[values == 3] = fill
        if dtype.kind == "i" and dtype.itemsize < 4 and fill is not None and dice.flip():
            variable._Unsigned = "true"
            values[values == 6] = -100
        variable[..., 1:] = values[..., 1:]  # the rest is never written
        if dice.flip():
            variable.missing_value = np.array(dice.pick([5], [5, 8]), dtype)
        if dice.flip():
            variable.scale_factor = dice.pick(np.float32, np.float64)(0.25)
            variable.add_offset = dice.pick(np.float32, np.float64)(dice.pick(0, 2))
        ends = {"valid_range": [1, 9], "valid_min": 2, "valid_max": 10}
        if name := dice.pick(None, *ends):
            variable.setncattr(name, np.array(ends[name], dtype))
        if names != (y, x) and dice.flip():
            variable.coordinates = " ".join(names)
    return order, dict(zip((y, x), names, strict=True))


@pytest.mark.parametrize("seed", SEEDS)
def test_netcdf(seed):
    dice = Dice(seed)
    order, places = write_netcdf(dice)
    position = {"time": dice.pick(0, 1, 2), "level": dice.pick(0, 1)}
    with netCDF4.Dataset("a.nc") as file:
        expected = file["v"][tuple(position.get(dim, slice(None)) for dim in order)]
        plane = [dim for dim in order if dim in places]
        labels = np.meshgrid(*(file[places[dim]][:] for dim in plane), indexing="ij")
        y, x = (labels[plane.index(dim)] for dim in places)
        time = file["time"]
        date = netCDF4.num2date(time[position["time"]], time.units, time.calendar)
        select = {"time": date.strftime("%Y-%m-%d"), "level": ("850", "500.0")[position["level"]]}
        stacked = [dim for dim in order if dim in position]
        band = np.ravel_multi_index([position[d] for d in stacked], [len(file[d]) for d in stacked])
        grids = locate(file["v"], "a", Options(select=select))
        assert file["v"].mask and file["v"].scale and file["time"].mask
    grids += read_file(Path("a.nc"), Options(select=select))
    grids += read_file(Path("a.nc"), Options(band=int(band) + 1))
    for grid in grids:
        assert_same(grid, expected, x, y)
    # xarray knows nothing of cells that were never written, unless their fill value is declared.
    with xr.open_dataset("a.nc", mask_and_scale=dice.flip()) as dataset:
        if "_FillValue" in dataset["v"].attrs | dataset["v"].encoding:
            assert_same(*locate(dataset.isel(position), "a", Options()), expected, x, y)


def sky_header(dice):
    projection = dice.pick("TAN", "SIN", "CAR", None)
    kinds = (f"RA---{projection}", f"DEC--{projection}") if projection else ("X", "Y")
    header = {
        "CTYPE1": kinds[0],
        "CTYPE2": kinds[1],
        "CRVAL1": 30.0,
        "CRVAL2": dice.pick(0.0, 40.0),
    }
    header |= {"CRPIX1": dice.pick(1.0, -3.5), "CRPIX2": dice.pick(2.0, 10.0)}
    angle = dice.pick(0, 0, 25)
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    turn = {"1_1": cos, "1_2": sin, "2_1": -sin, "2_2": cos}
    steps = {"CDELT1": -0.01, "CDELT2": 0.01}
    by_pc = steps | {f"PC{key}": value for key, value in turn.items()}
    by_cd = {f"CD{key}": value * steps[f"CDELT{key[0]}"] for key, value in turn.items()}
    spellings = [by_pc, by_cd, by_pc | {"CROTA2": angle}, by_cd | steps]
    spellings += [steps | {"CROTA2": angle}] * bool(projection)  # wcslib turns only the sky so
    return header | dice.pick(*spellings), header | dice.pick(*spellings)


@pytest.mark.parametrize("seed", SEEDS)
def test_fits(seed):
    dice = Dice(seed)
    header, respelt = sky_header(dice)
    dtype = np.dtype(dice.pick("u1", "i2", "u2", "i4", "f4", "f8"))
    values = dice.values(*dice.pick((), (1,), (3,), (1, 3)), 5, 6).astype(dtype) + dtype.type(1)
    cube = {"CTYPE3": "FREQ", "CUNIT3": "MHz", "CRVAL3": 100.0, "CDELT3": 0.1, "CRPIX3": 1.0}
    cube |= {"CD3_3": 0.1} if "CD1_1" in header else {}
    is_cube = 3 in values.shape
    unit = dice.pick(fits.PrimaryHDU, fits.ImageHDU)(
        values, fits.Header(header | cube if is_cube else header)
    )
    if dtype.kind == "f":
        values[values == 4] = np.nan
    elif dtype != np.uint16 and dice.flip():
        unit.header["BLANK"] = 4
    if dtype != np.uint16 and dice.flip():
        unit.header.update(BSCALE=0.5, BZERO=dice.pick(0, 3))
    units = [unit] if isinstance(unit, fits.PrimaryHDU) else [fits.PrimaryHDU(), unit]
    fits.HDUList(units).writeto("a.fits")
    expected = np.ma.masked_invalid(fits.getdata("a.fits")).reshape(-1, 5, 6)[-1]
    world = WCS(fits.Header(header))
    pixels = np.indices((5, 6))[::-1].reshape(2, -1).T + 1.0
    found = world.wcs.p2s(pixels, 1)
    is_linear = header["CTYPE1"] == "X" or (
        header["CTYPE1"].endswith("CAR") and not header["CRVAL2"]
    )
    x, y = found["world" if is_linear else "imgcrd"].T.reshape(2, 5, 6)
    (grid,) = read_file(Path("a.fits"), Options(select={"freq": "100.2"} if is_cube else {}))
    assert_same(grid, expected, x, y)

    # A cut-out under another spelling of the same header lies where wcslib puts it.
    respelt |= {"CRPIX1": respelt["CRPIX1"] - 3, "CRPIX2": respelt["CRPIX2"] - 4}
    fits.writeto("whole.fits", np.ones((5, 6)), fits.Header(header))
    fits.writeto("moved.fits", np.ones((5, 6)), fits.Header(respelt))
    corner = WCS(fits.Header(respelt)).wcs_pix2world([[0, 0]], 0)
    shift = np.hypot(*world.wcs_world2pix(corner, 0)[0])
    assert kwflow.distance("whole.fits", "moved.fits") == pytest.approx(shift)
