"""The figures of time against size. A line joins only means over the same pairs, from one run."""

from collections import Counter

import pandas as pd
from matplotlib.axes import Axes

from kwflow.study.report import views
from kwflow.study.report.figures import style
from kwflow.study.report.figures.style import Drawing, needed
from kwflow.study.runs.batch import Pair
from kwflow.study.runs.rows import EXACT, RUN
from kwflow.wording import counted

IMAGES = ["class", "first", "second"]


def ling_okada(runs: pd.DataFrame) -> Drawing:
    """Tree-EMD, LEMON and the engine on the pairs that Tree-EMD solved."""
    tree = views.solved(views.one_run_each(runs), "ling_okada")
    needed(tree, "the solver ling_okada with the ground l1")
    rows = views.reduced(runs).query("ground == 'l1' and status == 'optimal'")
    rows = rows.merge(tree[[*IMAGES, "size", RUN]])
    rows = rows[rows["solver"].isin(["ling_okada", "lemon", "engine"])]
    figure, panels = style.panels(1)
    _against_size(panels[0], rows, "l1")
    style.shared_time_axis(panels)
    style.legend(figure)
    return Drawing(figure, rows)


def scaling(runs: pd.DataFrame) -> Drawing:
    """Time against size for l1, for the L nearest to 3, and for exact l2."""
    rows = views.reduced(runs).query("status == 'optimal' and not solver.str.startswith('gurobi')")
    needed(rows, "a solver on a reduced graph")
    finite = min(set(rows["L"]) - {EXACT}, key=lambda L: abs(L - 3), default=EXACT)
    rows = rows[rows["L"].isin([EXACT, finite])]
    if "l1" in set(rows["ground"]):
        rows = rows[rows["ground"] != "linf"]  # it looks like l1
    graphs = [graph for graph, _ in views.by_graph(rows.assign(size=0))]
    figure, panels = style.panels(len(graphs), sharey=True)
    for axes, (_, ground, L) in zip(panels, graphs, strict=True):
        own = rows[(rows["ground"] == ground) & (rows["L"] == L)]
        _against_size(axes, own, views.graph_name(ground, L))
    style.shared_time_axis(panels)
    style.legend(figure, 3)
    return Drawing(figure, rows)


def _pairs_in(rows: pd.DataFrame) -> set[Pair]:
    return set(rows[IMAGES].itertuples(index=False, name=None))


def _common_sample(samples: list[set[Pair]]) -> set[Pair]:
    """Pairs that most of the marks have: one of each class or more, if half of them do."""
    counts = Counter(pair for sample in samples for pair in sorted(sample))
    by_class: dict[str, Pair] = {}
    for pair, _ in counts.most_common():
        by_class.setdefault(pair[0], pair)
    having = [sample for sample in samples if sample >= set(by_class.values())]
    if len(having) < len(samples) / 2:
        commonest, _ = counts.most_common(1)[0]
        having = [sample for sample in samples if commonest in sample]
    return set.intersection(*having)


def _against_size(axes: Axes, rows: pd.DataFrame, graph: str) -> None:
    """A line for each solver and run. Those of later runs are dotted, with black edges."""
    marks = dict(list(rows.groupby(["solver", RUN, "size"])))
    sample = _common_sample([_pairs_in(own) for own in marks.values()])
    alike = rows.merge(pd.DataFrame(sorted(sample), columns=IMAGES))
    alike = alike.groupby(["solver", RUN, "size"]).filter(lambda own: len(own) == len(sample))
    solvers = list(rows["solver"].unique())
    for (solver, run), own in alike.groupby(["solver", RUN]):
        means = {size: views.mean(at_size) for size, at_size in own.groupby("size")}
        name = views.label(solver) + (f", run {run}" if run > 1 else "")
        look = style.look(solver, solvers)
        if run > 1:
            look |= {"ls": ":", "mec": "black", "mew": 0.8}
        axes.plot(list(means), list(means.values()), label=name, ms=4, **look)

    joined = set(zip(alike["solver"], alike["size"], strict=True))
    for (solver, size), own in views.one_run_each(rows).groupby(["solver", "size"]):
        if (solver, size) not in joined:
            name = "" if solver in set(alike["solver"]) else views.label(solver)
            look = style.look(solver, solvers)
            axes.plot(size, views.mean(own), label=name, ls="", ms=4, mfc="white", **look)
    classes = len({class_name for class_name, *_ in sample})
    spread = "1 class" if classes == 1 else f"{classes} classes"
    axes.set_title(f"{graph}\n{counted(len(sample), 'pair')}, {spread}")
    style.size_axis(axes, sorted(set(rows["size"])))
