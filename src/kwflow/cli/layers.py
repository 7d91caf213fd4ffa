"""`--each`: the layers of each file as a stack, and two such stacks matched by their labels."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Histogram, Layers, Located
from kwflow.files.choices import Stack
from kwflow.inputs.matching import shared_labels
from kwflow.inputs.phrases import Notify


class Content(NamedTuple):
    """What one file holds. `along` labels its histograms, if they are its layers along --each."""

    name: str
    histograms: list[Histogram]
    along: Stack | None = None

    def label(self, position: int) -> str:
        """Layers without labels count from 1, as --band does."""
        assert self.along
        return str(position + 1) if self.along.labels is None else self.along.label(position)

    def only(self, positions: list[int]) -> "Content":
        assert self.along and self.along.labels is not None
        along = self.along._replace(labels=self.along.labels[positions])
        return Content(self.name, [self.histograms[k] for k in positions], along)

    def stacked(self) -> list[Histogram]:
        """Its histograms, each named by its label. Those on the same bins become one stack."""
        if not self.along:
            return self.histograms
        layers = self.histograms
        names = [f"{self.name}[{self.along.name}={self.label(k)}]" for k in range(len(layers))]
        grids = [each for each in layers if isinstance(each, Located)]
        if len(grids) < len(layers) or not all(_lie_alike(grids[0], grid) for grid in grids):
            return [replace(each, name=name) for each, name in zip(layers, names, strict=True)]
        flags = [grid.no_data for grid in grids if grid.no_data is not None]
        stack = Layers(np.stack([grid.masses for grid in grids]), names.__getitem__)
        no_data = np.any(flags, axis=0) if flags else None
        return [replace(grids[0], masses=stack.masses[0], no_data=no_data, layers=stack)]


def _lie_alike(one: Located, other: Located) -> bool:
    def facts(grid: Located) -> object:
        return grid.masses.shape, grid.masses.dtype, grid.system, grid.rotation, not grid.axes

    axes = zip(one.axes or (), other.axes or (), strict=False)
    labels = ((np.asarray(a.labels), np.asarray(b.labels)) for a, b in axes)
    return facts(one) == facts(other) and all(np.array_equal(*both) for both in labels)


def described(content: Content) -> Histogram:
    """Its first histogram, whose description speaks of them all."""
    first = content.histograms[0]
    if not content.along:
        return first
    count = len(content.histograms)
    own = re.sub(rf", (band|frame) 1 of {count}\b", "", first.description)
    return replace(
        first, description=f"{own}, each of {count:,} along {content.along.summary(count)}"
    )


def check_axis_is_there(contents: list[Content], axis: str) -> None:
    if not any(content.along for content in contents):
        raise InputError(
            f"--each {axis}: none of the files has such an axis. Layers without a name are called "
            "band, and --by splits a point list"
        )


def in_step(first: Content, second: Content, notify: Notify) -> list[Content]:
    """The two, cut down to the labels that they share."""
    if not first.along or not second.along:
        single, stack = (second, first) if first.along else (first, second)
        assert stack.along
        notify(f"{single.name} has no axis {stack.along.name!r}, so it meets each layer")
        return [first, second]
    counts = len(first.histograms), len(second.histograms)
    if first.along.labels is None or second.along.labels is None:
        if counts[0] != counts[1]:
            raise InputError(
                f"{first.name} has {counts[0]} layers and {second.name} has {counts[1]}, and there "
                "are no labels to match them by"
            )
        notify(f"the layers along {first.along.name!r} are matched in order, for want of labels")
        return [first, second]
    inputs = [(first.name, first.along, counts[0]), (second.name, second.along, counts[1])]
    kept = shared_labels(first.along.name, inputs, notify)
    return [first.only(kept[0]), second.only(kept[1])]
