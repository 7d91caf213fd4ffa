"""Turn results/bench/times.csv into the tables and the figure of docs/performance.md."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from measure import CLASSES, GLOBE, GRAPHS, RELEASED, SIX, TIMES, WIDE, WRAPPED, Case

from kwflow.study.report.figures import style
from kwflow.study.runs import provenance

PAGE = Path("docs/performance.md")
FIGURE = Path("docs/images/benchmark.png")
DOTMARK_TARGETS = {"l1": 120, "linf": 70, "L=3": 50, "exact": 35}
Line = tuple[str, str, str, bool]  # the case, what was measured, the target, and whether it is met


class Times:
    def __init__(self, only_growth: bool = False) -> None:
        """A case that two groups have counts as measured beside its peers, unless `only_growth`."""
        rows = pd.read_csv(TIMES)
        is_growth = rows["group"] == "growth"
        rows = rows[is_growth] if only_growth else pd.concat([rows[is_growth], rows[~is_growth]])
        self.rows = rows.drop_duplicates(list(Case._fields), keep="last")

    def of(
        self, code: str, size: int, column: str = "seconds", threads: int = 1, **keywords: Any
    ) -> pd.Series:
        """By kind and seed."""
        wanted = {"code": code, "size": size, "threads": threads, "keywords": json.dumps(keywords)}
        rows = self.rows[(self.rows[list(wanted)] == pd.Series(wanted)).all(axis=1)]
        return rows.set_index(["kind", "seed"])[column].sort_index()

    def gain(self, peer: str, size: int, **keywords: Any) -> pd.Series:
        """How many times faster than the peer, by kind."""
        return by_kind(
            (self.of(peer, size, **keywords) / self.of("now", size, **keywords)).dropna()
        )

    def check_agreement(self) -> None:
        """Stop unless all bounds on one problem overlap, and all its exact answers agree."""
        for problem, rows in self.rows.groupby(["kind", "size", "seed", "keywords"]):
            is_exact = "tolerance" not in problem[-1] and rows["finished"].all()
            lowest = rows["upper" if is_exact else "lower"].max()
            if lowest > rows["upper"].min() * (1 + 1e-8):
                raise SystemExit(f"The solvers disagree on {problem}.")


def geometric(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def by_kind(values: pd.Series) -> pd.Series:
    return values.groupby("kind").agg(geometric)


def times_over(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 10 else f"{ratio:.1f}x"


def two_digits(seconds: float) -> str:
    """Rounded to two significant digits, so that 114 reads 110 and not 1.1e+02."""
    rounded = float(f"{seconds:.2g}")
    return f"{rounded:g}"


def at_least(case: str, ratio: float, target: float, remark: str = "") -> Line:
    return case, f"{times_over(ratio)} {remark}".strip(), f"{target:g}x", ratio >= target


def at_most(case: str, ratio: float, target: float, remark: str = "") -> Line:
    return (
        case,
        f"{ratio:.1f} times the time {remark}".strip(),
        f"at most {target:g}",
        ratio <= target,
    )


def tolerances(times: Times, sizes: Times) -> Iterator[Line]:
    gains = times.gain("released", 1024, tolerance=0.01)
    yield at_least("`tolerance=0.01`, 1024, six", geometric(gains), 15)
    yield at_least("the least of the six", gains.min(), 4, f"(`{gains.idxmin()}`)")
    yield at_least("the same on `unrelated`", gains["unrelated"], 30)
    yield at_least(
        "`tolerance=0.005`, 1024, six", geometric(times.gain("released", 1024, tolerance=0.005)), 8
    )
    for size in (1024, 2048):
        growth = sizes.of("now", 2 * size, tolerance=0.01) / sizes.of("now", size, tolerance=0.01)
        worst = f"(`{growth.idxmax()[0]}`: {growth.max():.1f})"
        yield at_most(f"`tolerance=0.01`, six, {size} to {2 * size}", geometric(growth), 4.5, worst)
    peak = times.of("now", 4096, "peak_mb", tolerance=0.01).max() / 1000
    yield "memory at 4096", f"{peak:.1f} GB", "4 GB", peak <= 4
    shared = by_kind(
        times.of("now", 1024, tolerance=0.01) / times.of("now", 1024, threads=2, tolerance=0.01)
    )
    dense = f"({geometric(shared.drop('points')):.2f}x without `points`)"
    case = "`tolerance=0.01`, 1024, six, two threads against one"
    yield case, f"{geometric(shared):.2f}x {dense}", "1.7x", geometric(shared) >= 1.7
    limited = times.rows[times.rows["keywords"].str.contains("time_limit")].groupby("seed").last()
    gap = 100 * (1 - limited["lower"] / limited["upper"]).max()
    case = "exact `l2`, `noisy` 1024, stopped at twice the time of `tolerance=0.01`"
    yield case, f"bounds within {gap:.2f} %", "2 %", gap <= 2


def exact_solves(times: Times) -> Iterator[Line]:
    for graph in ("l1", "L=3"):
        keywords = GRAPHS[graph]
        gains = times.gain("released", 1024, **keywords)
        seconds = by_kind(times.of("now", 1024, **keywords))
        growth = seconds / by_kind(times.of("now", 512, **keywords))
        for kind in ("noisy", "unrelated"):
            yield at_least(
                f"exact {graph}, `{kind}` 1024", gains[kind], 3, f"({seconds[kind]:.1f} s)"
            )
            yield at_most("the same against 512", growth[kind], 8)
    for case, kind, target in (
        ("exact `l2`, Classic 512", "ClassicImages", 3),
        ("exact `l2`, `points` 512", "points", 100),
    ):
        seconds = geometric(times.of("now", 512)[kind])
        yield at_least(case, times.gain("released", 512)[kind], target, f"({seconds:.3g} s)")
    for graph in ("l1", "L=3"):
        seconds = geometric(times.of("now", 256, **GRAPHS[graph])["coast"])
        gain = times.gain("released", 256, **GRAPHS[graph])["coast"]
        yield at_least(f"`coast` 256, {graph}", gain, 25, f"({seconds:.2g} s)")
    for case, cost in (
        ("`unbalanced` 512", {}),
        ("the same with a cost of 512", {"unbalanced_cost": 512}),
    ):
        ratios = [
            geometric(
                times.of("now", 512, **keywords, **cost)["unbalanced"]
                / times.of("now", 512, **keywords)["unrelated"]
            )
            for keywords in (GRAPHS["l1"], GRAPHS["L=3"], {"tolerance": 0.01})
        ]
        yield at_most(f"{case}, against balanced", max(ratios), 2, "(the worst of l1, L=3 and 1 %)")


def dotmark(times: Times) -> Iterator[Line]:
    for graph, target in DOTMARK_TARGETS.items():
        size = 64 if graph == "exact" else 256
        keywords = GRAPHS[graph]
        ours, theirs = (
            geometric(times.of(code, size, **keywords)[CLASSES]) for code in ("now", "lemon")
        )
        yield at_least(
            f"{graph}, {size}", theirs / ours, target, f"({ours:.2g} s against {theirs:.2g} s)"
        )
    for graph in ("l1", "linf", "L=3"):
        gains = times.gain("lemon", 256, **GRAPHS[graph])
        yield at_least(f"{graph}, 256, the worst class", gains.min(), 25, f"({gains.idxmin()})")


def slowdown(
    times: Times, case: str, size: int, flat: dict[str, Any], other: dict[str, Any], target: float
) -> Line:
    """On the workload that is slowed most."""
    ratios = by_kind(times.of("now", size, **flat | other) / times.of("now", size, **flat))
    remark = f"(`{ratios.idxmax()}`; six: {geometric(ratios):.1f})"
    return at_most(case, ratios.max(), target, remark)


def round_grounds(times: Times) -> Iterator[Line]:
    for name, keywords in WRAPPED.items():
        flat = keywords | {"periodic": False}
        yield slowdown(times, f"torus, 512, {name}", 512, flat, {"periodic": True}, 2)
    yield slowdown(times, "the globe at 1° (180x360), exact", 180, WIDE, GLOBE, 5)
    fine = {"tolerance": 0.01} | WIDE
    yield slowdown(times, "the globe at 0.25° (720x1440), `tolerance=0.01`", 720, fine, GLOBE, 5)
    peak = times.of("now", 720, "peak_mb", **fine | GLOBE).max() / 1000
    yield "its memory", f"{peak:.1f} GB", "2 GB", peak <= 2
    gains = times.gain("pot", 60, **GLOBE)
    remark = f"(`{gains.idxmin()}`; the most is {times_over(gains.max())})"
    yield at_least("the globe at 3° (60x120), exact, against POT", gains.min(), 20, remark)


def globe_table(times: Times) -> str:
    rows = [
        "| the globe | " + " | ".join(f"`{kind}`" for kind in SIX) + " |",
        "|---" * (len(SIX) + 1) + "|",
    ]
    for name, size, keywords in (
        ("1°, exact", 180, {}),
        ("0.25°, to 1 %", 720, {"tolerance": 0.01}),
    ):
        for label, column in ((name, "seconds"), ("its check", "check_seconds")):
            seconds = by_kind(times.of("now", size, column, **keywords | GLOBE))[SIX]
            rows.append(f"| {label} | " + " | ".join(map(two_digits, seconds)) + " |")
    return "\n".join(rows)


def as_table(lines: list[Line]) -> str:
    rows = [f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |" for *cells, met in lines]
    return "\n".join(["| case | measured | target | met |", "|---|---|---|---|", *rows])


def seconds_table(times: Times) -> str:
    rows = [
        "| side | " + " | ".join(f"`{kind}`" for kind in SIX) + " |",
        "|---" * (len(SIX) + 1) + "|",
    ]
    for size in (256, 512, 1024, 2048, 4096):
        seconds = by_kind(times.of("now", size, tolerance=0.01))[SIX]
        rows.append(f"| {size} | " + " | ".join(map(two_digits, seconds)) + " |")
    return "\n".join(rows)


def draw(times: Times, growth: Times) -> None:
    figure, (workloads, classic) = style.panels(2, sharey=True)
    sides = [256, 512, 1024, 2048, 4096]
    for kind, colour, mark in zip(SIX, style.COLOURS, style.MARKS, strict=False):
        for measured, code, sizes, look in (
            (growth, "now", sides, {"label": kind, "marker": mark, "ms": 4}),
            (times, "released", sides[:3], {"ls": ":"}),
        ):
            seconds = [geometric(measured.of(code, n, tolerance=0.01)[kind]) for n in sizes]
            workloads.plot(sizes, seconds, color=colour, **look)
    workloads.plot([], [], ":", color="grey", label=f"commit {RELEASED}")
    workloads.set_title("Users' workloads, proved to 1 %")
    classic_sides = [32, 64, 128, 256, 512]
    for code, label, sizes, colour in (
        ("now", "kwflow", classic_sides, "black"),
        ("lemon", "LEMON", classic_sides[:4], "grey"),
    ):
        seconds = [times.of(code, size, L=3)["ClassicImages"].item() for size in sizes]
        classic.plot(sizes, seconds, "o-", ms=4, color=colour, label=label)
    classic.set_title("DOTmark ClassicImages, optimal for L=3")
    for axes, ticks in ((workloads, sides), (classic, classic_sides)):
        axes.set(xscale="log", xlabel="side of the grid, in bins")
        axes.set_xticks(ticks, list(map(str, ticks)))
        axes.set_xticks([], minor=True)
        style.logarithmic(axes, "y", "seconds on one thread" if axes is workloads else "")
    workloads.set_ylim(bottom=1e-3)  # room for the legend under the lowest line
    workloads.legend(loc="lower right", fontsize=7, ncols=3, columnspacing=1)
    classic.legend(loc="upper left")
    figure.savefig(FIGURE, dpi=200)


def main() -> None:
    times = Times()
    times.check_agreement()
    growth = Times(only_growth=True)
    versions = f"{provenance.versions('numba')}, {provenance.library_version('pylmcf')}"
    parts = {
        "seconds": seconds_table(growth),
        "workloads": as_table([*tolerances(times, growth), *exact_solves(times)]),
        "round": as_table(list(round_grounds(times))),
        "globe": globe_table(times),
        "dotmark": as_table(list(dotmark(times))),
        "machine": f"Machine: {provenance.machine()}. {versions}.",
    }
    print(*parts.values(), sep="\n\n")
    marked = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    PAGE.write_text(
        marked.sub(lambda found: f"{found[1]}{parts[found[2]]}\n{found[3]}", PAGE.read_text())
    )
    with matplotlib.rc_context(style.SETTINGS):
        draw(times, growth)


if __name__ == "__main__":
    main()
