"""Tables and figures, from rows that are made up here."""

import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import pytest
from made_up_rows import BIPARTITE, made_up, on_pairs, stored_optima

from kwflow.study.report import outputs, paper
from kwflow.study.report.figures import saving
from kwflow.study.report.pages import publish
from kwflow.study.report.tables import contents, formats
from kwflow.study.report.tables.latex import as_latex


@pytest.fixture(scope="module")
def whole():
    return stored_optima(solver="engine", verified=True, build_seconds=0, check_seconds=0)


def in_all_formats(table):
    return formats.as_csv(table), formats.as_markdown(table), as_latex(table)


def grid_of(name, runs):
    (part,) = contents.build(name, runs).parts().values()
    return part.grid()[1:]


@pytest.mark.parametrize("name", ["exact_times", "table_2"])
def test_unfinished_pairs_never_give_a_plain_mean(name):
    stopped = {"second": "1004", "status": "time_limit", "distance": None, "solve_seconds": None}
    runs = made_up({}, {"second": "1003", "solve_seconds": 3, "machine": "another"}, stopped)
    for text in in_all_formats(contents.build(name, runs)):
        assert all(part in text for part in ("2 (2 of 3)", "(time", "MIXED MACHINES"))


@pytest.mark.parametrize("name", ["exact_times", "table_2"])
@pytest.mark.parametrize("pairs", [449, 450])
def test_the_papers_figure_stands_only_beside_one_for_its_instances(name, pairs):
    text = formats.as_markdown(contents.build(name, made_up(*on_pairs(pairs, {}))))
    assert ("0.075" in text) == (pairs == 450)
    assert ("sample" in text) == (pairs < 450)


def test_the_tables_have_the_papers_rows_and_columns(whole):
    times = grid_of("table_2", whole)
    assert [(row[0], row[3]) for row in times] == [
        (f"{size}x{size}", ground) for size, ground in product(paper.SIZES, ("l1", "linf", "l2"))
    ]
    assert times[9][1:] == [
        "65,536",
        "261,120",
        "l1",
        "1 [6.7]",
        "0 [3.0]",
        "1 [23.7]",
        "450 of 450",
    ]

    errors = grid_of("table_3", whole)
    assert [row[1] for row in errors] == ["L=2", "L=3", "L=5", "L=10", "L=127 (exact)"]
    assert errors[2][3:7] == ["1 [1.153]", "0.487 [0.486]", "0.121 [0.121]", "0.447 [0.447]"]
    assert errors[3][2] == "3,867,644 [16,117,244]"

    by_class = grid_of("table_4", whole)
    assert [row[0] for row in by_class] == [*paper.CLASS_ERRORS, "bound"]
    assert by_class[8][1:3] == ["2.683 [2.670]", "1.168 [1.168]"]
    assert {row[5] for row in by_class[:-1]} == {"135 of 135"}

    large = grid_of("table_5", whole)
    assert [row[1] for row in large] == ["2", "3", "5", "10"] * 2
    assert large[5][4] == "1 [148.0]"


def test_each_solver_has_a_table_of_its_own_and_the_papers_comes_first():
    table = contents.build("table_2", made_up({"solver": "engine"}, {"solve_seconds": 2}))
    parts = table.parts()
    assert list(parts) == ["LEMON network simplex", "kwflow engine"]
    assert [part.grid()[3][4] for part in parts.values()] == ["2*", "1*"]
    assert as_latex(table).count(r"\begin{table}") == 2


def test_other_sizes_and_values_of_L_take_the_place_of_the_papers():
    runs = made_up({"size": 20}, {"size": 20, "L": 4, "distance": 1.001})
    assert [row[1] for row in grid_of("table_3", runs)] == ["L=4", "L=19 (exact)"]
    assert grid_of("table_4", runs)[0] == ["ClassicImages", "0.100*", "1 of 45"]


def test_both_errors_are_given():
    (row,) = contents.build("approximation_error", made_up({}, {"L": 2, "distance": 1.02})).rows
    assert (row["max_error_percent"], row["max_excess_percent"]) == pytest.approx((2 / 1.02, 2))


@pytest.mark.parametrize(
    ("name", "status"), list(product(contents.BUILDERS, ["optimal", "out_of_memory"]))
)
def test_any_subset_gives_a_table_or_says_what_it_lacks(name, status):
    table = contents.build(name, made_up({"ground": "l1", "status": status}))
    assert table.rows or all("which this run lacks" in text for text in in_all_formats(table))


def test_times_of_two_format_versions_are_not_averaged():
    old = {"second": "1003", "solve_seconds": 9, "format_version": 1, "timing": None}
    (row,) = contents.build("exact_times", made_up({}, old)).rows
    assert row["mean_seconds"] == 1
    assert "building of its own graph" in formats.as_markdown(
        contents.build("table_2", made_up(old))
    )


def test_a_figure_shows_and_mentions_only_what_it_has():
    small = [{"size": 6, "derived": True, "solver": name} for name in ("lemon", "pot", "opencv")]
    large = [{"solver": "lemon"}, {"solver": "pot", "timing": "with set-up"}]
    tree = [{"ground": "l1", "solver": name} for name in ("lemon", "ling_okada")]
    runs = made_up(*(BIPARTITE | row for row in small + large), *tree)
    figure = saving.draw("solvers", runs, None)
    assert [len(axes.get_yticks()) for axes in figure.axes] == [3, 2]
    notice = " ".join(figure.get_supxlabel().split())
    assert "resampling: size 6" in notice and "model for: POT" in notice
    notice = saving.draw("ling_okada", runs, None).get_supxlabel()
    assert "resampling" not in notice and "POT" not in notice


def test_the_published_rows_rebuild_the_published_tables(whole, here, command):
    formats.write_tables(whole)
    for name in outputs.FIGURES:
        outputs.figure(name, "png").parent.mkdir(exist_ok=True)
        outputs.figure(name, "png").touch()
    publish.write(whole, "checkout")
    status, output, errors = command("report", f"checkout/{publish.ROWS}", "-o", "again")
    assert status == 0, errors
    assert "holds in part 2" in output
    for path in outputs.everything():
        if "tables" in path.parts:
            assert ("again" / path).read_text() == path.read_text()
    assert Path("again/results/report.html").exists()
    page = Path("checkout/docs/reproduction.md").read_text()
    assert formats.markdown_grids(contents.build("table_4", whole)) in page


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_and_fits_the_page(whole, here):
    odd = made_up({"class": "a_b & 5% {c}"}, {"class": "a_b & 5% {c}", "L": 2})
    tables = [contents.build(name, whole) for name in outputs.TABLES]
    tables.append(contents.build("error_by_class", odd.assign(dataset="own images")))
    start = r"\documentclass[a4paper]{article}\usepackage[margin=2.5cm]{geometry}\begin{document}"
    body = "\\clearpage\n".join(map(as_latex, tables))
    Path("all.tex").write_text(start + body + r"\end{document}")
    log = subprocess.run(["pdflatex", "-halt-on-error", "all"], capture_output=True, check=True)
    assert re.findall("Overfull.*|too large.*", log.stdout.decode()) == []
