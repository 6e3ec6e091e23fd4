"""Read a time that is split over several columns."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._files.text.lines import TEXT
from tsem._files.text.numbers import read_numbers
from tsem._files.text.tokens import CLOCK, is_stamp, words
from tsem._files.time.axis import jumps
from tsem._files.time.dates import (
    clock_of,
    fields_of,
    from_parts,
    refuse_unread,
    seconds,
)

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
_EARLIEST, _MODERN = 100, 1800  # years; lower numbers have left out their century
_RANGES = {
    "year": (_EARLIEST, 2200),
    "month": (1, 12),
    "day": (1, 31),
    "doy": (1, 366),
    "hour": (0, 2400),
    "minute": (0, 60),
}
# Among those that give an equally even record, the first wins.
_ORDERS = (
    ("year", "doy", "month", "day", "hour", "minute"),
    ("year", "month", "day", "hour", "minute"),
    ("year", "doy", "hour", "minute"),
)


def probe(cells: pd.Series) -> list[str]:
    return [text for cell in cells.iloc[:: max(1, len(cells) // 200)] if (text := cell.strip())]


def mostly(test: Callable[[str], object], cells: pd.Series) -> bool:
    some = probe(cells)
    return bool(some) and sum(map(bool, map(test, some))) > 0.7 * len(some)


def holds_dates(cells: pd.Series) -> bool:
    """18.00.00 looks like a date, but no date has a month or day of zero."""
    return mostly(is_stamp, cells) and not any(
        re.fullmatch(r"\d\d?\.(00|[4-5]\d)\.\d\d", cell)
        for cell in probe(cells) + list(cells.iloc[:99])
    )


def as_numbers(cells: pd.Series) -> Floats:
    return read_numbers(cells.str.replace(",", ".").array, ".")


def named_parts(cells: pd.DataFrame) -> dict[str, str]:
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
                and not holds_dates(cells[name])
            ):
                parts[part] = name
                break
    limits = {
        "month": 12,
        "day": 31 if "month" in parts else 366,
        "doy": 367,
        "hour": 240000,
        "minute": 59,
        "second": 60,
        "millisecond": 999,
    }

    def in_range(part: str) -> bool:
        values = as_numbers(pd.Series(probe(cells[parts[part]]), dtype=TEXT))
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
        or (part == "hour" and mostly(CLOCK.fullmatch, cells[name]))
    }


def parts_in_order(cells: pd.DataFrame) -> dict[str, str]:
    """Take columns that the user named as the year and the ever smaller parts after it."""
    by_day_of_year = cells.shape[1] > 1 and np.nanmax(as_numbers(cells.iloc[:, 1]), initial=0) > 12
    order = ("year", "doy") if by_day_of_year else ("year", "month", "day")
    return dict(zip((*order, "hour", "minute", "second"), cells.columns, strict=False))


def unnamed_parts(cells: pd.DataFrame) -> Iterator[dict[str, str]]:
    """Without a header, offer each way in which the leading columns could tell the time."""
    names = [name for name in cells.columns[:8] if name.startswith("column_")]
    dated = bool(names) and holds_dates(cells[names[0]])
    for start in (1,) if dated else (0, 1):  # A logger's own number may come first.
        for order in [("hour", "minute")] if dated else _ORDERS:
            parts: dict[str, str] = {}
            for part, name in zip(order, names[start:], strict=False):
                values, (low, high) = as_numbers(cells[name]), _RANGES[part]
                if not ((values >= low) & (values <= high) & (values % 1 == 0)).all():
                    break
                parts = parts | {part: name}
                if _is_plausible(cells, parts):
                    yield parts


def _is_plausible(cells: pd.DataFrame, parts: dict[str, str]) -> bool:
    """A logger's own number could pass for an early year, but does not count up from row to row."""
    if "year" in parts and (years := as_numbers(cells[parts["year"]])).min() < _MODERN:
        changes = np.abs(np.diff(years))
        if not changes.any() or (changes > 1).mean() > 0.1 or jumps(years):
            return False
    return "doy" not in parts or _agree(cells, parts)


def _agree(cells: pd.DataFrame, parts: dict[str, str]) -> bool:
    """Check a day of the year against the month and the day beside it."""
    if "month" not in parts:
        return True
    if "day" not in parts:
        return False
    year, doy, month, day = (
        as_numbers(cells[parts[part]]) for part in ("year", "doy", "month", "day")
    )
    return bool((from_parts(year, month, day).day_of_year == doy).all())


def time_of_day(
    cells: pd.DataFrame, parts: dict[str, str]
) -> tuple[Any, pd.Series | None, list[str]]:
    """Read a time of day that stands in columns of its own, with its zones and those columns."""
    clocks = [
        name
        for name in cells.columns
        if mostly(CLOCK.fullmatch, cells[name]) and not holds_dates(cells[name])
    ]
    used, zones, total = [], None, seconds(np.zeros(len(cells)))
    if clocks:
        used = [parts["hour"] if parts.get("hour") in clocks else clocks[0]]
        fields = fields_of(cells[used[0]], CLOCK)
        total, zones = clock_of(fields), fields["zone"].rename(used[0])
        refuse_unread(np.isnat(total), cells[used[0]])
    elif "hour" not in parts:
        return None, None, []
    sizes = (
        {"millisecond": 0.001}
        if clocks
        else {"hour": 3600, "minute": 60, "second": 1, "millisecond": 0.001}
    )
    for part, size in sizes.items():
        if part in parts:
            values = as_numbers(cells[parts[part]])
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


def split_date(cells: pd.DataFrame, parts: dict[str, str]) -> tuple[pd.DatetimeIndex, list[str]]:
    used = (
        [part for part in ("year", "month", "day") if part in parts]
        if "month" in parts and ("day" in parts or "doy" not in parts)
        else ["year", *[part for part in ("doy", "day") if part in parts][:1]]
    )
    year, *rest = (as_numbers(cells[parts[part]]) for part in used)
    if "month" in used:
        stamps = from_parts(year, rest[0], rest[1] if len(rest) > 1 else 1, _EARLIEST)
    else:
        stamps = from_parts(year, 1, 1, _EARLIEST) + seconds(
            np.rint((rest[0] - 1) * 86400) if rest else 0
        )
    names = [parts[part] for part in used]
    if stamps.hasnans:
        refuse_unread(
            stamps.isna(), cells[names].astype(object).agg(" ".join, axis=1).rename(" ".join(names))
        )
    return stamps, names
