"""The commands and their help."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from tsem import __version__
from tsem._cli.help import GroupedCommand
from tsem._cli.options import length, model_flags, series_flags

_FILE = click.Path(path_type=Path, allow_dash=True)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="tsem")
def tsem() -> None:
    """Fill gaps in sensor time series, and say how wrong each fill may be.

    \b
    Examples:
      tsem demo -o out
      tsem gaps station.dat
      tsem fill station.dat -o filled.csv --plot gaps.png
      tsem evaluate station.dat --tolerance 0.5
    """


@tsem.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, file_okay=False),
    default="tsem-demo",
    show_default=True,
    help="The folder to write to.",
)
def demo(output: Path) -> None:
    """Fill a bundled data set; write the table and a plot.

    \b
    Example:
      tsem demo -o out
    """
    from tsem._cli.demo import run_demo

    run_demo(output)


@tsem.command(cls=GroupedCommand)
@click.argument("source", metavar="IN")
@click.option(
    "-o",
    "--output",
    type=_FILE,
    required=True,
    help="A .csv, .tsv, .csv.gz, .xlsx, .parquet or .nc file, or - for standard output.",
)
@click.option("--plot", type=_FILE, help="Draw the fills to a .png, .pdf or .svg file.")
@click.option(
    "--report", type=_FILE, help="Write an .html page with a verdict, a chart and a check."
)
@click.option(
    "--interval",
    type=float,
    metavar="LEVEL",
    help="Add NAME_lower and NAME_upper columns, such as 0.9.",
)
@click.option(
    "--flags",
    is_flag=True,
    help="Add NAME_filled columns, 1 at fills, and NAME_suspect, 1 at readings that seem faulty.",
)
@click.option(
    "--draws",
    type=click.IntRange(min=1),
    metavar="N",
    help="Also write N imputations, as OUT_draw1 and so on.",
)
@click.option(
    "--max-gap",
    multiple=True,
    metavar="[COLUMN=]LENGTH",
    help="Leave longer gaps open; steps, or a duration such as 6h.",
)
@click.option(
    "--add-rows/--no-add-rows", default=True, help="Add the absent timestamps (the default)."
)
@click.option(
    "--across",
    metavar="COLUMN",
    help="In a long-format file, let the sites that this column names inform each other.",
)
@click.option(
    "--bad",
    multiple=True,
    metavar="FLAG_COLUMN=CODES",
    help="Set aside the readings that have one of these quality flags, such as level_qc=4,9.",
)
@click.option(
    "--totals", type=_FILE, help="Known sums by period, such as bills, that the fills add up to."
)
@click.option("--fill-censored", is_flag=True, help="Write estimates in place of <0.5 and ND.")
@click.option("--refill-suspect", is_flag=True, help="Treat readings that seem faulty as gaps.")
@click.option("--save-model", type=_FILE, help="Save the fitted model.")
@click.option("--load-model", type=_FILE, help="Use a saved model and its options; do not fit.")
@click.option(
    "--update-model",
    type=_FILE,
    help="Load this model or start one, let it learn from IN, fill, and save it with the readings.",
)
@click.option(
    "--history",
    type=length,
    metavar="LENGTH",
    help="How much --update-model keeps; steps, or a duration such as 90D. Default: 20000.",
)
@click.option("--overwrite-input", is_flag=True, help="Allow the output to replace IN.")
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Work on a Dask cluster, from Parquet to a folder of Parquet.",
)
@series_flags
@model_flags
def fill(**flags: Any) -> None:
    """Fill the gaps in a file.

    IN is delimited text, a workbook, Parquet or NetCDF, or - for standard input. A flag that takes
    COLUMNS takes a comma-separated list, or can be repeated.

    \b
    Examples:
      tsem fill station.dat -o filled.csv --plot gaps.png
      tsem fill buoy.txt -o filled.xlsx --max-gap 6h --kind RAIN=amount --flags
      tsem fill long.csv -o filled.csv --groups site,parameter --interval 0.9
      tsem fill network.csv -o filled.csv --across site
      tsem fill today.csv -o - --load-model site.tsem
      tsem fill day.csv -o out.csv --update-model site.tsem
    """
    from tsem import load
    from tsem._cli.fill.cluster import fill_on_cluster
    from tsem._cli.fill.in_memory import fill_in_memory
    from tsem._cli.fill.request import Request

    request = Request(**{field.name: flags.pop(field.name) for field in fields(Request)})
    if flags["history"] is not None and request.update_model is None:
        raise click.UsageError("--history says how much --update-model keeps; give that too.")
    request = request.with_model_files()
    request.check()
    saved = None if request.load_model is None else load(request.load_model)
    (fill_in_memory if request.scheduler is None else fill_on_cluster)(request, flags, saved)


@tsem.command(cls=GroupedCommand)
@click.argument("source", metavar="IN")
@series_flags
def gaps(**flags: Any) -> None:
    """List a file's gaps, as CSV on standard output.

    \b
    Examples:
      tsem gaps station.dat
      tsem gaps long.csv --groups site > gaps.csv
    """
    from tsem._cli.assess import run_gaps

    run_gaps(flags)


@tsem.command(cls=GroupedCommand)
@click.argument("source", metavar="IN")
@click.option(
    "--tolerance",
    multiple=True,
    metavar="[COLUMN=]ERROR",
    help="Say up to what gap length the mean error stays within this.",
)
@click.option(
    "--pattern",
    default="mixed",
    show_default=True,
    metavar="NAME",
    help="point, outage, blackout, like, mixed, mar or mnar.",
)
@click.option(
    "--share", type=float, default=0.1, show_default=True, help="The share of readings to hide."
)
@click.option("--repeats", type=int, help="How many times to hide and refit.")
@click.option(
    "--interval",
    type=float,
    default=0.9,
    show_default=True,
    metavar="LEVEL",
    help="The intervals to check.",
)
@click.option("--by-gap", is_flag=True, help="Give the scores by gap length too.")
@click.option("--plot", type=_FILE, help="Draw the check to a .png, .pdf or .svg file.")
@series_flags
@model_flags
def evaluate(**flags: Any) -> None:
    """Hide known readings, refit, and report how wrong the fills are.

    \b
    Examples:
      tsem evaluate station.dat
      tsem evaluate station.dat --tolerance level=0.05 --by-gap --plot check.png
    """
    from tsem._cli.assess import run_evaluate

    run_evaluate(flags)
