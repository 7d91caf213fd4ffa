"""From the configuration to the batches of a run."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any, NamedTuple

from kwflow.core import graph
from kwflow.core.ground import Metric
from kwflow.solvers import registry
from kwflow.study.datasets.base import Dataset
from kwflow.study.runs import provenance
from kwflow.study.runs.batch import Batch, Pair
from kwflow.study.runs.config import Config, unknown

BATCH_SECONDS = 60
BASE_MEGABYTES = 400  # the interpreter and the libraries
LEAST_SECONDS = 0.004  # reading, checking and storing one solve


class Cell(NamedTuple):
    solver: str
    formulation: str
    size: int
    ground: str
    L: int | None


def chosen_classes(config: Config, dataset: Dataset) -> list[str]:
    if config["classes"] == "all":
        return list(dataset.ids)
    found = {name: dataset.class_for(name) for name in config["classes"]}
    for name, class_name in found.items():
        if class_name is None:
            raise unknown("class", name, dataset.ids)
    return list(dict.fromkeys(filter(None, found.values())))


def _cells(config: Config) -> Iterator[Cell]:
    names = registry.all_solvers() if config["solvers"] == "all" else config["solvers"]
    for size, name, formulation, ground in product(
        config["sizes"], names, config["formulations"], config["grounds"]
    ):
        solver = registry.get(name)
        if formulation in solver.formulations and solver.handles(ground):
            finite = sorted(config["L"]) if (ground, formulation) == ("l2", "reduced") else []
            yield from (
                Cell(name, formulation, size, ground, L)
                for L in [*(L for L in finite if size - 1 > L), None]
            )


def _pairs(
    config: Config, cell: Cell, arcs: int, dataset: Dataset, classes: list[str]
) -> list[Pair]:
    rules = config["auto"][cell.formulation]
    fitting: list[dict[str, Any]] = [
        rule
        for rule in rules.get(cell.solver, rules.get("other", []))
        if rule.get("from", 0) <= cell.size <= rule.get("size", cell.size)
        and arcs <= rule.get("arcs", arcs)
        if cell.ground in rule.get("grounds", [cell.ground])
        and (cell.L or "exact") in rule.get("L", [cell.L or "exact"])
    ]
    if config["pairs"] != "auto":
        # A solver that was asked for by name gets every case. Among `all`, the hopeless ones stay out.
        fitting = [
            rule | {"pairs": config["pairs"]}
            for rule in (fitting if config["solvers"] == "all" else [{}])
        ]
    pairs = []
    for class_name in classes:
        everything = list(combinations(dataset.ids[class_name], 2))
        counts = [
            len(everything) if rule["pairs"] == "all" else rule["pairs"]
            for rule in fitting
            if "of" not in rule or class_name == _focus(rule["of"], dataset, classes)
        ]
        pairs += [(class_name, *pair) for pair in everything[: max(counts, default=0)]]
    return pairs


def _focus(name: str, dataset: Dataset, classes: list[str]) -> str | None:
    """The class that a rule names, or the first one if this run lacks it."""
    return dataset.class_for(name) if dataset.class_for(name) in classes else classes[0]


def plan(config: Config, dataset: Dataset, memory_limit: float) -> list[Batch]:
    classes, batches = chosen_classes(config, dataset), []
    for cell in _cells(config):
        nodes, arcs = graph.size_of(
            (cell.size, cell.size), Metric(cell.ground), cell.L, cell.formulation
        )
        pairs, solver = _pairs(config, cell, arcs, dataset, classes), registry.get(cell.solver)
        if not pairs:
            continue
        whole = Batch(
            dataset.key,
            *cell,
            regularisation=None,
            code=provenance.code_digest(solver, solver.package),
            nodes=nodes,
            arcs=arcs,
            time_limit=config["limits"]["seconds"],
            memory_limit=memory_limit,
            megabytes=BASE_MEGABYTES + solver.memory(nodes, arcs) / 1e6,
            seconds=min(
                LEAST_SECONDS + solver.seconds(nodes, arcs, cell.formulation),
                config["limits"]["seconds"],
            ),
            skip=solver.skip(nodes, arcs),
            labels={"versions": provenance.versions(solver.package), "commit": provenance.commit()},
        )
        length = len(pairs) if whole.refusal else max(1, int(BATCH_SECONDS / whole.seconds))
        for regularisation, start in product(
            config["regularisations"] if solver.regularised else [None],
            range(0, len(pairs), length),
        ):
            batches.append(
                replace(whole, regularisation=regularisation, pairs=pairs[start : start + length])
            )
    return batches
