"""`kwflow distance` and `kwflow pairwise`."""

import csv
import io
import json
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kwflow import api
from kwflow.cli.request import DEFAULT_TOLERANCE, Loaded, Request, notify
from kwflow.core.errors import InputError
from kwflow.core.histogram import shape_text
from kwflow.core.problem import Problem, make_problem
from kwflow.core.solution import Solution
from kwflow.core.wording import duration
from kwflow.files.writing import as_text_cell, replacing

QUIET_SECONDS, LOG_SECONDS = (
    2.0,
    15.0,
)  # before any progress is shown, and between its lines in a log


def distance(request: Request) -> None:
    if len(request.files) > 2:
        raise InputError(
            f"distance compares two files, not {len(request.files)}; use kwflow pairwise for more"
        )
    loaded = request.load()
    if len(loaded.histograms) != 2:
        names = ", ".join(name for name, _ in loaded.histograms)
        way_out = (
            "choose with --weights"
            if len(loaded.histograms) > 2
            else "give a second file, or --points"
        )
        raise InputError(
            f"distance needs two histograms, but found {len(loaded.histograms)} ({names}); {way_out}"
        )
    (first, a), (second, b) = loaded.histograms
    problem = make_problem(a, b, names=(first, second), **loaded.keywords)
    _announce(request, loaded, problem, 1)
    started = time.perf_counter()
    with _progress() as tell:
        solution = api.solve_problem(
            problem, request.solver, request.threads, request.time_limit, tell
        )
        tell("checking the proof")
        verified = solution.potential is not None and solution.verify()
    guarantee = _guarantee(problem, solution, verified)
    if request.json:
        facts = {
            "distance": solution.distance,
            "lower_bound": solution.lower_bound,
            "unit": loaded.unit,
        }
        facts |= {
            "guarantee": guarantee,
            "verified": verified,
            "ground": request.ground,
            "L": solution.L,
        }
        totals = [total if math.isfinite(total) else None for total in loaded.totals]
        more = {
            "tolerance": problem.tolerance,
            "shape": problem.shape,
            "totals": totals,
            "solver": solution.solver,
        }
        print(json.dumps(facts | more | {"seconds": round(time.perf_counter() - started, 3)}))
    else:
        print(f"{solution.distance:.10g} {loaded.unit} ({request.ground})\n{guarantee}")
    if request.plot:
        _save(solution.plot(names=(first, second)), request.plot)


def pairwise(request: Request) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    loaded = request.load()
    split = sum(loaded.counts[: len(request.files)])
    pairs = api.Pairs(loaded.histograms[:split], loaded.histograms[split:] or None, loaded.keywords)
    if not pairs.indices:
        raise InputError("pairwise needs two histograms or more")
    problem = pairs.problem(*pairs.indices[0])
    _announce(request, loaded, problem, len(pairs.indices))
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)
    ) as bar:
        task = bar.add_task("pairs", total=len(pairs.indices))

        def done(solution: Solution) -> None:
            if solution.potential is not None:
                solution.verify()
            bar.advance(task)

        matrix = pairs.solve(request.solver, request.threads, request.time_limit, done)
    rows, columns, text = (
        [name for name, _ in pairs.rows],
        [name for name, _ in pairs.columns],
        io.StringIO(),
    )
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["", *map(as_text_cell, columns)])
    writer.writerows(
        [as_text_cell(name), *values] for name, values in zip(rows, matrix.tolist(), strict=True)
    )
    if request.output:
        try:
            with replacing(request.output) as file:
                file.write(text.getvalue().encode(errors="surrogateescape"))
        except InputError:
            sys.stdout.write(text.getvalue())  # the work is not lost
            raise
    else:
        sys.stdout.write(text.getvalue())
    gap = problem.tolerance or problem.error_bound(problem.L)
    notify(
        f"{request.ground} distances in {loaded.unit}, "
        + (f"at most {100 * gap:.3g} % too high" if gap else "exact")
    )
    if request.plot:
        from kwflow.core.picture import draw_matrix

        _save(draw_matrix(matrix, rows, columns, loaded.unit), request.plot)


def _announce(request: Request, loaded: Loaded, problem: Problem, pairs: int) -> None:
    low, high = min(loaded.totals), max(loaded.totals)
    if request.unbalanced_cost is None and not math.isclose(low, high, rel_tol=1e-6):
        totals = " and ".join(
            f"{total:,.10g}" for total in (loaded.totals if pairs == 1 else (low, high))
        )
        notify(
            f"the totals differ ({totals}), so each is normalised to 1; --unbalanced-cost keeps them"
        )
    if problem.tolerance and request.tolerance is None:
        notify(
            f"{shape_text(problem.shape)} bins: proving a tolerance of {DEFAULT_TOLERANCE:.1%}; --exact takes longer"
        )
    if (seconds := api.expected_seconds(problem, request.solver)) > api.SLOW_SECONDS:
        coarser = "a larger --cell-size" if "coordinate" in loaded.unit else "--resize 512"
        faster = (
            coarser
            if max(problem.shape) > 512
            else "--tolerance 0.005"
            if problem.L is None
            else "a smaller -L"
        )
        each = "" if pairs == 1 else " for each pair"
        notify(
            f"{shape_text(problem.shape)} bins may take {duration(seconds)}{each}; {faster} is much faster"
        )


def _guarantee(problem: Problem, solution: Solution, verified: bool) -> str:
    proof = "proof checked" if verified else f"by {solution.solver}, which gives no proof"
    gap = 1 - solution.lower_bound / solution.distance if solution.distance else 0
    if solution.L is None and (problem.tolerance is None or gap < 1e-8):
        return f"exact, to 1e-8 relative ({proof})"
    graph = f"optimal for L={solution.L}" + (
        " around the mask; " if problem.mask is not None else "; "
    )
    return (
        f"{graph if solution.L else ''}the exact distance is at least {solution.lower_bound:.10g}, "
        f"within {100 * gap:.3g} % ({proof})"
    )


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """Show what a long solve is doing: on one line of a terminal, or now and then in a log."""
    finished, started, doing, terminal = (
        threading.Event(),
        time.monotonic(),
        ["solving"],
        sys.stderr.isatty(),
    )

    def show() -> None:
        pause = QUIET_SECONDS
        while not finished.wait(pause):
            line = f"kwflow: {doing[-1]} ({time.monotonic() - started:.0f} s)"
            print(
                f"{line}\x1b[K\r" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True
            )
            pause = 0.5 if terminal else LOG_SECONDS
        if terminal:
            print("\x1b[K", end="", file=sys.stderr, flush=True)

    display = threading.Thread(target=show, daemon=True)
    display.start()
    try:
        yield doing.append
    finally:
        finished.set()
        display.join()


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
