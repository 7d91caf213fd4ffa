"""What the command tells the user beside the result."""

import math
import sys

from kwflow.core.histogram import shape_text
from kwflow.core.located import Axis, Histogram, Located
from kwflow.files.account import Account
from kwflow.inputs import placing, systems
from kwflow.inputs.common import cell_sizes


class Notices:
    """The notices of one command.

    They are held back until the inputs are accepted, so that a refusal stands alone.
    """

    def __init__(self) -> None:
        self.all: list[str] = []
        self._shown = 0

    def add(self, notice: str) -> None:
        self.all.append(notice)

    def add_now(self, notice: str) -> None:
        self.add(notice)
        self.show()

    def show(self) -> None:
        """Print those that have not been printed yet."""
        for notice in self.all[self._shown :]:
            print(f"kwflow: {notice}", file=sys.stderr, flush=True)
        self._shown = len(self.all)


def read_line(name: str, histogram: Histogram, account: Account) -> str:
    """What was read from a file."""
    parts = [histogram.description]
    parts += [f"{axis}={label}" for axis, label in account.layer.items()]
    if isinstance(histogram, Located):
        parts.append(f"{shape_text(histogram.masses.shape)} bins")
        axes = histogram.axes or ()
        spacings = [placing.even_spacing(axis) if axis.is_coordinate else None for axis in axes]
        sizes = [
            spacing.increment for spacing in spacings if spacing and spacing.increment < math.inf
        ]
        if axes and len(sizes) == len(axes):
            parts.append(f"cells of {_size_text(tuple(sizes), axes)}")
    if histogram.system:
        parts.append(histogram.system.label)
    return f"read {name}: {', '.join(parts)}"


def cell_size_notice(axes: tuple[Axis, ...] | None) -> str:
    """The notice for a distance in bins whose size is known. Otherwise it is empty."""
    sizes = cell_sizes(axes)
    if axes is None or sizes is None or (set(sizes) == {1} and not axes[0].unit):
        return ""
    return (
        f"the distance is in bins of {_size_text(sizes, axes)}; "
        "--spacing auto gives it in the units of the coordinates"
    )


def _size_text(sizes: tuple[float, ...], axes: tuple[Axis, ...]) -> str:
    lengths = " by ".join(dict.fromkeys(f"{size:.10g}" for size in sizes))
    units = {systems.plain_unit(axis.unit) for axis in axes}
    return f"{lengths} {units.pop() if len(units) == 1 else ''}".strip()
