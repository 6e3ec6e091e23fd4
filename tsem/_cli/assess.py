"""The commands ``gaps`` and ``evaluate``."""

import sys
from typing import Any

import click
import pandas as pd

from tsem import evaluate, gaps
from tsem._base.atomic import replacing
from tsem._cli.common import check_outputs, check_picture, measurements, read_input, say, say_counts
from tsem._cli.options import by_column
from tsem._files.writing import Style, write_text
from tsem._frames.limits.carried import carrying


def run_gaps(flags: dict[str, Any]) -> None:
    loaded, options = read_input(flags.pop("source"), flags)
    if loaded.netcdf is not None:
        loaded.netcdf.refuse_other_calendar()
    found = gaps(loaded.frame, **options)
    if "group" in found:
        found["group"] = [
            " / ".join(key) if isinstance(key, tuple) else key for key in found["group"]
        ]
    write_text(found, sys.stdout.buffer, Style(), {})
    if found.empty:
        say("No gaps.")
    else:
        steps = found.groupby("column", sort=False)["steps"]
        say_counts(
            pd.DataFrame(
                {"gaps": steps.size(), "missing": steps.sum(), "longest_gap": steps.max()}
            ).rename_axis(None)
        )


def run_evaluate(flags: dict[str, Any]) -> None:
    source, picture, by_gap, tolerance, level = (
        flags.pop(name) for name in ("source", "plot", "by_gap", "tolerance", "interval")
    )
    check_picture(picture)
    check_outputs(source, [picture])
    loaded, options = read_input(source, flags)
    numeric = measurements(loaded.frame)
    evaluation = evaluate(
        carrying(loaded.frame, loaded.limits, options.get("groups", ())),
        level=level,
        tolerance=by_column("--tolerance", tolerance, float, numeric),
        **options,
    )
    for table in [evaluation.scores, evaluation.by_gap] if by_gap else [evaluation.scores]:
        click.echo(table.to_string(float_format="{:.3g}".format, na_rep="") + "\n")
    click.echo(repr(evaluation))
    if picture is not None:
        with replacing(picture) as draft:
            evaluation.plot().savefig(draft)
