"""Find which columns hold the time, and read it."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._base.checks import as_list
from tsem._files.options import DATE_ORDERS, ReadOptions
from tsem._files.text.tokens import STAMP, is_number
from tsem._files.time.dates import (
    format_advice,
    from_parts,
    in_zone,
    read_stamps,
    refuse_unread,
    seconds,
    with_zones,
)
from tsem._files.time.found import EPOCH, NUMBERS, SERIAL, FoundTime
from tsem._files.time.parts import (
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
from tsem._files.time.readings import (
    as_one_year,
    doubtful_axis,
    evenest,
    halves_of_day,
    in_file_order,
    with_half_of_day,
    with_unnamed_clock,
)
from tsem._messages.advice import Advice, Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note

_NAMES_TIME = re.compile(
    r"date|time|stamp|datum|zeit|fecha|epoch|unix|yyyymm|^(ts|t|dt|day|month)$", re.IGNORECASE
)
_EXCEL_ZERO = np.datetime64("1899-12-30", "us")
_TO_1904 = np.timedelta64(1462, "D")

_Numeric = dict[str, tuple[pd.DatetimeIndex, str]]  # by column: its times, and how they are written


def _numeric_stamps(values: Floats, trusted: bool) -> tuple[pd.DatetimeIndex, str] | None:
    """Read numbers as compact dates, epoch times or Excel serials, by their size."""
    known = values[~np.isnan(values)]
    if len(known) < 0.7 * len(values) or not ((known > 0) & np.isfinite(known)).all():
        return None
    digits = len(str(int(np.median(known))))
    if digits in (8, 10, 12, 14) or (digits == 6 and trusted):
        full = values * 10.0 ** (14 - digits) + (1e6 if digits == 6 else 0)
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
            return pd.DatetimeIndex(np.datetime64(0, "us") + seconds(values / per_second)), EPOCH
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
        return pd.DatetimeIndex(_EXCEL_ZERO + seconds(np.rint(exact / unit) * unit)), SERIAL
    return None


def _numeric_times(cells: pd.DataFrame, chosen: bool) -> _Numeric:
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
            pd.to_datetime(
                text.astype(object), format=time_format, errors="coerce", utc="%z" in time_format
            )
        )
    except (ValueError, re.error) as error:
        raise DataError(
            Phrase("{} cannot be used: {}.", Option("time_format", time_format), error)
        ) from None
    refuse_unread(stamps.isna(), text, f"It does not match the format {time_format!r}.")
    return FoundTime(stamps, list(cells.columns), [], time_format)


def _from_stamps(
    cells: pd.DataFrame,
    stamped: list[str],
    parts: dict[str, str],
    order: str | None,
    notes: list[Note],
) -> tuple[FoundTime, pd.Series]:
    # Among near equals the first wins; a column of dates alone has far fewer values.
    counts = {name: cells[name].nunique() if stamped[1:] else 0 for name in stamped}
    name = next(name for name in stamped if counts[name] >= 0.9 * max(counts.values()))
    has_clock = any(
        re.search("[1-9]", "".join(filter(None, found.group("hour", "minute"))))
        for cell in probe(cells[name]) + list(cells[name].iloc[:50])
        if (found := STAMP.fullmatch(cell))
    )
    clock, zones, used = (None, None, []) if has_clock else time_of_day(cells, parts)
    stamps, own_zones, order = read_stamps(cells[name], clock, order, notes)
    found_time = FoundTime(stamps, [name, *used], [], DATE_ORDERS[order] if order else "")
    return found_time, own_zones if zones is None else zones


def _from_numbers(
    cells: pd.DataFrame, numeric: _Numeric, parts: dict[str, str]
) -> tuple[FoundTime, pd.Series | None]:
    if "year" in parts and not any(_NAMES_TIME.search(name) for name in numeric):
        (stamps, used), how = split_date(cells, parts), ""
    elif numeric:
        name, (stamps, how) = next(iter(numeric.items()))
        refuse_unread(stamps.isna(), cells[name])
        used = [name]
    else:
        likely = max(cells.columns, key=lambda name: bool(_NAMES_TIME.search(name)))
        # Any column of numbers can be read as the time, so reading it would prove nothing.
        may_be_time = _NAMES_TIME.search(likely) or (
            np.diff(as_numbers(cells[likely])) > 0
        ).sum() > 0.9 * (len(cells) - 1)
        raise DataError(
            f"No time was found in the columns {listed(cells.columns, 12)}; {likely!r} has "
            f"{cells[likely].iloc[0][:40]!r} on line {cells.index[0]}.",
            Advice(
                "Name the time's columns with {}.", Option("time", [likely] if may_be_time else ...)
            ),
            *format_advice(cells[likely].iloc[0]),
        )
    clock, zones, more = time_of_day(cells, parts) if stamps.is_normalized else (None, None, [])
    return FoundTime(stamps if clock is None else stamps + clock, used + more, [], how), zones


def _echoes(cells: pd.DataFrame, parts: dict[str, str], time: FoundTime) -> list[str]:
    """Name the unused parts that agree with the time. A wind direction named DD does not."""
    found = []
    for part, name in parts.items():
        if name not in time.columns:
            values = as_numbers(cells[name])
            own = [time.index.day, time.index.day_of_year] if part in ("day", "doy") else []
            if not own or any((np.abs(values - each) <= 1).mean() > 0.9 for each in own):
                found.append(name)
    return found


def _read(
    cells: pd.DataFrame,
    stamped: list[str],
    numeric: _Numeric,
    order: str | None,
    parts: dict[str, str],
    notes: list[Note],
) -> FoundTime:
    parts = {part: name for part, name in parts.items() if name not in numeric}
    time, zones = (
        _from_stamps(cells, stamped, parts, order, notes)
        if stamped
        else _from_numbers(cells, numeric, parts)
    )
    has_none = zones is None or (zones == "").all()
    if has_none and "zone" in parts and cells[parts["zone"]].nunique() > 1:
        zones = cells[parts["zone"]]
    echoes = _echoes(cells, parts, time) + [name for name in numeric if name not in time.columns]
    return time._replace(
        index=time.index if zones is None else with_zones(time.index, zones, notes), echoes=echoes
    )


def _readings(cells: pd.DataFrame, columns: list[str], is_dated: bool) -> list[dict[str, str]]:
    """List the ways in which columns may hold parts of the time."""
    parts = named_parts(cells)
    if len(columns) > 1 and len(parts) < len(columns) - (1 if is_dated else 0):
        clock = dict(zip(("hour", "minute", "second"), columns[1:], strict=False))
        return [clock if is_dated else parts_in_order(cells)]
    return [parts] if parts else [parts, *unnamed_parts(cells)]


def _without_affixes(cells: pd.Series) -> pd.Series:
    """Take off the text that stands before and after the digits in every cell."""
    texts = cells.iloc[[0, -1]].tolist()
    first, last = (re.split(r"\d.*\d", text, flags=re.DOTALL) for text in texts)
    if first != last or len(first) != 2:
        return cells
    return cells.str.removeprefix(first[0]).str.removesuffix(first[1])


def _by_look(
    cells: pd.DataFrame, columns: list[str], order: str | None, notes: list[Note]
) -> FoundTime:
    stamped = [name for name in cells.columns if holds_dates(cells[name])]
    numeric = _numeric_times(cells, bool(columns))
    if not stamped and not numeric and "year" not in named_parts(cells):
        bare = {name: _without_affixes(own) for name, own in cells.items()}
        stamped = [name for name, own in bare.items() if holds_dates(own)]
        cells = cells.assign(**{name: bare[name] for name in stamped})
    read = partial(_read, cells, stamped, numeric, order)
    return evenest(read, _readings(cells, columns, bool(stamped or numeric)), notes)


def _plain_numbers(cells: pd.DataFrame) -> FoundTime | None:
    """Take a named column such as study days as it stands, if no date can be made of it."""
    ((name, column),) = cells.items()
    if not mostly(is_number, column) or holds_dates(column) or _numeric_times(cells, True):
        return None
    if "year" in named_parts(cells):
        return None
    refuse_unread(~np.isfinite(values := as_numbers(column)), column, "It is no number.")
    is_whole = (values == np.rint(values)).all()
    return FoundTime(pd.Index(values.astype(np.int64) if is_whole else values), [name], [], NUMBERS)


def find_time(
    cells: pd.DataFrame, options: ReadOptions, notes: list[Note], from_1904: bool = False
) -> FoundTime:
    """Read the time from the given columns, or from those that look like it."""
    columns, halves = as_list(options.time), halves_of_day(cells)
    if unknown := [name for name in columns if name not in cells.columns]:
        raise DataError(
            Phrase(
                "{} names {}, but the columns are {}.",
                Option("time"),
                listed(unknown),
                listed(cells.columns, 30),
            )
        )
    is_one_named = len(columns) == 1 and not options.time_format
    if is_one_named and (numbers := _plain_numbers(cells[columns])):
        return numbers
    if options.time_format:
        likely = [name for name in cells.columns if holds_dates(cells[name])]
        likely += [name for name in cells.columns if _NAMES_TIME.search(name)]
        time = _by_format(cells[columns or [*likely, *cells.columns][:1]], options.time_format)
    else:
        columns = [name for name in columns if name not in halves] or columns
        time = _by_look(cells[columns] if columns else cells, columns, options.date_order, notes)
    if time.how == SERIAL and from_1904:
        time = time._replace(index=time.index + _TO_1904)
    if halves and halves[0] not in time.columns:
        time = with_half_of_day(time, cells[halves[0]])
    if not columns and not options.time_format:
        time = with_unnamed_clock(time, cells, notes)
    time = in_file_order(time, notes)
    if not options.time_format:
        time = time._replace(index=as_one_year(time.index, notes))
    notes += doubtful_axis(time, cells)
    return time


def with_zone(time: FoundTime, zone: Any, lines: pd.Index) -> FoundTime:
    if zone is None:
        return time
    if time.how == NUMBERS:
        raise DataError(Phrase("A time of plain numbers takes no {}.", Option("zone")))
    if time.how == EPOCH:
        return time._replace(index=time.index.tz_localize("UTC").tz_convert(zone))
    return time._replace(index=in_zone(time.index, zone, lines))
