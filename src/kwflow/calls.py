"""One call of a public function: from its keywords to checked pairs, and its warnings."""

import inspect
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from kwflow.batch.layouts import Layout
from kwflow.core.arrays import Floats
from kwflow.core.histogram import shape_text
from kwflow.core.located import Histogram, has_volumes
from kwflow.core.problem import Keywords
from kwflow.inputs.common import bring_together
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.python import mask_of
from kwflow.inputs.stacks import checked_axes
from kwflow.pairs import SLOW_SECONDS, Means, Pairs
from kwflow.runtime.status import Tally
from kwflow.wording import duration

ABOUT_THE_GRID = {field.name for field in fields(GridOptions)}
WATCHED_SECONDS = 1.0  # a job that is expected to be shorter needs no thread to watch it


class Call:
    """Holds back its notices until the inputs are accepted, so that a refusal stands alone."""

    def __init__(self, arguments: dict[str, Any], already_said: Sequence[str] = ()) -> None:
        self.arguments = arguments
        self.said = list(already_said)
        self.axes = None if arguments.get("axis") is None else checked_axes(arguments["axis"])
        self.notices: list[str] = []
        self.notify = self.notices.append

    def _given(self, names: Any) -> dict[str, Any]:
        return {name: self.arguments[name] for name in names if name in self.arguments}

    def pairs(
        self,
        histograms: Sequence[Histogram],
        layout: Layout,
        allows_empty: bool = False,
        wants_potentials: bool = False,
    ) -> Pairs:
        """Check the inputs and the keywords, and warn of all that was assumed."""
        keywords = Keywords(**self._given(Keywords._fields))
        options = GridOptions(
            keep_totals=keywords.unbalanced_cost is not None,
            allows_empty=allows_empty,
            **self._given(ABOUT_THE_GRID),
        )
        mask = mask_of(self.arguments.get("mask"), self.notify, has_volumes(histograms))
        common = bring_together(histograms, mask, options, self.notify)
        means = Means(**self._given(Means._fields))
        pairs = Pairs(common, layout, keywords, means, wants_potentials=wants_potentials)
        for notice in self.notices:
            if notice not in self.said:
                self.said.append(notice)
                warn(notice, UserWarning)
        return pairs


def announce(pairs: Pairs, solves: int | None = None) -> None:
    """Tell the caller of a job that may take minutes, before it starts."""
    solves = pairs.layout.pairs if solves is None else solves
    seconds = pairs.seconds_for(solves)
    if seconds <= SLOW_SECONDS:
        return
    bins = shape_text(pairs.common.geometry.sides)
    count = "" if solves == 1 else f"{solves:,} pairs of "
    way_out = "executor= spreads them over a cluster"
    if pairs.seconds_each > 1:
        way_out = "tolerance=0.01 is much faster than an exact distance, and so are fewer bins"
    warn(f"solving {count}{bins} bins may take {duration(seconds)}; {way_out}", RuntimeWarning)


def watched_distances(pairs: Pairs) -> Floats:
    """Announce a long job, and show its progress on standard error."""
    announce(pairs)
    seconds = pairs.seconds_for(pairs.layout.pairs)
    if pairs.layout.pairs == 1 or seconds < WATCHED_SECONDS:
        return pairs.distances()
    least = 0 if seconds > SLOW_SECONDS else SLOW_SECONDS
    with Tally(pairs.layout.pairs, "pairs", least) as tally:
        return pairs.distances(lambda share, _: tally.advance(np.size(share.places)))


def warn(message: str, category: type[Warning]) -> None:
    """Warn, with the place of the first caller outside kwflow."""
    frame = inspect.currentframe()
    depth = 1
    while frame and frame.f_globals.get("__name__", "").startswith("kwflow."):
        frame = frame.f_back
        depth += 1
    warnings.warn(message, category, stacklevel=depth)
