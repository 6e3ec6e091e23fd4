"""Totals and means over periods, with intervals from whole-path draws."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import sparse

from tsem._arrays import Floats, Ints
from tsem._errors import DataError
from tsem._preprocess.table import Table


def _periods(table: Table, period: str | None) -> tuple[Ints, pd.Index]:
    """Number each row's period and group, -1 for none, and label the numbers."""
    rows = pd.Series(np.arange(len(table.time)), table.time)
    keys = [table.key_values(name).rename(name) for name in table.group_names]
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
    names = [*table.group_names, *([] if period is None else [table.time.name])] or [None]
    labels = pd.MultiIndex.from_tuples(list(members), names=names)
    return numbers, labels if len(names) > 1 else labels.get_level_values(0)


def aggregate(
    table: Table,
    names: list[Hashable],
    cells: dict[Hashable, Ints],
    fills: dict[Hashable, Floats],
    draws: dict[Hashable, Floats],
    period: str | None,
    how: str,
    level: float,
) -> pd.DataFrame:
    """Add up the readings with the fills (cells,) and with each of the draws (draws, cells)."""
    numbers, labels = _periods(table, period)
    rows = np.flatnonzero(numbers >= 0)
    weights = np.ones(len(rows)) if how == "sum" else 1 / np.bincount(numbers[rows])[numbers[rows]]
    adder = sparse.csc_array((weights, (numbers[rows], rows)), shape=(len(labels), len(numbers)))
    columns: dict[Hashable, Floats] = {}
    for name in names:
        readings = table.values[:, table.names.index(name)].copy()
        parts = np.zeros((3, len(labels)))
        if name in cells:
            readings[cells[name]] = 0
            gaps = adder[:, cells[name]]
            # With these plotting positions a further draw falls inside with probability ``level``.
            parts[1:] = np.quantile(
                gaps @ draws[name].T, [(1 - level) / 2, (1 + level) / 2], axis=1, method="weibull"
            )
            parts[0] = gaps @ fills[name]
        columns |= {
            (name, label): adder @ readings + part
            for label, part in zip(("estimate", "lower", "upper"), parts, strict=True)
        }
    return pd.DataFrame(columns, labels)
