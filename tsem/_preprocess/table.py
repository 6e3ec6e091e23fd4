"""The door: every input is checked here, once."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from tsem._arrays import Floats, Ints
from tsem._errors import DataError, listed
from tsem._options import as_labels
from tsem._preprocess.columns import numbers_in

Kind = Literal["frame", "series", "array", "vector"]


@dataclass(frozen=True)
class Table:
    """The caller's data, with its numbers and its time taken out."""

    frame: pd.DataFrame
    kind: Kind
    series_name: Hashable
    names: list[Hashable]  # of the numeric columns
    values: Floats  # (rows, names), NaN where missing
    time: pd.Index  # a DatetimeIndex, or row numbers
    time_level: int | None  # where the time stands in the frame's index
    group_names: list[Hashable]
    groups: dict[Hashable, Ints]  # each series' rows; the key is None without groups

    @property
    def freq(self) -> Any:
        """The step that a PeriodIndex carries."""
        if self.time_level is None:
            return None
        return getattr(self.frame.index.get_level_values(self.time_level).dtype, "freq", None)

    def like_input(self, frame: pd.DataFrame) -> Any:
        """Give a frame the form that the data came in."""
        if self.kind == "series":
            return frame.iloc[:, 0].rename(self.series_name)
        if self.kind == "frame":
            return frame
        return frame.to_numpy(copy=True)[:, 0 if self.kind == "vector" else slice(None)]

    def series(
        self, key: Hashable, names: Sequence[Hashable] | None = None
    ) -> tuple[pd.Index, Floats]:
        """One series' time and values. A name that the table lacks gives an empty column."""
        rows = self.groups[key]
        if self.group_names:
            time = self.time[rows] if self.time_level is not None else pd.RangeIndex(len(rows))
            values = self.values[rows]
        else:
            time, values = self.time, self.values
        if names is None or list(names) == self.names:
            return time, values
        places = [self.names.index(name) if name in self.names else -1 for name in names]
        return time, np.where(np.array(places) >= 0, values[:, places], np.nan)

    def key_values(self, name: Hashable) -> pd.Index:
        """A grouping column's or level's value in each row."""
        return key_values(self.frame, name)


def key_values(frame: pd.DataFrame, name: Hashable) -> pd.Index:
    if name in frame.columns:
        return pd.Index(frame[name])
    index = frame.index
    if name in index.names or (isinstance(name, int) and 0 <= name < index.nlevels):
        return index.get_level_values(name)
    known = [*frame.columns, *(level for level in index.names if level is not None)]
    raise DataError(
        f"groups names {name!r}, which is neither a column nor an index level; there are "
        f"{listed(known)}."
    )


def _as_frame(data: Any) -> tuple[pd.DataFrame, Kind]:
    if isinstance(data, pd.DataFrame):
        return data, "frame"
    if isinstance(data, pd.Series):
        return data.to_frame(0 if data.name is None else data.name), "series"
    if sparse.issparse(data):
        raise DataError(
            "A sparse matrix cannot tell gaps from zeros; pass a dense array with NaN in the gaps."
        )
    try:
        array = (
            np.ma.filled(data.astype(float), np.nan)
            if isinstance(data, np.ma.MaskedArray)
            else np.asarray(data)
        )
    except ValueError:
        array = np.asarray(None)
    if array.ndim not in (1, 2):
        raise DataError(
            "Give a DataFrame, a Series, or an array with a row for each time; this "
            f"{type(data).__name__} is none of these."
        )
    return pd.DataFrame(array), "array" if array.ndim == 2 else "vector"


