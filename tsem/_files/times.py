"""Find which columns hold the time, and read it."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._arrays import Floats
from tsem._errors import DataError, listed
from tsem._files.dates import (
    DATE_ORDERS,
    clock_of,
    fields_of,
    from_parts,
    read_stamps,
    refuse_unread,
    seconds,
    with_zones,
)
from tsem._files.tokens import CLOCK, STAMP, is_number, is_stamp, words

_PART_NAMES = {
    "year": "year yr yy yyyy jahr année annee año ano",
    "month": "month mon mo mm monat mois mes",
    "day": "day dy dd da dayofmonth tag jour dia día",
    "doy": "doy dayofyear jday julianday julian yday jd",
    "hour": "hour hr hh hhmm hrmn hourminute time stunde zeit uhrzeit heure hora",
    "minute": "minute min mn mi mm",
    "second": "second sec ss",
    "millisecond": "ms millisecond",
    "zone": "tz tzcd timezone utcoffset",
}
_NAMES_TIME = re.compile(
    r"date|time|stamp|datum|zeit|fecha|epoch|unix|^(ts|t|dt|day|month)$", re.IGNORECASE
)
_EXCEL_ZERO = np.datetime64("1899-12-30", "us")


class FoundTime(NamedTuple):
    index: pd.DatetimeIndex
    columns: list[str]  # those that it was read from
    echoes: list[str]  # others that tell the time again
    how: str


def _probe(cells: pd.Series) -> list[str]:
    return [text for cell in cells.iloc[:: max(1, len(cells) // 200)] if (text := cell.strip())]


def _mostly(test: Callable[[str], object], cells: pd.Series) -> bool:
    probe = _probe(cells)
    return bool(probe) and sum(map(bool, map(test, probe))) > 0.7 * len(probe)


def _holds_dates(cells: pd.Series) -> bool:
    """18.00.00 looks like a date, but no date has a month or day of zero."""
    return _mostly(is_stamp, cells) and not any(
        re.fullmatch(r"\d\d?\.(00|[4-5]\d)\.\d\d", cell)
        for cell in _probe(cells) + list(cells.iloc[:99])
    )


def _numbers(cells: pd.Series) -> Floats:
    codes, distinct = pd.factorize(cells)
    return np.asarray(
        pd.to_numeric(
            pd.Series(distinct, dtype=object).str.strip().str.replace(",", "."), errors="coerce"
        ).to_numpy(dtype=float)[codes]
    )


def _named_parts(cells: pd.DataFrame) -> dict[str, str]:
    """Find the columns named for a part of the time. A second "mm" is the minute."""
    parts: dict[str, str] = {}
    for name in cells.columns:
        word = "".join(
            word
            for word in map(str.lower, words(name))
            if word not in ("#", "utc", "gmt", "local", "lst", "rtm")
        )
        for part, names in _PART_NAMES.items():
            # "min" and "ms" may be readings, unless the larger unit comes before them.
            follows = {"minute": "hour", "second": "minute", "millisecond": "hour"}.get(part)
            if (
                word in names.split()
                and part not in parts
                and (follows is None or follows in parts)
                and (word != "mm" or parts)
                and not _holds_dates(cells[name])
            ):
                parts[part] = name
                break
    limits = {
        "month": 12,
        "day": 366,
        "doy": 367,
        "hour": 240000,
        "minute": 59,
        "second": 60,
        "millisecond": 999,
    }

    def in_range(part: str) -> bool:
        values = _numbers(pd.Series(_probe(cells[parts[part]]), dtype=object))
        return bool(
            len(values)
            and (
                (values >= 0)
                & (values <= limits.get(part, 2999))
                & ((values % 1 == 0) | (part in ("doy", "hour", "second")))
            ).mean()
            > 0.9
        )

    return {
        part: name
        for part, name in parts.items()
        if part == "zone"
        or in_range(part)
        or (part == "hour" and _mostly(CLOCK.fullmatch, cells[name]))
    }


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
        if (trusted or name == cells.columns[0]) and _mostly(is_number, cells[name]):
            values = _numbers(cells[name])
            rising = (np.diff(values) > 0).mean() if len(values) > 1 else 0
            if (trusted or rising > 0.9) and (stamps := _numeric_stamps(values, trusted)):
                found[name] = stamps
    return found


def _time_of_day(
    cells: pd.DataFrame, parts: dict[str, str]
) -> tuple[Any, pd.Series | None, list[str]]:
    """Read a time of day that stands in columns of its own, with its zones and those columns."""
    clocks = [
        name
        for name in cells.columns
        if _mostly(CLOCK.fullmatch, cells[name]) and not _holds_dates(cells[name])
    ]
    used, zones, total = [], None, seconds(np.zeros(len(cells)))
    if clocks:
        used = [parts["hour"] if parts.get("hour") in clocks else clocks[0]]
        fields = fields_of(cells[used[0]], CLOCK)
        total, zones = clock_of(fields), fields["zone"].rename(used[0])
        refuse_unread(np.isnat(total), cells[used[0]])
    elif "hour" not in parts:
        return None, None, []
    for part, size in (("hour", 3600), ("minute", 60), ("second", 1), ("millisecond", 0.001))[
        3 * bool(clocks) :
    ]:
        if part in parts:
            values = _numbers(cells[parts[part]])
            refuse_unread(np.isnan(values), cells[parts[part]])
            counted = values * size
            if part == "hour" and values.max() > 24:  # 930 is 09:30, and 93000 is 09:30:00.
                packed = values * (100 if values.max() <= 2400 else 1)
                counted = packed // 10000 * 3600 + packed // 100 % 100 * 60 + packed % 100
                refuse_unread(packed // 100 % 100 >= 60, cells[parts[part]])
            elif part == "hour" and np.abs(counted - np.rint(counted / 60) * 60).max() < 19:
                counted = np.rint(counted / 60) * 60  # 0.17 is ten minutes.
            total = total + seconds(counted)
            used.append(parts[part])
    return total, zones, used


def _split_date(cells: pd.DataFrame, parts: dict[str, str]) -> tuple[pd.DatetimeIndex, list[str]]:
    used = (
        [part for part in ("year", "month", "day") if part in parts]
        if "month" in parts and ("day" in parts or "doy" not in parts)
        else ["year", *[part for part in ("doy", "day") if part in parts][:1]]
    )
    year, *rest = (_numbers(cells[parts[part]]) for part in used)
    if "month" in used:
        stamps = from_parts(year, rest[0], rest[1] if len(rest) > 1 else 1)
    else:
        stamps = from_parts(year, 1, 1) + seconds(np.rint((rest[0] - 1) * 86400) if rest else 0)
    names = [parts[part] for part in used]
    if stamps.hasnans:
        refuse_unread(stamps.isna(), cells[names].agg(" ".join, axis=1).rename(" ".join(names)))
    return stamps, names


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


def _parts_in_order(cells: pd.DataFrame) -> dict[str, str]:
    """Take columns that the user named as the year and the ever smaller parts after it."""
    by_day_of_year = cells.shape[1] > 1 and np.nanmax(_numbers(cells.iloc[:, 1]), initial=0) > 12
    order = ("year", "doy") if by_day_of_year else ("year", "month", "day")
    return dict(zip((*order, "hour", "minute", "second"), cells.columns, strict=False))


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
    stamped = [name for name in cells.columns if _holds_dates(cells[name])]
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
    parts = _named_parts(cells)
    numeric = _numeric_times(cells, bool(columns))
    if len(columns) > 1 and len(parts) < len(columns) - bool(stamped or numeric):
        parts = (
            dict(zip(("hour", "minute", "second"), columns[1:], strict=False))
            if stamped or numeric
            else _parts_in_order(cells)
        )
    parts = {part: name for part, name in parts.items() if name not in numeric}

    zones: pd.Series | None = None
    if stamped:
        # Among near equals the first wins; a column of dates alone has far fewer values.
        counts = {name: cells[name].nunique() for name in stamped}
        name = next(name for name in stamped if counts[name] >= 0.9 * max(counts.values()))
        has_clock = any(
            re.search("[1-9]", "".join(filter(None, found.group("hour", "minute"))))
            for cell in _probe(cells[name]) + list(cells[name].iloc[:50])
            if (found := STAMP.fullmatch(cell.strip()))
        )
        clock, zones, used = (None, None, []) if has_clock else _time_of_day(cells, parts)
        stamps, own_zones, order = read_stamps(cells[name], clock, order, notes)
        zones, used, how = (
            own_zones if zones is None else zones,
            [name, *used],
            DATE_ORDERS[order] if order else "",
        )
    elif numeric or "year" in parts:
        if "year" in parts and not any(_NAMES_TIME.search(name) for name in numeric):
            (stamps, used), how = _split_date(cells, parts), ""
        else:
            name, (stamps, how) = next(iter(numeric.items()))
            refuse_unread(stamps.isna(), cells[name])
            used = [name]
        clock, zones, more = (
            _time_of_day(cells, parts) if (stamps == stamps.normalize()).all() else (None, None, [])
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
