"""Find which columns hold the time, and read it."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._base.errors import DataError, listed
from tsem._files.dates import (
    DATE_ORDERS,
    from_parts,
    read_stamps,
    refuse_unread,
    seconds,
    with_zones,
)
from tsem._files.time_parts import (
    as_numbers,
    holds_dates,
    mostly,
    named_parts,
    parts_in_order,
    probe,
    split_date,
    time_of_day,
    unnamed_parts,
)
from tsem._files.tokens import STAMP, is_number

_NAMES_TIME = re.compile(
    r"date|time|stamp|datum|zeit|fecha|epoch|unix|yyyymm|^(ts|t|dt|day|month)$", re.IGNORECASE
)
_EXCEL_ZERO = np.datetime64("1899-12-30", "us")


class FoundTime(NamedTuple):
    index: pd.DatetimeIndex
    columns: list[str]  # those that it was read from
    echoes: list[str]  # others that tell the time again
    how: str

    def description(self, rows: int, first: Any, last: Any) -> str:
        how = f" ({self.how})" if self.how else ""
        return f"Time from {' + '.join(self.columns)}{how}: {rows:,} rows, {first} to {last}"


def indexed(columns: dict[str, Any], time: FoundTime) -> pd.DataFrame:
    """Put the other columns on the time."""
    if not columns:
        raise DataError(
            f"The file holds only the time ({listed(time.columns)}); check its separator, sep= "
            "(--sep)."
        )
    name = time.columns[0] if len(time.columns) == 1 else "time"
    index = time.index.rename("timestamp" if name in columns else name)
    return pd.DataFrame(columns, copy=False).set_axis(index)


def _numeric_stamps(values: Floats, trusted: bool) -> tuple[pd.DatetimeIndex, str] | None:
    """Read numbers as compact dates, epoch times or Excel serials, by their size."""
    known = values[~np.isnan(values)]
    if len(known) < 0.7 * len(values) or not (known > 0).all():
        return None
    digits = len(str(int(np.median(known))))
    if digits in (8, 10, 12, 14) or (digits == 6 and trusted):
        full = values * 10.0 ** (14 - digits) + 1e6 * (digits == 6)
        year, month, day, hour, minute, second = (
            full // 10**power % size
            for power, size in ((10, 1e4), (8, 100), (6, 100), (4, 100), (2, 100), (0, 100))
        )
        valid = (
            (year >= 1700)
            & (year < 2200)
            & (hour <= 24)
            & (minute < 60)
            & (second < 60)
            & (values % 1 == 0)
        )
        stamps = from_parts(year, month, day) + seconds(
            np.where(valid, 3600 * hour + 60 * minute + second, np.nan)
        )
        if stamps.isna().mean() < 0.05:
            return stamps, "compact digits"
    for per_second in (1, 1e3, 1e6, 1e9):
        if known.min() > 1e8 * per_second and known.max() < 4.2e9 * per_second:
            return pd.DatetimeIndex(
                np.datetime64(0, "us") + seconds(values / per_second)
            ), "epoch time, as UTC"
    if known.min() > 10_000 and known.max() < 80_000:
        # Serials are often cut to five decimals, or 0.9 seconds.
        exact = values * 86400
        unit = (
            60
            if np.nanmax(np.abs(exact - np.rint(exact / 60) * 60)) < 5
            and len(np.unique(np.rint(exact / 60))) == len(np.unique(exact))
            else 1
            if np.nanmax(np.abs(exact - np.rint(exact))) < 0.05
            else 0.001
        )
        return pd.DatetimeIndex(
            _EXCEL_ZERO + seconds(np.rint(exact / unit) * unit)
        ), "Excel serial days"
    return None


def _numeric_times(cells: pd.DataFrame, chosen: bool) -> dict[str, tuple[pd.DatetimeIndex, str]]:
    """Find the columns of numbers that are times, the ones so named first."""
    found = {}
    for name in sorted(cells.columns, key=lambda name: not _NAMES_TIME.search(name)):
        trusted = chosen or bool(_NAMES_TIME.search(name))
        if (trusted or name == cells.columns[0]) and mostly(is_number, cells[name]):
            values = as_numbers(cells[name])
            rising = (np.diff(values) > 0).mean() if len(values) > 1 else 0
            if (trusted or rising > 0.9) and (stamps := _numeric_stamps(values, trusted)):
                found[name] = stamps
    return found


def _by_format(cells: pd.DataFrame, time_format: str) -> FoundTime:
    text = cells.iloc[:, 0].str.strip()
    for name in cells.columns[1:]:
        text = (text + " " + cells[name].str.strip()).rename(text.name)
    try:
        stamps = pd.DatetimeIndex(
            pd.to_datetime(text, format=time_format, errors="coerce", utc="%z" in time_format)
        )
    except (ValueError, re.error) as error:
        raise DataError(f"time_format={time_format!r} cannot be used: {error}.") from None
    refuse_unread(stamps.isna(), text, f"it does not match the format {time_format!r}")
    return FoundTime(stamps, list(cells.columns), [], time_format)


def find_time(
    cells: pd.DataFrame,
    columns: list[str],
    order: str | None,
    time_format: str | None,
    notes: list[str],
) -> FoundTime:
    """Read the time from the given columns, or from those that look like it."""
    if unknown := [name for name in columns if name not in cells.columns]:
        raise DataError(
            f"time names {listed(unknown)}, but the columns are {listed(cells.columns, 30)}."
        )
    cells = cells[columns] if columns else cells
    stamped = [name for name in cells.columns if holds_dates(cells[name])]
    if time_format:
        return _by_format(
            cells[
                columns
                or (
                    stamped
                    or [name for name in cells.columns if _NAMES_TIME.search(name)]
                    or list(cells.columns)
                )[:1]
            ],
            time_format,
        )
    parts = named_parts(cells) or unnamed_parts(cells)
    numeric = _numeric_times(cells, bool(columns))
    if len(columns) > 1 and len(parts) < len(columns) - bool(stamped or numeric):
        parts = (
            dict(zip(("hour", "minute", "second"), columns[1:], strict=False))
            if stamped or numeric
            else parts_in_order(cells)
        )
    parts = {part: name for part, name in parts.items() if name not in numeric}

    zones: pd.Series | None = None
    if stamped:
        # Among near equals the first wins; a column of dates alone has far fewer values.
        counts = {name: cells[name].nunique() for name in stamped}
        name = next(name for name in stamped if counts[name] >= 0.9 * max(counts.values()))
        has_clock = any(
            re.search("[1-9]", "".join(filter(None, found.group("hour", "minute"))))
            for cell in probe(cells[name]) + list(cells[name].iloc[:50])
            if (found := STAMP.fullmatch(cell.strip()))
        )
        clock, zones, used = (None, None, []) if has_clock else time_of_day(cells, parts)
        stamps, own_zones, order = read_stamps(cells[name], clock, order, notes)
        zones, used, how = (
            own_zones if zones is None else zones,
            [name, *used],
            DATE_ORDERS[order] if order else "",
        )
    elif numeric or "year" in parts:
        if "year" in parts and not any(_NAMES_TIME.search(name) for name in numeric):
            (stamps, used), how = split_date(cells, parts), ""
        else:
            name, (stamps, how) = next(iter(numeric.items()))
            refuse_unread(stamps.isna(), cells[name])
            used = [name]
        clock, zones, more = (
            time_of_day(cells, parts) if (stamps == stamps.normalize()).all() else (None, None, [])
        )
        stamps, used = stamps if clock is None else stamps + clock, used + more
    else:
        raise DataError(
            f"No time was found in the columns {listed(cells.columns, 12)}. Name its columns with "
            "time= (--time), and if need be their format with time_format= (--time-format)."
        )

    if (
        "zone" in parts
        and (zones is None or zones.isna().all())
        and cells[parts["zone"]].nunique() > 1
    ):
        zones = cells[parts["zone"]].str.strip()
    echoes = [name for name in (*parts.values(), *numeric) if name not in used]
    return FoundTime(
        stamps if zones is None else with_zones(stamps, zones, notes), used, echoes, how
    )
