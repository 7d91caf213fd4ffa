"""Tables and figures, from rows that are made up here."""

import csv
import io
import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
from made_up_rows import BIPARTITE, made_up, on_pairs, stored_optima

from kwflow.study.report import outputs, paper
from kwflow.study.report.figures import saving
from kwflow.study.report.pages import publish
from kwflow.study.report.tables import contents, formats
from kwflow.study.report.tables.latex import as_latex
from kwflow.study.runs import rows


@pytest.fixture(scope="module")
def whole():
    return stored_optima(solver="engine", verified=True, build_seconds=0, check_seconds=0)


def in_all_formats(table):
    return formats.as_csv(table), formats.as_markdown(table), as_latex(table)


def grid_of(name, runs):
    (part,) = contents.build(name, runs).parts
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
    assert errors[2][3:7] == ["1 [1.153]", "0.487 [0.486] (a)", "0.121 [0.121]", "0.447 [0.447]"]
    assert errors[3][2] == "3,867,644 [16,117,244] (b)"

    by_class = grid_of("table_4", whole)
    assert [row[0] for row in by_class] == [*paper.CLASS_ERRORS, "bound"]
    assert by_class[8][1:3] == ["2.683 [2.670] (b)(c)", "1.168 [1.168]"]
    assert {row[5] for row in by_class[:-1]} == {"135 of 135"}

    large = grid_of("table_5", whole)
    assert [row[1] for row in large] == ["2", "3", "5", "10"] * 2
    assert large[5][4] == "1 [148.0]"


def test_each_figure_that_differs_is_marked_and_explained_under_its_table(whole):
    for name in ("table_3", "table_4"):
        (part,) = contents.build(name, whole).parts
        errors = [column for column, head in enumerate(part.head) if head != "runtime (s)"]
        for cell in (line[column] for line in part.body for column in errors):
            if found := re.fullmatch(r"(\S+) \[(\S+)\] ?(.*)", cell):
                assert (found[1] != found[2]) == bool(found[3]), cell
    one_unit, differs, above, last_row = part.footnotes
    assert "1.146497 %" in one_unit and "counts as a match" in one_unit
    assert "Shapes 1004 and 1007 at 32x32, where F_L is 4.2163517 and F is 4.1061831" in differs
    assert "above the bound of 2.675 %" in above and "2.613 %" in above
    assert "maximum in place of the bound" in last_row
    assert ",2.68299" in formats.as_csv(contents.build("table_4", whole))


def test_each_solver_has_a_table_of_its_own_with_its_own_legend():
    runs = made_up(
        {"solver": "engine"},
        {"solve_seconds": 2},
        {"solver": "ling_okada", "ground": "l1", "timing": "with set-up"},
    )
    table = contents.build("table_2", runs)
    assert [part.title.split()[0] for part in table.parts] == ["LEMON", "kwflow", "Tree-EMD"]
    assert [[line[3:5] for line in part.body] for part in table.parts] == [
        [["l2", "2*"]],
        [["l2", "1*"]],
        [["l1", "1*"]],
    ]
    assert all("A star" in part.legend for part in table.parts)
    assert ["own graph" in part.legend for part in table.parts] == [False, False, True]
    assert as_latex(table).count(r"\begin{table}") == 3


def test_the_rows_are_the_sizes_and_values_of_L_of_the_run_in_ascending_order():
    graphs = [{"size": size, "L": L} for size in (48, 32, 5) for L in (7, 0, 3) if size - 1 > L]
    runs = made_up(*(graph | {"class": paper.CAUCHY} for graph in graphs))
    sizes = ["5x5", "32x32", "48x48"]
    assert [row[0] for row in grid_of("table_2", runs)] == sizes
    assert [row[:2] for row in grid_of("table_3", runs)][:5] == [
        ["5x5", "L=3"],
        ["5x5", "L=4 (exact)"],
        ["32x32", "L=3"],
        ["32x32", "L=7"],
        ["32x32", "L=31 (exact)"],
    ]
    by_class = contents.build("table_4", runs)
    assert by_class.columns == ["class", "L=3_percent", "L=7_percent", "instances"]
    assert by_class.rows[0]["instances"] == "3 of 135; 2 of 90"
    assert [row[:2] for row in grid_of("table_5", runs)] == [
        [size, L] for size in sizes for L in "37" if (size, L) != ("5x5", "7")
    ]


def test_a_mean_over_a_sample_weighs_the_classes_equally():
    others = [{"class": name, "solve_seconds": 10} for name in ("Shapes", "LogGRF", "GRFrough")]
    runs = made_up(*on_pairs(45, {"solve_seconds": 2}), *others)
    assert contents.build("exact_times", runs).rows[0]["mean_seconds"] == pytest.approx(8)
    assert grid_of("table_2", runs)[0][4] == "8*"
    assert grid_of("comparison", runs)[0][3] == "8* n=48"
    every_pair = contents.build("exact_times", runs.assign(dataset_pairs=48)).rows[0]
    assert every_pair["mean_seconds"] == pytest.approx(120 / 48)
    assert every_pair["std_seconds"] == pytest.approx(runs["solve_seconds"].std())


