"""Each file's own choices, all that is left out, and what is refused by name."""

import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from PIL import Image
from rasterio.transform import Affine
from reading import read

import kwflow
from kwflow.files.reference_systems import are_same, system_of, system_of_cf

pytestmark = pytest.mark.usefixtures("here")
LEFT, RIGHT = np.eye(3)[[0, 2], None].repeat(2, axis=1)  # each 2x3, and two bins apart
LAEA = "+proj=laea +lat_0=52 +lon_0={} +x_0=4321000 +y_0=3210000 +ellps=GRS80"


def cf_without_names(code):
    attributes = pyproj.CRS(code).to_cf()
    numbers = {name: value for name, value in attributes.items() if not isinstance(value, str)}
    return numbers | {"grid_mapping_name": attributes["grid_mapping_name"]}


def weather():
    values = np.array([[LEFT, RIGHT], [RIGHT, LEFT]])
    labels = {"time": pd.date_range("2020-01-03", periods=2, freq="6h"), "level": [850, 500]}
    return xr.DataArray(values, labels, ("time", "level", "y", "x"), "rain")


def test_each_axis_is_named_and_picked_by_label(answer, refusal):
    weather().to_netcdf("a.nc")
    weather()[1, 0].to_netcdf("cut.nc")
    assert "time (2020-01-03T00:00, 2020-01-03T06:00) and level (850, 500)" in refusal(
        "a.nc", "a.nc"
    )
    assert "along level (850, 500);" in refusal("a.nc", "a.nc", "--select", "time=2020-01-03T06")
    result = answer("a.nc", "cut.nc", "--select", "time=2020-01-03 00:00,level=850", "--select", "")
    assert result.distance == 2
    assert "time: 2020-01-03T00:00 in a.nc, 2020-01-03T06:00 in cut.nc" in result.said
    assert "their level" not in result.said
    assert "only level (850)" in refusal("cut.nc", "cut.nc", "--select", "level=500")


def test_choices_reach_the_mask_and_each_file_of_pairwise(answer, command):
    with pd.ExcelWriter("book.xlsx") as book:
        for name, values in (("left", LEFT), ("right", RIGHT), ("land", [[1, 1, 1], [1, 0, 1]])):
            pd.DataFrame(values).to_excel(book, sheet_name=name, header=False, index=False)
    sheets = ["--sheet", "left", "--sheet", "right"]
    result = answer("book.xlsx", "book.xlsx", *sheets)
    assert result.distance == 2 and "left out: the sheets 'right', 'land'" in result.said
    masked = ["--mask", "book.xlsx", "--sheet", "land", "--ground", "l1"]
    assert answer("book.xlsx", "book.xlsx", *sheets, *masked).distance == 3
    _, output, errors = command("pairwise", *["book.xlsx"] * 3, *sheets, "--sheet", "left")
    assert [float(cell) for cell in output.splitlines()[1].split(",")[1:]] == [0, 2, 0]
    assert "exactly 0" in errors


def test_bands_of_a_raster_are_picked_by_their_titles(answer):
    with rasterio.open("a.tif", "w", "GTiff", 3, 2, 2, 3035, Affine.scale(5), "float32") as file:
        file.write(np.array([LEFT, RIGHT]))
        file.descriptions = ("2011", "2021")
    result = answer(
        "a.tif", "a.tif", "--select", "band=2011", "--band", "1", "--select", "band=2021"
    )
    assert result.distance == 2 and "band 2 of 2, band=2021" in result.said


@pytest.mark.parametrize("rows", [2, 20_000])
def test_every_line_and_column_that_is_left_out_is_named(answer, rows):
    points = "".join(f"n{k},{k % 200},{k // 200},1,,a\n" for k in range(rows))
    Path("a.csv").write_text(f"# by us\n# today\nPeople\nname,x,y,count,notes,kind\n{points}")
    said = answer("a.csv", "a.csv").said
    assert "left out: the columns 'name', 'notes', 'kind'; lines 1 to 3" in said
    assert "in one place" not in said


@pytest.mark.parametrize("rows", [3, 50_000])
def test_a_gap_in_a_single_column_is_not_closed_in_silence(rows):
    values = "1.5\n" * rows
    _, notices = read(Path("a.csv"), f"count\n{values}\n{values}")
    assert f"blank, and skipped: line {rows + 2};" in notices[0]
    with pytest.raises(kwflow.InputError, match=r"line 2.*#DIV/0!"):
        read(Path("a.csv"), f"count\n#DIV/0!\n{values}")


