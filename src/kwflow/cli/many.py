"""`kwflow pairwise` and `kwflow nearest`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from kwflow import __version__, neighbours
from kwflow.batch.journal import Journal, digest_of
from kwflow.batch.layouts import Matrix, Share
from kwflow.cli import telling
from kwflow.cli.compare import only_one
from kwflow.cli.layers import Content
from kwflow.cli.notices import Notices
from kwflow.cli.request import Loaded, Request
from kwflow.core.arrays import Floats
from kwflow.core.batches import Results
from kwflow.core.errors import InputError
from kwflow.files.table_output import Table, format_of, matrix_table
from kwflow.pairs import Pairs
from kwflow.runtime.status import Tally


def pairwise(request: Request) -> None:
    """Solve all pairs, check each proof, and write the matrix."""
    notices = Notices()
    loaded = request.load(notices, _check_several)
    layout = _layout(loaded, len(request.files) if request.against else None)
    with telling.checked_pairs(request, loaded, layout) as pairs:
        journal = None
        matrix = np.full(layout.shape, np.nan)
        if request.output:
            digest = digest_of(pairs.job, layout, pairs.members, __version__)
            journal = Journal(request.output, digest)
        known = _resume(journal, matrix, layout, notices) if journal else 0
        telling.announce(request, loaded, pairs, notices, layout.pairs - known)
        with Tally(layout.pairs, "pairs", least_seconds=0, done=known) as tally:

            def keep(share: Share, results: Results) -> None:
                if journal:
                    journal.append(share.places, results.distances)
                tally.advance(len(share.places))

            pairs.distances(keep, matrix)

    rows, columns = _names(loaded, layout)
    _mention_zeros(matrix, layout, rows, columns, loaded, notices)
    telling.give_table(matrix_table(matrix, rows, columns), request.output)
    if journal:
        journal.remove()
    notices.add(telling.accuracy(request, loaded, pairs, _most_binning_error(pairs, layout)))
    notices.show()
    if request.plot:
        from kwflow.drawing.matrix import draw_matrix

        telling.save_figure(draw_matrix(matrix, rows, columns, loaded.unit), request.plot)


def nearest(request: Request, k: int) -> None:
    """Find the nearest candidates of each query, and write a line for each."""
    if request.plot:
        raise InputError("nearest draws nothing; kwflow distance --plot draws any one pair")
    if request.output and format_of(request.output) == ".npy":
        raise InputError(f"cannot write {request.output}: .npy holds no names; use .csv or .json")
    if len(request.files) < 2 and not request.against:
        raise InputError("nearest needs a query and candidates: give more files, or --against")
    notices = Notices()
    loaded = request.load(notices, _check_several)
    layout = _layout(loaded, len(request.files) if request.against else 1)
    k = neighbours.checked_k(k, len(layout.columns), "-k")
    reuses = neighbours.gives_potentials(request.solver)
    with telling.checked_pairs(request, loaded, layout, wants_potentials=reuses) as pairs:
        telling.announce(request, loaded, pairs, notices, neighbours.expected_solves(layout, k))
        with Tally(len(layout.rows), "queries", least_seconds=0) as tally:
            distances, found = neighbours.nearest_of(pairs, k, tally.advance)
    queries, candidates = _names(loaded, layout)

    def lines() -> Iterator[list[Any]]:
        for (query, rank), column in np.ndenumerate(found):
            yield [queries[query], rank + 1, candidates[column], float(distances[query, rank])]

    header = ["query", "rank", "neighbour", "distance"]
    telling.give_table(Table(header, lines, distances), request.output)
    notices.add(telling.accuracy(request, loaded, pairs, _most_binning_error(pairs, layout)))
    notices.show()


def _check_several(contents: list[Content]) -> None:
    if sum(len(content.histograms) for content in contents) < 2:
        raise only_one("pairwise needs two histograms or more", contents[0].histograms[0])


def _layout(loaded: Loaded, row_files: int | None) -> Matrix:
    """The histograms of that many files against the others; or, with None, all against all."""
    rows = sum(len(content.histograms) for content in loaded.contents[:row_files])
    return Matrix.of(rows, row_files and len(loaded.common.histograms) - rows)


def _names(loaded: Loaded, layout: Matrix) -> tuple[list[str], list[str]]:
    """The layers of a single file need only their labels."""
    first, *others = loaded.contents
    name_of = first.label if first.along and not others else loaded.common.histograms.name
    return [*map(name_of, layout.rows)], [*map(name_of, layout.columns)]


def _resume(journal: Journal, matrix: Floats, layout: Matrix, notices: Notices) -> int:
    known = journal.read_into(matrix)
    if known:
        notices.add(f"resuming: {known:,} of {layout.pairs:,} pairs are in {journal.path}")
    for other in journal.others():
        notices.add(f"{other} is from a job with other inputs or flags, so it is not used")
    journal.on_fault = lambda error: notices.add_now(
        f"cannot write {journal.path} ({error.strerror or error}), so this job could not resume"
    )
    return known


def _mention_zeros(
    matrix: Floats,
    layout: Matrix,
    rows: list[str],
    columns: list[str],
    loaded: Loaded,
    notices: Notices,
) -> None:
    first_few: list[str] = []
    count = 0
    for i, row in enumerate(matrix):
        start = i + 1 if layout.is_symmetric else 0
        zeros = start + np.flatnonzero(row[start:] == 0)
        count += len(zeros)
        first_few += [f"{rows[i]} and {columns[j]}" for j in zeros[: 5 - len(first_few)]]
    if count:
        notices.add(telling.sameness(first_few, count, loaded))


def _most_binning_error(pairs: Pairs, layout: Matrix) -> float:
    errors = pairs.common.binning_errors
    if layout.is_symmetric:
        return float(np.sort(errors)[-2:].sum())
    return float(errors[layout.rows].max() + errors[layout.columns].max())