def test_the_comparison_has_a_line_for_each_row_of_the_paper(whole):
    (part,) = contents.build("comparison", whole).parts
    assert part.head == ["size", "graph", "paper (s)", "engine (s)"]
    lines = {tuple(line[:2]): line[2:] for line in part.body}
    assert sum(bool(printed) for printed, _ in lines.values()) == 13 + 4 + 8
    assert lines["128x128", "l2, L=3"] == ["0.748 n=450", "1 n=450"]
    assert lines["256x256", "l2, L=3, Cauchy"] == ["8.7 n=45", "1 n=45"]


def test_the_comparison_divides_times_only_within_one_run():
    first = on_pairs(3, {"solve_seconds": 8}, {"solver": "engine", "solve_seconds": 2})
    second = on_pairs(5, {"solve_seconds": 3}, {"solver": "ortools", "solve_seconds": 30})
    runs = rows.joined([made_up(*first), made_up(*second)])
    table = contents.build("comparison", runs)
    (line,) = csv.DictReader(formats.as_csv(table).splitlines())
    figures = {
        "lemon_seconds": 3,
        "lemon_pairs": 5,
        "engine_pairs": 3,
        "ortools_over_lemon": 10,
        "lemon_over_engine": 4,
        "lemon_over_engine_pairs": 3,
    }
    assert {column: float(line[column]) for column in figures} == pytest.approx(figures)
    assert table.parts[0].body[0][3:6] == ["3* n=5 (a)", "30* n=5 (a)", "2* n=3"]
    assert "run 2" in table.parts[0].footnotes[0]
    assert contents.build("exact_times", runs).rows[1]["mean_seconds"] == pytest.approx(3)


def test_a_line_joins_only_means_over_the_same_pairs():
    def solves(size, pairs, seconds):
        return on_pairs(pairs, {"size": size, "solve_seconds": seconds})

    slow_second_pair = {"size": 32, "second": "1003", "solve_seconds": 100}
    another_class = {"size": 128, "class": "Shapes", "solve_seconds": 7}
    runs = made_up(*solves(32, 1, 1), slow_second_pair, *solves(64, 1, 4), another_class)
    line, apart = saving.draw("scaling", runs, None).axes[0].lines
    assert line.get_xydata().tolist() == [[32, 1], [64, 4]]
    assert (apart.get_xydata().tolist(), apart.get_linestyle()) == ([[128, 7]], "None")


@pytest.mark.parametrize("LS", [[], [2], [2, 3, 5, 10]])
def test_the_titles_of_the_graphs_are_whole(LS):
    runs = made_up({"ground": "l1"}, *({"L": L} for L in LS))
    figure = saving.draw("graphs", runs, None)
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == 1 + len(LS)
    for axes in figure.axes:
        corners = axes.title.get_window_extent().corners()
        assert figure.bbox.count_contains(corners) == 4


def test_both_errors_are_given():
    (row,) = contents.build("approximation_error", made_up({}, {"L": 2, "distance": 1.02})).rows
    assert (row["max_error_percent"], row["max_excess_percent"]) == pytest.approx((2 / 1.02, 2))


@pytest.mark.parametrize(
    ("name", "status"), list(product(contents.BUILDERS, ["optimal", "out_of_memory"]))
)
def test_any_subset_gives_a_table_or_says_what_it_lacks(name, status):
    table = contents.build(name, made_up({"ground": "l1", "status": status}))
    assert table.rows or all("which this run lacks" in text for text in in_all_formats(table))


@pytest.mark.parametrize("name", outputs.DATA_TABLES)
def test_an_empty_csv_has_the_columns_of_a_full_one(name, whole):
    full = contents.build(name, pd.concat([whole, made_up(BIPARTITE)], ignore_index=True))
    lacking = made_up({"ground": "l1"} | (BIPARTITE if name != "systems" else {}))
    header = formats.as_csv(contents.build(name, lacking)).splitlines()[0].split(",")
    assert len(header) > 4
    assert set(header) - {"note", "dataset", "machine"} <= set(full.columns)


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
    assert figure.axes[0].get_title() == "6x6, resampled"
    assert "only the rows at 6x6 are derived" in notice and "model for: POT" in notice
    notice = saving.draw("ling_okada", runs, None).get_supxlabel()
    assert "resampling" not in notice and "POT" not in notice


def test_the_published_rows_rebuild_the_published_tables(whole, here, command):
    formats.write_tables(whole)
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
    published = rows.read(Path(__file__).parents[2] / publish.ROWS)
    tables = [contents.build(name, runs) for name in outputs.TABLES for runs in (whole, published)]
    tables.append(contents.build("error_by_class", odd.assign(dataset="own images")))
    start = r"\documentclass[a4paper]{article}\usepackage[margin=2.5cm]{geometry}\begin{document}"
    body = "\\clearpage\n".join(map(as_latex, tables))
    assert not re.search(r"\\(tiny|scriptsize)", body)
    Path("all.tex").write_text(start + body + r"\end{document}")
    log = subprocess.run(["pdflatex", "-halt-on-error", "all"], capture_output=True, check=True)
    assert re.findall("Overfull.*|too large.*", log.stdout.decode()) == []
