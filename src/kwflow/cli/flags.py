"""The flags that `distance`, `pairwise` and `nearest` share, in the order of their help."""

import inspect
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

EACH = "Once for all files, or once for each."
REPEATED = "kwflow.repeated"  # the key of the notices in a command's `context.meta`


@dataclass(kw_only=True)
class SharedFlags:
    """Each field is one flag. Its help says what it means."""

    ground: Annotated[str, Option(metavar="l2|l1|linf|sphere", help="The ground distance.")] = "l2"
    p: Annotated[
        int, Option("-p", metavar="1|2", help="With 2, moves cost their squares, and it is W2.")
    ] = 1
    L: Annotated[
        int | None,
        Option("-L", metavar="N", help="For l2, allow moves of up to N bins down and across."),
    ] = None
    exact: Annotated[bool, Option("--exact", help="Solve exactly, however long it takes.")] = False
    tolerance: Annotated[
        float | None, Option(metavar="GAP", help="Stop once this relative gap is proved.")
    ] = None
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the result, as PNG, PDF or SVG.")
    ] = None
    spacing: Annotated[
        str | None,
        Option(
            metavar="S|DOWN,ACROSS|auto", help="The size of a bin; auto takes it from the files."
        ),
    ] = None
    periodic: Annotated[
        str | None,
        Option(
            metavar="x|y|xy",
            help="The axes that wrap round; x runs along the rows, and z is third.",
        ),
    ] = None
    radius: Annotated[
        float | None, Option(metavar="R", help="Of the sphere; by default the Earth's, in km.")
    ] = None
    density: Annotated[
        bool, Option("--density", help="On the sphere, values are for each unit of area.")
    ] = False
    mask: Annotated[
        Path | None,
        Option(metavar="FILE", help="An image or matrix, not zero where mass may pass."),
    ] = None
    unbalanced_cost: Annotated[
        float | None,
        Option(metavar="C", help="Keep the totals; create or destroy mass at C a unit."),
    ] = None
    resize: Annotated[
        str | None,
        Option(metavar="N|HxW", help="Resample to N bins on the longer side, or to HxW."),
    ] = None
    volume: Annotated[
        bool, Option("--volume", help="Three axes, or the columns x, y and z, make a volume.")
    ] = False
    threshold: Annotated[
        float | None, Option(metavar="T", help="Count values below T as no mass.")
    ] = None
    invert: Annotated[bool, Option("--invert", help="In images, dark is mass.")] = False
    nan_as_zero: Annotated[
        bool, Option("--nan-as-zero", help="Count missing values as no mass.")
    ] = False
    header: Annotated[
        bool | None,
        Option("--header/--no-header", help="Whether a first row of numbers is labels."),
    ] = None
    index: Annotated[
        bool | None, Option("--index/--no-index", help="Whether the first column is labels.")
    ] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark of tables.")] = None
    sheet: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"The sheet of a workbook. {EACH}")
    ] = None
    points: Annotated[
        bool | None,
        Option("--points/--no-points", help="Whether tables are lists of x, y and weights."),
    ] = None
    weights: Annotated[
        str | None, Option(metavar="A,B", help="The columns of weights in a point list.")
    ] = None
    by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Split a point list into a histogram for each value."),
    ] = None
    cell_size: Annotated[
        float | None, Option(metavar="S", help="Gather points in square cells of this size.")
    ] = None
    variable: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help=f"The array in a NetCDF, HDF5, .mat, .npz or FITS file. {EACH}"
        ),
    ] = None
    band: Annotated[
        list[int] | None, Option(metavar="N", help=f"The band, frame or layer, from 1. {EACH}")
    ] = None
    select: Annotated[
        list[str] | None,
        Option(
            metavar="AXIS=LABEL,...", help=f"The layer, as in time=2020-01-03,level=850. {EACH}"
        ),
    ] = None
    each: Annotated[
        str | None,
        Option(metavar="AXIS", help="Take every layer along this axis, such as time or band."),
    ] = None
    colormap: Annotated[
        str | None, Option(metavar="NAME", help="Read the values of a matplotlib heat map back.")
    ] = None
    ignore_coordinates: Annotated[
        bool, Option("--ignore-coordinates", help="Compare bin by bin, wherever the bins lie.")
    ] = False
    solver: Annotated[str, Option(metavar="NAME", help="auto, engine, lemon, ortools, pot...")] = (
        "auto"
    )
    threads: Annotated[int | None, Option(metavar="N", help="By default, all cores.")] = None
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Give up a solve after this long, with bounds."),
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Solve many pairs on this Dask cluster.")
    ] = None
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write a table, in the format of its name."),
    ] = None


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the shared flags as parameters of a command, which takes them as `**flags`."""
    *own, _ = inspect.signature(command).parameters.values()
    shared = inspect.signature(SharedFlags).parameters.values()
    described: Any = command
    described.__signature__ = inspect.Signature([*own, *shared])
    described.__annotations__ = {flag.name: flag.annotation for flag in [*own, *shared]}
    return command


class Command(TyperCommand):
    """Notes each flag that is given twice and takes only one value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        ctx.meta[REPEATED] = [
            f"{'/'.join([*flag.opts[:1], *flag.secondary_opts])} is given {count} times; the last "
            "one counts"
            for flag, count in Counter(given).items()
            if count > 1 and not flag.multiple
        ]
        return super().parse_args(ctx, args)
