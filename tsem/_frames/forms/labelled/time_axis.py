"""A dataset's time: finding it, reading other calendars, and adding to it."""

from collections.abc import Hashable
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from tsem._frames.time.index import as_time
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.names import listed

_MONTH = timedelta(days=28)


def has_other_calendar(dataset: Any, coordinate: Hashable | None) -> bool:
    return coordinate is not None and hasattr(dataset[coordinate].to_index(), "calendar")


def find_time(dataset: Any, first: Hashable | None) -> tuple[Hashable, Hashable | None]:
    """Give the dimension, and the coordinate with its times. ``first`` serves if none has any."""
    found = {
        own.dims[0]: name
        for name, own in sorted(dataset.coords.items(), key=lambda item: item[0] in dataset.dims)
        if own.ndim == 1
        and (own.dtype.kind in "mM" or type(dataset.indexes.get(name)).__name__ == "CFTimeIndex")
    }
    if "time" in dataset.dims:
        return "time", found.get("time", "time" if "time" in dataset.coords else None)
    indexed = [dimension for dimension, name in found.items() if dimension == name] or list(found)
    if len(indexed) == 1:
        return indexed[0], found[indexed[0]]
    if len(dataset.dims) == 1 or (first is not None and not indexed):
        only = next(iter(dataset.dims)) if first is None else first
        return only, only if only in dataset.coords else None
    raise DataError(
        f"Cannot tell which of the dimensions {listed(dataset.dims)} is the time; rename that one "
        "to 'time'."
    )


def find_given(dataset: Any, time: Hashable) -> tuple[Hashable, Hashable | None]:
    if time in dataset.coords and dataset[time].ndim == 1:
        return dataset[time].dims[0], time
    if time in dataset.dims:
        return time, None
    known = [*dataset.dims, *(name for name, own in dataset.coords.items() if own.ndim == 1)]
    raise DataError(
        Phrase("{} names {}, which is no dimension or coordinate.", Option("time"), repr(time)),
        f"There are {listed(dict.fromkeys(known))}.",
    )


def _is_monthly(dates: Any) -> bool:
    return len(dates) > 1 and min(np.diff(np.sort(np.asarray(dates)))) >= _MONTH


def _zero(date: Any) -> Any:
    return date.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)


def index_of(dataset: Any, dimension: Hashable, coordinate: Hashable | None) -> pd.Index:
    """Another calendar's months count as ours, and its shorter steps as the time since 1970."""
    if coordinate is None:
        return pd.RangeIndex(dataset.sizes[dimension], name=dimension)
    index = dataset[coordinate].to_index().rename(coordinate)
    if not has_other_calendar(dataset, coordinate):
        return index
    if _is_monthly(index):
        months = (12 * (index.year - 1970) + index.month - 1).astype("datetime64[M]")
        return pd.DatetimeIndex(months.astype("datetime64[us]"), name=coordinate)
    elapsed = [date - _zero(index[0]) for date in index]
    return pd.TimedeltaIndex(np.array(elapsed, "timedelta64[us]"), name=coordinate)


def _dates_like(dates: Any, stamps: pd.DatetimeIndex, sources: Any) -> Any:
    """Undo ``index_of``. ``sources`` numbers the date of each stamp; -1 for a new one."""
    found: list[Any] = []
    is_monthly, model = _is_monthly(dates), dates[0]
    for stamp, source in zip(stamps, sources, strict=True):
        if source >= 0:
            found.append(dates[source])
        elif is_monthly:
            start = model.replace(year=stamp.year, month=stamp.month, day=1)
            is_at_end = model.day == model.daysinmonth
            day = start.daysinmonth if is_at_end else min(model.day, start.daysinmonth)
            found.append(start.replace(day=day))
        else:
            elapsed = stamp.to_datetime64().astype("datetime64[us]") - np.datetime64(0, "us")
            found.append(_zero(model) + elapsed.item())
    return np.array(found)


def _with_bounds(bounds: Any, times: Any, is_new: Any) -> Any:
    """Give each new time a cell like that of the time before it (CF 7.1). The times rise."""
    bounds, rows = bounds.copy(), np.arange(len(times))
    models = np.maximum.accumulate(np.where(is_new, 0, rows))
    for i, model in zip(rows[is_new], models[is_new], strict=True):
        if bounds[model, 0] == times[model]:
            bounds[i] = times[i], times[i + 1]
        elif bounds[model, 1] == times[model]:
            bounds[i] = times[i - 1], times[i]
        else:
            bounds[i] = times[i] + (bounds[model] - times[model])
            if not is_new[i + 1] and abs(bounds[i + 1, 0] - bounds[i, 1]) * 8 < np.ptp(bounds[i]):
                bounds[i, 1] = bounds[i + 1, 0]  # Months are not all of one length.
            if abs(bounds[i - 1, 1] - bounds[i, 0]) * 8 < np.ptp(bounds[i]):
                bounds[i, 0] = bounds[i - 1, 1]
    return bounds


def on_rows(dataset: Any, dimension: Hashable, coordinate: Hashable | None, index: pd.Index) -> Any:
    """Give the dataset a frame's rows, which may be more or in another order."""
    own = index_of(dataset, dimension, coordinate)
    if has_other_calendar(dataset, coordinate):
        own, index = as_time(own), as_time(index)
    if own.equals(index):
        return dataset.copy()
    if not own.is_unique or coordinate is None:
        raise DataError("Rows cannot be added or sorted where the times repeat; drop the repeats.")
    times, sources, old = index.to_numpy(), own.get_indexer(index), dataset[coordinate]
    if has_other_calendar(dataset, coordinate):
        times = _dates_like(old.to_numpy(), index, sources)
    along = dataset if coordinate == dimension else dataset.swap_dims({dimension: coordinate})
    along = along.reindex({coordinate: times})
    along[coordinate].attrs, along[coordinate].encoding = dict(old.attrs), dict(old.encoding)
    name = old.attrs.get("bounds", old.encoding.get("bounds"))
    if name in along.variables and along[name].shape == (len(times), 2):
        order = index.argsort()
        cells = _with_bounds(along[name].to_numpy()[order], times[order], sources[order] < 0)
        along[name] = along[name].variable.copy(data=cells[order.argsort()])
    return along if coordinate == dimension else along.swap_dims({coordinate: dimension})
