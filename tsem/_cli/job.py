"""From a file's table to what the imputer is given, and from its results back to the table."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tsem import Imputer, Result
from tsem._base.checks import as_list
from tsem._cli.common import measurements
from tsem._cli.request import Request
from tsem._files.across import Pivot, with_absent_rows
from tsem._files.reading import Loaded
from tsem._files.time.axis import may_add_rows

_BY_COLUMN = ("columns", "bounds", "kinds", "scale", "circular", "max_gap")


@dataclass(frozen=True)
class Job:
    data: pd.DataFrame
    options: dict[str, Any]
    series: list[Hashable]  # the table's columns that name its series
    to_fill: list[Hashable]  # the table's
    pivot: Pivot | None

    def back(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame if self.pivot is None else self.pivot.back(frame)

    def counts(self, result: Result) -> pd.DataFrame:
        """Count the table's own cells, of which a pivoted one has fewer."""
        if self.pivot is None:
            return result.summary()
        filled, left = self.back(result.mask).sum(), self.back(result.filled).isna().sum()
        counts = pd.DataFrame({"missing": filled + left, "filled": filled, "left_open": left})
        return counts.assign(suspect=self.back(result.suspect).sum()).loc[self.to_fill]


def job_for(
    loaded: Loaded, options: dict[str, Any], request: Request, saved: Imputer | None
) -> Job:
    frame, settings = loaded.frame, ({} if saved is None else saved.get_params()) | options
    groups = as_list(settings.get("groups"))
    series, chosen = groups + as_list(request.across), settings.get("columns")
    if options["add_rows"] and not options.keys() & {"freq", "max_gap"} and saved is None:
        options = options | {"add_rows": may_add_rows(frame, series)}
    if request.across is None:
        to_fill = [name for name in measurements(frame) if not chosen or name in chosen]
        return Job(frame, options, series, to_fill, None)
    if options["add_rows"]:
        frame = with_absent_rows(frame, list(dict.fromkeys(series)), settings.get("freq"))
    pivot = Pivot.of(frame, request.across, groups)
    options = options | {"add_rows": False}
    options |= {name: pivot.spread_option(options[name]) for name in _BY_COLUMN if name in options}
    # Fills that no row asks for would only bring notes. A saved model will meet other rows.
    if not (pivot.reaches_outside() or request.save_model):
        options["extrapolate"] = False
    labels = options.get("columns", chosen) or pivot.columns
    to_fill = list(
        dict.fromkeys(pivot.columns[each][0] for each in labels if each in pivot.columns)
    )
    return Job(pd.concat([pivot.keys, pivot.wide(frame)], axis=1), options, series, to_fill, pivot)
