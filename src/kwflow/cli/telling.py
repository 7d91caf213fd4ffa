"""What the comparing commands share: their notices, their cluster, and the way out for results."""

import math
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kwflow.batch.layouts import Layout
from kwflow.cli.notices import Notices
from kwflow.cli.request import Loaded, Request
from kwflow.core.errors import InputError, SolverError
from kwflow.core.features import combine
from kwflow.core.histogram import shape_text
from kwflow.files.table_output import Table, print_table, write_table
from kwflow.files.writing import replacing
from kwflow.pairs import SLOW_SECONDS, Means, Pairs
from kwflow.wording import duration

CONNECTING_SECONDS = 10


@contextmanager
def checked_pairs(
    request: Request, loaded: Loaded, layout: Layout, **wants: bool
) -> Iterator[Pairs]:
    """The pairs of a command, with every proof checked, and on its cluster if it names one."""
    with _cluster(request.scheduler) as client:
        means = Means(request.solver, request.threads, request.time_limit, client)
        yield Pairs(loaded.common, layout, loaded.keywords, means, wants_proofs=True, **wants)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error})") from None
    with client:
        try:
            yield client
        except (KilledWorker, CancelledError, ModuleNotFoundError) as error:
            raise SolverError(f"the cluster could not solve a block of pairs: {error!r}") from None


def announce(
    request: Request, loaded: Loaded, pairs: Pairs, notices: Notices, solves: int | None = None
) -> None:
    """Show all notices before the work starts, with those about its totals and its time."""
    geometry = loaded.common.geometry
    tolerance = pairs.keywords.tolerance
    bins = shape_text(geometry.sides)
    totals = loaded.common.totals
    totals = totals[totals > 0] if totals.any() else totals
    solves = pairs.layout.pairs if solves is None else solves
    low, high = totals.min(), totals.max()
    if request.unbalanced_cost is None and not math.isclose(low, high, rel_tol=1e-6):
        shown = " and ".join(
            f"{total:,.10g}" for total in (totals if len(totals) == 2 else (low, high))
        )
        notices.add(
            f"the totals differ ({shown}), so each is normalised to 1; --unbalanced-cost keeps them"
        )
    side = 64 if "volume" in geometry.features else 512
    coarser = f"--resize {side}" if combine(geometry.features | {"resize"}) else "a coarser grid"
    coarser = "a larger --cell-size" if loaded.has_points else coarser
    if tolerance and request.tolerance is None:
        quicker = f", and {coarser} less" if max(geometry.sides) > 2 * side else ""
        notices.add(
            f"{bins} bins: proving a tolerance of {tolerance:.1%}; --exact takes longer{quicker}"
        )
    if pairs.seconds_each > SLOW_SECONDS:
        could_be_looser = geometry.mask is None and (tolerance or 0) < 0.01
        uses_engine = request.solver in ("auto", "engine")
        faster = "--tolerance 0.01" if could_be_looser and uses_engine else coarser
        each = "" if solves == 1 else " for each pair"
        notices.add(
            f"{bins} bins may take {duration(pairs.seconds_each)}{each}; {faster} is much faster"
        )
    if solves > 1 and (seconds := pairs.seconds_for(solves)) > SLOW_SECONDS:
        where = "on this machine alone" if request.scheduler else "here; --scheduler uses a cluster"
        notices.add(f"{solves:,} pairs may take {duration(seconds)} {where}")
    notices.show()


def sameness(first_few: list[str], count: int, loaded: Loaded) -> str:
    """The notice for a distance of exactly 0, which often shows that one thing was read twice."""
    shown = "; ".join(first_few[:5]) + (f"; and {count - 5:,} more pairs" if count > 5 else "")
    totals = loaded.common.totals
    but = "" if math.isclose(totals.min(), totals.max()) else ", but for their totals"
    return f"the distance is exactly 0, since the inputs were the same as read{but}: {shown}"


def accuracy(request: Request, loaded: Loaded, pairs: Pairs, binning_error: float) -> str:
    """In words, what many distances are, and how close they are to the true ones."""
    gap = pairs.keywords.tolerance or loaded.common.geometry.error_bound(pairs.keywords.L)
    if gap:
        solved = f"at most {100 * gap:.3g} % too high"
    else:
        solved = "optimal" if binning_error else "exact"
    if binning_error:
        solved += f" for the cells; binning error at most {rounded_up(binning_error)}"
    return f"{request.kind} distances in {loaded.unit}, {solved}"


def rounded_up(bound: float) -> str:
    """A bound to three digits, rounded up so that it still holds."""
    unit = 10.0 ** (math.floor(math.log10(bound)) - 2)
    return f"{math.ceil(bound / unit) * unit:.3g}"


def give_table(table: Table, path: Path | None) -> None:
    """Write a table to its file, or else to standard output."""
    try:
        if path:
            write_table(path, table)
            return
    except InputError:
        print_table(table, sys.stdout)  # the work is not lost
        raise
    print_table(table, sys.stdout)


def save_figure(figure: Any, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
