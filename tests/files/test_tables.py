"""Point lists and pivot tables under any names, and the fast path for large tables."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import on_grid, read

from kwflow import InputError
from kwflow.files.options import Options
from kwflow.files.reading import read_file
from kwflow.files.tables import bulk


def pair(header, first, second):
    Path("a.csv").write_text(f"{header}\n{first}\n")
    Path("b.csv").write_text(f"{header}\n{second}\n")
    return "a.csv", "b.csv"


@pytest.mark.parametrize(
    "header",
    [
        "x,z,mass",
        "# x [m], z [m], mass [kg]",
        "POINT_X,POINT_Y,count",
        "E,N,pop",
        "decimalLongitude,decimalLatitude,individualCount",
        "gaze x [px],gaze y [px],duration",
        "Easting (m),Northing (m),Total",
        "i,j,value",
        "XCOORD,YCOORD,2020",
        "x_mp_1km,y_mp_1km,Einwohner",
    ],
)
def test_coordinates_by_name(answer, header):
    assert answer(*pair(header, "10,20,1\n13,24,0", "10,20,0\n13,24,1")).distance == pytest.approx(
        5
    )


@pytest.mark.parametrize("header", ["a,b,c,d,e,f,g,h,i,j", "N,E,S,W", "x1,x2,x3", "V1,V2,V3,V4"])
def test_names_that_head_a_matrix(here, header):
    width = header.count(",") + 1
    masses = np.random.default_rng(0).random((3, width))
    assert read(
        Path("m.csv"), header + "\n" + pd.DataFrame(masses).to_csv(index=False, header=False)
    )[0].shape == (3, width)


def lattice_frame(seed, keep=1.0, side=12):
    random = np.random.default_rng(seed)
    y, x = np.indices((side, side + 3)).reshape(2, -1)
    frame = pd.DataFrame(
        {"Rechts": 500 + 50 * x, "Hoch": 900 + 50 * y, "Leute": random.integers(1, 9, x.size)}
    )
    return frame.sample(frac=keep, random_state=seed)


@pytest.mark.parametrize("keep", [1, 0.6])
@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_csv(path, index=False),
        lambda frame, path: frame.to_csv(path),
        lambda frame, path: frame.to_csv(path, index=False, header=False, sep=" "),
        lambda frame, path: frame[["Leute", "Rechts", "Hoch"]].to_csv(path, index=False),
        lambda frame, path: frame.assign(Jahr=2021).to_csv(path, index=False),
        lambda frame, path: frame.reset_index(drop=True).rename_axis("Nummer").to_csv(path),
    ],
)
def test_coordinates_by_structure(answer, save, keep):
    frame = lattice_frame(1, keep)
    save(frame, "a.csv")
    save(frame.assign(Rechts=frame.Rechts + 150, Hoch=frame.Hoch - 200)[::-1], "b.csv")
    assert answer("a.csv", "b.csv").distance == pytest.approx(250)


def test_swapped_columns_are_matched_by_name(answer):
    lattice_frame(1).to_csv("a.csv", index=False)
    lattice_frame(1)[["Hoch", "Rechts", "Leute"]].to_csv("b.csv", index=False)
    assert answer("a.csv", "b.csv").distance == 0


@pytest.mark.parametrize("groups", [(2011, 2021), ("vorher", "nachher"), (1, 2)])
def test_a_long_table_in_any_language(answer, refusal, groups):
    frame = lattice_frame(2)
    parts = [frame.assign(Lauf=groups[0]), frame.assign(Lauf=groups[1], Rechts=frame.Rechts + 50)]
    pd.concat(parts).to_csv("long.csv", index=False)
    assert "--by Lauf" in refusal("long.csv")
    assert answer("long.csv", "--by", "lauf").distance == pytest.approx(50)


@pytest.mark.parametrize("seed", range(40))
def test_tall_matrices_of_counts_stay_matrices(here, seed):
    random = np.random.default_rng(seed)
    masses = (
        random.poisson(
            random.choice([0.5, 3, 30]), (random.integers(4, 300), random.integers(3, 7))
        )
        + 5
    )
    assert (
        read(Path("m.csv"), pd.DataFrame(masses).to_csv(index=False, header=False))[0].tolist()
        == masses.tolist()
    )


def test_samples_and_peaks(answer, refusal):
    samples = np.random.default_rng(0).normal(5, 1, (300, 2))
    for name, shift in (("a.csv", 0), ("b.csv", [3, 4])):
        pd.DataFrame(samples + shift, columns=["CD4", "CD8"]).to_csv(name, index=False)
    assert "--points" in answer("a.csv", "b.csv").said
    result = answer("a.csv", "b.csv", "--points", "--cell-size", "0.25")
    assert abs(result.distance - 5) <= result.binning_error < 0.25
    pd.DataFrame(samples[:200] - 5).to_csv("b.csv", index=False, header=False)
    assert "--points" in refusal("a.csv", "b.csv")
    for peaks in (pair("", "50 1", "51 1"), pair("", "50 1\n51 1", "51 1\n52 1")):
        assert "--points" in answer(*peaks).said
    peaks = pair("", "50 3\n60 1", "50 1\n60 3")
    assert answer(*peaks, "--points", "--weights", "2").distance == pytest.approx(5)


def test_a_quoted_name_may_hold_a_line_break(answer):
    Path("p.csv").write_text(
        'x,y,town,a,b\n0,0,"Upper\nEnd",1,0\n3,4,5" pipe,0,1\n9,9,6" pipe,0,0\n'
    )
    assert answer("p.csv").distance == pytest.approx(5)


def test_points_in_well_known_text(answer):
    assert answer(*pair("WKT,pop", "POINT (0 0),1", "POINT (3 -4),2")).distance == pytest.approx(5)


def test_points_in_other_units_are_refused(here, refusal):
    Path("a.csv").write_text("x [m],y [m],n\n1000,0,1\n")
    Path("b.csv").write_text("x_km,y_km,n\n1,0,1\n")
    assert "units differ (km, m)" in refusal("a.csv", "b.csv")


def test_a_third_coordinate_is_not_a_histogram(here, refusal):
    Path("p.csv").write_text("x,y,z,mass\n0,0,1,5\n1,0,2,3\n")
    assert "third coordinate" in refusal("p.csv")


@pytest.mark.parametrize("style", ["%.9g", "%.8f", "%r"])
@pytest.mark.parametrize("flags", [[], ["--cell-size", "0.1"]])
def test_single_precision_coordinates(answer, style, flags):
    x = np.float32(45 + np.arange(30) / 10).tolist()
    rows = [f"{style % value},7.5,{int(k == 3)},{int(k == 4)}" for k, value in enumerate(x)]
    Path("p.csv").write_text("\n".join(["x,y,a,b", *rows]))
    result = answer("p.csv", *flags)
    assert (result.distance, result.shape) == (pytest.approx(0.1), [1, 30])


PIVOT = pd.DataFrame(
    [[1, 0, 2], [0, 3, 0], [4, 0, 0]],
    pd.Index([5, 15, 45], name="y"),
    pd.Index([0, 20, 50], name="x"),
)
LONG = PIVOT.stack().rename("n").reset_index()


@pytest.mark.parametrize(
    "content",
    [
        PIVOT.iloc[[1, 2, 0], [2, 0, 1]].to_csv(),
        PIVOT.T.to_csv(),
        PIVOT.add_prefix("X").to_csv(),
        PIVOT.rename_axis("Y").to_csv(sep="\t"),
        PIVOT.rename_axis("y\\x").to_csv(),
        PIVOT.rename_axis(None).to_csv(),
        PIVOT.rename_axis(None).where(PIVOT > 0).to_csv(),
        "A map\n\n" + PIVOT.to_csv(sep=";") + "\nSource: a survey\n",
        LONG.pivot_table("n", "y", "x", "sum", margins=True).to_csv(),
        LONG.pivot_table(["n"], "y", "x", "sum").to_csv(),
    ],
)
def test_one_pivot_table_in_many_layouts(answer, content):
    PIVOT.to_csv("a.csv")
    Path("b.csv").write_text(content)
    result = answer("a.csv", "b.csv", "--nan-as-zero")
    assert (result.distance, result.shape) == (0, [5, 6])


def test_a_column_of_rising_numbers_is_mentioned(here):
    assert "--index" in read(Path("m.csv"), "100,1,0,2\n150,0,3,0\n300,4,0,0\n450,1,1,1\n")[1][0]


def large_tables():
    random = np.random.default_rng(0)
    matrix = pd.DataFrame(random.random((150, 120)))
    points = lattice_frame(0, side=130).rename(columns={"Rechts": "x", "Hoch": "y"})
    points["Leute"] = points.Leute / 8
    holed = points.assign(Leute=points.Leute.mask(np.arange(len(points)) == 9000))
    yield matrix.to_csv(index=False, header=False)
    yield matrix.to_csv().encode("utf-16")
    yield matrix.to_csv(sep=";", decimal=",").replace("\n", "\r\n")
    yield matrix.to_csv(index=False, header=False).replace("\n", "\r")
    yield matrix.to_csv(index=False, header=False).replace("\n", ",\n")
    yield matrix.rename(index=lambda i: f"r{i}").to_csv(sep="\t")
    yield matrix.rename_axis("y").rename(index=lambda i: 10 * i, columns=lambda i: i / 2).to_csv()
    yield "Survey of 2024\n\n" + points.to_csv(index=False) + "\nSource: a census\nTotal,,7\n"
    yield points.to_csv(index=False, header=False, sep=" ").replace(" ", "   ")
    yield points.assign(town="A, B").to_csv()
    yield holed.to_csv(index=False)
    yield points.assign(Leute=np.where(np.arange(len(points)) == 9000, 0.5, 1)).to_csv(
        sep=";", float_format="%g"
    )
    lines = points.to_csv(index=False).splitlines()
    for spaced in (9000, len(lines) - 2):
        yield "\n".join([*lines[:spaced], '0, 0, "2"', *lines[spaced:]])


@pytest.mark.parametrize("content", list(large_tables()), ids=range(14))
def test_the_fast_path_agrees_with_the_careful_one(here, monkeypatch, content):
    taken, plain = [], bulk.read_plain_table
    monkeypatch.setattr(
        bulk, "read_plain_table", lambda *given: taken.append(plain(*given)) or taken[-1]
    )
    fast, _ = read(Path("t.csv"), content, nan_as_zero=True)
    monkeypatch.setattr(bulk, "SMALLEST_BYTES", 10**9)
    careful, _ = read(Path("t.csv"), nan_as_zero=True)
    assert [table is None for table in taken] == [False, True]
    assert fast.tolist() == careful.tolist()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("5,5", "ragged: line 20002"),
        ("5,5,5,5", "ragged"),
        ("5,5,five", "line 20002, column 3"),
        ("5,5,-1", "line 20002, 'w' is negative"),
        ("5,,1", "line 20002, 'y' is NaN"),
    ],
)
def test_a_fault_deep_in_a_large_table_is_named(here, line, message):
    rows = [f"{k % 200},{k // 200},1" for k in range(40_000)]
    content = "\n".join(["x,y,w", *rows[:19_999], "", line, *rows[20_000:]])
    with pytest.raises(InputError, match=message):
        read(Path("t.csv"), content, nan_as_zero=True)


def test_the_limit_counts_bins_and_not_rows(here):
    places = np.random.default_rng(0).integers(0, 20, (5000, 2))
    pd.DataFrame(places, columns=["x", "y"]).to_csv("p.csv", index=False)
    assert on_grid([Path("p.csv")], max_bins=400)[0].totals == [5000]
    text = io.StringIO()
    np.savetxt(text, np.ones((30, 30)))
    Path("m.csv").write_text(text.getvalue())
    for resizable, advice in ((1000, "--resize"), (500, "coarser bins$")):
        with pytest.raises(InputError, match=f"30x30 bins exceed the limit of 400; .*{advice}"):
            read_file(Path("m.csv"), Options(max_bins=400, resizable_bins=resizable))
