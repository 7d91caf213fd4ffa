"""What a run says before it starts: what it will solve, and what it leaves out."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from kwflow.core.geometry.flat import GROUNDS
from kwflow.solvers import registry
from kwflow.solvers.base import formulations_of
from kwflow.study import progress
from kwflow.study.datasets.base import Dataset
from kwflow.study.runs import cases
from kwflow.study.runs.batch import Batch
from kwflow.study.runs.cases import FAMILIES, Cell
from kwflow.study.runs.config import Config
from kwflow.wording import counted, duration

Sample = Mapping[Cell, int]  # how many pairs each graph gets


def describe(
    config: Config, dataset: Dataset, batches: Mapping[str, Batch], cores: int, given: list[str]
) -> str:
    """The plan of a run. `given` is what followed --config on its command line."""
    pairs: dict[Cell, set] = {cell: set() for cell in cases.cells(config)}
    for batch in batches.values():
        pairs[_cell_of(batch)].update(batch.pairs)
    sample = {cell: len(own) for cell, own in pairs.items()}
    whole = len(cases.every_pair(config, dataset))
    lines = [
        _headline(dataset, batches, cores),
        "",
        f"Pairs for each graph, of {whole:,}, by the side of the images:",
        *_aligned(_pairs_by_solver_and_size(config, batches, sample)),
        *_paragraph(_remarks(config, dataset, sample)),
        *_paragraph(_not_tried(batches, sample)),
        *_paragraph(_left_out(config, sample, whole, given)),
        "",
    ]
    return "\n".join(lines)


def _cell_of(batch: Batch) -> Cell:
    return Cell(batch.solver, batch.formulation, batch.size, batch.ground, batch.L, batch.p)


def _paragraph(lines: Iterable[str]) -> list[str]:
    """The lines after an empty one, if there are any."""
    listed = list(lines)
    return ["", *listed] if listed else []


def _headline(dataset: Dataset, batches: Mapping[str, Batch], cores: int) -> str:
    """Which data the run has, how much is left to solve, and how long that may take."""
    total = sum(len(batch.pairs) for batch in batches.values())
    left = progress.work_left(batches)
    line = f"{dataset.description}: {total:,} solves in all, {left.solves:,} to do"
    if left.solves:
        seconds = progress.seconds_left(left, left, 0, cores)
        line += f", roughly {duration(seconds)} on {counted(cores, 'core')}"
    return line


def _pairs_by_solver_and_size(
    config: Config, batches: Mapping[str, Batch], sample: Sample
) -> list[list[str]]:
    """A table with a row for each solver and kind of graph. Those that are not tried stay out."""
    sizes = sorted(config["sizes"])
    by_row: dict[tuple[str, str], dict[str, Batch]] = defaultdict(dict)
    for name, batch in batches.items():
        if not batch.refusal:
            by_row[_cell_of(batch).family, batch.solver][name] = batch
    table = [["solver", "graphs", *map(str, sizes), "time left"]]
    for family, solver in sorted(by_row, key=lambda row: (FAMILIES.index(row[0]), row)):
        own = by_row[family, solver]
        spans = [
            _span({sample[_cell_of(batch)] for batch in own.values() if batch.size == size})
            for size in sizes
        ]
        left = progress.work_left(own)
        table.append([solver, family, *spans, duration(left.seconds) if left.solves else "-"])
    return table


def _span(counts: set[int]) -> str:
    """One number, or the least and the most where the graphs of a size differ."""
    ends = sorted({min(counts), max(counts)}) if counts else []
    return "-".join(map(str, ends)) or "-"


def _aligned(table: list[list[str]]) -> Iterator[str]:
    """Two columns of names flush left, and then the figures flush right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        names = map(str.ljust, row[:2], widths[:2])
        figures = map(str.rjust, row[2:], widths[2:])
        yield "  " + "  ".join([*names, *figures])


def _remarks(config: Config, dataset: Dataset, sample: Sample) -> Iterator[str]:
    """What the configuration asks for, and cannot have as it is written."""
    if config["solvers"] != "all":
        for name in config["solvers"]:
            if not any(cell.solver == name for cell in sample):
                yield f"{name} gets nothing: it {_needs(config, name)}."
            elif 2 in config["p"] and not formulations_of(registry.get(name), 2):
                yield f"{name} gets only p=1, since it does not take p=2."
    if 2 in config["p"] and config["grounds"] != ["l2"]:
        lacking_l2 = "" if "l2" in config["grounds"] else ", which `grounds` lacks"
        yield f"p=2 is solved only for the ground l2{lacking_l2}."
    if any((cell.ground, cell.formulation) == ("l2", "reduced") for cell in sample):
        for size in sorted(config["sizes"]):
            covering = [str(L) for L in sorted(config["L"]) if size - 1 <= L]
            if covering:
                yield f"At size {size}, L={', '.join(covering)} gives the exact graph."
    classes = cases.chosen_classes(config, dataset)
    rules = [rule for cell in sample for rule in cases.rules_for(config, cell)]
    named = {rule["of"] for rule in rules if "of" in rule}
    lacking = sorted(name for name in named if dataset.class_for(name) not in classes)
    if lacking:
        yield f"The rules for {' and '.join(lacking)}, which this run lacks, take {classes[0]}."


