"""What is known of missing cells: given as ``lower`` and ``upper``, or carried in attrs."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._frames.columns import with_values
from tsem._frames.forms.form import LIMITS
from tsem._frames.forms.recognition import as_frame
from tsem._frames.groups import key_values
from tsem._frames.schema import LOWER, UPPER, WRITTEN, Limits, Schema
from tsem._frames.table import Table
from tsem._messages.errors import DataError
from tsem._messages.names import listed


def _row_keys(frame: pd.DataFrame, time: pd.DatetimeIndex, labels: list[str]) -> pd.MultiIndex:
    own = (key_values(frame, name).astype(str).fillna("") for name in labels)
    return pd.MultiIndex.from_arrays([time.as_unit("us").asi8, *own])


def carrying(frame: pd.DataFrame, limits: Mapping[str, Floats]) -> pd.DataFrame:
    """Put each column's limits (2, rows) in the attrs, as text, which pandas copies at no cost.

    A cell that holds its own limit is then a censored one, and comes back as it is.
    """
    is_long = not frame.index.is_unique
    labels = [name for name, own in frame.items() if is_long and own.dtype.kind == "O"]
    keys, columns = _row_keys(frame, frame.index, labels), {}
    for name, own in limits.items():
        if len(rows := np.flatnonzero(np.isfinite(own).any(axis=0))):
            known = np.append(frame[name].to_numpy(float), own[np.isfinite(own)])
            columns[name] = {
                "rows": keys[rows].tolist(),
                "limits": own[:, rows].tolist(),
                "range": [float(np.nanmin(known)), float(np.nanmax(known))],
            }
    if columns:
        frame = frame.copy(deep=False)
        frame.attrs[LIMITS] = json.dumps({"labels": labels, "columns": columns})
    return frame


def carried(table: Table) -> dict[Hashable, Floats]:
    """Give the limits in the attrs that still belong to their cells, (2, rows) by column."""
    frame, found = table.frame, dict[Hashable, Floats]()
    if LIMITS not in frame.attrs or table.schema.time_level is None:
        return found
    held = json.loads(frame.attrs[LIMITS])
    has_labels = set(held["labels"]) <= {*frame.columns, *frame.index.names}
    keys = _row_keys(frame, table.time, held["labels"] * has_labels)
    for name, own in held["columns"].items():
        if name not in table.names:
            continue
        values, (least, most) = table.column(name), own["range"]
        rows = pd.MultiIndex.from_tuples([tuple(each[: keys.nlevels]) for each in own["rows"]])
        known = pd.DataFrame(np.transpose(own["limits"]), rows)
        limits = known[~rows.duplicated()].reindex(keys).to_numpy().T
        # Readings outside their old range may be in another unit, which an empty cell cannot show.
        is_same = has_labels and not ((values < least) | (values > most)).any()
        belongs = (limits == values).any(axis=0) | (np.isnan(values) & is_same)
        found[name] = np.where(belongs, limits, np.nan)
    return found


def _given(side: str, given: Any, frame: Any, schema: Schema) -> Table:
    """Check ``lower`` or ``upper``, and give it the data's rows, if those are in memory."""
    own, form = as_frame(given.compute() if hasattr(given, "npartitions") else given, None, [])
    if own.shape[1] == len(schema.names) and (not form.labelled or np.ndim(given) == 1):
        own = own.set_axis(schema.names, axis=1)
    if unknown := [name for name in own.columns if name not in schema.dtypes]:
        raise DataError(f"{side} names {listed(unknown)}, which is not a column of the data.")
    if words := [name for name in schema.names if name in own and not _is_numeric(own[name])]:
        raise DataError(f"{side} must hold numbers, and NaN for no limit; {words[0]!r} does not.")
    if isinstance(frame, pd.DataFrame):
        own = own.set_axis(frame.index) if not form.labelled and len(own) == len(frame) else own
        if not own.index.equals(frame.index):
            if not own.index.is_unique or not own.index.isin(frame.index).any():
                raise DataError(f"{side} must have the data's index, or some of its rows once.")
            own = own.reindex(frame.index)
        labels = frame[[name for name in schema.group_names if name in frame]]
        own = pd.concat([own.drop(columns=labels.columns, errors="ignore"), labels], axis=1)
    return Table(
        own, replace(schema, names=[each for each in schema.names if each in own], switches=[])
    )


def _is_numeric(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "fiu" or column.isna().all())


def _by_series(table: Table, side: int, found: dict[Hashable, list[Limits]]) -> None:
    for key in table.groups:
        time, values = table.series(key)
        rows, columns = np.nonzero(~np.isnan(values))
        names = np.fromiter(table.names, object, len(table.names))[columns]
        found.setdefault(key, []).append(Limits(side, time[rows], names, values[rows, columns]))


def limits_of(frame: Any, schema: Schema, lower: Any, upper: Any) -> dict[Hashable, list[Limits]]:
    """Gather each series' limits. ``frame`` may be a Dask frame, which carries none itself."""
    found: dict[Hashable, list[Limits]] = {}
    if isinstance(frame, pd.DataFrame) and (held := carried(table := Table(frame, schema))):
        own = replace(schema, names=list(held), switches=[])
        for side in (LOWER, UPPER, WRITTEN):
            columns = {
                name: _written(table.column(name), each) if side == WRITTEN else each[side]
                for name, each in held.items()
            }
            _by_series(Table(with_values(frame, columns.items()), own), side, found)
    for side, name, given in ((LOWER, "lower", lower), (UPPER, "upper", upper)):
        if given is not None:
            _by_series(_given(name, given, frame, schema), side, found)
    return found


def _written(values: Floats, limits: Floats) -> Floats:
    return np.where((values == limits).any(axis=0), values, np.nan)


def without_censored(table: Table) -> Table:
    """Empty the cells that hold their own limit, which no fill can be scored against."""
    columns = [
        (name, np.where((table.column(name) == own).any(axis=0), np.nan, table.column(name)))
        for name, own in carried(table).items()
    ]
    return replace(table, frame=with_values(table.frame, columns)) if columns else table
