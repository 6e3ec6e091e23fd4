"""The ``totals`` that the user knows: check them, and find their periods."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints
from tsem._frames.columns import numbers_in
from tsem._frames.forms.recognition import as_frame
from tsem._frames.limits.keys import spelled
from tsem._frames.schema import Schema
from tsem._frames.time.field import TimeField
from tsem._frames.time.grid import ticks
from tsem._frames.time.index import as_time
from tsem._frames.time.periods import Periods, periods_of
from tsem._messages.advice import InPython, Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, note

_DAY, _INSTANT = pd.Timedelta(days=1), pd.Timedelta(microseconds=1)
_INTERVAL = re.compile(r"([\[(])(.+),(.+)([\])])")
_WAYS = "a PeriodIndex, an IntervalIndex of times, or dates as resample(...).sum() labels them"


class SeriesTotals(NamedTuple):
    """One column's totals in one series, in time order."""

    periods: Periods
    values: Floats


@dataclass(frozen=True)
class Totals:
    periods: Periods
    columns: dict[Hashable, Floats]  # NaN says nothing
    rows: dict[tuple[str, ...], Ints]  # in time order, by the spelled labels of each series

    def of_series(self, key: Hashable, name: Hashable) -> SeriesTotals:
        rows = self.rows.get(_texts(key, len(next(iter(self.rows), ()))), np.zeros(0, np.int64))
        rows = rows[~np.isnan(self.columns[name][rows])]
        return SeriesTotals(self.periods.take(rows), self.columns[name][rows])


def _texts(key: Any, count: int) -> tuple[str, ...]:
    return tuple(map(spelled, key if count > 1 else [key] * count))


def _refusal(problem: str, *advice: Any) -> DataError:
    return DataError(Phrase("{} {}.", Option("totals"), problem), *advice)


def _uneven() -> DataError:
    return _refusal(
        "has dates that do not show where its periods start and end",
        "Give a column of first days and one of last days.",
        InPython("Or give it a PeriodIndex or an IntervalIndex."),
    )


def _monthly_step(dates: pd.DatetimeIndex, record: pd.DatetimeIndex) -> Any:
    is_start = dates.is_month_start.all()
    if not (dates.is_normalized and (is_start or dates.is_month_end.all())):
        return None
    offset = pd.offsets.MonthBegin if is_start else pd.offsets.MonthEnd
    if len(steps := np.diff(12 * dates.year + dates.month)):
        if (steps % steps.min()).any():
            raise _uneven()
        return offset(int(steps.min()))
    # There is just one label only if the whole record lies in one period.
    for months in (1, 3, 12):
        if (periods_of(dates, offset(months)).numbers(record) == 0).all():
            return offset(months)
    raise _uneven()


