"""Small inputs on which a format's standard, or its own library, says what is right."""

import contextlib
import json
import math
import re
import struct
from decimal import Decimal
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import rasterio
import scipy.io
import scipy.sparse
import tifffile
import xarray as xr
from astropy import units
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

import kwflow

GRID = np.array([[1, 2, 3, 4], [5, 6, 7, 8], [9, 10, 11, 40]], np.uint8)
X = np.arange(4.0)
Y = np.arange(3.0)
NORTH_UP = Affine(10, 0, 1000, 0, -10, 2000)
HANDLE = np.array([0xDD000000, 2, 1, 1, 1, 1], np.uint32)  # how MATLAB refers to its first object
pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore")]


def gives(right, a, b, **keywords):
    return kwflow.distance(a, b, **keywords) == pytest.approx(right, rel=1e-6, abs=1e-6)


def refuses(cause, a, b, **keywords):
    with pytest.raises(kwflow.InputError) as refusal:
        kwflow.distance(a, b, **keywords)
    return re.search(cause, str(refusal.value))


def raster(name, *bands, driver="GTiff", crs="EPSG:3035", transform=NORTH_UP, **options):
    """A raster that GDAL writes."""
    stack = np.stack(bands or [GRID])
    count, height, width = stack.shape
    with rasterio.open(
        name, "w", driver, width, height, count, crs, transform, stack.dtype, **options
    ) as f:
        f.write(stack)
    return name


def gdal_values(name):
    """The first band as GDAL reads it, with its scale and offset applied."""
    with rasterio.open(name) as file:
        return file.read(1) * file.scales[0] + file.offsets[0]


def gdal_copy(name):
    """A plain GeoTIFF with the values, the place and the reference system that GDAL finds."""
    with rasterio.open(name) as file:
        return raster("copy.tif", file.read(1), crs=file.crs, transform=file.transform)


def auxiliary(name, content):
    Path(f"{name}.aux.xml").write_text(f"<PAMDataset>{content}</PAMDataset>")
    return name


def tagged_tiff(name, scale, ties):
    """A GeoTIFF in EPSG:3035, with a pixel scale and tie points that GDAL would not write."""
    keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1, 3072, 0, 1, 3035)
    tags = [(33550, "d", 3, scale), (33922, "d", len(ties), ties), (34735, "H", len(keys), keys)]
    tifffile.imwrite(name, GRID, photometric="minisblack", extratags=tags)
    return name


def esri_grid(name, wkt):
    raster(name, driver="AAIGrid", crs=None)
    Path(name).with_suffix(".prj").write_text(wkt)
    return name


def labelled(values=GRID, unit="m", **attributes):
    coordinates = {"y": ("y", Y, {"units": unit}), "x": ("x", X, {"units": unit})}
    return xr.DataArray(values, coordinates, ("y", "x"), "v", attributes)


def saved(name, data):
    data.to_netcdf(name)
    return name


def netcdf_values(name):
    """The variable v as netCDF4 unpacks and masks it, with no mass in the masked cells."""
    with netCDF4.Dataset(name) as file:
        return file["v"][:].filled(0)


def projected(name, code, mapping):
    """A NetCDF file whose grid mapping variable `crs` is in that EPSG system."""
    dataset = labelled(grid_mapping=mapping).to_dataset()
    dataset["crs"] = ((), 0, pyproj.CRS(code).to_cf())
    return saved(name, dataset)


def hdf5(name, **arrays):
    with h5py.File(name, "w", track_order=True) as file:
        file.update(arrays)
    return name


@contextlib.contextmanager
def matlab_73(name):
    """An HDF5 file behind the header of MATLAB 7.3."""
    with h5py.File(name, "w", userblock_size=512) as file:
        yield file
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")


