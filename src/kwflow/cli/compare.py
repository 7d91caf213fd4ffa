"""`kwflow distance` and `kwflow pairwise`."""

import json
import math
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from kwflow.cli.notices import Notices
from kwflow.cli.request import DEFAULT_TOLERANCE, Loaded, Request
from kwflow.core.errors import InputError
from kwflow.core.features import combine
from kwflow.core.histogram import shape_text
from kwflow.core.located import Histogram, Scatter
from kwflow.core.problem import Problem
from kwflow.core.solution import Solution
from kwflow.files.matrix_output import matrix_as_text, write_matrix
from kwflow.files.writing import replacing
from kwflow.pairs import SLOW_SECONDS, Pairs
from kwflow.solvers.dispatch import expected_seconds
from kwflow.wording import duration

QUIET_SECONDS = 2.0  # before any progress is shown
LOG_SECONDS = 15.0  # between its lines in a log, while the bounds stand still


def distance(request: Request) -> None:
    """Solve one pair, check its proof, and print the distance with what it guarantees."""
    if len(request.files) > 2:
        raise InputError(
            f"distance compares two files, not {len(request.files)}; use kwflow pairwise for more"
        )
    notices = Notices()
    loaded = request.load(notices, _check_two)
    pairs = Pairs(loaded.common, 1, loaded.keywords, request.threads)
    problem = pairs.first
    _announce(request, loaded, pairs, notices)
    started = time.perf_counter()
    with _Display() as display:
        solution = pairs.solve_one(0, 0, request.solver, request.time_limit, display.hear)
        display.doing = "checking the proof"
        verified = solution.potential is not None and solution.verify()
    if not solution.distance:
        notices.add(_sameness([" and ".join(name for name, _ in loaded.common.histograms)], loaded))
        notices.show()
    guarantee = _guarantee(problem, solution, verified)
    if request.json:
        facts = {
            "distance": solution.distance,
            "lower_bound": solution.lower_bound,
            "binning_error": solution.binning_error,
            "unit": loaded.unit,
            "guarantee": guarantee,
            "verified": verified,
            "ground": request.ground,
            "periodic": loaded.common.periodic,
            "L": solution.L,
            "tolerance": problem.tolerance,
            "shape": problem.shape,
            "totals": [total if math.isfinite(total) else None for total in loaded.common.totals],
            "solver": solution.solver,
            "seconds": round(time.perf_counter() - started, 3),
            "notices": notices.all,
        }
        print(json.dumps(facts))
    else:
        print(f"{solution.distance:.10g} {loaded.unit} ({request.ground})\n{guarantee}")
    if request.plot:
        (first, _), (second, _) = loaded.common.histograms
        _save(solution.plot(names=(first, second)), request.plot)


def _sameness(pairs: list[str], loaded: Loaded) -> str:
    """The notice for a distance of exactly 0, which often shows that one thing was read twice."""
    shown = "; ".join(pairs[:5]) + (f"; and {len(pairs) - 5:,} more pairs" if pairs[5:] else "")
    totals = loaded.common.totals
    but = "" if math.isclose(min(totals), max(totals)) else ", but for their totals"
    return f"the distance is exactly 0, since the inputs were the same as read{but}: {shown}"


def _check_two(histograms: list[Histogram]) -> None:
    """Refuse files that hold more or fewer than two histograms together."""
    if len(histograms) > 2:
        names = ", ".join(histogram.name for histogram in histograms[:8])
        raise InputError(
            f"distance needs two histograms, but found {len(histograms)} ({names}); "
            "choose with --weights, or compare them all with kwflow pairwise"
        )
    if len(histograms) < 2:
        raise _only_one("distance needs two histograms", histograms[0])


def _check_several(histograms: list[Histogram]) -> None:
    if len(histograms) < 2:
        raise _only_one("pairwise needs two histograms or more", histograms[0])


def _only_one(need: str, found: Histogram) -> InputError:
    """The refusal for a single histogram, with the ways to get a second."""
    way_out = "give a second file"
    if not isinstance(found, Scatter):
        way_out += ", or --points"
    elif found.doubt:
        way_out += f", or split this one ({found.doubt})"
    return InputError(f"{need}, but {found.name} holds only one ({found.description}); {way_out}")


