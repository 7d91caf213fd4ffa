"""From the flags of the comparing commands to the pairs that are to be solved."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import NamedTuple

from kwflow.cli import file_choices, layers
from kwflow.cli.flags import SharedFlags
from kwflow.cli.layers import Content
from kwflow.cli.notices import Notices, cell_size_notice, read_line
from kwflow.core.errors import InputError
from kwflow.core.features import features_of, refuse_conflicts
from kwflow.core.geometry.making import power_features
from kwflow.core.geometry.sphere import SPHERE
from kwflow.core.histogram import MAX_BINS, Array
from kwflow.core.located import Located, has_volumes
from kwflow.core.problem import Keywords
from kwflow.files.maps_output import check_maps_path
from kwflow.files.options import Options
from kwflow.files.reading import read_file, read_layers
from kwflow.files.source import STANDARD_INPUT
from kwflow.files.table_output import check_table_path
from kwflow.inputs.common import CommonGrid, bring_together
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.phrases import COMMAND
from kwflow.inputs.resize import RESIZABLE_BINS

EXACT_BINS = 20_000  # about 141x141; with no flags, larger grids get a tolerance
DEFAULT_TOLERANCE = 0.005
VOLUME_TOLERANCE = 0.01
MANY_STEPS = ("l2", SPHERE)  # the grounds that no small stencil solves exactly


class Loaded(NamedTuple):
    """The inputs of a command, read and on one grid."""

    common: CommonGrid
    contents: list[Content]  # of each file, with those of --against last
    keywords: Keywords
    unit: str
    has_points: bool


def _name_of(path: Path) -> str:
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


@dataclass
class Request(SharedFlags):
    """One call of a comparing command: its files, its own flags, and the shared ones."""

    files: list[Path]
    repeated: list[str]  # a notice for each flag whose last value won
    json: bool = False
    maps: Path | None = None
    against: list[Path] | None = None

    @property
    def kind(self) -> str:
        """How the output calls the distance."""
        return "W2" if self.p == 2 else self.ground

    def load(
        self, notices: Notices, check_count: Callable[[list[Content]], None], in_step: bool = False
    ) -> Loaded:
        """Read the files onto one grid. `check_count` may refuse what they hold.

        If two stacks are to be `in_step`, they keep the layers that both have, even empty ones.
        """
        self._check_flags()
        paths = self.files + (self.against or [])
        *for_inputs, for_mask = file_choices.options_for_each(self, self._options(), len(paths))
        contents = [self._read(*each, notices) for each in zip(paths, for_inputs, strict=True)]
        if self.each:
            layers.check_axis_is_there(contents, self.each)
        check_count(contents)
        if in_step:
            contents = layers.in_step(contents[0], contents[1], notices.add)
        histograms = [histogram for content in contents for histogram in content.stacked()]
        read = [(_name_of(path), own) for path, own in zip(paths, for_inputs, strict=True)]
        mask = self._mask(replace(for_mask, volume=has_volumes(histograms)), notices)
        for notice in [*file_choices.review(self, read, for_mask), *self.repeated]:
            notices.add(notice)
        grid_options = GridOptions(
            self.ground,
            self._spacing(),
            self.cell_size,
            self.unbalanced_cost is not None,
            self.resize,
            self.ignore_coordinates,
            COMMAND,
            periodic=self.periodic or False,
            radius=self.radius,
            density=self.density,
            allows_empty=in_step,
            p=self.p,
        )
        common = bring_together(histograms, mask, grid_options, notices.add)
        if common.is_in_bins and (notice := cell_size_notice(common.axes)):
            notices.add(notice)
        keywords = Keywords(self.L, self._tolerance(common.histograms[0][1]), self.unbalanced_cost)
        mass = "sqrt(mass)" if self.p == 2 else "mass"
        unit = f"{mass} x {common.unit}" if self.unbalanced_cost else common.unit
        has_points = not all(isinstance(histogram, Located) for histogram in histograms)
        return Loaded(common, contents, keywords, unit, has_points)

    def _read(self, path: Path, options: Options, notices: Notices) -> Content:
        guesses: list[str] = []
        if any(axis.casefold() == options.each for axis in options.select):
            raise InputError(f"--select and --each both name the axis {self.each!r}; give only one")
        read = read_layers if options.each else read_file
        found = read(path, replace(options, notify=guesses.append))
        account = options.account
        content = Content(_name_of(path), found, account.each and account.each[0])
        if content.along:
            account.layer.pop(content.along.name, None)
        first = read_line(content.name, layers.described(content), account)
        for notice in dict.fromkeys([first, *guesses, *account.omissions(content.name)]):
            notices.add(notice)
        return content

    def _mask(self, options: Options, notices: Notices) -> Located | None:
        if self.mask is None:
            return None
        plain = replace(
            options,
            invert=False,
            colormap=None,
            points=False,
            weights=(),
            by=None,
            each=None,
            threshold=None,
            is_mask=True,
        )
        (mask,) = self._read(self.mask, plain, notices).histograms
        assert isinstance(mask, Located)
        return mask

    def _check_flags(self) -> None:
        if (self.L is not None) + self.exact + (self.tolerance is not None) > 1:
            raise InputError("give only one of -L, --exact and --tolerance")
        asked = features_of(L=self.L is not None, mask=self.mask)
        refuse_conflicts(power_features(self.p) | asked, COMMAND.keyword)
        if self.exact and self.mask and self.ground in MANY_STEPS:
            raise InputError(
                f"--exact does not combine with --mask: {self.ground} then moves mass only by "
                "steps of up to L bins; give -L in its place"
            )
        if self.threshold is not None and not 0 <= self.threshold < math.inf:
            raise InputError(f"--threshold must be 0 or more, not {self.threshold}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {self.decimal!r}")
        if self.output:
            check_table_path(self.output)
        if self.maps:
            check_maps_path(self.maps)
        if self.plot and self.plot.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
            raise InputError(f"--plot {self.plot}: the name must end in .png, .pdf, .svg or .jpg")
        taken = [*self.files, *(self.against or []), *filter(None, [self.mask])]
        if sum(str(path) == STANDARD_INPUT for path in taken) > 1:
            raise InputError("standard input can be read only once; give the other file by name")
        for target in filter(None, (self.plot, self.output, self.maps)):
            if target.resolve() in [path.resolve() for path in taken]:
                raise InputError(
                    f"{target} is also an input, and would be overwritten; choose another name"
                )
            if target.is_dir() or not target.absolute().parent.is_dir():
                raise InputError(
                    f"cannot write {target}: {'it is' if target.is_dir() else 'there is no such'} "
                    "folder"
                )

    def _options(self) -> Options:
        """Those that all files share."""
        names = {field.name for field in fields(Options)} - set(file_choices.FLAGS)
        shared = {name: getattr(self, name) for name in names if hasattr(self, name)}
        shared["weights"] = tuple(map(str.strip, self.weights.split(","))) if self.weights else ()
        shared["each"] = self.each.casefold() if self.each else None
        max_bins = RESIZABLE_BINS if self.resize else MAX_BINS
        return Options(**shared, max_bins=max_bins, resizable_bins=RESIZABLE_BINS)

    def _spacing(self) -> tuple[float, ...] | str | None:
        if not self.spacing or self.spacing.lower() == "auto":
            return "auto" if self.spacing else None
        try:
            sizes = tuple(map(float, re.split(r"[,x]", self.spacing)))
        except ValueError:
            sizes = ()
        if len(sizes) not in (1, 2, 3):
            raise InputError(
                f"--spacing must be one number, one for each axis as in DOWN,ACROSS, or auto, not "
                f"{self.spacing!r}"
            )
        return sizes

    def _tolerance(self, masses: Array) -> float | None:
        unasked = self.tolerance is None and self.L is None and not self.exact and self.mask is None
        if not unasked or self.ground not in MANY_STEPS:
            return self.tolerance
        if masses.ndim == 3 and min(masses.shape) > 1:
            return VOLUME_TOLERANCE if masses.size > EXACT_BINS else None
        large = masses.size > EXACT_BINS and masses.size > max(masses.shape)
        return DEFAULT_TOLERANCE if large else None