def matlab_element(kind, content):
    """A data element of a MAT-file of level 5."""
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def sky_image(name, projection="TAN", **cards):
    header = {
        "CTYPE1": f"RA---{projection}",
        "CTYPE2": f"DEC--{projection}",
        "CRVAL1": 30.0,
        "CRVAL2": 0.0,
    }
    header |= {"CRPIX1": 1.0, "CRPIX2": 1.0, "CDELT1": -1.0, "CDELT2": 1.0} | cards
    fits.writeto(name, GRID, fits.Header(header))
    return name


def same_sky(a, b):
    """Whether wcslib puts the pixels of two images in the same places."""
    pixels = [[0, 0], [3, 0], [0, 2]]
    return np.allclose(*(WCS(fits.getheader(name)).wcs_pix2world(pixels, 0) for name in (a, b)))


def healpix(name, pixel, columns):
    """A map of the 12 base pixels, with all its mass in one."""
    table = Table({column: np.eye(12)[pixel] for column in columns})
    table.meta.update(PIXTYPE="HEALPIX", ORDERING="RING", NSIDE=1, INDXSCHM="IMPLICIT")
    table.write(name)
    return name


def shifted_pair(write, suffix):
    """Two files with the same matrix, two cells apart in x. Both also have a vector x_error."""
    names = [f"a{suffix}", f"b{suffix}"]
    for name, shift in zip(names, (0, 2), strict=True):
        write(name, counts=GRID, x=X + shift, y=Y, x_error=(X + 1) / 10)
    return names


def point_table(name, width):
    """A CSV with columns of text, then the weights, and last the points."""
    header = ["name", "kind", "street", "town", "county", "state", "country"][: width - 2]
    text = ["same"] * len(header)
    rows = [
        [*header, "count", "geometry"],
        [*text, "3", "POINT (0 0)"],
        [*text, "1", "POINT (3 4)"],
    ]
    Path(name).write_text("".join(",".join(row) + "\n" for row in rows))
    return name


def test_palette_geotiff():
    """A GeoTIFF with a colour table."""
    with rasterio.open(raster("a.tif", photometric="palette"), "r+") as file:
        file.write_colormap(1, {value: (255 - 6 * value, 0, 0, 255) for value in range(41)})
    assert gives(0, "a.tif", gdal_values("a.tif"))


def test_min_is_white_geotiff():
    """A MinIsWhite GeoTIFF."""
    assert gives(0, raster("a.tif", photometric="miniswhite"), gdal_values("a.tif"))


def test_matlab_5_table():
    """A .mat with only a table."""
    flags = [matlab_element(6, struct.pack("<II", kind, 0)) for kind in (17, 13)]  # opaque, uint32
    shape = matlab_element(5, struct.pack("<ii", 6, 1))
    handle = (
        flags[1]
        + shape
        + matlab_element(1, b"")
        + matlab_element(6, HANDLE.astype("<u4").tobytes())
    )
    names = b"".join(matlab_element(1, word) for word in (b"T", b"MCOS", b"table"))
    header = b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + b"\0\1IM"
    Path("a.mat").write_bytes(
        header + matlab_element(14, flags[0] + names + matlab_element(14, handle))
    )
    assert any(
        isinstance(v, scipy.io.matlab.MatlabOpaque) for v in scipy.io.loadmat("a.mat").values()
    )
    assert refuses("table", "a.mat", "a.mat")


def test_matlab_73_table():
    """A .mat 7.3 with only a table."""
    with matlab_73("a.mat") as file:
        file["T"] = HANDLE[None]
        file["T"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=np.int32(3))
    assert refuses("table", "a.mat", "a.mat")


def test_valid_range_data_array():
    """A DataArray with a 40 outside valid_range."""
    saved("a.nc", labelled(valid_range=np.uint8([0, 20])))
    assert gives(0, xr.load_dataarray("a.nc"), netcdf_values("a.nc"))


def test_valid_min_max_hdf5():
    """HDF5 with cells outside valid_min and valid_max."""
    with h5py.File(hdf5("a.h5", v=GRID), "r+") as file:
        file["v"].attrs.update(valid_min=np.uint8(3), valid_max=np.uint8(20))
    assert gives(0, "a.h5", netcdf_values("a.h5"))