def pairwise(request: Request) -> None:
    """Solve all pairs, check each proof, and write the matrix."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    notices = Notices()
    loaded = request.load(notices, _check_several)
    pairs = Pairs(loaded.common, loaded.split, loaded.keywords, request.threads)
    _announce(request, loaded, pairs, notices)
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)
    ) as bar:
        task = bar.add_task("pairs", total=len(pairs.indices))

        def done(solution: Solution) -> None:
            if solution.potential is not None:
                solution.verify()
            bar.advance(task)

        matrix = pairs.solve_all(request.solver, request.time_limit, done)
    names = [name for name, _ in loaded.common.histograms]
    rows = [names[k] for k in pairs.rows]
    columns = [names[k] for k in pairs.columns]
    alike = [(i, j) for i, j in np.argwhere(matrix == 0) if loaded.split is not None or i < j]
    if alike:
        notices.add(_sameness([f"{rows[i]} and {columns[j]}" for i, j in alike], loaded))
    if request.output:
        try:
            write_matrix(request.output, matrix, rows, columns)
        except InputError:
            sys.stdout.write(matrix_as_text(matrix, rows, columns))  # the work is not lost
            raise
    else:
        sys.stdout.write(matrix_as_text(matrix, rows, columns))
    notices.add(f"{request.ground} distances in {loaded.unit}, {_accuracy(pairs)}")
    notices.show()
    if request.plot:
        from kwflow.drawing.matrix import draw_matrix

        _save(draw_matrix(matrix, rows, columns, loaded.unit), request.plot)


def _accuracy(pairs: Pairs) -> str:
    """In words, how close the distances of a matrix are to the true ones."""
    gap = pairs.first.tolerance or pairs.first.error_bound(pairs.first.L)
    binning_error = max(pairs.binning_error(*pair) for pair in pairs.indices)
    if gap:
        solved = f"at most {100 * gap:.3g} % too high"
    else:
        solved = "optimal" if binning_error else "exact"
    if not binning_error:
        return solved
    return f"{solved} for the cells; binning error at most {_rounded_up(binning_error)}"


def _rounded_up(bound: float) -> str:
    """A bound to three digits, rounded up so that it still holds."""
    unit = 10.0 ** (math.floor(math.log10(bound)) - 2)
    return f"{math.ceil(bound / unit) * unit:.3g}"


def _announce(request: Request, loaded: Loaded, pairs: Pairs, notices: Notices) -> None:
    """Show all notices before the solve starts, with those about its totals and its time."""
    problem = pairs.first
    totals = loaded.common.totals
    one_pair = len(pairs.indices) == 1
    low, high = min(totals), max(totals)
    if request.unbalanced_cost is None and not math.isclose(low, high, rel_tol=1e-6):
        shown = " and ".join(f"{total:,.10g}" for total in (totals if one_pair else (low, high)))
        notices.add(
            f"the totals differ ({shown}), so each is normalised to 1; --unbalanced-cost keeps them"
        )
    coarser = "--resize 512" if combine(problem.features | {"resize"}) else "a coarser grid"
    coarser = "a larger --cell-size" if loaded.has_points else coarser
    if problem.tolerance and request.tolerance is None:
        quicker = f", and {coarser} less" if max(problem.shape) > 1024 else ""
        notices.add(
            f"{shape_text(problem.shape)} bins: proving a tolerance of {DEFAULT_TOLERANCE:.1%}; "
            f"--exact takes longer{quicker}"
        )
    if (seconds := expected_seconds(problem, request.solver)) > SLOW_SECONDS:
        could_be_looser = problem.mask is None and (problem.tolerance or 0) < 0.01
        uses_engine = request.solver in ("auto", "engine")
        faster = "--tolerance 0.01" if could_be_looser and uses_engine else coarser
        each = "" if one_pair else " for each pair"
        notices.add(
            f"{shape_text(problem.shape)} bins may take {duration(seconds)}{each}; "
            f"{faster} is much faster"
        )
    notices.show()


def _guarantee(problem: Problem, solution: Solution, verified: bool) -> str:
    """In words, what is proved about one distance."""
    proof = "proof checked" if verified else f"by {solution.solver}, which gives no proof"
    gap = 1 - solution.lower_bound / solution.distance if solution.distance else 0
    graph = ""
    if solution.L:
        graph = (
            f"optimal for L={solution.L}{' around the mask' if problem.mask is not None else ''}; "
        )
    if solution.binning_error:
        lowest = max(solution.lower_bound - solution.binning_error, 0)
        highest = solution.distance + solution.binning_error
        return (
            f"{graph}binning error at most {_rounded_up(solution.binning_error)}, so between the "
            f"points themselves it is from {lowest:.10g} to {highest:.10g} ({proof})"
        )
    if solution.L is None and (problem.tolerance is None or gap < 1e-8):
        return f"exact, to 1e-8 relative ({proof})"
    return (
        f"{graph}the exact distance is at least {solution.lower_bound:.10g}, "
        f"within {100 * gap:.3g} % ({proof})"
    )


class _Display:
    """Shows what a long solve is doing, and its bounds.

    On a terminal that is one line that changes, and in a log a line now and then.
    """

    def __init__(self) -> None:
        self.doing = "solving"
        self.bounds = ""
        self._started = time.monotonic()
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> "_Display":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()

    def hear(self, doing: str, lower: float, upper: float) -> None:
        """Take in what the solve is doing, and its bounds so far."""
        gap = 1 - lower / upper if upper else 0
        self.doing = doing
        self.bounds = f"; between {lower:.6g} and {upper:.6g}, a gap of {100 * gap:.2g} %".replace(
            "1e+02", "100"
        )

    def _show(self) -> None:
        is_terminal = sys.stderr.isatty()
        pause = QUIET_SECONDS
        last_bounds = None
        last_time = -math.inf
        while not self._finished.wait(pause):
            pause = 0.5 if is_terminal else QUIET_SECONDS
            seconds = time.monotonic() - self._started
            line = f"kwflow: {self.doing}{self.bounds} ({seconds:.0f} s)"
            if is_terminal:
                print(f"{line}\x1b[K\r", end="", file=sys.stderr, flush=True)
            elif self.bounds != last_bounds or seconds - last_time >= LOG_SECONDS:
                print(line, file=sys.stderr, flush=True)
                last_bounds = self.bounds
                last_time = seconds
        if is_terminal:
            print("\x1b[K", end="", file=sys.stderr, flush=True)


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