@pytest.mark.parametrize("row", [0, 2])
@pytest.mark.parametrize("header", ["name,x,y,count\n", "Census,2021,,\nname,x,y,count\n", ""])
def test_a_row_without_its_weight_is_no_title_or_footer(header, row):
    lines = ["A,0,0,1", "B,1,0,2", "C,2,0,3"]
    lines[row] = lines[row][:-1]
    text = header + "\n".join(lines)
    with pytest.raises(kwflow.InputError, match="--nan-as-zero"):
        read(Path("a.csv"), text, points=True)
    masses, _ = read(Path("a.csv"), points=True, nan_as_zero=True)
    assert masses.tolist() == [[0 if k == row else k + 1 for k in range(3)]]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"GRIB\0\0\0\2" + bytes(40), "GRIB"),
        (b"\n<!DOCTYPE html>\n<title>\n404\n</title>", "a web page"),
        ("<html>503</html>".encode("utf-16"), "a web page"),
        (b'<?xml version="1.0"?><Error><Code>403</Code></Error>', "XML"),
        (b'{"status":\n404\n}', "JSON"),
        (b"/annex/objects/SHA256E-s12--ab.csv", "git-annex"),
        (b"Error 404", "a single number"),
        (b"Sorry, that failed.\nCode\n500\n", "a single number"),
        (b"# what went wrong\n500\n", "a single number"),
        (
            b'area,count\n"POLYGON ((0 0, 1 0, 1 1, 0 0))",3\n"POLYGON ((1 0, 2 0, 2 1, 1 0))",4',
            "shapes",
        ),
    ],
)
def test_what_is_no_histogram_is_refused_by_name(content, kind):
    with pytest.raises(kwflow.InputError, match=kind):
        read(Path("a.csv"), content)


def test_a_pointer_is_named_whatever_it_stands_for_and_one_number_is_read():
    with pytest.raises(kwflow.InputError, match="Git LFS"):
        read(Path("a.png"), "version https://git-lfs.github.com/spec/v1\nsize 12\n")
    assert read(Path("a.csv"), "7\n")[0].tolist() == [[7]]


def test_raw_samples_and_a_third_coordinate_are_remarked_on_in_python(recwarn):
    samples = pd.Series([10.2, 9.7, 11.1, 10.4])
    kwflow.distance(samples.to_numpy(), list(samples + 3))
    assert not recwarn
    for a in (samples, samples.to_frame("length"), samples[samples > 10]):
        with pytest.warns(UserWarning, match="samples, use kwflow.Points"):
            kwflow.distance(a, a + 3)
    for other, cause in ((samples[1:], "shapes differ"), (samples - 10, "negative")):
        with pytest.raises(kwflow.InputError, match=f"{cause}.*kwflow.Points"):
            kwflow.distance(samples, other)
    cloud = pd.DataFrame({"x": [0, 1], "y": [0, 1], "z": [1, 1]})
    with pytest.warns(UserWarning, match="'z' is taken as the weights"):
        kwflow.distance(cloud, cloud.assign(z=6))


def test_stations_and_meshes_are_points_on_the_sphere():
    def cells(values, **attributes):
        places = {
            "clon": (
                "cell",
                np.radians([0, 90]),
                {"standard_name": "longitude", "units": "radian"},
            ),
            "clat": ("cell", [0.0, 0.0], {"standard_name": "latitude", "units": "radian"}),
        }
        return xr.Dataset({"v": (("time", "cell"), [values], attributes)} | places)

    cells([1, 0], mesh="mesh").to_netcdf("a.nc")
    quarter = kwflow.distance("a.nc", cells([0, 1]), ground="sphere", radius=1)
    assert quarter == pytest.approx(np.pi / 2)
    with pytest.raises(kwflow.InputError, match="on a mesh"):
        kwflow.distance(cells([1, 0], mesh="mesh")[["v"]], [0, 1])
    sky = cells([1, 0], grid_mapping="crs")[["v"]].assign(
        crs=((), 0, {"grid_mapping_name": "healpix"})
    )
    with pytest.raises(kwflow.InputError, match="HEALPix"):
        kwflow.distance(sky, sky)


