"""The commands and their flags. The work is imported only when a command runs, so that --help is quick."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import kwflow
from kwflow.core.errors import InputError, ProofError, SolverError, TimeLimitError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Ground = Annotated[str, Option(metavar="l2|l1|linf|sphere", help="The ground distance.")]
Periodic = Annotated[
    str | None, Option(metavar="x|y|xy", help="The axes that wrap round; x runs along the rows.")
]
Radius = Annotated[
    float | None, Option(metavar="R", help="Of the sphere; by default the Earth's, in km.")
]
Density = Annotated[
    bool, Option("--density", help="On the sphere, values are for each unit of area.")
]
Reach = Annotated[
    int | None,
    Option("-L", metavar="N", help="For l2, allow moves of up to N bins down and across."),
]
Exact = Annotated[bool, Option("--exact", help="Solve exactly, however long it takes.")]
Tolerance = Annotated[
    float | None, Option(metavar="GAP", help="Stop once this relative gap is proved.")
]
Solver = Annotated[str, Option(metavar="NAME", help="auto, engine, lemon, ortools, pot...")]
Threads = Annotated[int | None, Option(metavar="N", help="By default, all cores.")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Give up a solve after this long, with bounds.")
]
Spacing = Annotated[
    str | None,
    Option(metavar="S|DOWN,ACROSS|auto", help="The size of a bin; auto takes it from the files."),
]
Mask = Annotated[
    Path | None, Option(metavar="FILE", help="An image or matrix, not zero where mass may pass.")
]
Unbalanced = Annotated[
    float | None, Option(metavar="C", help="Keep the totals; create or destroy mass at C a unit.")
]
Resize = Annotated[
    str | None, Option(metavar="N|HxW", help="Resample to N bins on the longer side, or to HxW.")
]
Invert = Annotated[bool, Option("--invert", help="In images, dark is mass.")]
NanAsZero = Annotated[bool, Option("--nan-as-zero", help="Count missing values as no mass.")]
Header = Annotated[
    bool | None, Option("--header/--no-header", help="Whether a first row of numbers is labels.")
]
Index = Annotated[
    bool | None, Option("--index/--no-index", help="Whether the first column is labels.")
]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark of tables.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")]
Points = Annotated[
    bool | None,
    Option("--points/--no-points", help="Whether tables are lists of x, y and weights."),
]
Weights = Annotated[
    str | None, Option(metavar="A,B", help="The columns of weights in a point list.")
]
CellSize = Annotated[
    float | None, Option(metavar="S", help="Gather points in square cells of this size.")
]
By = Annotated[
    str | None, Option(metavar="COLUMN", help="Split a point list into a histogram for each value.")
]
Variable = Annotated[
    str | None, Option(metavar="NAME", help="The array in a NetCDF, HDF5, .mat, .npz or FITS file.")
]
Band = Annotated[int | None, Option(metavar="N", help="The band, frame or layer, counted from 1.")]
Colormap = Annotated[
    str | None, Option(metavar="NAME", help="Read the values of a matplotlib heat map back.")
]
IgnoreCoordinates = Annotated[
    bool, Option("--ignore-coordinates", help="Compare bin by bin, wherever the bins lie.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result, as PNG, PDF or SVG.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"kwflow {kwflow.__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Wasserstein-1 (earth mover's) distances between 2D histograms, each with a proof.

    \b
    Examples:
      kwflow distance a.png b.png
      kwflow pairwise maps/*.csv -o matrix.csv
      kwflow reproduce study
      kwflow check my_results.csv
    """


