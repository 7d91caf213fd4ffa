"""Rasters and images, written where possible by other libraries than those that read them."""

import warnings
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from PIL import Image
from rasterio.transform import Affine
from reading import on_grid, read

import kwflow

NORTH_UP = Affine(1000, 0, 4_000_000, 0, -1000, 3_000_000)
MASSES = np.random.default_rng(0).integers(1, 200, (40, 50))
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def write(
    name, values=MASSES, dtype="uint16", transform=NORTH_UP, crs="EPSG:3035", then=None, **profile
):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    profile = {"driver": "GTiff", "count": count, "height": height, "width": width} | profile
    with rasterio.open(name, "w", dtype=dtype, transform=transform, crs=crs, **profile) as raster:
        raster.write(bands.astype(dtype))
        if then:
            then(raster)
    return Path(name)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "float32", "float64"])
@pytest.mark.parametrize(
    "profile",
    [
        *(
            {"compress": name}
            for name in ("lzw", "deflate", "zstd", "lerc", "lerc_zstd", "lzma", "packbits")
        ),
        {"compress": "lzw", "predictor": 2, "endianness": "big"},
        {"tiled": True, "blockxsize": 16, "blockysize": 16, "bigtiff": "yes"},
        {"driver": "COG", "blocksize": 128, "overview_count": 2},
    ],
)
def test_every_compression(here, dtype, profile):
    assert read(write("a.tif", dtype=dtype, **profile))[0].tolist() == MASSES.tolist()


@pytest.mark.parametrize(
    ("dtype", "marker"),
    [
        ("uint8", 255),
        ("int16", 32767),
        ("int16", -9999),
        ("float32", 3.4e38),
        ("float32", np.nan),
        ("float64", -1.79e308),
    ],
)
@pytest.mark.parametrize(
    "profile", [{}, {"compress": "lerc"}, {"driver": "COG"}, {"profile": "baseline"}]
)
def test_declared_no_data_is_empty(here, dtype, marker, profile):
    path = write("a.tif", np.where(MASSES < 20, marker, MASSES), dtype, nodata=marker, **profile)
    masses, notices = read(path)
    assert masses.tolist() == np.where(MASSES < 20, 0, MASSES).tolist()
    assert f"{(MASSES < 20).sum()} cells" in notices[0]


@pytest.mark.parametrize("internal", [True, False])
def test_a_mask_band_is_no_data(here, internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal):
        path = write("a.tif", then=lambda raster: raster.write_mask(MASSES >= 20))
    assert read(path)[0].tolist() == np.where(MASSES < 20, 0, MASSES).tolist()


def test_an_undeclared_nan_is_refused(here, refusal):
    path = write("a.tif", [[1, np.nan]], "float32", nodata=-1)
    assert "--nan-as-zero" in refusal(path, path)


@pytest.mark.parametrize("profile", [{}, {"profile": "baseline"}])
def test_scale_and_offset_are_applied(here, profile):
    def pack(raster):
        raster.scales, raster.offsets = (0.5,), (10,)

    path = write("a.tif", [[0, 2, 9]], nodata=9, then=pack, **profile)
    assert read(path)[0].tolist() == [[10, 11, 0]]


def test_one_map_however_it_is_stored(here, answer):
    def by_centres(raster):
        raster.update_tags(AREA_OR_POINT="Point")

    write("a.tif")
    copies = [
        write(
            "south_up.tif", MASSES[::-1], transform=Affine(1000, 0, 4_000_000, 0, 1000, 2_960_000)
        ),
        write("sideways.tif", MASSES.T, transform=Affine(0, 1000, 4_000_000, -1000, 0, 3_000_000)),
        write("wider.tif", np.pad(MASSES, 3), transform=NORTH_UP @ Affine.translation(-3, -3)),
        write("centres.tif", then=by_centres),
        write("plain.tif", profile="baseline", tfw=True),
        write("a.asc", driver="AAIGrid"),
        write("a.png", driver="PNG"),
    ]
    rasterio.shutil.copy("a.tif", "a.xyz", driver="XYZ")
    rasterio.shutil.copy("south_up.tif", "world.png", driver="PNG", worldfile=True)
    Path("world.png.aux.xml").unlink()
    for copy in [*copies, "a.xyz", "world.png"]:
        result = answer("a.tif", copy)
        assert (result.distance, result.binning_error) == (0, 0), copy
        assert "bin by bin" not in result.said


def test_grids_that_need_resampling_are_refused(here, refusal, answer):
    write("a.tif")
    own = "+proj=laea +lat_0=52 +lon_0={} +ellps=GRS80"
    assert all(
        code in refusal("a.tif", write("b.tif", crs="EPSG:3857")) for code in ("3035", "3857")
    )
    assert "systems differ" in refusal(
        write("c.tif", crs=own.format(9)), write("d.tif", crs=own.format(11))
    )
    assert "origins differ" in refusal(
        "a.tif", write("b.tif", transform=NORTH_UP @ Affine.translation(0.5, 0))
    )
    assert "exceed the limit" in refusal(
        "a.tif", write("b.tif", transform=NORTH_UP @ Affine.translation(9000, 9000))
    )
    turned = NORTH_UP @ Affine.rotation(30)
    assert "rotated" in refusal("a.tif", write("b.tif", transform=turned))
    moved = write("c.tif", transform=turned @ Affine.translation(3, 4))
    assert answer("b.tif", moved, "--spacing", "auto").distance == pytest.approx(5000)


def test_a_mask_with_coordinates_may_reach_beyond_the_data(here, answer):
    write("a.tif", [[1, 0, 0]])
    write("b.tif", [[0, 0, 1]])
    write(
        "land.tif", [[1, 1, 1], [1, 9, 1]], transform=NORTH_UP @ Affine.translation(0, -1), nodata=9
    )
    assert answer(
        "a.tif", "b.tif", "--mask", "land.tif", "--ground", "l1"
    ).distance == pytest.approx(4)