def test_fits_table_tnull():
    """A FITS table with a weight equal to TNULL."""
    places = [fits.Column(axis, "D", array=v) for axis, v in (("x", [0, 3]), ("y", [0, 4]))]
    weights = fits.Column("count", "J", null=999, array=[1, 999])
    fits.BinTableHDU.from_columns([*places, weights]).writeto("a.fits")
    assert list(Table.read("a.fits")["count"].mask) == [False, True]
    assert refuses("--nan-as-zero", "a.fits", kwflow.Points([[0, 0]]))


def test_aux_scale_esri_grid():
    """An .asc with a scale and an offset in .aux.xml."""
    raster("a.asc", driver="AAIGrid")
    auxiliary(
        "a.asc", '<PAMRasterBand band="1"><Offset>100</Offset><Scale>2</Scale></PAMRasterBand>'
    )
    assert gives(0, "a.asc", gdal_values("a.asc"))


def test_aux_scale_png():
    """A PNG with a scale and an offset in .aux.xml."""
    raster("a.png", driver="PNG")
    auxiliary(
        "a.png", '<PAMRasterBand band="1"><Offset>100</Offset><Scale>2</Scale></PAMRasterBand>'
    )
    assert gives(0, "a.png", gdal_values("a.png"))


def test_last_vector_npz():
    """Two .npz, 2 cells apart in x."""
    assert gives(2, *shifted_pair(np.savez, ".npz"))


def test_last_vector_matlab():
    """Two .mat, 2 cells apart in x."""
    assert gives(2, *shifted_pair(lambda name, **arrays: scipy.io.savemat(name, arrays), ".mat"))


def test_last_vector_hdf5():
    """Two HDF5 files, 2 cells apart in x."""
    assert gives(2, *shifted_pair(hdf5, ".h5"))


def test_coordinates_by_units():
    """Coordinates known only by degrees_east and _north (CF 4.1), 2 cells apart."""
    for name, shift in (("a.nc", 0), ("b.nc", 2)):
        places = {"phi": ("j", Y, {"units": "degrees_north"})}
        places["lam"] = ("i", X + shift, {"units": "degrees_east"})
        saved(name, xr.DataArray(GRID, places, ("j", "i"), "v"))
    assert gives(2, "a.nc", "b.nc")


def test_coordinates_along_time():
    """lat and lon on (time, j, i) with one time, 2 cells apart."""
    axes = ("time", "j", "i")
    for name, shift in (("a.nc", 0), ("b.nc", 2)):
        lon, lat = np.meshgrid(X + shift, Y)
        places = {"lat": (axes, lat[None], {"units": "degrees_north"})}
        places["lon"] = (axes, lon[None], {"units": "degrees_east"})
        saved(name, xr.DataArray(GRID[None], places, axes, "v"))
    assert gives(2, "a.nc", "b.nc")


def test_plane_beside_time(answer):
    """v(phi, lam, time) in degrees with --band 1."""
    places = {
        "phi": ("phi", Y, {"units": "degrees_north"}),
        "lam": ("lam", X, {"units": "degrees_east"}),
    }
    places["time"] = ("time", np.arange(5.0), {"units": "days since 2000-01-01"})
    for name, row in (("a.nc", 0), ("b.nc", 1)):
        values = np.ones((3, 4, 5))
        values[:, :, 0] = 0
        values[row, 0, 0] = 1
        saved(name, xr.DataArray(values, places, ("phi", "lam", "time"), "v"))
    assert answer("a.nc", "b.nc", "--band", "1").distance == 1


