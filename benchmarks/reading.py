"""Time and memory to read large text tables onto their grid, against `pandas.read_csv` alone.

Each measurement has a process of its own, with both libraries already loaded. Memory is what the
work adds to that process at its peak.
"""

import multiprocessing
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from markdown_table import as_table

from kwflow.files.options import Options, ignore
from kwflow.files.reading import read_file
from kwflow.inputs.common import bring_together
from kwflow.inputs.grid_options import GridOptions
from kwflow.runtime.machine import peak_megabytes

POINTS = 2_000_000
SIDE = 2048
REPEATS = 3


def tables() -> dict[str, tuple[pd.DataFrame, bool]]:
    """Each with whether it has a header."""
    random = np.random.default_rng(0)
    y, x = np.divmod(np.arange(POINTS), 2000)
    on_grid = pd.DataFrame(
        {"x": 1000 * x + 500, "y": 1000 * y + 500, "w": random.poisson(20, POINTS)}
    )
    return {
        "2 million points on a grid": (on_grid, True),
        "2 million points on a grid, with no header": (on_grid, False),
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


def rows() -> Iterator[dict[str, Any]]:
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
            medians = np.median(turns, axis=0).ravel()
            columns = ("seconds", "mb", "pandas_seconds", "pandas_mb")
            yield {"table": name} | dict(zip(columns, medians, strict=True))


def table(measured: pd.DataFrame) -> str:
    lines = [
        [
            row["table"],
            f"{row['seconds']:.2f} s, {row['mb']:.0f} MB",
            f"{row['pandas_seconds']:.2f} s, {row['pandas_mb']:.0f} MB",
            f"{row['seconds'] / row['pandas_seconds']:.1f}",
        ]
        for row in measured.to_dict("records")
    ]
    return as_table(["table", "kwflow", "`pandas.read_csv`", "ratio of times"], lines)