def test_the_solution_says_where_its_bins_lie(here):
    with pytest.warns(UserWarning, match="padded"):
        solution = kwflow.solve(
            write("a.tif", [[1]]),
            write("b.tif", [[1]], transform=NORTH_UP @ Affine.translation(1, 2)),
        )
    y, x = solution.coordinates
    assert (y.tolist(), x.tolist()) == ([2_999_500, 2_998_500, 2_997_500], [4_000_500, 4_001_500])
    assert solution.potential.shape == (3, 2)


@pytest.mark.parametrize("interleave", ["band", "pixel"])
def test_one_band_of_several(here, interleave):
    path = write("a.tif", [MASSES, MASSES[::-1], MASSES + 1], interleave=interleave)
    assert read(path, band=2)[0].tolist() == MASSES[::-1].tolist()


def test_a_stack_in_one_directory(here, refusal):
    stack = np.uint16([MASSES, MASSES + 1, MASSES + 2])
    tifffile.imwrite("stack.tif", stack, imagej=True, truncate=True)
    assert "--band" in refusal("stack.tif", "stack.tif")
    assert read(Path("stack.tif"), band=3)[0].tolist() == stack[2].tolist()


@pytest.mark.parametrize("compression", [None, "lzw"])
def test_min_is_white(here, compression):
    tifffile.imwrite(
        "a.tif", np.uint16([[65535, 65000]]), photometric="miniswhite", compression=compression
    )
    assert read(Path("a.tif"))[0].tolist() == [[0, 535]]


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "LA", "CMYK", "YCbCr"])
def test_a_tiff_is_read_as_the_image_that_was_saved(here, mode):
    image = Image.fromarray(
        np.uint8(np.dstack([MASSES, MASSES[::-1], MASSES // 2, 255 - MASSES]))
    ).convert(mode)
    image = image.convert("RGB").convert(mode) if mode == "P" else image  # TIFF has no clear colour
    image.save("a.tif", compression="tiff_lzw")
    with warnings.catch_warnings(action="ignore"):
        assert kwflow.distance("a.tif", image, ground="l1") < (0.01 if mode == "YCbCr" else 1e-12)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_premultiplied_alpha_counts_once(here, dtype):
    white = np.iinfo(dtype).max
    pixels = np.array([[[white] * 4, [white // 5] * 4]], dtype)
    tifffile.imwrite("a.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    assert read(Path("a.tif"))[0].tolist() == [[white, white // 5]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P2\n# a remark\n2 1\n100\n1 2\n", [1, 2]),
        (b"P5 2 1 100\n\x01\x02", [1, 2]),
        (b"P5 2 1 1000\n\x00\x01\x03\x00", [1, 768]),
        (b"P6 2 1 65535\n" + b"\x00\x01" * 3 + b"\x01\x02" * 3, [1, 258]),
    ],
)
def test_netpbm_at_its_own_depth(here, content, expected):
    assert read(Path("a.pgm"), content)[0].tolist() == [expected]


@pytest.mark.parametrize("name", ["viridis", "magma", "turbo", "Blues", "coolwarm"])
def test_a_heat_map_is_noticed_and_read_back(here, name):
    levels = np.arange(256).reshape(16, 16)
    matplotlib.image.imsave("a.png", levels, cmap=name)
    assert f"--colormap {name}" in read(Path("a.png"))[1][0]
    assert np.abs(read(Path("a.png"), colormap=name)[0] - levels).max() <= 1


def test_a_heat_map_in_a_jpeg_is_noticed_but_a_photograph_is_not(here):
    y, x = np.indices((200, 200)) / 200
    matplotlib.image.imsave("heat.jpg", x * y, cmap="inferno")
    assert "--colormap inferno" in on_grid([Path("heat.jpg")])[1][0]
    matplotlib.image.imsave("photo.jpg", np.dstack([x, y, x * y]))
    assert on_grid([Path("photo.jpg")])[1] == []


@pytest.mark.parametrize("suffix", [".tif", ".asc", ".png"])
def test_a_file_that_is_cut_short_is_refused(here, refusal, suffix):
    path = write(f"a{suffix}", driver={".tif": "GTiff", ".asc": "AAIGrid", ".png": "PNG"}[suffix])
    path.write_bytes(path.read_bytes()[:-600])
    assert path.name in refusal(path, path)


@pytest.mark.parametrize("suffix", [".png", ".gif", ".bmp", ".webp", ".pgm", ".tif"])
def test_a_world_file_places_any_picture(here, answer, suffix):
    write("a.tif", np.eye(3) * 255, crs=None)
    Image.fromarray(np.uint8(np.eye(3) * 255)).convert("1" if suffix == ".gif" else "L").save(
        f"b{suffix}", lossless=True
    )
    Path("b.wld").write_text("1000,0\r\n0\r\n0\r\n-1000\r\n4002500\r\n2999500", "utf-16")
    assert answer("a.tif", f"b{suffix}").distance == pytest.approx(2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3 4", "3 four", "four"),
        ("3 4", "3 4 5", "promises 2x2 values, but it holds 5"),
        ("1 2", "inf 2", "infinite"),
        ("xllcorner 0\n", "", "lacks xllcorner"),
        ("cellsize 1\n", "", "lacks cellsize"),
    ],
)
def test_an_esri_grid_is_checked_where_gdal_would_guess(here, old, new, cause):
    text = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n"
    assert read(Path("a.asc"), text)[0].tolist() == [[1, 2], [3, 4]]
    with pytest.raises(kwflow.InputError, match=cause):
        read(Path("a.asc"), text.replace(old, new))
