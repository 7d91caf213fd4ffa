"""The commands and their flags.

The work is imported only when a command runs, so that --help is quick.
"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import kwflow
from kwflow.cli.flags import REPEATED, Command, with_shared_flags
from kwflow.core.errors import InputError, ProofError, SolverError, TimeLimitError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
    """Earth mover's (W1) and W2 distances between histograms and volumes, each with a proof.

    \b
    Examples:
      kwflow distance a.png b.png
      kwflow pairwise maps/*.csv -o matrix.csv
      kwflow nearest sketch.png library/*.png -k 5
      kwflow reproduce study
      kwflow check my_results.csv
    """


@app.command(cls=Command)
@with_shared_flags
def distance(
    context: typer.Context,
    files: Annotated[
        list[Path],
        Argument(
            metavar="A [B]",
            help="Two files, or one point list with two weights. - is standard input.",
        ),
    ],
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    maps: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write each bin's cost and mean move, as .nc, .tif or .npz."),
    ] = None,
    **flags: Any,
) -> None:
    """The distance between two images, rasters, matrices or point lists.

    It is exact up to about 128x128 bins. Above that, l2 and the sphere are proved to within
    0.5 %, or 1 % in a volume, unless you say otherwise.

    \b
    Examples:
      kwflow distance a.png b.png --plot moves.png
      kwflow distance a.csv b.xlsx --ground l1 --json
      kwflow distance a.png b.png -p 2 --plot morph.png
      kwflow distance photo1.jpg photo2.jpg --resize 512
      kwflow distance a.nii.gz b.nii.gz --spacing auto --threshold 0
      kwflow distance 2011.tif 2021.tif --spacing auto
      kwflow distance model.nc observed.nc --ground sphere --density
      kwflow distance run.nc run.nc --select time=2020-01-01 --select time=2020-01-03
      kwflow distance population.csv --by year --exact
      kwflow distance forecast.nc observed.nc --each time -o series.csv --plot series.png
    """
    from kwflow.cli import compare, request, series

    asked = request.Request(files, context.meta[REPEATED], json=json, maps=maps, **flags)
    (series.series if asked.each else compare.distance)(asked)


@app.command(cls=Command)
@with_shared_flags
def pairwise(
    context: typer.Context,
    files: Annotated[
        list[Path], Argument(metavar="FILES...", help="Images, matrices or point lists.")
    ],
    against: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Compare with this file only; repeatable.")
    ] = None,
    **flags: Any,
) -> None:
    """A labelled matrix of distances, as CSV or in the format that --output names.

    With --output, a job that was stopped goes on from where it was.

    \b
    Examples:
      kwflow pairwise maps/*.png -o matrix.csv --plot matrix.png
      kwflow pairwise models/*.npy --against truth.npy
      kwflow pairwise stack.nc --each time -o matrix.npy
    """
    from kwflow.cli import many, request

    many.pairwise(request.Request(files, context.meta[REPEATED], against=against, **flags))


@app.command(cls=Command)
@with_shared_flags
def nearest(
    context: typer.Context,
    files: Annotated[
        list[Path], Argument(metavar="QUERY CANDIDATES...", help="With --against, all are queries.")
    ],
    k: Annotated[int, Option("-k", metavar="N", help="How many to find for each query.")] = 1,
    against: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A file of candidates; repeatable.")
    ] = None,
    **flags: Any,
) -> None:
    """The candidates that are nearest to each query, without solving every pair.

    \b
    Examples:
      kwflow nearest sketch.png library/*.png -k 5
      kwflow nearest today.nc archive.nc --each time -k 10
      kwflow nearest new/*.png --against known.npy --each band -o nearest.csv
    """
    from kwflow.cli import many, request

    many.nearest(request.Request(files, context.meta[REPEATED], against=against, **flags), k)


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


@app.command(cls=Command)
def report(
    context: typer.Context,
    runs: Annotated[Path, Argument(help="The runs.csv of a run. It may be compressed.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")
    ] = Path("report"),
) -> None:
    """Rebuild the tables, figures and verdicts from the rows of a finished run.

    \b
    Example:
      kwflow report study/results/runs.csv -o again
    """
    from kwflow.study.report.pages.rebuild import rebuild

    _say(context.meta[REPEATED])
    print(rebuild(runs, output), end="")


@app.command(cls=Command)
def check(
    context: typer.Context,
    results: Annotated[
        Path,
        Argument(help="With the columns class,size,first,second,ground,L,distance, and perhaps p."),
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

    _say(context.meta[REPEATED])
    raise typer.Exit(reproduction.check(results, tolerance))


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error that a user can act on becomes one line and an exit status."""
    try:
        app(arguments, prog_name="kwflow")
    except InputError as error:
        _fail(str(error), status=2)
    except TimeLimitError as error:
        _fail(_with_notes(error), status=3)
    except (SolverError, ProofError, OverflowError) as error:
        _fail(_with_notes(error), status=1)
    except MemoryError:
        _fail("out of memory; try --resize", status=1)


def _with_notes(error: Exception) -> str:
    return ". ".join([str(error), *getattr(error, "__notes__", [])])


def _say(notices: list[str]) -> None:
    for notice in notices:
        print(f"kwflow: {notice}", file=sys.stderr)


def _fail(message: str, status: int) -> None:
    print("kwflow: error:", *message.splitlines(), file=sys.stderr)
    sys.exit(status)
