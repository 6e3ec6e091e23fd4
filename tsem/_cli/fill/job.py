"""From a file's table to what the imputer is given, and from its results back to the table."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsem import Imputer
from tsem._base.checks import as_list
from tsem._cli.common import measurements
from tsem._cli.fill.across import Pivot
from tsem._cli.fill.audit import given_rows
from tsem._cli.fill.cell_marks import CellMarks, cell_marks_of
from tsem._cli.fill.request import Request
from tsem._cli.fill.site_options import site_options
from tsem._cli.time_checks import may_add_rows, table_of
from tsem._files.reading import Loaded
from tsem._frames.gaps import with_absent_rows
from tsem._frames.limits.carried import carrying
from tsem._messages.errors import DataError


@dataclass(frozen=True)
class Job:
    data: pd.DataFrame
    options: dict[str, Any]
    known: CellMarks
    series: list[Hashable]  # the table's columns that name its series
    to_fill: list[Hashable]  # the table's
    pivot: Pivot | None = None

    def back(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame if self.pivot is None else self.pivot.back(frame)


def _zeros(absent: Any, names: list[str]) -> list[str]:
    """Give the long table's columns in which absent rows are zeros. A saved model names sites."""
    if not isinstance(absent, dict):
        return names if absent == "zero" else []
    labels = [label for label, meaning in absent.items() if meaning == "zero"]
    return [name for name in names if any(f"{each}[".startswith(f"{name}[") for each in labels)]


def job_for(
    loaded: Loaded, options: dict[str, Any], request: Request, saved: Imputer | None
) -> Job:
    settings = ({} if saved is None else saved.get_params()) | options
    groups, chosen = as_list(settings.get("groups")), settings.get("columns")
    known = cell_marks_of(loaded, request, options.get("columns"))
    series = groups + as_list(request.across)
    frame = known.data
    if options["add_rows"] and not options.keys() & {"freq", "max_gap"} and saved is None:
        options = options | {
            "add_rows": may_add_rows(frame, series, bool(groups and settings.get("shared")))
        }
    if request.across is None:
        to_fill = [name for name in measurements(frame) if not chosen or name in chosen]
        return Job(carrying(frame, loaded.limits, groups), options, known, series, to_fill)
    zeros = _zeros(settings.get("absent"), measurements(frame))
    if zeros and not options["add_rows"]:
        raise DataError(
            "--across can take absent rows for zeros only if they are added; give --add-rows."
        )
    if options["add_rows"]:
        table = table_of(frame, list(dict.fromkeys(series)))
        frame = with_absent_rows(table, settings.get("freq"), zeros).frame
    pivot, rows = Pivot.of(frame, request.across, groups), given_rows(known.data, frame, series)
    limits = {
        label: sides
        for name, own in loaded.limits.items()
        for label, sides in pivot.spread(name, np.where(rows >= 0, own[:, rows], np.nan)).items()
    }
    options = site_options(options | {"add_rows": False}, pivot, saved)
    # Fills that no row asks for would only bring notes. A saved model will meet other rows.
    if not (pivot.reaches_outside() or request.save_model):
        options["extrapolate"] = False
    labels = options.get("columns", chosen) or pivot.columns
    to_fill = list(
        dict.fromkeys(pivot.columns[each][0] for each in labels if each in pivot.columns)
    )
    return Job(carrying(pivot.wide(), limits, groups), options, known, series, to_fill, pivot)
