"""The report's totals and capture by period."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd

from tsem._engines.filled.breakdown import Breakdown
from tsem._engines.filled.filled import Filled
from tsem._messages.advice import Voice
from tsem._messages.errors import DataWarning
from tsem._messages.telling import notes_of
from tsem._messages.wording import lines_for
from tsem._result import Result

# From so many days of record on: a pandas frequency, and how its periods are written.
_PERIODS = {
    1100: ("YS", "%Y"),
    90: ("MS", "%Y-%m"),
    30: ("W", "week to %Y-%m-%d"),
    2: ("D", "%Y-%m-%d"),
}
_FEWEST_ROWS = 4  # in a period, on average
_DRAWS, _FEW_DRAWS, _MANY_FILLS = 200, 39, 50_000


def _period(filled: Filled) -> tuple[str | None, str]:
    field, time = filled.table.schema.time, filled.table.time
    if (
        field is not None
        and not field.is_number
        and field.cells(filled.table.frame).dtype.kind != "m"
    ):
        for days, (period, spelling) in _PERIODS.items():
            if time.max() - time.min() >= pd.Timedelta(days=days):
                is_fine = len(time) < _FEWEST_ROWS * len(Breakdown(filled, period).labels)
                return None if is_fine else period, spelling
    return None, ""


def by_period(
    result: Result, names: list[Hashable], level: float, voice: Voice
) -> tuple[dict[Hashable, pd.DataFrame], list[str]]:
    """Give a table for each of these columns, and what ``aggregate`` warns of."""
    filled = result._output.in_memory()
    period, spelling = _period(filled)
    count = _DRAWS if sum(map(len, filled.cells.values())) < _MANY_FILLS else _FEW_DRAWS
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", DataWarning)
        totals = result.aggregate(period, level=level, n_draws=count)
    notes = [own for each in said for own in notes_of(each.message)]
    by, tables = Breakdown(filled, period), {}
    labels = by.labels.to_frame(index=False)
    if period:
        labels.isetitem(-1, by.labels.get_level_values(-1).strftime(spelling))
    for name in names:
        table = pd.DataFrame({"capture": by.capture(name)}, by.labels)
        if filled.adds_up(name):
            own = totals.loc[:, [first == name for first, _ in totals.columns]]
            table[["total", "lower", "upper"]] = own.reindex(by.labels).to_numpy()
            table["mean"] = table["total"] / np.maximum(by.count(by.column(name) != np.inf), 1)
        tables[name] = table.set_axis(pd.MultiIndex.from_frame(labels.astype(str)))
    return tables, [line.text for line in lines_for(notes, voice)]