def test_stations():
    """v(station) with lat and lon, moved by (3, 4)."""
    places = {"lat": ("station", [0.0, 4, 8], {"units": "degrees_north"})}
    places["lon"] = ("station", [0.0, 3, 9], {"units": "degrees_east"})
    for name, values in (("a.nc", [1.0, 0, 0]), ("b.nc", [0.0, 1, 0])):
        saved(name, xr.Dataset({"v": ("station", values)}, places, {"featureType": "timeSeries"}))
    assert gives(5, "a.nc", "b.nc")


def test_healpix_one_column():
    """Two HEALPix maps."""
    assert refuses("HEALPix", healpix("a.fits", 0, ["SIGNAL"]), healpix("b.fits", 3, ["SIGNAL"]))


def test_healpix_three_columns():
    """Two HEALPix maps with three fields."""
    fields = ["I_STOKES", "Q_STOKES", "U_STOKES"]
    assert refuses("HEALPix", healpix("a.fits", 0, fields), healpix("b.fits", 3, fields))


def test_crs_through_open_dataset():
    """Datasets in UTM zones 32 and 33, opened by xarray."""
    a, b = (xr.load_dataset(projected(f"{code}.nc", code, "crs")) for code in (32632, 32633))
    assert refuses("systems differ", a, b)


def test_crs_extended_grid_mapping():
    """Files in UTM zones 32 and 33 with grid_mapping "crs: x y"."""
    assert refuses(
        "systems differ", projected("a.nc", 32632, "crs: x y"), projected("b.nc", 32633, "crs: x y")
    )


def test_packing_twice():
    """An unpacked DataArray given its file's attributes."""
    saved("a.nc", labelled(GRID.astype(np.int16), scale_factor=0.5, add_offset=100.0))
    array = xr.load_dataarray("a.nc")  # its encoding says that it has been unpacked
    with netCDF4.Dataset("a.nc") as file:
        array.attrs.update(file["v"].__dict__)
    assert gives(0, array, netcdf_values("a.nc"))


def test_quantity_points():
    """Points at 1 km and at 1000 m."""
    a, b = kwflow.Points([[1, 0]] * units.km), kwflow.Points([[1000, 0]] * units.m)
    assert refuses("units differ", a, b)


def test_quantity_masses():
    """The same masses in kg and in g, unbalanced."""
    masses = GRID * units.kg
    assert refuses("in kg.*in g", masses, masses.to(units.g), unbalanced_cost=1)


def test_aux_transform_over_tags():
    """A GeoTIFF that .aux.xml moves by 2 cells."""
    auxiliary(raster("a.tif"), "<GeoTransform>1020, 10, 0, 2000, 0, -10</GeoTransform>")
    assert gives(0, "a.tif", gdal_copy("a.tif"))


def test_int16_alpha():
    """An int16 GeoTIFF, wholly opaque at 32767."""
    values = GRID.astype(np.int16)
    with rasterio.open(raster("a.tif", values, np.full_like(values, 32767), alpha="yes")) as file:
        assert file.colorinterp[1] == ColorInterp.alpha
    assert gives(0, "a.tif", gdal_values("a.tif"), unbalanced_cost=1)


def test_parquet_decimal():
    """Points with DECIMAL weights 3 and 1."""
    weights = pa.array([Decimal("3.00"), Decimal("1.00")], pa.decimal128(5, 2))
    pq.write_table(pa.table({"x": [0.0, 3], "y": [0.0, 4], "count": weights}), "a.parquet")
    assert gives(1.25, "a.parquet", kwflow.Points([[0, 0]]))


def test_hdf5_fillvalue():
    """HDF5 with fillvalue=1 and every cell written."""
    with h5py.File("a.h5", "w") as file:
        values = file.create_dataset("v", data=GRID, fillvalue=1)[:]
    assert gives(0, "a.h5", values)


def test_negative_scale_y():
    """A GeoTIFF with a negative ScaleY."""
    tagged_tiff("a.tif", (10, -10, 0), (0, 0, 0, 1000, 2000, 0))
    assert refuses("ScaleY", "a.tif", gdal_copy("a.tif"))


