"""Add the rows that were absent to the caller's frame."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Ints
from tsem._frames.columns import emptiable, is_constant
from tsem._frames.table import Table
from tsem._frames.time.field import TimeField


def _times(table: Table, field: TimeField, stamps: pd.DatetimeIndex) -> pd.Index:
    """Give the old times and then the new, in the caller's type, zone and resolution."""
    old, time = field.cells(table.frame), table.time
    stamps = (stamps if time.tz is None else stamps.tz_convert(time.tz)).as_unit(time.unit)
    return old.append(field.written(stamps, old)).rename(old.name)


def _places(table: Table, stamps: pd.DatetimeIndex, neighbours: Ints) -> Ints:
    """Order the old rows, then the new: by time if the old ones were, else beside a neighbour."""
    time = table.time
    ticks = np.concatenate([time.asi8, stamps.as_unit(time.unit).asi8])
    if table.schema.direction:
        return np.argsort(table.schema.direction * ticks, kind="stable")
    anchors = np.concatenate([np.arange(len(time)), neighbours])
    direction = np.ones(len(time), dtype=np.int64)
    for rows in table.groups.values():
        direction[rows] = -1 if len(rows) > 1 and (np.diff(ticks[rows]) <= 0).all() else 1
    return np.lexsort((ticks * direction[anchors], anchors))


def _constant_rows(table: Table, name: Hashable, column: pd.Series) -> Bools:
    """Mark the rows of the series in which a column that is not numeric has one value."""
    constant = np.full(len(column), name in table.schema.constants)
    if table.schema.group_names and name not in table.names:
        for rows in table.groups.values():
            constant[rows] = is_constant(column.iloc[rows])
    return constant


def _labelled_rows(table: Table, column: pd.Series) -> Ints:
    """For each row, give itself, or if its cell is empty one of its series whose cell is not."""
    found, is_empty = np.arange(len(column)), column.isna().to_numpy()
    for rows in table.groups.values() if is_empty.any() and column.dtype.kind != "f" else ():
        found[rows[is_empty[rows]]] = rows[is_empty[rows].argmin()]
    return found


def with_rows(
    table: Table, stamps: pd.DatetimeIndex, neighbours: Ints, zeros: Sequence[Hashable]
) -> tuple[Table, Ints]:
    """Add empty rows at ``stamps``, and say where the old and then the new rows now stand.

    ``neighbours`` holds the row before each new one in its series, from which it takes what is
    constant there. In the columns ``zeros`` it has a 0.
    """
    frame, index, field = table.frame, table.frame.index, table.schema.time
    order = _places(table, stamps, neighbours)
    sources = np.concatenate([np.arange(len(frame)), neighbours])[order]
    is_new = order >= len(frame)

    levels = [index.get_level_values(level).take(sources) for level in range(index.nlevels)]
    assert field is not None
    times = _times(table, field, stamps).take(order)

    longer = frame.iloc[sources].copy()
    for j, (name, column) in enumerate(frame.items()):
        if name in zeros:
            longer.isetitem(j, longer.iloc[:, j].mask(is_new, 0))
        elif name not in table.schema.labels:
            is_blank = is_new & ~_constant_rows(table, name, column)[sources]
            taken = np.where(is_new, _labelled_rows(table, column)[sources], sources)
            emptied = emptiable(column).take(np.where(is_blank, -1, taken), allow_fill=True)
            longer.isetitem(
                j,
                pd.Series(emptied, longer.index, dtype=object if column.dtype == object else None),
            )
    if field.level is not None:
        levels[field.level] = times
    else:
        longer.isetitem(frame.columns.get_loc(field.name), times.array)
        if index.names == [None] and index.dtype.kind in "iu":  # It only numbers the rows.
            levels = [pd.RangeIndex(len(longer))]
    longer.index = (
        pd.MultiIndex.from_arrays(levels) if isinstance(index, pd.MultiIndex) else levels[0]
    )
    return replace(table, frame=longer, limits={}), np.argsort(order)