def test_a_valid_range_that_may_be_packed_or_not_is_refused():
    attributes = {"scale_factor": 0.5, "valid_range": [0.0, 20.0]}
    xr.DataArray(np.int16([1, 30]), name="v", attrs=attributes).to_netcdf("a.nc")
    with pytest.raises(kwflow.InputError, match="packed values or for the unpacked"):
        kwflow.distance("a.nc", [0, 1])


@pytest.mark.parametrize(
    ("one", "other", "are_alike"),
    [
        (3035, pyproj.CRS(3035).to_wkt("WKT1_ESRI"), True),
        (4326, pyproj.CRS(4326).to_wkt("WKT1_ESRI"), True),
        (4326, "OGC:CRS84", True),
        (4326, 4979, True),
        (32632, "+proj=utm +zone=32 +datum=WGS84", True),
        (3035, LAEA.format(10), None),
        (3035, LAEA.format(10) + " +towgs84=0,0,0", None),
        (4326, {"grid_mapping_name": "latitude_longitude", "earth_radius": 6371229}, None),
        (4258, {"grid_mapping_name": "latitude_longitude"}, None),
        (3035, cf_without_names(3035), None),
        (32632, cf_without_names(32633), False),
        (3035, LAEA.format(10.001), False),
        (3035, LAEA.format(10) + " +units=km", False),
        (4326, 4267, False),
        (4326, 3857, False),
        (26914, 26714, False),
        (4326, "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +datum=WGS84", False),
    ],
)
def test_reference_systems_are_compared_by_what_they_mean(one, other, are_alike):
    second = system_of_cf(other) if isinstance(other, dict) else system_of(other)
    assert are_same(system_of(one), second) is are_same(second, system_of(one)) is are_alike


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.pgw", "1\n0\n0\n-1\n", "six numbers"),
        ("a.png.aux.xml", "<PAMDataset><PAMRasterBand", "damaged"),
        ("a.png.msk", "not a mask", "a.png"),
    ],
)
def test_a_damaged_sidecar_is_not_passed_over(name, content, cause):
    Image.fromarray(np.uint8(LEFT)).save("a.png")
    Path(name).write_text(content)
    with pytest.raises(kwflow.InputError, match=cause):
        read(Path("a.png"))


def test_a_sidecar_that_declares_nothing_leaves_a_picture_as_it_is():
    Image.fromarray(np.uint8(np.dstack([200 * LEFT, 90 * RIGHT, RIGHT]))).convert("P").save("a.png")
    before, _ = read(Path("a.png"))
    Path("a.png.aux.xml").write_text("<PAMDataset><Metadata/></PAMDataset>")
    assert read(Path("a.png"))[0].tolist() == before.tolist()


@pytest.fixture
def listener(monkeypatch):
    """The address of a server on this machine, and the requests that reach it."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"/vsicurl/http://127.0.0.1:{server.server_port}/other.tif", requests
        server.shutdown()


@pytest.mark.parametrize("carrier", ["a.tif", "a.tif.msk", "a.tif.ovr", "a.tif.aux.xml", "tag"])
def test_no_file_makes_gdal_open_another_address(listener, carrier):
    address, requests = listener
    with rasterio.open("a.tif", "w", "GTiff", 3, 2, 1, 3035, Affine.scale(5), "uint8") as file:
        file.write(np.uint8([LEFT]))
        if carrier == "tag":
            file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=address)
    virtual = (
        '<VRTDataset rasterXSize="3" rasterYSize="2"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2'
        '</MDI></Metadata><VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>'
        f"{address}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    auxiliary = (
        f'<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{address}</MDI>'
        "</Metadata></PAMDataset>"
    )
    if carrier != "tag":
        Path(carrier).write_text(auxiliary if carrier.endswith("xml") else virtual)
    command = [sys.executable, "-m", "kwflow", "distance", "a.tif", "a.tif"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, requests) == (0 if carrier.endswith("ovr") else 2, []), done.stderr


def test_libraries_load_only_for_their_formats():
    Image.fromarray(np.uint8(LEFT)).save("a.png")
    Image.fromarray(np.uint8(LEFT)).save("a.tif")
    np.savetxt("a.csv", RIGHT, delimiter=",")
    np.savez("a.npz", RIGHT)
    program = (
        "import sys, kwflow; kwflow.pairwise(['a.png', 'a.tif', 'a.csv', 'a.npz'])\n"
        "print(*{'rasterio', 'pyproj', 'xarray', 'pandas', 'astropy', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""
