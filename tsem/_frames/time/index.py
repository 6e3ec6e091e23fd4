"""Find the time in a frame's index."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._messages.errors import DataError

_FINEST, FARTHEST = 1e-4, 9e9  # positions that microseconds can stand for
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


def looks_like_dates(cells: pd.Index) -> bool:
    first = cells[:20]
    is_text = first.inferred_type == "string" and not first.hasnans
    return bool(is_text and first.str.match(r"\d{1,4}[-/.]\d{1,2}[-/.]\d").all())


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
    if looks_like_dates(index):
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
    return is_ordered and bool(np.abs(values).max() < FARTHEST)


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


def row_numbers(index: pd.Index) -> pd.Index:
    counts_rows = isinstance(index, pd.RangeIndex) and index.step == 1
    return index if counts_rows else pd.RangeIndex(len(index))