def test_two_tie_points():
    """A pixel scale with two tie points, 2 cells from another."""
    tagged_tiff("a.tif", (10, 10, 0), (0, 0, 0, 1020, 2000, 0, 4, 3, 0, 1060, 1970, 0))
    with rasterio.open("a.tif") as file:
        assert file.transform == Affine(10, 0, 1020, 0, -10, 2000)
    assert gives(2, "a.tif", raster("b.tif"))


def test_feet_spellings():
    """One grid in "ft" and in "feet"."""
    assert gives(0, saved("a.nc", labelled(unit="ft")), saved("b.nc", labelled(unit="feet")))


def test_esri_and_ogc_wkt():
    """Lambert-93 as ESRI WKT and as OGC WKT without its code."""
    system = pyproj.CRS(2154)
    esri = system.to_wkt("WKT1_ESRI")
    ogc = re.sub(r",AUTHORITY\[[^]]*\]", "", system.to_wkt("WKT1_GDAL"))
    assert pyproj.CRS(esri).equals(ogc, ignore_axis_order=True)
    assert gives(0, esri_grid("a.asc", esri), esri_grid("b.asc", ogc))


def test_compound_wkt():
    """RD New alone, and with NAP heights as compound WKT."""
    flat, compound = pyproj.CRS(28992), pyproj.CRS(7415)
    assert compound.to_2d().equals(flat)
    a = esri_grid("a.asc", flat.to_wkt("WKT1_GDAL"))
    assert gives(0, a, esri_grid("b.asc", compound.to_wkt("WKT1_GDAL")))


def test_coordinate_epoch():
    """A GeoTIFF with its own projection and GeoKey 5120."""
    keys = [
        (1024, 0, 1, 1),
        (1025, 0, 1, 1),
        (2048, 0, 1, 9000),
        (3072, 0, 1, 32767),
        (3074, 0, 1, 16032),
    ]
    keys += [(3076, 0, 1, 9001), (5120, 34736, 1, 0)]
    directory = [1, 1, 1, len(keys), *np.ravel(keys)]
    tags = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 1000, 2000, 0))]
    tags += [(34735, "H", len(directory), directory), (34736, "d", 1, (2021.3,))]
    tifffile.imwrite("a.tif", GRID, photometric="minisblack", extratags=tags)
    assert gives(0, "a.tif", gdal_values("a.tif"))


def test_fits_pc_and_crota():
    """One rotation as PC, and as both PC and CROTA2."""
    cos, sin = math.cos(math.radians(30)), math.sin(math.radians(30))
    turn = {"PC1_1": cos, "PC1_2": sin, "PC2_1": -sin, "PC2_2": cos}
    a, b = sky_image("a.fits", **turn), sky_image("b.fits", **turn, CROTA2=30.0)
    assert same_sky(a, b)
    assert gives(0, a, b)


def test_fits_car_reference():
    """One CAR grid from two reference pixels on the equator."""
    a, b = sky_image("a.fits", "CAR"), sky_image("b.fits", "CAR", CRVAL1=28.0, CRPIX1=3.0)
    assert same_sky(a, b)
    assert gives(0, a, b)


def test_matlab_73_sparse():
    """A sparse matrix in a .mat 7.3."""
    matrix = scipy.sparse.csc_array(GRID.astype(float))
    with matlab_73("a.mat") as file:
        group = file.create_group("S")
        group.attrs.update(
            MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(matrix.shape[0])
        )
        group.update(data=matrix.data, ir=np.uint64(matrix.indices), jc=np.uint64(matrix.indptr))
    assert gives(0, "a.mat", GRID)


def test_dataset_with_bounds():
    """A Dataset with one variable and lat_bnds."""
    places = {"lat": ("lat", Y, {"units": "degrees_north", "bounds": "lat_bnds"}), "lon": X}
    bounds = np.column_stack([Y - 0.5, Y + 0.5])
    saved(
        "a.nc",
        xr.Dataset({"v": (("lat", "lon"), GRID), "lat_bnds": (("lat", "nv"), bounds)}, places),
    )
    assert gives(0, xr.load_dataset("a.nc"), GRID)


