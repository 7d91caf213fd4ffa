"""Rows of a run that never happened, for the tests of the report."""

from functools import cache

import pandas as pd

from kwflow.study import optima
from kwflow.study.report import paper, views
from kwflow.study.runs import rows

USUAL = {
    "dataset": "DOTmark",
    "class": paper.CLASSIC,
    "size": 32,
    "first": "1001",
    "second": "1002",
    "ground": "l2",
    "L": 0,
    "formulation": "reduced",
    "solver": "lemon",
    "status": "optimal",
    "distance": 1,
    "solve_seconds": 1,
    "gap": 0,
    "machine": "one",
    "class_pairs": 45,
    "dataset_pairs": 450,
    "nodes": 1,
    "format_version": 2,
    "timing": "solve alone",
    "run": 1,
}
L1 = {"size": 64, "ground": "l1"}
BIPARTITE = {"formulation": "bipartite"}
SINKHORN = BIPARTITE | {
    "solver": "stabilised_sinkhorn",
    "status": "approximate",
    "regularisation": 1,
}
arcs_of = cache(views.arcs_of)


def made_up(*changes):
    made = [USUAL | change for change in changes]
    made = [{"arcs": arcs_of(row["size"], row["ground"], row["L"])} | row for row in made]
    return rows._tidy(pd.DataFrame(made).reindex(columns=[*rows.COLUMNS, rows.RUN]))


def on_pairs(count, *changes):
    return [change | {"second": str(1002 + n)} for n in range(count) for change in changes]


def stored_optima(**change):
    """The proved distances of all the paper's instances, with made-up times."""
    names = ("class", "size", "first", "second", "ground", "L", "distance")
    instances = [(*instance, value) for instance, value in optima.stored().items()]
    return made_up(*(dict(zip(names, row, strict=True)) | change for row in instances))
