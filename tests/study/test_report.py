"""Tables and verdicts, from rows that are made up here or stored by an earlier version."""

import shutil
from itertools import product
from pathlib import Path

import pandas as pd
import pytest

from kwflow import InputError
from kwflow.study import folder, optima
from kwflow.study.report import paper
from kwflow.study.report.claims import catalogue, misprints
from kwflow.study.report.claims.value_claims import arcs_of
from kwflow.study.report.tables import contents, formats
from kwflow.study.runs import journal, rows

VERSION_1 = Path(__file__).with_name("version_1")


def made_up(*changes):
    usual = {
        "dataset": "DOTmark",
        "class": paper.CLASSIC,
        "size": 32,
        "first": "1001",
        "second": "1002",
    }
    usual |= {
        "ground": "l2",
        "L": 0,
        "formulation": "reduced",
        "solver": "lemon",
        "status": "optimal",
        "distance": 1,
    }
    usual |= {
        "solve_seconds": 1,
        "gap": 0,
        "machine": "one",
        "class_pairs": 45,
        "dataset_pairs": 450,
        "nodes": 1,
    }
    made = [usual | change for change in changes]
    made = [{"arcs": arcs_of(row["size"], row["ground"], row["L"])} | row for row in made]
    return rows._tidy(pd.DataFrame(made).reindex(columns=rows.COLUMNS))


def seven(seconds):
    rivals = [
        "opencv",
        "glop_primal",
        "highs_dual",
        "highs_barrier",
        "lemon_cycle_canceling",
        "lemon_cost_scaling",
    ]
    times = dict.fromkeys(rivals, 9) | {"lemon": 1, "highs_dual": seconds}
    return [
        {"formulation": "bipartite", "solver": name, "solve_seconds": time}
        for name, time in times.items()
    ]


def growing(seconds):
    return [
        L1 | {"second": str(n)} | more
        for n in range(10)
        for more in ({}, {"size": 128, "solve_seconds": seconds})
    ]


def with_error(percent):
    return [{"size": 128}, {"size": 128, "L": 3, "distance": 1 + percent / 100}]


L1 = {"size": 64, "ground": "l1"}
SINKHORN = {
    "solver": "stabilised_sinkhorn",
    "formulation": "bipartite",
    "status": "approximate",
    "regularisation": 1,
}
# For each claim: rows as a function of one figure, a figure that fits the claim, and one that does
# not.
EVIDENCE = {
    1: (lambda value: [{}, {"formulation": "bipartite", "distance": value}], 1, 1.0001),
    2: (lambda arcs: [{"arcs": arcs}], 638_692, 638_690),
    3: (seven, 5, 0.5),
    4: (lambda seconds: [L1, L1 | {"formulation": "bipartite", "solve_seconds": seconds}], 100, 10),
    5: (growing, 16, 4),
    6: (with_error, 1.2, 1.4),
    7: (with_error, 0.5, 1.1),
    8: (with_error, 0.7, 0.73),
    9: (lambda seconds: [L1, L1 | {"solver": "ling_okada", "solve_seconds": seconds}], 3, 0.3),
    10: (lambda seconds: [{}, SINKHORN | {"gap": 0.01, "solve_seconds": seconds}], 80, 0.8),
    11: (lambda seconds: [{"size": 512, "L": 10, "solve_seconds": seconds}], 900, 1300),
}


def verdict(runs, number):
    return catalogue.judge(runs)[number - 1].verdict


@pytest.mark.parametrize("number", EVIDENCE)
def test_each_claim_can_hold_and_can_differ(number):
    evidence, fitting, unfitting = EVIDENCE[number]
    assert verdict(made_up(*evidence(fitting)), number) == (
        "reproduced" if number == 2 else "consistent"
    )
    assert verdict(made_up(*evidence(unfitting)), number) == "differs"
    if number != 2:
        assert verdict(made_up({"solver": "engine"}), number) == "not tested"
        for other in ("synthetic", "DOTmark (unverified)"):
            assert (
                verdict(made_up(*evidence(fitting)).assign(dataset=other), number) == "not tested"
            )


