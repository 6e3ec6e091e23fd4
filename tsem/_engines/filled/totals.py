"""Totals and means over periods, with intervals from whole-path draws."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsem._base.arrays import Floats, Ints
from tsem._engines.filled.filled import ByColumn, Filled
from tsem._frames.groups import key_values
from tsem._frames.table import Table
from tsem._messages.errors import DataError
from tsem._messages.note import note
from tsem._messages.telling import warn
from tsem._method.kinds.angle import Angle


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


def _angle_of(filled: Filled, name: Hashable) -> Angle | None:
    return next((kind for kind in filled.kinds_of(name) if isinstance(kind, Angle)), None)


def _totals(values: Floats, cells: Ints, versions: Floats, adder: Any) -> Floats:
    """Add up the readings with each version of the cells (cells, versions), by period."""
    readings = values.copy()
    readings[cells] = 0
    return np.asarray((adder @ readings)[:, None] + adder[:, cells] @ versions)


def _directions(angle: Angle, values: Floats, cells: Ints, versions: Floats, adder: Any) -> Floats:
    """The mean direction. The later versions are not wrapped, so they lie around the first."""
    radian = angle.turn / (2 * np.pi)
    parts = (
        _totals(f(values / radian), cells, f(versions / radian), adder) for f in (np.sin, np.cos)
    )
    means = angle.wrap(np.arctan2(*parts) * radian)
    return means[:, :1] + (means - means[:, :1] + angle.turn / 2) % angle.turn - angle.turn / 2


def aggregate(
    filled: Filled, draws: list[ByColumn], period: str | None, how: str, level: float
) -> pd.DataFrame:
    """Add up the readings with the fills, and with each of the draws."""
    table, cells = filled.table, filled.cells
    field = table.schema.time
    if period is not None and (field is None or (field.is_number and field.name is not None)):
        raise DataError(
            f"period={period!r} needs a time index; leave it out to aggregate all rows."
        )
    if absent := sum(each.plan.tally["absent", None] for each in filled.parts):
        warn([note("uncounted_rows", count=absent)])
    numbers, labels = _periods(table, period)
    rows = np.flatnonzero(numbers >= 0)
    weights = np.ones(len(rows)) if how == "sum" else 1 / np.bincount(numbers[rows])[numbers[rows]]
    adder = sparse.csc_array((weights, (numbers[rows], rows)), shape=(len(labels), len(numbers)))
    columns: dict[Hashable, Floats] = {}
    for name in table.names:
        angle, own = _angle_of(filled, name), cells.get(name, rows[:0])
        if angle is not None and not angle.has_codes:  # The user called it circular.
            continue
        versions = np.column_stack([each.get(name, np.zeros(0)) for each in (filled.fills, *draws)])
        add = _totals if angle is None or how == "sum" else partial(_directions, angle)
        found = add(table.column(name), own, versions, adder)
        # With these plotting positions a further draw falls inside with probability ``level``.
        ends = np.quantile(found[:, 1:], [(1 - level) / 2, (1 + level) / 2], 1, method="weibull")
        parts = zip(("estimate", "lower", "upper"), (found[:, 0], *ends), strict=True)
        columns |= {(name, label): part for label, part in parts}
    return pd.DataFrame(columns, labels)