def why_empty(config: Config) -> str:
    """Why a configuration gives no solve at all."""
    if config["p"] == [2] and "l2" not in config["grounds"]:
        return "p=2 needs the ground l2"
    if config["solvers"] == "all":
        return "no rule under `auto` fits these sizes and grounds; name the solvers"
    reasons = [f"{name} {_needs(config, name)}" for name in config["solvers"]]
    return "; ".join(reasons) if next(cases.cells(config), None) is None else "there is no pair"


def _needs(config: Config, name: str) -> str:
    """What a solver needs of the configuration, in order to get any graph."""
    solver = registry.get(name)
    if config["p"] == [2]:
        return "does not take p=2"
    if not cases.regularisations(config, name):
        return "needs a value in regularisations"
    grounds = [ground for ground in GROUNDS if solver.handles(ground)]
    return f"takes {' or '.join(solver.formulations)} graphs, with {' or '.join(grounds)}"


def _not_tried(batches: Mapping[str, Batch], sample: Sample) -> Iterator[str]:
    """The graphs that get a row which says why they were not solved."""
    by_reason: dict[str, set[Cell]] = defaultdict(set)
    for batch in batches.values():
        if batch.refusal:
            status, note = batch.refusal
            if status == "out_of_memory":
                note = f"they would exceed limits.memory_gb, {batch.memory_limit / 1000:.3g}"
            elif batch.seconds >= batch.time_limit and note.startswith("not tried"):
                note = f"they would exceed limits.seconds, {batch.time_limit:g}"
            by_reason[note].add(_cell_of(batch))
    for reason, refused in by_reason.items():
        yield f"Not tried, since {reason}:"
        yield from _graphs_by_solver(refused, sample)


def _left_out(config: Config, sample: Sample, whole: int, given: list[str]) -> Iterator[str]:
    """The pairs and the graphs that the sampling passes over, and how to get them."""
    repeats = {cell: len(cases.regularisations(config, cell.solver)) for cell in sample}
    solves = sum((whole - pairs) * repeats[cell] for cell, pairs in sample.items())
    if not solves:
        return
    without_pairs = {cell for cell, pairs in sample.items() if not pairs}
    also = ", and all pairs of these graphs:" if without_pairs else "."
    yield f"The sampling leaves out {counted(solves, 'solve')}: the other pairs{also}"
    yield from _graphs_by_solver(without_pairs, sample)

    changes = {"pairs": "all"}
    advice = "To include them, within the limits:"
    if config["solvers"] == "all":
        changes["solvers"] = f"[{','.join(dict.fromkeys(cell.solver for cell in sample))}]"
        advice = "To include them, within the limits (keep the solvers that you want):"
    kept = [entry for entry in given if entry.partition("=")[0] not in changes]
    entries = [*kept, *(f"{key}={value}" for key, value in changes.items())]
    yield advice
    yield f"  --config {shlex.join(entries)}"


def _graphs_by_solver(chosen: set[Cell], sample: Sample) -> Iterator[str]:
    """A line for each set of solvers of which the same graphs are chosen."""
    solvers: dict[str, list[str]] = defaultdict(list)
    for family in FAMILIES:
        for solver in sorted({cell.solver for cell in chosen if cell.family == family}):
            own = [cell for cell in sample if (cell.solver, cell.family) == (solver, family)]
            solvers[f"({family}): {_graphs(own, chosen)}"].append(solver)
    for graphs, names in solvers.items():
        yield f"  {', '.join(names)} {graphs}"


def _graphs(own: list[Cell], chosen: set[Cell]) -> str:
    """The chosen among one solver's graphs, as in "L=10, exact l2 at 64; all at 128, 256"."""
    if chosen.issuperset(own):
        return "all"
    possible = Counter(cell.size for cell in own)
    by_size = {}
    for size in sorted(possible):
        names = [_graph_name(cell) for cell in own if cell.size == size and cell in chosen]
        if names:
            by_size[size] = "all" if len(names) == possible[size] else ", ".join(names)
    alike = groupby(by_size, key=by_size.get)
    return "; ".join(f"{names} at {', '.join(map(str, sizes))}" for names, sizes in alike)


def _graph_name(cell: Cell) -> str:
    if cell.L:
        return f"L={cell.L}"
    return "exact l2" if cell.ground == "l2" else cell.ground
