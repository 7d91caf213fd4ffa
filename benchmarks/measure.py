"""Time the engine and its peers, one solve at a time, into results/bench/times.csv.

The peers are LEMON, POT and the released engine, which is taken from git. With no arguments
everything is measured anew. Name groups to measure only those again.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from workloads import KINDS

TIMES = Path("results/bench/times.csv")
RELEASED = "019f3dd"
SIX = KINDS[:6]
SEEDS = (0, 1)
CLASSES = """CauchyDensity ClassicImages GRFmoderate GRFrough GRFsmooth LogGRF LogitGRF
    MicroscopyImages Shapes WhiteNoise""".split()  # noqa: SIM905
GRAPHS: dict[str, dict[str, Any]] = {
    "l1": {"ground": "l1"},
    "linf": {"ground": "linf"},
    "L=3": {"L": 3},
    "exact": {},
}

WRAPPED: dict[str, dict[str, Any]] = {
    "`l1`": {"ground": "l1"},
    "`tolerance=0.01`": {"tolerance": 0.01},
    "both": {"ground": "l1", "tolerance": 0.01},
}
WIDE = {"wide": True}  # twice as many columns as rows
GLOBE = WIDE | {"ground": "sphere"}


class Case(NamedTuple):
    code: str  # "now", "released", "lemon" or "pot"
    kind: str  # a workload, or a DOTmark class
    size: int
    seed: int
    keywords: str  # as JSON
    threads: int


def cases(
    codes: str,
    kinds: Iterable[str],
    size: int,
    seeds: Iterable[int] = (0,),
    threads: int = 1,
    **keywords: Any,
) -> list[Case]:
    """The codes take turns on each pair, so that a slow spell of the machine falls on both."""
    return [
        Case(code, kind, size, seed, json.dumps(keywords), threads)
        for seed in seeds
        for kind in kinds
        for code in codes.split()
    ]


def in_turns(*lists: list[Case]) -> list[Case]:
    """The first case of each list, then the second of each: what is compared is timed together."""
    return [case for together in zip(*lists, strict=True) for case in together]


def against_flat(size: int, flat: dict[str, Any], other: dict[str, Any]) -> list[Case]:
    """The six workloads, each solved flat and then with the other keywords too."""
    return in_turns(
        cases("now", SIX, size, SEEDS, **flat),
        cases("now", SIX, size, SEEDS, **flat | other),
    )


def groups() -> Iterator[tuple[str, list[Case]]]:
    both = "now released"
    to_one_percent = in_turns(
        cases("now", SIX, 1024, SEEDS, threads=2, tolerance=0.01),
        cases("now", SIX, 1024, SEEDS, tolerance=0.01),
        cases("released", SIX, 1024, SEEDS, tolerance=0.01),
    )
    yield "tolerance", to_one_percent
    times = pd.read_csv(TIMES).query(
        "code == 'now' and kind == 'noisy' and size == 1024 and threads == 1"
    )
    times = (
        times[times["keywords"] == json.dumps({"tolerance": 0.01})]
        .groupby("seed")["seconds"]
        .last()
    )
    yield (
        "time-limit",
        [
            case
            for seed in SEEDS
            for case in cases("now", ["noisy"], 1024, [seed], time_limit=2 * times[seed])
        ],
    )
    for graph in ("l1", "L=3"):
        kinds = ["noisy", "unrelated"]
        keywords = GRAPHS[graph]
        exact = in_turns(
            cases("now", kinds, 512, SEEDS, **keywords),
            cases("now", kinds, 1024, SEEDS, **keywords),
            cases("released", kinds, 1024, SEEDS, **keywords),
        )
        yield "exact", exact
        yield "coast", cases(both, ["coast"], 256, SEEDS, **keywords)
    for keywords in (GRAPHS["l1"], GRAPHS["L=3"], {"tolerance": 0.01}):
        yield "unbalanced", cases("now", ["unrelated", "unbalanced"], 512, SEEDS, **keywords)
        yield (
            "unbalanced",
            cases("now", ["unbalanced"], 512, SEEDS, **keywords, unbalanced_cost=512),
        )
    yield "points", cases(both, ["points"], 512, SEEDS)
    for graph, keywords in GRAPHS.items():
        yield "dotmark", cases("now lemon", CLASSES, 64 if graph == "exact" else 256, **keywords)
    for size in (32, 64, 128):
        yield "dotmark", cases("now lemon", ["ClassicImages"], size, L=3)
    yield "dotmark", cases("now", ["ClassicImages"], 512, L=3)
    for kind in SIX:  # its sizes follow each other, so that the machine has no time to drift
        for size in (256, 512, 1024, 2048, 4096):
            yield "growth", cases("now", [kind], size, tolerance=0.01)
    for size in (256, 512):
        yield "released", cases("released", SIX, size, tolerance=0.01)
    yield "classic", cases(both, ["ClassicImages"], 512)
    for keywords in WRAPPED.values():
        yield "torus", against_flat(512, keywords | {"periodic": False}, {"periodic": True})
    yield "globe", against_flat(180, WIDE, GLOBE)
    yield "globe", against_flat(720, {"tolerance": 0.01} | WIDE, GLOBE)
    yield "globe", cases("now pot", SIX[:4], 60, **GLOBE)
    yield "tighter", cases(both, SIX, 1024, (2,), tolerance=0.005)


def released_source() -> Path:
    folder = TIMES.parent / RELEASED
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", RELEASED, "src"], capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder / "src"


def start_worker(source: Path) -> subprocess.Popen[str]:
    script = Path(__file__).with_name("one_solve.py")
    environment = os.environ | {"PYTHONPATH": str(source.absolute())}
    return subprocess.Popen(
        [sys.executable, script],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(worker: subprocess.Popen[str], case: Case) -> dict[str, Any]:
    print(json.dumps(case._asdict()), file=worker.stdin, flush=True)
    assert worker.stdout
    line = worker.stdout.readline()
    if not line:
        sys.exit(f"{case} failed")
    return dict(json.loads(line))


def main(wanted: list[str]) -> None:
    if "KWFLOW_DOTMARK" not in os.environ:
        sys.exit("The benchmark needs the real images: set KWFLOW_DOTMARK to the archive.")
    TIMES.parent.mkdir(parents=True, exist_ok=True)
    if not wanted:
        TIMES.unlink(missing_ok=True)
    # These two only fill the compile cache, as the compiler's memory would stay in a worker.
    with start_worker(Path("src")), start_worker(released_source()):
        pass
    with start_worker(Path("src")) as now, start_worker(released_source()) as released:
        for worker in (now, released):  # neither may still be warming up when the other is timed
            ask(worker, cases("now", ["points"], 32)[0])
        for name, group in groups():
            for case in group if name in wanted or not wanted else []:
                row = ask(released if case.code == "released" else now, case) | {"group": name}
                print(*row.values(), flush=True)
                pd.DataFrame([row]).to_csv(TIMES, mode="a", header=not TIMES.exists(), index=False)


if __name__ == "__main__":
    main(sys.argv[1:])