def test_late_point_column():
    """A CSV with POINT values in its ninth column, weighing 3 and 1."""
    assert gives(1.25, point_table("a.csv", 9), kwflow.Points([[0, 0]]))


def test_point_column_without_numbers():
    """A CSV with only names and POINT values."""
    Path("a.csv").write_text("name,geometry\none,POINT (0 0)\ntwo,POINT (3 4)\n")
    assert gives(2.5, "a.csv", kwflow.Points([[0, 0]]))


def test_geoparquet():
    """GeoParquet with two WKB points, weighing 3 and 1."""
    points = [struct.pack("<BIdd", 1, 1, x, y) for x, y in ((0, 0), (3, 4))]
    column = {
        "encoding": "WKB",
        "geometry_types": ["Point"],
        "crs": pyproj.CRS(3035).to_json_dict(),
    }
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": column}}
    table = pa.table({"count": [3, 1], "geometry": points}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, "a.parquet")
    assert gives(1.25, "a.parquet", kwflow.Points([[0, 0]]))


def test_astropy_table():
    """An astropy Table with x, y and count."""
    table = Table({"x": [0.0, 3], "y": [0.0, 4], "count": [3, 1]})
    assert gives(1.25, table, kwflow.Points([[0, 0]]))


def test_geotiff_shift():
    """Two GeoTIFFs, 2 cells apart."""
    assert gives(2, raster("a.tif"), raster("b.tif", transform=Affine(10, 0, 1020, 0, -10, 2000)))


def test_aux_scale_geotiff():
    """A GeoTIFF with a scale and an offset in .aux.xml."""
    auxiliary(
        raster("a.tif"),
        '<PAMRasterBand band="1"><Offset>100</Offset><Scale>2</Scale></PAMRasterBand>',
    )
    assert gives(0, "a.tif", GRID * 2.0 + 100) and np.array_equal(
        gdal_values("a.tif"), GRID * 2.0 + 100
    )


def test_valid_range_netcdf():
    """A NetCDF file with a 40 outside valid_range."""
    assert gives(
        0, saved("a.nc", labelled(valid_range=np.uint8([0, 20]))), np.where(GRID > 20, 0, GRID)
    )


def test_packing_once():
    """A packed variable, opened by xarray with and without unpacking."""
    saved("a.nc", labelled(GRID.astype(np.int16), scale_factor=0.5, add_offset=100.0))
    arrays = [xr.load_dataarray("a.nc", mask_and_scale=flag) for flag in (True, False)]
    assert all(gives(0, array, netcdf_values("a.nc")) for array in arrays)


def test_other_crs():
    """NetCDF files in UTM zones 32 and 33."""
    assert refuses(
        "systems differ", projected("a.nc", 32632, "crs"), projected("b.nc", 32633, "crs")
    )


def test_same_crs():
    """One UTM zone as a Dataset and with grid_mapping "crs: x y"."""
    assert gives(
        0, xr.load_dataset(projected("a.nc", 32632, "crs")), projected("b.nc", 32632, "crs: x y")
    )


def test_feet_and_metres():
    """The same numbers in feet and in metres."""
    assert refuses("units differ", labelled(unit="feet"), labelled(unit="m"))


def test_matlab_73_dense():
    """A dense matrix in a .mat 7.3."""
    with matlab_73("a.mat") as file:
        file["M"] = GRID.T.astype(float)
        file["M"].attrs["MATLAB_class"] = np.bytes_("double")
    assert gives(0, "a.mat", GRID)


def test_eighth_point_column():
    """A CSV with POINT values in its eighth column, weighing 3 and 1."""
    assert gives(1.25, point_table("a.csv", 8), kwflow.Points([[0, 0]]))
