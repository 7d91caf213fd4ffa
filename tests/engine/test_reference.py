"""Distances between real DOTmark images that other programs computed."""

import csv
from functools import cache

import pytest

import kwflow
from kwflow.study import optima
from kwflow.study.datasets.base import DOTMARK


def reference_rows(path, size):
    with path.open() as file:
        return [row for row in csv.DictReader(file) if int(row["size"]) == size]


def check(dotmark, rows, solver):
    image = cache(dotmark.image)
    assert rows
    for row in rows:
        a, b = (image(row["class"], row[end], int(row["size"])) for end in ("first", "second"))
        assert a.label == b.label == DOTMARK
        solution = kwflow.solve(
            a.masses, b.masses, ground=row["ground"], L=int(row["L"] or 0) or None, solver=solver
        )
        assert solution.distance == pytest.approx(float(row["distance"]), rel=1e-8), row
        assert solution.potential is None or solution.verify()


@pytest.mark.parametrize(
    "size", [32, 64, *(pytest.param(size, marks=pytest.mark.slow) for size in (128, 256, 512))]
)
def test_the_engine_matches_every_row(dotmark, reference_file, size):
    check(dotmark, reference_rows(reference_file, size), "engine")


@pytest.mark.parametrize("solver", ["lemon", "ortools", "pot", "ling_okada"])
def test_other_solvers_match_a_sample(dotmark, reference_file, solver):
    graphs = {"pot": {"l1", "l2"}, "ling_okada": {"l1"}}.get(solver, {"l1", "linf", "l22", "l23"})
    check(
        dotmark,
        [r for r in reference_rows(reference_file, 32) if r["ground"] + r["L"] in graphs][::33],
        solver,
    )


@pytest.mark.parametrize(("size", "every"), [(32, 400), (64, 900), (128, 1500), (256, 500)])
def test_a_handful_of_the_stored_optima(dotmark, size, every):
    """These need only the images."""
    check(dotmark, reference_rows(optima.STORED, size)[7::every], "engine")


def test_the_stored_optima_match(reference_file):
    comparison = optima.compare(reference_file, 1e-8)
    assert not comparison.differing
    assert comparison.agreeing >= 860
