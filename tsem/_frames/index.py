"""Find the time in a frame's index."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from tsem._base.errors import DataError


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


def time_at(index: pd.Index, level: int | None) -> pd.Index:
    """Give a DatetimeIndex, or without a time level, row numbers."""
    if level is not None:
        return as_time(index.get_level_values(level))
    counts_rows = isinstance(index, pd.RangeIndex) and index.step == 1
    return index if counts_rows else pd.RangeIndex(len(index))


def untimed_notes(frame: pd.DataFrame, group_names: list[Hashable]) -> list[str]:
    """Say that rows count as evenly spaced, unless they plainly are."""
    index, said = (
        frame.index,
        "The index is not a time index, so the rows are taken as evenly spaced",
    )
    if dates := [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]:
        return [f"{said}; to go by {dates[0]!r}, use set_index({dates[0]!r})."]
    is_even = isinstance(index, pd.RangeIndex) or (
        index.dtype.kind in "iuf" and np.allclose(np.diff(index, 2), 0)
    )
    return [] if is_even or group_names else [f"{said}, in their order."]
