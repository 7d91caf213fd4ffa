import csv
import json
from pathlib import Path

import numpy as np
import pytest
from oracles import at
from PIL import Image

import kwflow
from kwflow.study import optima


@pytest.fixture
def pair(here):
    np.savetxt("a.csv", at((4, 5), 0, 0), delimiter=",")
    np.save("b.npy", 3 * at((4, 5), 3, 4))
    return "a.csv", "b.npy"


def result(command, *arguments):
    status, output, errors = command("distance", *arguments, "--json")
    assert status == 0, errors
    return json.loads(output)


def test_the_distance_its_unit_and_its_guarantee(command, pair):
    status, output, errors = command("distance", *pair, "--plot", "moves.png")
    assert (status, output) == (0, "5 bins (l2)\nexact, to 1e-8 relative (proof checked)\n")
    assert "totals differ (1 and 3)" in errors
    assert Image.open("moves.png").width > 500


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--ground", "l1"], 7),
        (["-L", "1"], 1 + 3 * 2**0.5),
        (["--spacing", "2,1", "--ground", "linf"], 6),
        (["--unbalanced-cost", "10"], 25),
        (["--solver", "ortools"], 5),
        (["--resize", "8x10", "--spacing", "1"], 5),
    ],
)
def test_flags(command, pair, flags, expected):
    answer = result(command, *pair, *flags)
    assert answer["lower_bound"] <= answer["distance"] == pytest.approx(expected)


def test_a_mask_from_a_file(command):
    for name, matrix in (
        ("a", at((3, 3), 0, 0)),
        ("b", at((3, 3), 0, 2)),
        ("m", [[1, 0, 1], [1, 0, 1], [1, 1, 1]]),
    ):
        np.save(name, matrix)
    assert result(command, "a.npy", "b.npy", "--mask", "m.npy", "--ground", "l1")[
        "distance"
    ] == pytest.approx(6)


def test_sixteen_bit_images(command):
    for name, values in (("a.png", [[300, 60000]]), ("b.png", [[60000, 300]])):
        Image.fromarray(np.uint16(values)).save(name)
    assert result(command, "a.png", "b.png")["distance"] == pytest.approx(59700 / 60300)


def test_points_give_the_coordinates_units(command):
    Path("both.csv").write_text("x,y,a,b\n500,500,1,0\n3500,4500,0,1\n")
    Path("a.csv").write_text("x,y,w\n500,500,1\n")
    Path("b.csv").write_text("x,y,w\n3500,4500,1\n")
    for files in (["both.csv"], ["a.csv", "b.csv"]):
        answer = result(command, *files)
        assert (answer["distance"], answer["unit"]) == (pytest.approx(5000), "coordinate units")


@pytest.mark.parametrize(
    ("flags", "metres"),
    [(["--ground", "l1"], 797.130295), (["-L", "3"], 689.997740), (["--exact"], 689.992413)],
)
def test_the_population_grid(command, population_file, flags, metres):
    answer = result(command, population_file, *flags)
    assert answer["distance"] == pytest.approx(metres, abs=1e-6)
    assert sorted(answer["shape"]) == [228, 267]


def test_a_large_grid_gets_a_tolerance_and_says_so(command):
    for name, masses in zip("ab", np.random.default_rng(0).random((2, 150, 150)), strict=True):
        np.save(name, masses)
    _, output, errors = command("distance", "a.npy", "b.npy")
    loose, exact = result(command, "a.npy", "b.npy"), result(command, "a.npy", "b.npy", "--exact")
    assert "0.5%" in errors
    assert "at least" in output
    assert (
        loose["lower_bound"] < exact["distance"] < loose["distance"] < loose["lower_bound"] / 0.995
    )


def test_photos_are_announced_and_a_time_limit_gives_bounds(command):
    np.save("a", np.tri(3000, 4000, dtype=np.uint8))
    np.save("b", np.ones((3000, 4000), np.uint8))
    status, output, errors = command("distance", "a.npy", "b.npy", "--time-limit", "0.01")
    assert (status, output) == (3, "")
    assert "--resize 512" in errors
    assert "proved to lie between" in errors


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.csv", "missing.png"], "missing.png: cannot be read"),
        (["a.csv", "small.csv"], "a.csv is 4x5 and small.csv is 2x2; --resize"),
        (["a.csv", "b.npy", "-L", "0"], "L must be"),
        (["a.csv", "b.npy", "-L", "2", "--exact"], "only one of"),
        (["a.csv", "b.npy", "--plot", "nowhere/p.png"], "no such folder"),
        (["a.csv", "b.npy", "--invert"], "--invert is for images"),
        (["a.csv"], "give a second file"),
    ],
)
def test_an_error_is_one_line_and_status_2(command, pair, arguments, message):
    Path("small.csv").write_text("4,5\n6,7\n")
    status, output, errors = command("distance", *arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_pairwise_keeps_names_as_text(command):
    names = ["=1+1.npy", "a,b.npy", r"$\x{$.npy"]
    for column, name in enumerate(names):
        np.save(name, at((2, 3), 0, column))
    assert command("pairwise", *names, "-o", "matrix.csv", "--plot", "matrix.png")[0] == 0
    with open("matrix.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["", "'=1+1.npy", *names[1:]]
    assert [list(map(float, row[1:])) for row in rows] == [[0, 1, 2], [1, 0, 1], [2, 1, 0]]
    assert command("pairwise", *names[:2], "--against", names[2])[1].splitlines()[1:] == [
        "'=1+1.npy,2.0",
        '"a,b.npy",1.0',
    ]


def test_pairwise_names_a_bad_file_before_any_work(command, pair, monkeypatch):
    monkeypatch.setattr("kwflow.pairs.solve_problem", lambda *_, **__: pytest.fail("work began"))
    Path("bad.png").write_text("not a picture")
    status, _, errors = command("pairwise", *pair, "bad.png", "-o", "matrix.csv")
    assert (status, "bad.png" in errors, Path("matrix.csv").exists()) == (2, True, False)
    assert "would be overwritten" in command("pairwise", *pair, "-o", "a.csv")[2]


def test_help_and_version(command):
    assert command("--version")[:2] == (0, f"kwflow {kwflow.__version__}\n")
    for name in ("distance", "pairwise", "reproduce", "check"):
        assert f"  kwflow {name} " in command(name, "--help")[1]


def test_check_lists_the_rows_that_differ(command):
    right = optima.stored()["Shapes", 32, 1001, 1002, "l2", 0]
    header = "class,size,first,second,ground,L,distance\n"
    good = (
        "shapes,32,1.002,1 "
        f"001,L2,,{right}\nShapes,32,1001,1002,l2,31.0,{right}\nMine,32,1,2,l1,,3\n"
    )
    Path("good.csv").write_text(header + good)
    Path("bad.csv").write_text(
        f"{header}{good}Shapes,32,1001,1002,l2,,{right * 1.00001}\nShapes,32,1001,1003,l1,,\n"
    )
    Path("other.csv").write_text(header + "Mine,32,1,2,l1,,3\n")
    assert command("check", "good.csv")[:2] == (
        0,
        "2 rows agree within 1e-08, 0 differ; 1 not checked\n",
    )
    status, output, _ = command("check", "bad.csv")
    assert (status, [line[:7] for line in output.splitlines()[:-1]]) == (1, ["line 5:", "line 6:"])
    assert command("check", "other.csv")[0] == 2
