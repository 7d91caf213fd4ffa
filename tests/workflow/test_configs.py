"""The real workflow on configurations unlike the paper's, and what its tables then hold."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from oracles import by_pot, w2_by_pot
from PIL import Image

from kwflow.study.datasets.histograms import Histograms
from kwflow.study.report import outputs


def configure(run, text):
    """By the file alone, as a user would."""
    (run.path / "config.yaml").write_text(f"dataset: {{url: null}}\n{text}")
    run.config = {"preset": "default"}


def sections(run):
    """The tables and figures of the page, in order."""
    page = (run.path / "results/report.html").read_text()
    assert "not run" not in page and "Empty" not in page
    return re.findall(r'<(?:h2|h3|details) id="([a-z_\d]+)"', page)


def test_odd_sizes_and_L_out_of_order_with_one_solver(run):
    configure(
        run,
        "sizes: [9, 5]\nL: [4, 1]\nsolvers: [ortools]\ngrounds: [l2]\nformulations: [reduced]\n"
        "classes: [CauchyDensity, Shapes]\n",
    )
    output = run.run(target="all")
    assert re.search(r"ortools +reduced +2 +2 ", output)
    assert "At size 5, L=4 gives the exact graph." in output
    assert all((run.path / path).stat().st_size for path in outputs.everything())

    rows = run.rows().fillna({"L": 0})
    exact = run.table("table_2")
    assert exact[["image_size", "ground", "pairs"]].to_numpy().tolist() == [
        ["5x5", "l2", "2 of 450"],
        ["9x9", "l2", "2 of 450"],
    ]
    means = rows[rows["L"] == 0].groupby("size")["solve_seconds"].mean()
    assert list(exact["average_seconds"]) == pytest.approx(list(means))
    errors = run.table("table_3")
    assert list(errors["size"] + " " + errors["parameter"]) == [
        "5x5 L=1",
        "5x5 L=4 (exact)",
        "9x9 L=1",
        "9x9 L=4",
        "9x9 L=8 (exact)",
    ]
    by_L = rows[rows["size"] == 9].pivot(index="class", columns="L", values="distance")
    excess = 100 * (by_L[4] / by_L[0] - 1)
    assert errors["max_percent"][3] == pytest.approx(excess.max())
    by_class = run.table("table_4").set_index("class")
    assert list(by_class.columns[:3]) == ["L=1_percent", "L=4_percent", "instances"]
    assert by_class["L=4_percent"].drop("bound").to_dict() == pytest.approx(excess.to_dict())
    assert list(run.table("table_5")["L"]) == [1, 1, 4]
    assert list(run.table("comparison")["ortools_pairs"]) == [2] * 5
    assert {"systems", "beyond_the_paper", "sinkhorn"}.isdisjoint(sections(run))


def test_one_size_and_each_named_solver_on_each_graph(run):
    configure(
        run, "sizes: 17\nsolvers: [ortools, lemon, sinkhorn]\ngrounds: l1\nregularisations: 1\n"
    )
    run.run(target="all")
    solved = run.rows().query("status in ('optimal', 'approximate') and size == 17")
    assert solved.groupby(["formulation", "solver"]).size().to_dict() == {
        ("bipartite", "lemon"): 3,
        ("bipartite", "ortools"): 1,
        ("bipartite", "sinkhorn"): 1,
        ("reduced", "lemon"): 450,
        ("reduced", "ortools"): 450,
    }
    (line,) = run.table("comparison").to_dict("records")
    times = solved.query("formulation == 'reduced'").groupby("solver")["solve_seconds"].mean()
    assert line["ortools_over_lemon"] == pytest.approx(times["ortools"] / times["lemon"])
    systems = run.table("systems")
    assert len(systems) == 3 and systems["max_gap_percent"].notna().all()
    assert {"table_3", "table_4", "table_5"}.isdisjoint(sections(run))
    assert {"parameter", "mean_percent"} <= set(run.table("table_3").columns)


def test_own_data_in_any_format_from_a_path_beside_the_shell(run):
    masses = np.random.default_rng(0).integers(1, 255, (3, 6, 6)).astype(np.uint8)
    maps = run.path / "mine/maps"
    maps.mkdir(parents=True)
    np.save(maps / "a.npy", masses[0])
    np.savetxt(maps / "b.csv", masses[1], delimiter=",", fmt="%d")
    Image.fromarray(masses[2]).save(maps / "c.png")
    (maps / "notes.txt").write_text("Taken on a Tuesday.\n")
    settings = [f"{key}={value}" for key, value in run.config.items() if key != "classes"]
    command = [sys.executable, "-m", "kwflow", "reproduce", "study", "--config", *settings]
    done = subprocess.run(
        [*command, "dataset={path: mine}"],
        cwd=run.path,
        env=run.environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"skipped .*notes\.txt", done.stderr)
    assert "not tested" not in done.stdout
    run.path /= "study"
    expected = [by_pot(masses[i] * 1.0, masses[j] * 1.0, "l1") for i, j in ((0, 1), (0, 2), (1, 2))]
    assert list(run.rows()["distance"]) == pytest.approx(expected, rel=1e-9)
    assert list(run.table("table_2")["pairs"]) == ["3 of 3"]
    assert pd.Index(sections(run))[[0, -2]].tolist() == ["comparison", "claims"]


def test_the_squared_cost_has_its_own_table_and_the_papers_never_see_it(run):
    both = "sizes: [7]\nL: [2]\ngrounds: [l2]\nclasses: [Shapes, WhiteNoise]\npairs: 2\n"
    both += "solvers: [engine, lemon, pot, highs_dual]\nformulations: [reduced]\n"
    configure(run, both + "p: [2, 1]\n")
    output = run.run(target="all")
    assert re.search(r"pot +squared +4 ", output) and "highs_dual gets only p=1" in output
    rows = run.rows()
    squared = rows[rows["p"] == 2]
    assert set(rows["format_version"]) == {3} and set(squared["status"]) == {"optimal"}
    assert squared.groupby("solver")["verified"].sum().to_dict() == {
        "engine": 4,
        "lemon": 4,
        "pot": 0,
    }
    means = squared.groupby(["solver", "class"])["solve_seconds"].mean()
    table = run.table("squared_cost").set_index(["solver", "class"])
    assert list(table["mean_seconds"][means.index]) == pytest.approx(list(means))
    assert len(table) == 3 * 3 and {"comparison", "squared_cost"} <= set(sections(run))
    assert "Empty" in run.table("systems")["note"].item()
    images = Histograms(next(run.path.glob("data/histograms/*/7.*")))
    for _, row in squared.iterrows():
        a, b = (images.image(row["class"], str(row[end])).masses for end in ("first", "second"))
        assert row["distance"] == pytest.approx(w2_by_pot(a, b), rel=1e-9)

    configure(run, both + "p: 2\n")
    assert ", 0 to do" in run.run(target="all")
    assert sections(run)[0] == "squared_cost" and "comparison" not in sections(run)