def test_the_stored_optima_reproduce_the_error_tables_and_no_others_would():
    names = ("class", "size", "first", "second", "ground", "L", "distance")
    runs = made_up(
        *(dict(zip(names, (*key, value), strict=True)) for key, value in optima.stored().items())
    )
    assert [verdict(runs, number) for number in (6, 7, 8)] == ["reproduced"] * 3
    evidence = misprints.find(runs)[0].evidence
    assert all(
        part in evidence for part in ("8 of the 8", "38 of the 40", "11 of the 40", "2.613 %")
    )
    runs.loc[runs["L"] == 5, "distance"] *= 1.00002
    assert [verdict(runs, number) for number in (7, 8)] == ["differs"] * 2


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"solver": "ortools", "distance": 1 + 1e-7}, r"ortools \(reduced\) gives"),
        (SINKHORN | {"distance": 0.999}, "stabilised_sinkhorn"),
        ({"L": 2, "distance": 1.03}, "not between 0 and the bound"),
        ({"L": 2, "distance": 0.999}, "not between 0 and the bound"),
    ],
)
def test_an_impossible_result_is_named(other, message):
    assert (
        rows.check(
            made_up({}, {"solver": "ortools", "distance": 1 + 1e-9}, SINKHORN | {"distance": 1.5})
        )
        == 2
    )
    with pytest.raises(InputError, match=f"ClassicImages 32x32 1001-1002 l2.*{message}"):
        rows.check(made_up({}, other))


def test_unfinished_pairs_never_give_a_plain_mean():
    stopped = {"second": "1004", "status": "time_limit", "distance": None, "solve_seconds": None}
    runs = made_up({}, {"second": "1003", "solve_seconds": 3, "machine": "another"}, stopped)
    table = contents.build("exact_times", runs)
    for text in (formats.as_csv(table, runs), formats.as_markdown(table), formats.as_latex(table)):
        assert all(
            part in text
            for part in ("2 (2 of 3)", "2 of 3 (time", "sample", "MIXED MACHINES", "0.075")
        )


def test_both_errors_are_given():
    (row,) = contents.build("approximation_error", made_up({}, {"L": 2, "distance": 1.02})).rows
    assert (row["max_error_percent"], row["max_excess_percent"]) == pytest.approx((2 / 1.02, 2))


@pytest.mark.parametrize(
    ("name", "status"), list(product(contents.BUILDERS, ["optimal", "out_of_memory"]))
)
def test_any_subset_gives_a_table_or_says_what_it_lacks(name, status):
    table = contents.build(name, made_up({"ground": "l1", "status": status}))
    assert table.rows or "which this run lacks" in formats.as_markdown(table)


def test_results_of_version_1_open(here):
    shutil.copytree(VERSION_1, "results")
    runs, original = rows.read(folder.RUNS), pd.read_csv(folder.RUNS)
    assert list(runs["distance"]) == pytest.approx(list(original["distance"]), rel=1e-15)
    assert set(original.columns) <= set(runs.columns)
    formats.write_tables(runs)
    times = pd.read_csv("results/tables/exact_times.csv").query(
        "solver == 'lemon' and size == 8 and ground == 'l1'"
    )
    mine = original.query(
        "solver == 'lemon' and size == 8 and ground == 'l1' and formulation == 'reduced'"
    )
    assert times["mean_seconds"].item() == pytest.approx(mine["solve_seconds"].mean())
    stored, lost = journal._read(Path("results/sample.rows"))
    assert (lost, len(stored)) == (0, 4)
    assert {row["distance"] for row in stored} <= set(runs["distance"])


def test_a_newer_version_is_refused_by_name(here):
    pd.read_csv(VERSION_1 / "runs.csv").assign(format_version=folder.FORMAT_VERSION + 1).to_csv(
        "new.csv", index=False
    )
    with pytest.raises(InputError, match=f"new.csv has format version {folder.FORMAT_VERSION + 1}"):
        rows.read(Path("new.csv"))
