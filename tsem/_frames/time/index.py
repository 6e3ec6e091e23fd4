"""Find the time in a frame's index."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_FINEST, _FARTHEST = 1e-4, 9e9  # positions that microseconds can stand for
_SMOOTH = 0.2  # the most by which the growth of a spacing may differ from that of the next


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


def find_time_level(index: pd.Index, group_names: list[Hashable]) -> int | None:
    """Find the first level that holds times, and check them."""
    for level, name in enumerate(index.names):
        time = None if name in group_names else as_time(index.get_level_values(level))
        if time is not None:
            if time.hasnans:
                raise DataError(
                    f"Row {int(time.isna().argmax())} (counting from 0) has no timestamp; drop "
                    "such rows with data[data.index.notna()]."
                )
            return level
    is_text = index.inferred_type == "string"
    if is_text and index[:20].str.match(r"\d{1,4}[-/.]\d{1,2}[-/.]\d").all():
        raise DataError(
            f"The index holds dates as text, such as {index[0]!r}; convert it with data.index = "
            "pd.to_datetime(data.index)."
        )
    return None


def holds_positions(index: pd.Index, groups: Iterable[Ints]) -> bool:
    """Tell an index of floats, such as seconds or depths, that runs one way in each series."""
    if index.nlevels > 1 or index.dtype.kind != "f" or index.hasnans:
        return False
    values = index.to_numpy(dtype=float)
    spacings = [np.diff(values[rows]) for rows in groups]
    is_ordered = all((own >= _FINEST).all() or (own <= -_FINEST).all() for own in spacings)
    return is_ordered and bool(np.abs(values).max() < _FARTHEST)


class Spacings(NamedTuple):
    least: float
    most: float
    is_smooth: bool  # each is much like the one before, as on a logarithmic scale


def spacings_of(index: pd.Index, groups: Iterable[Ints]) -> Spacings:
    steps = [np.abs(np.diff(index[rows])) for rows in groups]
    changes = np.concatenate([[], *(np.diff(np.log(own), 2) for own in steps)])
    every = np.concatenate([[], *steps])
    is_smooth = len(changes) > 2 and np.abs(changes).max() < _SMOOTH
    return Spacings(every.min(initial=np.inf), every.max(initial=0), bool(is_smooth))


def like_index(stamps: Any, index: pd.Index) -> Any:
    """Undo ``time_at`` for an index of durations or positions."""
    if index.dtype.kind not in "mf":
        return stamps
    elapsed = stamps - pd.Timestamp(0)
    return elapsed if index.dtype.kind == "m" else elapsed / pd.Timedelta(seconds=1)


def time_at(index: pd.Index, level: int | None) -> pd.Index:
    """Give a DatetimeIndex, or without a time level, row numbers."""
    if level is not None:
        values = index.get_level_values(level)
        if values.dtype.kind == "f":  # Positions count as seconds.
            microseconds = np.rint(values.to_numpy(dtype=float) * 1e6).astype(np.int64)
            return pd.DatetimeIndex(microseconds.view("datetime64[us]"), name=values.name)
        return as_time(values)
    counts_rows = isinstance(index, pd.RangeIndex) and index.step == 1
    return index if counts_rows else pd.RangeIndex(len(index))


def untimed_notes(frame: pd.DataFrame, group_names: list[Hashable]) -> list[Note]:
    """Say that rows count as evenly spaced, unless they plainly are."""
    index = frame.index
    if dates := [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]:
        return [note("dates_unused", columns=dates[:1])]
    is_even = isinstance(index, pd.RangeIndex) or (
        index.dtype.kind in "iuf" and np.allclose(np.diff(index, 2), 0)
    )
    return [] if is_even or group_names else [note("untimed")]