def as_time(index: pd.Index) -> pd.DatetimeIndex | None:
    """Read any kind of time index as a DatetimeIndex; None for other indexes."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.TimedeltaIndex):
        return pd.Timestamp(0).as_unit(index.unit) + index
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind == "M":
        return pd.DatetimeIndex(index)
    if index.dtype == object and index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(
            pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
        )
    return None


def _time_of(
    frame: pd.DataFrame, group_names: list[Hashable], notes: list[str]
) -> tuple[pd.Index, int | None]:
    index = frame.index
    free = [level for level, name in enumerate(index.names) if name not in group_names]
    for level in free:
        if (time := as_time(index.get_level_values(level))) is not None:
            if time.hasnans:
                raise DataError(
                    f"Row {int(time.isna().argmax())} (counting from 0) has no timestamp; drop "
                    "such rows with data[data.index.notna()]."
                )
            return time, level
    if (
        index.inferred_type == "string"
        and index[:20].str.match(r"\d{1,4}[-/.]\d{1,2}[-/.]\d").all()
    ):
        raise DataError(
            f"The index holds dates as text, such as {index[0]!r}; convert it with data.index = "
            "pd.to_datetime(data.index)."
        )
    dates = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]
    is_even = isinstance(index, pd.RangeIndex) or (
        index.dtype.kind in "iuf" and np.allclose(np.diff(index, 2), 0)
    )
    if dates:
        notes.append(
            "The index is not a time index, so the rows are taken as evenly spaced; to go by "
            f"{dates[0]!r}, use set_index({dates[0]!r})."
        )
    elif not is_even and not group_names:
        notes.append(
            "The index is not a time index, so the rows are taken as evenly spaced, in their order."
        )
    counts_rows = isinstance(index, pd.RangeIndex) and index.step == 1
    return index if counts_rows else pd.RangeIndex(len(index)), None


def _groups_of(
    frame: pd.DataFrame, group_names: list[Hashable], notes: list[str]
) -> dict[Hashable, Ints]:
    if not group_names:
        return {None: np.arange(len(frame))}
    keys = pd.DataFrame(
        {i: key_values(frame, name).to_numpy(dtype=object) for i, name in enumerate(group_names)}
    )
    found = (
        keys.groupby(list(keys.columns), sort=False).ngroup().fillna(-1).to_numpy(dtype=np.int64)
    )
    if (found < 0).any():
        notes.append(
            f"{(found < 0).sum():,} rows have no value in {listed(group_names)}, and are left as "
            "they are."
        )
    order = np.argsort(found, kind="stable")[(found < 0).sum() :]
    if not len(order):
        raise DataError(f"No row has a value in {listed(group_names)}; check the groups option.")
    members = np.split(order, np.flatnonzero(np.diff(found[order])) + 1)
    labels = keys.to_numpy(dtype=object)
    return {
        tuple(labels[rows[0]]) if len(group_names) > 1 else labels[rows[0], 0]: rows
        for rows in members
    }


def read_table(data: Any, groups: Any, notes: list[str], *, timed: bool = True) -> Table:
    """Check the data and take out its numbers. A plain table is not ``timed``."""
    frame, kind = _as_frame(data)
    if frame.empty:
        what = "sample(s)" if len(frame) == 0 else "feature(s)"
        raise DataError(
            f"The data is empty: 0 {what} (shape={frame.shape}) while a minimum of 1 is required."
        )
    if not frame.columns.is_unique:
        raise DataError(
            "More than one column is named "
            f"{listed(frame.columns[frame.columns.duplicated()].unique())}; give each its own name."
        )
    group_names = as_labels(groups, frame.columns)
    columns = {
        name: numbers
        for name, column in frame.items()
        if name not in group_names and (numbers := numbers_in(name, column, notes)) is not None
    }
    if not columns:
        raise DataError(
            f"None of the columns {listed(frame.columns)} is numeric; convert the readings with "
            "pd.to_numeric."
        )
    values = np.column_stack(list(columns.values()))
    if (infinite := np.isinf(values)).any():
        where = [name for name, own in zip(columns, infinite.T, strict=True) if own.any()]
        notes.append(f"Infinite values in {listed(where)} count as missing.")
        values[infinite] = np.nan
    if huge := [
        name for name, own in zip(columns, values.T, strict=True) if (np.abs(own) > 1e152).any()
    ]:
        raise DataError(
            f"The values in {listed(huge)} are too large to square; rescale them, or empty them if "
            "they mark gaps."
        )
    time, level = (
        _time_of(frame, group_names, notes) if timed else (pd.RangeIndex(len(frame)), None)
    )
    name = data.name if kind == "series" else None
    return Table(
        frame,
        kind,
        name,
        list(columns),
        values,
        time,
        level,
        group_names,
        _groups_of(frame, group_names, notes),
    )


def long_format_notes(table: Table) -> list[str]:
    """Point to ``groups`` where it seems forgotten."""
    suggested = [] if table.group_names else suggest_groups(table)
    return [
        f"This looks like several series in one table; keep them apart with groups={suggested!r}."
    ] * bool(suggested)


def suggest_groups(table: Table) -> list[Hashable]:
    """Name the columns that would tell apart the rows of long-format data; [] if it is not that."""
    frame, codes = table.frame, pd.factorize(table.time)[0]
    if codes.max() + 1 > 0.8 * len(codes):
        return []
    levels = [
        name or level for level, name in enumerate(frame.index.names) if level != table.time_level
    ]
    complete = [
        name for name, column in frame.items() if column.dtype.kind != "f" and not column.hasnans
    ]
    labels = {
        name: pd.factorize(key_values(frame, name).astype(str))[0] for name in [*levels, *complete]
    }
    labels = {name: own for name, own in labels.items() if own.max() < len(own) / 3}
    chosen: list[Hashable] = []
    while labels and codes.max() + 1 < 0.98 * len(codes):
        split = {
            name: pd.factorize(codes * (own.max() + 1) + own)[0] for name, own in labels.items()
        }
        # Text is likelier to be a label than a count is, and few values likelier than many.
        best = max(
            split,
            key=lambda name: (
                split[name].max() > codes.max(),
                name not in table.names,
                split[name].max(),
                -labels[name].max(),
            ),
        )
        if split[best].max() == codes.max():
            break
        chosen.append(best)
        codes = split[best]
    return chosen if codes.max() + 1 >= 0.9 * len(codes) else []
