"""From the configuration to the batches of a run."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any, NamedTuple

from kwflow.core import graph
from kwflow.core.ground import Metric
from kwflow.solvers import registry
from kwflow.study.datasets.base import Dataset
from kwflow.study.runs import provenance, timing
from kwflow.study.runs.batch import Batch, Pair
from kwflow.study.runs.config import Config, unknown

Rule = dict[str, Any]  # see `auto` in docs/configuration.md
BATCH_SECONDS = 60
BASE_MEGABYTES = 400  # the interpreter and the libraries
LEAST_SECONDS = 0.004  # reading, checking and storing one solve


class Cell(NamedTuple):
    """One solver on one graph."""

    solver: str
    formulation: str
    size: int
    ground: str
    L: int | None

    def nodes_and_arcs(self) -> tuple[int, int]:
        shape = self.size, self.size
        return graph.size_of(shape, Metric(self.ground), self.L, self.formulation)


def chosen_classes(config: Config, dataset: Dataset) -> list[str]:
    """The classes that the configuration names, as the data set calls them."""
    if config["classes"] == "all":
        return list(dataset.ids)
    found = {name: dataset.class_for(name) for name in config["classes"]}
    for name, class_name in found.items():
        if class_name is None:
            raise unknown("class", name, dataset.ids)
    return list(dict.fromkeys(filter(None, found.values())))


def _cells(config: Config) -> Iterator[Cell]:
    """Every solver on every graph that it takes. An L that covers the grid is the exact graph."""
    names = registry.all_solvers() if config["solvers"] == "all" else config["solvers"]
    choices = product(config["sizes"], names, config["formulations"], config["grounds"])
    for size, name, formulation, ground in choices:
        solver = registry.get(name)
        if formulation not in solver.formulations or not solver.handles(ground):
            continue
        finite = []
        if (ground, formulation) == ("l2", "reduced"):
            finite = [L for L in sorted(config["L"]) if size - 1 > L]
        for L in [*finite, None]:
            yield Cell(name, formulation, size, ground, L)


def _fits(rule: Rule, cell: Cell, arcs: int) -> bool:
    """Whether all the conditions of a sampling rule hold for a graph."""
    graph_name = cell.L or "exact"
    return (
        rule.get("from", 0) <= cell.size <= rule.get("size", cell.size)
        and arcs <= rule.get("arcs", arcs)
        and cell.ground in rule.get("grounds", [cell.ground])
        and graph_name in rule.get("L", [graph_name])
    )


def _rules_for(config: Config, cell: Cell, arcs: int) -> list[Rule]:
    """The sampling rules that give a graph its pairs."""
    by_solver = config["auto"][cell.formulation]
    own = by_solver.get(cell.solver, by_solver.get("other", []))
    fitting = [rule for rule in own if _fits(rule, cell, arcs)]
    if config["pairs"] == "auto":
        return fitting
    # A solver that was asked for by name gets every case. Among `all`, hopeless ones stay out.
    if config["solvers"] != "all":
        return [{"pairs": config["pairs"]}]
    return [rule | {"pairs": config["pairs"]} for rule in fitting]


def _pairs(rules: list[Rule], dataset: Dataset, classes: list[str]) -> list[Pair]:
    """The first pairs of each class, as many as any rule asks for."""
    pairs = []
    for class_name in classes:
        everything = list(combinations(dataset.ids[class_name], 2))
        count = 0
        for rule in rules:
            if "of" not in rule or class_name == _focus(rule["of"], dataset, classes):
                count = max(count, len(everything) if rule["pairs"] == "all" else rule["pairs"])
        pairs += [(class_name, *pair) for pair in everything[:count]]
    return pairs


def _focus(name: str, dataset: Dataset, classes: list[str]) -> str | None:
    """The class that a rule names, or the first one if this run lacks it."""
    return dataset.class_for(name) if dataset.class_for(name) in classes else classes[0]


def _empty_batch(config: Config, cell: Cell, dataset: Dataset, memory_limit: float) -> Batch:
    """All that the batches of one solver on one graph have in common."""
    solver = registry.get(cell.solver)
    nodes, arcs = cell.nodes_and_arcs()
    time_limit = config["limits"]["seconds"]
    seconds = LEAST_SECONDS + solver.seconds(nodes, arcs, cell.formulation)
    return Batch(
        dataset.key,
        *cell,
        regularisation=None,
        code=provenance.code_digest(solver, solver.package),
        nodes=nodes,
        arcs=arcs,
        time_limit=time_limit,
        memory_limit=memory_limit,
        megabytes=BASE_MEGABYTES + solver.memory(nodes, arcs) / 1e6,
        seconds=min(seconds, time_limit),
        skip=solver.skip(nodes, arcs),
        labels={
            "versions": provenance.versions(solver.package),
            "commit": provenance.commit(),
            "timing": timing.WITH_SETUP if solver.times_setup else timing.SOLVE_ALONE,
        },
    )


def plan(config: Config, dataset: Dataset, memory_limit: float) -> list[Batch]:
    """Cut all the solves that a configuration asks for into batches of about a minute."""
    classes = chosen_classes(config, dataset)
    batches = []
    for cell in _cells(config):
        _, arcs = cell.nodes_and_arcs()
        pairs = _pairs(_rules_for(config, cell, arcs), dataset, classes)
        if not pairs:
            continue
        empty = _empty_batch(config, cell, dataset, memory_limit)
        length = len(pairs) if empty.refusal else max(1, int(BATCH_SECONDS / empty.seconds))
        is_regularised = registry.get(cell.solver).regularised
        for regularisation in config["regularisations"] if is_regularised else [None]:
            for start in range(0, len(pairs), length):
                own = pairs[start : start + length]
                batches.append(replace(empty, regularisation=regularisation, pairs=own))
    return batches
