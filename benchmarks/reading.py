"""Time and memory to read large text tables onto their grid, against `pandas.read_csv` alone.

Each measurement has a process of its own, with both libraries already loaded. Memory is what the
work adds to that process at its peak.
"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from kwflow.files.options import Options, ignore
from kwflow.files.reading import read_file
from kwflow.inputs.common import bring_together
from kwflow.inputs.grid_options import GridOptions
from kwflow.runtime.machine import peak_megabytes

POINTS = 2_000_000
SIDE = 2048
REPEATS = 9


def tables() -> dict[str, tuple[pd.DataFrame, bool]]:
    """Each with whether it has a header."""
    random = np.random.default_rng(0)
    y, x = np.divmod(np.arange(POINTS), 2000)
    on_grid = pd.DataFrame(
        {"x": 1000 * x + 500, "y": 1000 * y + 500, "w": random.poisson(20, POINTS)}
    )
    return {
        "2 million points on a grid": (on_grid, True),
        "the same without a header": (on_grid, False),
        "2 million scattered points": (
            pd.DataFrame(random.random((POINTS, 3)), columns=list("xyw")),
            True,
        ),
        "2048x2048 integers": (pd.DataFrame(random.poisson(1000, (SIDE, SIDE))), False),
        "2048x2048 floats": (pd.DataFrame(random.random((SIDE, SIDE))), False),
    }


def measure(path: Path, has_header: bool, by_pandas: bool) -> tuple[float, float]:
    before = peak_megabytes(reset=True)
    started = perf_counter()
    if by_pandas:
        pd.read_csv(path, header=0 if has_header else None)
    else:
        bring_together(read_file(path, Options()), None, GridOptions(), ignore)
    return perf_counter() - started, peak_megabytes() - before


def main() -> None:
    print("| table | kwflow | pandas | time ratio | memory ratio |\n|---|---|---|---|---|")
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder, "table.csv")
        for name, (frame, has_header) in tables().items():
            frame.to_csv(path, index=False, header=has_header)
            # They take turns, so that a slow spell of the machine falls on both.
            turns = [
                [pool.submit(measure, path, has_header, peer).result() for peer in (False, True)]
                for _ in range(REPEATS)
            ]
            ours, theirs = np.median(turns, axis=0)
            figures = [
                f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in (ours, theirs)
            ]
            ratios = [f"{ratio:.1f}" for ratio in ours / theirs]
            print("|", " | ".join([name, *figures, *ratios]), "|", flush=True)


if __name__ == "__main__":
    main()
