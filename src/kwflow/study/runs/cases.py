"""From the configuration to the pairs that each solver gets on each graph, and to the batches."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any, NamedTuple

from kwflow.core import graph
from kwflow.core.geometry.flat import Flat
from kwflow.solvers import registry
from kwflow.solvers.base import formulations_of
from kwflow.study.datasets.base import Dataset
from kwflow.study.datasets.synthetic import CLASSES, Synthetic
from kwflow.study.runs import provenance, timing
from kwflow.study.runs.batch import Batch, Pair
from kwflow.study.runs.code import code_digest
from kwflow.study.runs.config import Config, unknown
from kwflow.wording import duration

Rule = dict[str, Any]  # see `auto` in docs/configuration.md
FAMILIES = (*graph.FORMULATIONS, "squared")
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
    p: int = 1

    @property
    def family(self) -> str:
        """The key of its rules under `auto`."""
        return "squared" if self.p == 2 else self.formulation

    def nodes_and_arcs(self) -> tuple[int, int]:
        shape = self.size, self.size
        return graph.size_of(Flat(shape, self.ground), self.L, self.formulation)

    def seconds(self) -> float:
        """The predicted time for one pair."""
        solving = registry.get(self.solver).seconds(*self.nodes_and_arcs(), self.formulation)
        return LEAST_SECONDS + solving


def chosen_classes(config: Config, dataset: Dataset) -> list[str]:
    """The classes that the configuration names, as the data set calls them."""
    if config["classes"] == "all":
        return list(dataset.ids)
    found = {name: dataset.class_for(name) for name in config["classes"]}
    for name, class_name in found.items():
        if class_name is None:
            raise unknown("class", name, dataset.ids)
    return list(dict.fromkeys(filter(None, found.values())))


def every_pair(config: Config, dataset: Dataset) -> list[Pair]:
    """All pairs of the chosen classes."""
    return _pairs([{"pairs": "all"}], dataset, chosen_classes(config, dataset))


def cells(config: Config) -> Iterator[Cell]:
    """Every solver on every graph that it takes. An L that covers the grid is the exact graph."""
    names = registry.all_solvers() if config["solvers"] == "all" else config["solvers"]
    if 2 in config["p"] and "l2" in config["grounds"]:
        for size, name in product(config["sizes"], names):
            for formulation in formulations_of(registry.get(name), 2):
                yield Cell(name, formulation, size, "l2", None, p=2)
    choices = product(config["sizes"], names, config["formulations"], config["grounds"])
    for size, name, formulation, ground in choices if 1 in config["p"] else ():
        solver = registry.get(name)
        if formulation not in solver.formulations or not solver.handles(ground):
            continue
        if not regularisations(config, name):
            continue
        finite = []
        if (ground, formulation) == ("l2", "reduced"):
            finite = [L for L in sorted(config["L"]) if size - 1 > L]
        for L in [*finite, None]:
            yield Cell(name, formulation, size, ground, L)


def regularisations(config: Config, solver: str) -> list[float | None]:
    """Those with which a solver gets each of its pairs."""
    return config["regularisations"] if registry.get(solver).regularised else [None]


def _fits(rule: Rule, cell: Cell, arcs: int) -> bool:
    """Whether all the conditions of a sampling rule hold for a graph."""
    graph_name = cell.L or "exact"
    return (
        rule.get("from", 0) <= cell.size <= rule.get("size", cell.size)
        and arcs <= rule.get("arcs", arcs)
        and cell.ground in rule.get("grounds", [cell.ground])
        and graph_name in rule.get("L", [graph_name])
    )


def rules_for(config: Config, cell: Cell) -> list[Rule]:
    """The sampling rules that give a graph its pairs."""
    # A solver that was asked for by name gets every case. Among `all`, hopeless ones stay out.
    if config["pairs"] != "auto" and config["solvers"] != "all":
        return [{"pairs": config["pairs"]}]
    by_solver = config["auto"].get(cell.family, {})
    is_own = cell.solver not in registry.built_in()
    keys = [cell.solver, *["own"] * is_own, "other"]
    listed: list[Rule] = next((by_solver[key] for key in keys if key in by_solver), [])
    _, arcs = cell.nodes_and_arcs()
    fitting = [rule for rule in listed if _fits(rule, cell, arcs)]
    if config["pairs"] == "auto":
        return fitting
    return [rule | {"pairs": config["pairs"]} for rule in fitting]


def _pairs(rules: list[Rule], dataset: Dataset, classes: list[str]) -> list[Pair]:
    """The first pairs of each class, as many as any rule asks for."""
    pairs = []
    for class_name in classes:
        everything = list(combinations(dataset.ids[class_name], 2))
        count = 0
        for rule in rules:
            if "of" not in rule or class_name == focus(rule["of"], dataset, classes):
                count = max(count, len(everything) if rule["pairs"] == "all" else rule["pairs"])
        pairs += [(class_name, *pair) for pair in everything[:count]]
    return pairs


def focus(name: str, dataset: Dataset, classes: list[str]) -> str | None:
    """The class that a rule names, or the first one if this run lacks it."""
    return dataset.class_for(name) if dataset.class_for(name) in classes else classes[0]


def _check_classes_of_rules(config: Config, dataset: Dataset) -> None:
    """Refuse a class that neither this data set nor any of ours has."""
    known = list(dict.fromkeys([*dataset.ids, *CLASSES, *Synthetic().ids]))
    for formulation, by_solver in config["auto"].items():
        for solver, rules in by_solver.items():
            for name in (rule["of"] for rule in rules if "of" in rule):
                if name not in known:
                    raise unknown(f"class in auto.{formulation}.{solver}", name, known)


def _shared_pairs(sample: dict[Cell, list[Pair]], pairs: list[Pair]) -> dict[int, list[Pair]]:
    """For each size, the one pair that the rules give to most graphs."""
    votes: dict[int, Counter[Pair]] = {}
    for cell, own in sample.items():
        votes.setdefault(cell.size, Counter(pairs[:1])).update(own)
    return {size: [pair for pair, _ in count.most_common(1)] for size, count in votes.items()}


def _empty_batch(config: Config, cell: Cell, dataset: Dataset, memory_limit: float) -> Batch:
    """All that the batches of one solver on one graph have in common."""
    solver = registry.get(cell.solver)
    nodes, arcs = cell.nodes_and_arcs()
    time_limit = config["limits"]["seconds"]
    return Batch(
        dataset.key,
        **cell._asdict(),
        regularisation=None,
        code=code_digest(solver),
        nodes=nodes,
        arcs=arcs,
        time_limit=time_limit,
        memory_limit=memory_limit,
        megabytes=BASE_MEGABYTES + solver.memory(nodes, arcs) / 1e6,
        seconds=min(cell.seconds(), time_limit),
        skip=solver.skip(nodes, arcs),
        labels={
            "versions": provenance.versions(solver.package),
            "commit": provenance.commit(),
            "timing": timing.WITH_SETUP if solver.times_setup else timing.SOLVE_ALONE,
        },
    )


def _too_slow(cell: Cell, time_limit: float) -> str | None:
    """Why a pair that no rule asks for is not tried."""
    if cell.seconds() <= time_limit:
        return None
    need = duration(cell.seconds())
    return f"not tried: it would take about {need}, and the limit is {time_limit:g} s"


def plan(config: Config, dataset: Dataset, memory_limit: float) -> list[Batch]:
    """Cut all the solves that a configuration asks for into batches of about a minute.

    A solver that is named gets one pair of each graph that its rules pass over. That is a pair
    which other graphs have too, so that their distances and times can be compared.
    """
    _check_classes_of_rules(config, dataset)
    classes = chosen_classes(config, dataset)
    sample = {cell: _pairs(rules_for(config, cell), dataset, classes) for cell in cells(config)}
    shared = _shared_pairs(sample, every_pair(config, dataset))
    batches = []
    for cell, pairs in sample.items():
        if not pairs and config["solvers"] == "all":
            continue
        empty = _empty_batch(config, cell, dataset, memory_limit)
        if not pairs:
            pairs = shared[cell.size]
            empty.skip = empty.skip or _too_slow(cell, empty.time_limit)
        length = max(1, len(pairs) if empty.refusal else int(BATCH_SECONDS / empty.seconds))
        for regularisation in regularisations(config, cell.solver):
            for start in range(0, len(pairs), length):
                own = pairs[start : start + length]
                batches.append(replace(empty, regularisation=regularisation, pairs=own))
    return batches
