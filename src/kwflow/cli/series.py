"""`kwflow distance --each`: one distance for each layer that two files share."""

import json
from typing import Any

import numpy as np

from kwflow.batch.layouts import Broadcast, Share
from kwflow.cli import telling
from kwflow.cli.layers import Content
from kwflow.cli.notices import Notices
from kwflow.cli.request import Request
from kwflow.core.batches import Results
from kwflow.core.errors import InputError
from kwflow.files.table_output import Table, without_nan
from kwflow.runtime.status import Tally
from kwflow.series import about_empty_members


def series(request: Request) -> None:
    """Solve and check each pair of layers, and write the distances with their bounds."""
    if len(request.files) != 2:
        raise InputError(
            f"distance --each compares two files, not {len(request.files)}; kwflow pairwise --each "
            "compares the layers of one file with each other"
        )
    if request.maps:
        raise InputError("--maps is for one pair; pick it with --select in place of --each")
    notices = Notices()
    loaded = request.load(notices, _check_one_each, in_step=True)
    first, second = loaded.contents
    layout = Broadcast((len(first.histograms),), (len(second.histograms),))
    lower = np.full(layout.pairs, np.nan)
    with telling.checked_pairs(request, loaded, layout) as pairs:
        if notice := about_empty_members(pairs):
            notices.add(notice)
        telling.announce(request, loaded, pairs, notices)
        with Tally(layout.pairs, "pairs", least_seconds=0) as tally:

            def keep(share: Share, results: Results) -> None:
                lower[share.places] = results.lower_bounds
                tally.advance(len(share.places))

            distances = pairs.distances(keep)

    stack = first if first.along else second
    assert stack.along
    labels = _labels(stack)
    errors = pairs.binning_error(*layout.at(np.arange(layout.pairs))[1:])
    columns = {"distance": distances, "lower_bound": lower}
    if errors.any():
        columns["binning_error"] = errors
    if same := [f"{stack.along.name}={labels[k]}" for k in np.flatnonzero(distances == 0)]:
        notices.add(telling.sameness(same, len(same), loaded))
    notices.add(telling.accuracy(request, loaded, pairs, errors.max()))
    lines = [
        list(line) for line in zip(labels, *map(np.ndarray.tolist, columns.values()), strict=True)
    ]
    if request.output or not request.json:
        table = Table([stack.along.name, *columns], lambda: lines, distances)
        telling.give_table(table, request.output)
    if request.json:
        facts = {name: without_nan(values.tolist()) for name, values in columns.items()}
        about = {"unit": loaded.unit, "ground": request.ground, "p": request.p}
        about["notices"] = notices.all
        print(json.dumps({"axis": stack.along.name, "labels": labels} | facts | about))
    notices.show()
    if request.plot:
        from kwflow.drawing.series import draw_series

        bounds = np.array([np.maximum(lower - errors, 0), distances + errors])
        places = _as_dates(labels) if stack.along.holds_dates else np.array(labels)
        figure = draw_series(stack.along.name, places, distances, bounds, loaded.unit)
        telling.save_figure(figure, request.plot)


def _check_one_each(contents: list[Content]) -> None:
    for content in contents:
        if not content.along and len(content.histograms) > 1:
            raise InputError(f"{content.name} holds several histograms; choose one with --weights")


def _labels(stack: Content) -> list[Any]:
    """Numbers stay numbers."""
    assert stack.along
    texts = [stack.label(k) for k in range(len(stack.histograms))]
    if stack.along.labels is not None and stack.along.labels.dtype.kind not in "iuf":
        return texts
    return [int(text) if text.lstrip("-").isdigit() else float(text) for text in texts]


def _as_dates(labels: list[str]) -> np.ndarray:
    """Dates of another calendar, such as 30 February, stay text."""
    try:
        return np.array(labels, "datetime64[ms]")
    except ValueError:
        return np.array(labels)
