"""Read a table whose columns already have types, such as Parquet's.

The decisions go into a recipe, so that every part of a large data set is read alike.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.checks import as_list, require
from tsem._files.columns.markers import as_numbers, find_markers, without_markers
from tsem._files.columns.roles import role_of
from tsem._files.options import DATE_ORDERS, ReadOptions
from tsem._files.source import refuse_width
from tsem._files.text.lines import TEXT
from tsem._files.text.rows import cell_text
from tsem._files.time.dates import refuse_unread
from tsem._files.time.found import FoundTime, indexed
from tsem._files.time.search import find_time, with_zone
from tsem._frames.columns import numbers_in, passes_for_numbers
from tsem._messages.errors import DataError
from tsem._messages.note import Note

_EXTREMES = 6  # of a column's distinct values at each end, among which markers are sought


class Recipe(NamedTuple):
    time: FoundTime  # as found in the rows that decided
    options: ReadOptions
    texts: dict[str, str]  # the dtype of each column of numbers that are no measurements
    markers: dict[str, list[float]]  # by measurement

    def apply(self, table: pd.DataFrame) -> pd.DataFrame:
        order = next((key for key, how in DATE_ORDERS.items() if how == self.time.how), None)
        time = _time(table, self.time.columns, order, self.options, [])
        time = with_zone(time, self.options.zone, table.index)
        columns: dict[str, Any] = {}
        for name, column in table.drop(columns=time.columns).items():
            if name in self.markers:
                columns[name] = without_markers(numbers_in(column), self.markers[name])
            elif name in self.texts:
                columns[name] = _as_text(column).astype(self.texts[name]).array
            else:
                columns[name] = column.array
        return indexed(columns, time)


def _as_text(column: pd.Series) -> pd.Series:
    return column.astype("string").str.removesuffix(".0")


def _time(
    table: pd.DataFrame,
    names: list[str],
    order: str | None,
    options: ReadOptions,
    notes: list[Note],
) -> FoundTime:
    stamped = [name for name in names or table if name in table and table[name].dtype.kind == "M"]
    if stamped and len(names) < 2:
        # As in text, the first wins among near equals. Dates alone have far fewer values.
        counts = table[stamped].nunique()
        name = counts.index[counts >= 0.9 * counts.max()][0]
        time = pd.DatetimeIndex(table[name])
        refuse_unread(time.isna(), table[name], "Drop the rows without a time.")
        has_clock = any(hasattr(each, "hour") for each in table.drop(columns=stamped).iloc[0])
        if names or not has_clock:
            return FoundTime(time, [name], [], "")
    cells = table[[name for name in names if name in table] or table.columns]
    return find_time(
        cells.astype(object).map(cell_text).astype(TEXT),
        replace(options, time=names, date_order=order),
        notes,
    )


def decide(table: pd.DataFrame, options: ReadOptions, notes: list[Note]) -> Recipe:
    """Decide from all of a table's rows, or from the digests of its parts."""
    if table.empty:
        raise DataError("The file is empty.")
    refuse_width(table.shape[1])
    require(not options.unfold, "unfold", True, "it only for text and workbooks")
    time = _time(table, as_list(options.time), options.date_order, options, notes)
    texts, markers, readings = {}, {}, {}
    for name, column in table.drop(columns=time.columns).items():
        if column.dtype.kind in "iuf":
            values = numbers_in(column)
            seems_other = name in time.echoes or role_of(name, [], values)
            if name in as_list(options.text) or (
                seems_other and name not in as_list(options.numeric)
            ):
                texts[name] = "category" if passes_for_numbers(_as_text(column)) else "string"
            else:
                markers[name] = as_numbers(options.markers(name))
                readings[name] = without_markers(values, markers[name])
    for name, codes in (find_markers(readings, notes) if options.guess_na else {}).items():
        markers[name] += codes
    return Recipe(time._replace(index=time.index[:0]), options, texts, markers)


def digest(table: pd.DataFrame, rows: int) -> pd.DataFrame:
    """Keep a part's first rows, and two of each of its columns' extreme values."""
    kept = np.arange(len(table)) < rows
    for _, column in table.items():
        if column.dtype.kind in "iuf":
            values = numbers_in(column)
            distinct = np.unique(values[np.isfinite(values)])
            for value in (*distinct[:_EXTREMES], *distinct[-_EXTREMES:]):
                kept[np.flatnonzero(values == value)[:2]] = True
    return table[kept]
