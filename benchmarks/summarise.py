"""Turn results/bench/times.csv into the table and the figure of docs/performance.md."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from measure import POPULATION, TIMES, Case

from kwflow.study.report import style, views
from kwflow.study.runs import provenance

PAGE, FIGURE = Path("docs/performance.md"), Path("docs/images/benchmark.png")
SPEED_TARGETS = {
    ("l1", 256): 120,
    ("linf", 256): 70,
    ("l1", 512): 400,
    ("L=3", 256): 50,
    ("L=10", 128): 12,
}
SPEED_TARGETS[("exact", 64)] = 35


def geometric(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def table(times: pd.DataFrame) -> list[tuple[str, str, str, bool]]:
    """Case, what was measured, the target, and whether it is met."""

    def of(solver: str, threads: int = 1, column: str = "seconds") -> pd.Series:
        rows = times[(times["solver"] == solver) & (times["threads"] == threads)]
        return rows.set_index(["graph", "size", "image_class"])[column].sort_index()

    engine, lemon, memory = of("engine"), of("lemon"), of("engine", column="peak_mb")
    if ((of("engine", column="distance") / of("lemon", column="distance") - 1).abs() > 1e-8).any():
        raise SystemExit("The engine and LEMON disagree.")
    ratios, lines = (lemon / engine).dropna(), []
    for case, target in SPEED_TARGETS.items():
        ratio = geometric(ratios[case])
        measured = f"**{ratio:.0f}x** ({geometric(engine[case]):.3g} s against {geometric(lemon[case]):.3g} s)"
        lines.append((f"{case[0]}, {case[1]}", measured, f"{target}x", ratio >= target))
    for graph in ("l1", "linf", "L=3"):
        worst = ratios[graph, 256]
        lines.append(
            (
                f"{graph}, 256, worst class",
                f"{worst.min():.0f}x ({worst.idxmin()})",
                "25x",
                worst.min() >= 25,
            )
        )
    large = ratios[ratios.index.get_level_values("size") >= 64]
    where = ", ".join(map(str, large.idxmin()))
    lines.append(
        (
            f"worst of {len(large)} cases from 64 up",
            f"{large.min():.1f}x ({where})",
            "1x",
            large.min() >= 1,
        )
    )

    exact, peer, peak = (
        geometric(engine["exact", 256]),
        geometric(lemon["L=3", 256]),
        memory["exact", 256].max(),
    )
    measured = f"{exact:.1f} s (slowest {engine['exact', 256].max():.1f} s), {peak:.0f} MB"
    lines.append(
        (
            "exact, 256",
            measured,
            f"LEMON at L=3 ({peer:.1f} s), 1 GB",
            exact <= peer and peak < 1000,
        )
    )
    seconds, peak = (
        of("engine", 2, column)["exact", 512].item() for column in ("seconds", "peak_mb")
    )
    measured = f"{seconds / 60:.1f} minutes, {peak:.0f} MB"
    lines.append(
        (
            "exact, 512, Classic, two threads",
            measured,
            "10 minutes, 2 GB",
            seconds <= 600 and peak < 2000,
        )
    )
    growth = (engine["l1", 1024] / engine["l1", 512]).dropna()
    more = (memory["l1", 1024] - memory["l1", 512]).max() * 1e6 / (1024**2 - 512**2)
    measured = f"{geometric(growth):.1f}x the time (at worst {growth.max():.0f}x); {more:.0f} bytes for each new bin"
    lines.append(("l1, 512 to 1024, synthetic", measured, "8x", geometric(growth) <= 8))
    gain = geometric((engine["l1", 512] / of("engine", 2)["l1", 512]).dropna())
    lines.append(("l1, 512, two threads against one", f"{gain:.2f}x", "1.3x", gain >= 1.3))
    for (graph, _, _), ratio in ratios[
        ratios.index.get_level_values("image_class") == POPULATION
    ].items():
        measured = f"{ratio:.1f}x ({engine[graph, 0, POPULATION]:.2f} s)"
        lines.append((f"{graph}, {POPULATION}", measured, "5x", ratio >= 5))
    return lines


def draw(times: pd.DataFrame) -> None:
    classic = times.query("image_class == 'ClassicImages' and (threads == 1 or graph == 'exact')")
    figure, panels = style.panels(3, sharey=True)
    for axes, (graph, title) in zip(
        panels, {"l1": "l1", "L=3": "l2, L=3", "exact": "l2, exact"}.items(), strict=True
    ):
        for solver, own in classic[classic["graph"] == graph].sort_values("size").groupby("solver"):
            axes.plot(
                own["size"], own["seconds"], label=views.label(solver), ms=4, **style.look(solver)
            )
        axes.set(title=title, xscale="log", xlabel="side of the image, in bins")
        axes.set_xticks([32, 64, 128, 256, 512], ["32", "64", "128", "256", "512"])
        axes.set_xticks([], minor=True)
    for axes in panels:
        style.logarithmic(axes, "y", "time (s)" if axes is panels[0] else "")
    style.legend(figure)
    figure.supxlabel(
        "DOTmark ClassicImages, 1001 to 1002. One thread; two for exact l2 at 512.", fontsize=7
    )
    figure.savefig(FIGURE, dpi=200)


def main() -> None:
    times = pd.read_csv(TIMES).drop_duplicates(list(Case._fields), keep="last")
    lines = ["| case | measured | target | met |", "|---|---|---|---|"]
    lines += [
        f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |" for *cells, met in table(times)
    ]
    lines += [
        "",
        f"Machine: {provenance.machine()}. {provenance.versions('numba')}, {provenance.library_version('pylmcf')}.",
    ]
    text = "\n".join(lines)
    print(text)
    PAGE.write_text(
        re.sub(
            r"(?s)(<!-- bench -->\n).*?(<!-- end -->)",
            lambda m: f"{m[1]}{text}\n{m[2]}",
            PAGE.read_text(),
        )
    )
    with matplotlib.rc_context(style.SETTINGS):
        draw(times)


if __name__ == "__main__":
    main()
