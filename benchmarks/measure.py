"""Measure the sections that are named, or the usual ones, into docs/performance.md."""

import multiprocessing
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import figure
import pandas as pd
from sections import SECTIONS
from timing import warm_up

from kwflow.study.runs import provenance

RESULTS = Path("results/bench")
PAGE = Path("docs/performance.md")
FIGURE = Path("docs/images/benchmark.png")
LIBRARIES = ("pylmcf", "ortools", "ot", "scipy")


def in_new_process(job: Callable[..., None], *arguments: str) -> None:
    """So that no memory is left over from compiling, or from another section."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(job, *arguments).result()


def measure_section(name: str) -> None:
    warm_up()
    rows = []
    for row in SECTIONS[name].rows():
        print(*row.values(), flush=True)
        rows.append(row)
    pd.DataFrame(rows).to_csv(RESULTS / f"{name}.csv", index=False)


def rewrite(part: str, text: str) -> None:
    """Put the text between that part's marks on the page."""
    marked = re.compile(rf"(<!-- {part} -->\n).*?(<!-- end -->)", re.DOTALL)
    PAGE.write_text(marked.sub(lambda found: f"{found[1]}{text}\n{found[2]}", PAGE.read_text()))


def publish(names: list[str]) -> None:
    for name in names:
        rewrite(name, SECTIONS[name].table(pd.read_csv(RESULTS / f"{name}.csv")))
    versions = [provenance.versions("numba"), *map(provenance.library_version, LIBRARIES)]
    rewrite("machine", f"Machine: {provenance.machine()}. {', '.join(versions)}.")
    drawn = [RESULTS / "peers.csv", RESULTS / "growth.csv"]
    if all(path.exists() for path in drawn):
        figure.draw(pd.read_csv(drawn[0]), pd.read_csv(drawn[1]), FIGURE)
    else:
        print("The figure was left as it is, since it needs the sections peers and growth.")


def main(names: list[str]) -> None:
    if unknown := sorted(set(names) - set(SECTIONS)):
        sys.exit(f"There is no section {unknown[0]}. The sections are {', '.join(SECTIONS)}.")
    RESULTS.mkdir(parents=True, exist_ok=True)
    in_new_process(warm_up)
    for name in names:
        in_new_process(measure_section, name)
    publish(names)


if __name__ == "__main__":
    main(sys.argv[1:] or [name for name, section in SECTIONS.items() if section.is_by_default])
