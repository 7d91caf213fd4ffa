"""Small files that are easy to misread, with their right results."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import kwflow

CASES = Path(__file__).with_name("cases")


@pytest.fixture(autouse=True)
def cases(here):
    shutil.copytree(CASES, here, dirs_exist_ok=True)


def spelt_out(line):
    """`x_*.csv` stands for `x_a.csv` and `x_b.csv`."""
    return [
        name for word in line.split() for name in dict.fromkeys(word.replace("*", k) for k in "ab")
    ]


@pytest.mark.parametrize(
    ("line", "distance", "notice"),
    [
        (
            "nodata_*.tif",
            2,
            "1 cell of nodata_a.tif, 1 cell of nodata_b.tif; they are the same cells",
        ),
        ("nodata_9999.tif b.tif", 2, "the inputs differ in 1 of them"),
        ("nodata_fltmin.tif b.tif", 2, "no-data"),
        ("nodata.asc b.tif", 2, "no-data"),
        ("a.tif a_shifted.tif", 50, "padded from 2x3 to 2x53"),
        ("a.tif a_shifted.tif", 50, "bins of 1000 m; --spacing auto"),
        (
            "a.tif a_shifted.tif --spacing auto",
            50_000,
            "GeoTIFF, 2x3 bins, cells of 1000 m, EPSG:3035",
        ),
        ("a.tif a_shifted.tif --ignore-coordinates", 0, ""),
        ("a.tif a_100m.tif --resize 3", 0, "share no grid, so --resize"),
        ("a.tif b.csv", 2, "b.csv has no coordinates"),
        ("pivot_up.csv pivot_down.csv", 0, "rows are flipped"),
        ("pivot_up.csv pivot_shifted.csv", 10, "padded"),
        ("pivot_gap_*.csv", 9, "padded from 3x3 to 3x10"),
        ("years_head_*.csv", 2 / 4501, "--header takes it as labels"),
        ("years_head_*.csv --header", 2, ""),
        ("xyz_*.csv --points", 2000, ""),
        ("llc_*.csv", 2000, "2 points at 'X_LLC', 'Y_LLC'; weights 'TOT_P'"),
        ("rowcol_*.csv", 2000, ""),
        ("grdid_*.csv", 2000, "EPSG:3035"),
        ("grdid_a.csv llc_b.csv", 2000, ""),
        ("long_*.csv", 2, "degrees"),
        ("year_names.csv", 10, "weights '2011', '2021'"),
        ("year_*.csv", 10, ""),
        ("fid_*.csv", 0, "'OBJECTID' is taken as ids"),
        ("long_year.csv --by year", 10, "2 groups by 'year'"),
        ("long_group.csv --by group", 10, ""),
        ("long_group.csv long_group.csv", 0, "--by group"),
        ("arcsec_6dp.csv", 4 / 120, ""),
        ("points_*.npy --points", 10, ""),
        ("big_endian_lzw_f32.tif little_endian_lzw_f32.tif", 0, ""),
        ("big_endian_lzw.tif little_endian_lzw.tif", 0, ""),
        ("overviews.tif overviews.tif", 0, "4x4 bins"),
        ("float64_lzw.tif b.csv", 2, ""),
        ("float64_deflate_predictor.tif b.csv", 2, ""),
        ("grey4_trns.png right.csv", 0, "times opacity"),
        ("viridis_*.png --colormap viridis", 2, "values of the colour map viridis"),
        ("a.npz b.csv", 2, ""),
        ("a.csv.gz b.csv", 2, ""),
        ("a.fits b.csv", 2, ""),
        ("series.nc series.nc --band 1 --band 3", 2, "band 3 of 3, time=2020-01-03"),
        ("series.nc series.nc --select time=2020-1-1 --select TIME=2020-01-03T00:00", 2, ""),
        ("series.nc series.nc --band 3", 0, "exactly 0, since the inputs were the same as read"),
        (
            "two_variables.nc two_variables.nc --variable forecast --variable observed --band 1",
            3,
            "left out: the variable 'observed'",
        ),
        ("model.nc gauge.nc --variable tp --variable precip --band 1", 3, "'t2m'"),
        (
            "series.nc series_later.nc --band 2",
            1,
            "differ in their time: 2020-01-02 in series.nc, 2020-01-03 in series_later.nc",
        ),
        ("series.nc series_later.nc --select time=2020-01-02", 0, ""),
        ("voxels_*.csv --weights mass", 0, "'z' may be a third coordinate"),
        ("voxels_*.csv --weights mass", 0, "rows in one place are summed; 8 share"),
        ("spe11c_*.csv --weights 5", 0, "left out: the columns 'z [m]', 'pressure [Pa]'"),
        ("cloud_*.csv", 0, "'z' is taken as the weights, and not as a third coordinate"),
        ("samples_*.csv --points", 3, ""),
        ("empty_notes.csv other_points.csv", 2492.565461, "left out: the column 'notes'"),
        ("a.csv b.csv --ground linf --ground l1", 2, "--ground is given 2 times; the last"),
        ("a.csv b.csv --header --no-header", 2, "--header/--no-header is given 2 times"),
        ("a.csv b.csv --variable rain", 2, "--variable rain has no effect"),
    ],
)
def test_the_right_distance(answer, line, distance, notice):
    result = answer(*spelt_out(line))
    assert result.distance == pytest.approx(distance, rel=1e-9, abs=1e-12)
    assert notice in result.said
    assert result.notices[0].startswith(f"read {spelt_out(line)[0]}: ")


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("xyz_*.csv", "--points"),
        ("points_*.npy", "--points"),
        ("viridis_*.png", "--colormap viridis"),
        ("jet_*.jpg", "--colormap jet"),
        ("samples_*.csv", "--points"),
    ],
)
def test_a_doubt_names_its_flag(answer, line, flag):
    assert flag in answer(*spelt_out(line)).said


def test_a_steep_heat_map_in_a_jpeg_is_read_back(answer):
    assert answer("jet_a.jpg", "jet_b.jpg", "--colormap", "jet").distance == pytest.approx(25, 0.01)


def test_plain_matrices_raise_no_doubt(answer):
    assert [notice.split()[0] for notice in answer("a.csv", "b.csv").notices] == ["read", "read"]


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        (
            "a.tif a_100m.tif",
            ["a.tif", "steps of 1000 m", "a_100m.tif", "steps of 100 m", "--ignore-coordinates"],
        ),
        ("fid.csv", ["holds only one"]),
        ("long_year.csv", ["--by year"]),
        ("long_group.csv", ["--by group"]),
        ("two_bands.tif two_bands.tif", ["2 frames or bands", "--band"]),
        ("two_bands.tif two_bands.tif --band 3", ["--band cannot be 3"]),
        ("a.tif b.tif --band 2", ["only one band"]),
        ("a.csv b.csv --spacing auto", ["needs evenly spaced coordinates"]),
        ("a.csv b.csv --colormap viridis", ["--colormap is for images"]),
        ("viridis_*.png --colormap jet", ["colours that jet lacks"]),
        ("llc_a.csv b.csv", ["llc_a.csv is a point list"]),
        ("llc_*.csv --resize 8", ["--cell-size"]),
        ("- -", ["only once"]),
        ("pointer_*.csv", ["Git LFS"]),
        ("first_weight_empty.csv other_points.csv", ["line 2", "--nan-as-zero"]),
        ("volume_a.mrc a.csv", ["volume_a.mrc is a volume"]),
        ("volume_a.nii.gz a.csv", ["volume_a.nii.gz is a volume"]),
        ("jet_*.jpg --colormap seismic", ["colours that seismic lacks"]),
        ("series.nc series.nc", ["time (2020-01-01, 2020-01-02, 2020-01-03)", "--select time="]),
        ("series.nc series.nc --select time=2020-01-09", ["no time=2020-01-09"]),
        ("series.nc series.nc --select time=2020-01", ["fits '2020-01-01', '2020-01-02'"]),
        ("series.nc series.nc --select level=850 --band 1", ["lacks an axis 'level'"]),
        ("series.nc series.nc --select 2020-01-01", ["as in time=2020-01-03,level=850"]),
        ("series.nc series.nc --band 1 --band 2 --band 3", ["3 times for 2 inputs"]),
        ("series.nc a.csv --band 1 --band 2", ["a.csv has only one band"]),
    ],
)
def test_a_refusal_names_the_cause(refusal, line, parts):
    message = refusal(*spelt_out(line))
    assert [part for part in parts if part not in message] == []


def test_python_reads_paths_as_the_command_does():
    with pytest.warns(UserWarning, match="no-data"):
        assert kwflow.distance("nodata_a.tif", Path("nodata_b.tif")) == pytest.approx(2)
    assert kwflow.distance("llc_a.csv", "llc_b.csv") == pytest.approx(2000)
    assert kwflow.pairwise(["a.tif", "b.tif"], spacing="auto")[0, 1] == pytest.approx(2000)
    with pytest.raises(kwflow.InputError, match=r"2 frames or bands.*in Python"):
        kwflow.distance("two_bands.tif", "a.tif")
    with pytest.raises(kwflow.InputError, match="it holds 2 histograms"):
        kwflow.distance("year_names.csv", "year_a.csv")


def test_rounded_coordinates_are_not_called_exact(answer):
    result = answer("arcsec_6dp.csv")
    assert 0 < result.binning_error < 2e-6
    assert "exact" not in result.guarantee


@pytest.mark.parametrize("name", ["<(cat a.csv)", "/dev/stdin", "-", "<(gzip < a.csv)"])
def test_a_pipe_is_read_whole(name):
    a, b = np.zeros((2, 200, 40), int)
    a[0, 0] = a[199, 0] = b[199, 0] = 1
    for path, masses in (("a.csv", a), ("b.csv", b)):
        np.savetxt(path, masses, "%d", ",")
    line = f'cat a.csv | "$PYTHON" -m kwflow distance {name} b.csv --ground l1'
    run = subprocess.run(
        ["bash", "-c", line], env=os.environ | {"PYTHON": sys.executable}, capture_output=True
    )
    assert run.stdout.startswith(b"99.5 bins"), run.stderr


def test_formulas_without_values_are_refused(refusal, answer):
    book = openpyxl.Workbook()
    for row in ([1, 0, "=A1*2"], [0, 0, "=A2*2"]):
        book.active.append(row)
    book.save("formulas.xlsx")
    assert "Sheet!C1 has no stored value" in refusal("formulas.xlsx", "b.csv")

    def with_results(name, value):
        with zipfile.ZipFile("formulas.xlsx") as old, zipfile.ZipFile(name, "w") as new:
            for member in old.namelist():
                content = (
                    old.read(member).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
                )
                new.writestr(member, content.replace(b"<v></v>", b"<v>%d</v>" % value))
        return name

    assert "has no stored value" in refusal(with_results("zeros.xlsx", 0), "b.csv")
    assert answer(with_results("calculated.xlsx", 2), "b.csv").totals == [5, 1]


def test_check_heeds_no_letter_case(command):
    assert command("check", "check_all_wrong_case.csv")[0] == 1
    assert command("check", "check_status.csv")[:2] == (0, "1 rows agree within 1e-08, 0 differ\n")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("flags", [[], ["--configfile", "other.yaml"]])
def test_a_config_in_another_encoding_gets_one_line(encoding, flags):
    name = flags[-1] if flags else "config.yaml"
    Path(name).write_text(Path("config_cp1252.yaml").read_text("cp1252"), encoding)
    run = subprocess.run(
        [sys.executable, "-m", "kwflow", "reproduce", "-n", *flags], capture_output=True, text=True
    )
    assert run.returncode == 2
    assert (
        run.stderr.splitlines()[-1]
        == f"kwflow: error: {name}: its encoding is not UTF-8; save it again as UTF-8"
    )
    assert "Traceback" not in run.stderr


def test_pairwise_writes_the_format_that_is_named(command):
    shutil.copy("a.csv", "=a.csv")
    readers = {
        "m.xlsx": lambda path: pd.read_excel(path, index_col=0),
        "m.tsv": lambda path: pd.read_csv(path, sep="\t", index_col=0),
        "m.csv.gz": lambda path: pd.read_csv(path, index_col=0),
        "m.json": lambda path: pd.read_json(path, orient="split"),
        "m.npy": np.load,
    }
    for name, reader in readers.items():
        assert command("pairwise", "=a.csv", "b.csv", "-o", name)[0] == 0
        assert np.asarray(reader(name)).tolist() == [[0, 2], [2, 0]]
    corner = openpyxl.load_workbook("m.xlsx").active["B1"]
    assert (corner.value, corner.data_type) == ("=a.csv", "s")
    assert command("pairwise", "a.csv", "b.csv", "-o", "m.parquet")[0] == 2
