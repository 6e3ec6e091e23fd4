"""Totals and means over periods, with intervals from whole-path draws."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import sparse

from tsem._base.arrays import Floats, Ints
from tsem._base.errors import DataError, warn
from tsem._filled.filled import ByColumn, Filled
from tsem._frames.groups import key_values
from tsem._frames.table import Table


def _periods(table: Table, period: str | None) -> tuple[Ints, pd.Index]:
    """Number each row's period and group, -1 for none, and label the numbers."""
    rows = pd.Series(np.arange(len(table.time)), table.time)
    keys = [key_values(table.frame, name).rename(name) for name in table.schema.group_names]
    try:
        keys += [] if period is None else [pd.Grouper(freq=period)]
    except (ValueError, TypeError):
        raise DataError(
            f"period={period!r} is not a pandas frequency; give one such as 'D', 'W', 'MS' or 'YS'."
        ) from None
    members = (
        {label: own.to_numpy() for label, own in rows.groupby(keys, observed=True) if len(own)}
        if keys
        else {("all",): rows.to_numpy()}
    )
    numbers = np.full(len(rows), -1)
    for number, own in enumerate(members.values()):
        numbers[own] = number
    names = [*table.schema.group_names, *([] if period is None else [table.time.name])] or [None]
    labels = pd.MultiIndex.from_tuples(list(members), names=names)
    return numbers, labels if len(names) > 1 else labels.get_level_values(0)


def _summable(filled: Filled) -> list[Hashable]:
    names = filled.table.names
    return [name for name in names if "angle" not in {kind.name for kind in filled.kinds_of(name)}]


def aggregate(
    filled: Filled, draws: list[ByColumn], period: str | None, how: str, level: float
) -> pd.DataFrame:
    """Add up the readings with the fills, and with each of the draws."""
    table, cells = filled.table, filled.cells
    if period is not None and table.schema.time_level is None:
        raise DataError(
            f"period={period!r} needs a time index; leave it out to aggregate all rows."
        )
    if absent := sum(each.plan.tally["absent", None] for each in filled.series.values()):
        warn(f"{absent:,} absent rows are not counted; fill with add_rows=True to include them.")
    numbers, labels = _periods(table, period)
    rows = np.flatnonzero(numbers >= 0)
    weights = np.ones(len(rows)) if how == "sum" else 1 / np.bincount(numbers[rows])[numbers[rows]]
    adder = sparse.csc_array((weights, (numbers[rows], rows)), shape=(len(labels), len(numbers)))
    columns: dict[Hashable, Floats] = {}
    for name in _summable(filled):
        readings = table.column(name)
        parts = np.zeros((3, len(labels)))
        if name in cells:
            readings[cells[name]] = 0
            gaps = adder[:, cells[name]]
            # With these plotting positions a further draw falls inside with probability ``level``.
            parts[1:] = np.quantile(
                gaps @ np.column_stack([each[name] for each in draws]),
                [(1 - level) / 2, (1 + level) / 2],
                axis=1,
                method="weibull",
            )
            parts[0] = gaps @ filled.fills[name]
        columns |= {
            (name, label): adder @ readings + part
            for label, part in zip(("estimate", "lower", "upper"), parts, strict=True)
        }
    return pd.DataFrame(columns, labels)