@app.command()
def distance(
    files: Annotated[
        list[Path],
        Argument(
            metavar="A [B]",
            help="Two files, or one point list with two weights. - is standard input.",
        ),
    ],
    ground: Ground = "l2",
    L: Reach = None,
    exact: Exact = False,
    tolerance: Tolerance = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    plot: Plot = None,
    spacing: Spacing = None,
    periodic: Periodic = None,
    radius: Radius = None,
    density: Density = False,
    mask: Mask = None,
    unbalanced_cost: Unbalanced = None,
    resize: Resize = None,
    invert: Invert = False,
    nan_as_zero: NanAsZero = False,
    header: Header = None,
    index: Index = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    points: Points = None,
    weights: Weights = None,
    by: By = None,
    cell_size: CellSize = None,
    variable: Variable = None,
    band: Band = None,
    colormap: Colormap = None,
    ignore_coordinates: IgnoreCoordinates = False,
    solver: Solver = "auto",
    threads: Threads = None,
    time_limit: TimeLimit = None,
) -> None:
    """The distance between two images, rasters, matrices or point lists.

    It is exact up to about 128x128 bins. Above that, l2 and the sphere are proved to within
    0.5 % unless you say otherwise.

    \b
    Examples:
      kwflow distance a.png b.png --plot moves.png
      kwflow distance a.csv b.xlsx --ground l1 --json
      kwflow distance photo1.jpg photo2.jpg --resize 512
      kwflow distance 2011.tif 2021.tif --spacing auto
      kwflow distance model.nc observed.nc --ground sphere --density
      kwflow distance population.csv --by year --exact
    """
    flags = locals()
    from kwflow.cli import compare, request

    compare.distance(request.Request(**flags))


@app.command()
def pairwise(
    files: Annotated[
        list[Path], Argument(metavar="FILES...", help="Images, matrices or point lists.")
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="By default, standard output.")
    ] = None,
    against: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Compare with this file only; repeatable.")
    ] = None,
    ground: Ground = "l2",
    L: Reach = None,
    exact: Exact = False,
    tolerance: Tolerance = None,
    plot: Plot = None,
    spacing: Spacing = None,
    periodic: Periodic = None,
    radius: Radius = None,
    density: Density = False,
    mask: Mask = None,
    unbalanced_cost: Unbalanced = None,
    resize: Resize = None,
    invert: Invert = False,
    nan_as_zero: NanAsZero = False,
    header: Header = None,
    index: Index = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    points: Points = None,
    weights: Weights = None,
    by: By = None,
    cell_size: CellSize = None,
    variable: Variable = None,
    band: Band = None,
    colormap: Colormap = None,
    ignore_coordinates: IgnoreCoordinates = False,
    solver: Solver = "auto",
    threads: Threads = None,
    time_limit: TimeLimit = None,
) -> None:
    """A labelled matrix of distances, as CSV or in the format that --output names.

    \b
    Examples:
      kwflow pairwise maps/*.png -o matrix.csv --plot matrix.png
      kwflow pairwise models/*.npy --against truth.npy
    """
    flags = locals()
    from kwflow.cli import compare, request

    compare.pairwise(request.Request(**flags))


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def reproduce(context: typer.Context) -> None:
    """Reproduce the paper: kwflow reproduce [DIR] [snakemake flags].

    Writes config.yaml into DIR if it has none, and runs the workflow there.

    \b
    Examples:
      kwflow reproduce study
      kwflow reproduce study --cores 4 --config preset=smoke
      kwflow reproduce study --profile slurm
    """
    from kwflow.cli import reproduction

    reproduction.reproduce(context.args)


@app.command()
def check(
    results: Annotated[
        Path, Argument(help="With the columns class,size,first,second,ground,L,distance.")
    ],
    tolerance: Annotated[
        float, Option(metavar="GAP", help="The relative difference allowed.")
    ] = 1e-8,
) -> None:
    """Compare your DOTmark distances with proved optima. Exits with 1 if any differs.

    \b
    Example:
      kwflow check my_results.csv --tolerance 1e-6
    """
    from kwflow.cli import reproduction

    raise typer.Exit(reproduction.check(results, tolerance))


def main(arguments: list[str] | None = None) -> Any:
    try:
        app(arguments, prog_name="kwflow")
    except (
        InputError,
        TimeLimitError,
        SolverError,
        ProofError,
        MemoryError,
        OverflowError,
    ) as error:
        message = "out of memory; try --resize" if isinstance(error, MemoryError) else str(error)
        print("kwflow: error:", *message.splitlines(), file=sys.stderr)
        sys.exit(
            2 if isinstance(error, InputError) else 3 if isinstance(error, TimeLimitError) else 1
        )