def _step(dates: pd.DatetimeIndex, record: pd.DatetimeIndex) -> Any:
    """Tell how ``resample`` would have made these labels, from a record with these two ends."""
    local, record = dates.tz_localize(None).unique().sort_values(), record.tz_localize(None)
    if (months := _monthly_step(local, record)) is not None:
        return months
    own = local if local.is_normalized else dates.unique().sort_values()
    if not len(steps := own[1:] - own[:-1]) or (steps % steps.min() > pd.Timedelta(0)).any():
        raise _uneven()
    if not local.is_normalized:
        return steps.min()
    # Weeks are labelled by their last days, but runs of seven days by their first.
    if not steps.min().days % 7 and (local[0].weekday() == 6 or local[-1] > record[1]):
        return pd.offsets.Week(steps.min().days // 7, weekday=local[0].weekday())
    return pd.offsets.Day(steps.min().days)


def _from_text(cells: pd.Index) -> pd.Index | None:
    """Read periods and intervals as pandas writes them to a file."""
    try:
        if all(found := [_INTERVAL.fullmatch(each) for each in cells]):
            opening, starts, stops, closing = zip(
                *(own.groups() for own in found if own), strict=True
            )
            closed = {"[)": "left", "(]": "right", "[]": "both", "()": "neither"}
            has_zone = bool(re.search(r":\d\d[+-]", starts[0]))
            ends = (
                pd.to_datetime(pd.Index(e).str.strip(), format="ISO8601", utc=has_zone)
                for e in (starts, stops)
            )
            return pd.IntervalIndex.from_arrays(*ends, closed[opening[0] + closing[0]])
        if cells.str.fullmatch(r"[\d-]{10}/[\d-]{10}").all():  # weeks
            starts, lasts = pd.to_datetime(cells.str[:10]), pd.to_datetime(cells.str[11:])
            return pd.IntervalIndex.from_arrays(starts, lasts + _DAY, "left")
        if cells.str.fullmatch(r"\d{4}(Q\d|-\d\d)").all():
            return pd.PeriodIndex(list(map(pd.Period, cells)))
        return pd.to_datetime(cells, format="ISO8601") if cells.str.match(r"\d{4}-").all() else None
    except (ValueError, TypeError):
        return None


def _as_labels(cells: pd.Index) -> pd.Index | None:
    if isinstance(cells.dtype, pd.CategoricalDtype):  # as pd.cut gives
        cells = cells.astype(cells.categories.dtype)
    if isinstance(cells, pd.PeriodIndex | pd.IntervalIndex):
        return cells
    return _from_text(cells) if cells.inferred_type == "string" else as_time(cells)


def _of_intervals(labels: pd.IntervalIndex, field: TimeField) -> Periods:
    is_number = labels.left.dtype.kind in "fiu"
    if is_number != field.is_number:
        raise _refusal("has intervals that are not of the same kind as the data's time")
    starts, stops = (
        field.read(e) if is_number else as_time(e) for e in (labels.left, labels.right)
    )
    return Periods(
        starts + _INSTANT * int(labels.open_left), stops + _INSTANT * int(labels.closed_right)
    )


def _of_two_ends(starts: pd.DatetimeIndex, ends: pd.DatetimeIndex, notes: list[Note]) -> Periods:
    """A last day belongs to its period, unless the next one starts on it."""
    ends = ends.tz_localize(None).tz_localize(starts.tz) if ends.tz is None else ends
    if not ends.is_normalized or (starts.isin(ends) & (starts < ends)).any():
        return Periods(starts, ends)
    stops = ends + pd.DateOffset(days=1)
    notes += [note("last_days")] * (not starts.isin(stops).any())
    return Periods(starts, stops)


def _periods(
    frame: pd.DataFrame, schema: Schema, record: pd.DatetimeIndex, notes: list[Note]
) -> Periods:
    index = frame.index
    cells = [index.get_level_values(i) for i in range(index.nlevels)]
    cells += [pd.Index(own) for name, own in frame.items() if name not in schema.names]
    cells = [each for each in cells if each.name not in schema.group_names]
    found = [labels for each in cells if (labels := _as_labels(each)) is not None]
    if not found or any(each.hasnans for each in found[:2]):
        raise _refusal("needs a period for each row", InPython(f"Give it {_WAYS}."))
    labels, field = found[0], schema.time
    assert field is not None
    if isinstance(labels, pd.IntervalIndex):
        return _of_intervals(labels, field)
    if field.is_number:
        raise _refusal("needs an IntervalIndex of numbers, since the data's time is a number")
    if isinstance(labels, pd.PeriodIndex):
        return periods_of(labels)
    if len(found) > 1 and isinstance(found[1], pd.DatetimeIndex):
        return _of_two_ends(labels, found[1], notes)
    record = record.tz_convert(labels.tz) if record.tz and labels.tz else record
    has_step = labels.freq is not None and labels.freq.n > 0
    return periods_of(labels, labels.freq if has_step else _step(labels, record))


def _columns(frame: pd.DataFrame, schema: Schema, is_lone: bool) -> dict[Hashable, Floats]:
    if is_lone and len(schema.names) == 1:
        frame = frame.set_axis(schema.names, axis=1)
    if not frame.columns.is_unique:
        raise _refusal("has two columns of one name")
    named = [
        name
        for name, own in frame.items()
        if name not in schema.labels and (name in schema.names or own.dtype.kind in "fiu")
    ]
    if strangers := [name for name in named if name not in schema.names] or not named:
        what = f"{listed(strangers)}, which is not a numeric column" if named else "no column"  # type: ignore[arg-type]
        raise _refusal(f"names {what} of the data", f"Those are {listed(schema.names)}.")
    for name in named:
        if frame[name].notna().any() and frame[name].dtype.kind not in "fiu":
            raise _refusal(f"must hold numbers, and NaN where none is known; {name!r} does not")
        if np.isinf(numbers_in(frame[name])).any():
            raise _refusal(f"holds an infinite number in {name!r}")
    return {name: numbers_in(frame[name]) for name in named if frame[name].notna().any()}


def _rows(frame: pd.DataFrame, schema: Schema, periods: Periods) -> dict[tuple[str, ...], Ints]:
    if lacking := [e for e in schema.group_names if e not in (*frame.index.names, *frame.columns)]:
        raise _refusal(f"must say which series each row is for, in {listed(lacking)}")
    labels = [
        frame.index.get_level_values(name) if name in frame.index.names else frame[name].array
        for name in schema.group_names
    ]
    found: dict[tuple[str, ...], list[int]] = {}
    for row in np.argsort(ticks(periods.starts, "elapsed"), kind="stable").tolist():
        found.setdefault(tuple(spelled(each[row]) for each in labels), []).append(row)
    return {key: np.array(rows) for key, rows in found.items()}


def _refuse_overlap(totals: Totals, field: TimeField) -> None:
    starts, stops = (ticks(each, "elapsed") for each in totals.periods)
    if (stops <= starts).any():
        raise _refusal("has a period that ends before it starts")
    for name, values in totals.columns.items():
        for rows in totals.rows.values():
            rows = rows[~np.isnan(values[rows])]
            if len(late := rows[1:][starts[rows[1:]] < stops[rows[:-1]]]):
                start = field.shown(totals.periods.starts[late[0]])
                raise _refusal(
                    f"has periods that overlap in {name!r}, the first at {start}",
                    "Give each time to one period only.",
                )


def read_totals(given: Any, schema: Schema, record: pd.Index, notes: list[Note]) -> Totals | None:
    """Check ``totals`` against the data, whose earliest and latest times are ``record``."""
    if schema.time is None:
        raise _refusal("needs data with a time, to tell which rows a period holds")
    given = given.compute() if hasattr(given, "npartitions") else given
    if not (hasattr(given, "shape") or hasattr(given, "data_vars")) or isinstance(
        given, np.ndarray
    ):
        raise _refusal("must be a table with a row for each period", InPython(f"Give it {_WAYS}."))
    frame = as_frame(given, schema.group_names, [])[0]
    if not len(frame) or not (
        columns := _columns(frame, schema, len(getattr(given, "shape", ())) == 1)
    ):
        return None
    periods = _periods(frame, schema, record, notes).in_zone(record.tz)
    totals = Totals(periods, columns, _rows(frame, schema, periods))
    _refuse_overlap(totals, schema.time)
    known = {_texts(key, len(schema.group_names)) for key in schema.sizes}
    if strangers := [", ".join(key) for key in totals.rows if key not in known]:
        notes.append(note("totals_without_series", series=strangers))
    return totals
