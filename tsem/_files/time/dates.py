"""Read timestamps that are written as text."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsem._base.arrays import runs
from tsem._files.options import DATE_ORDERS
from tsem._files.text.lines import TEXT
from tsem._files.text.numbers import read_numbers
from tsem._files.text.tokens import STAMP
from tsem._files.time.axis import roughness, with_century
from tsem._frames.time.spelling import formats_of
from tsem._frames.time.zones import minutes_east, zones_that_fit
from tsem._messages.advice import Advice, Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_CLEARLY_EVENER = 5  # times as rough: a reading that is ruled out

_MONTH_NAMES = (
    "jan ene gen",
    "feb fév fev",
    "mar mär mrz maa",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt out ott",
    "nov",
    "dec dez déc dic",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

GIVE_FORMAT = Advice(
    "If need be, give the format, as in {}.", Option("time_format", "%d.%m.%Y %H:%M")
)


def format_advice(cell: str) -> list[Advice]:
    """Offer the formats that a cell may have. Only those that read the file are named."""
    own = [
        Advice("Its format may be {}.", Option("time_format", each))
        for each in formats_of(cell[:64])
    ]
    return own or [GIVE_FORMAT]


def refuse_unread(unread: Any, cells: pd.Series, remedy: str | Phrase = GIVE_FORMAT) -> None:
    """Name the first line whose time could not be read."""
    if unread.any():
        first = int(np.argmax(unread))
        raise DataError(
            f"Line {cells.index[first]}: {cells.iloc[first]!r} in column {cells.name!r} is not a "
            "valid time.",
            *(format_advice(cells.iloc[first]) if remedy is GIVE_FORMAT else [remedy]),
        )


def from_parts(year: Any, month: Any, day: Any, earliest: int = 1000) -> pd.DatetimeIndex:
    """Build dates, NaT where the numbers make none."""
    year, month, day = np.broadcast_arrays(
        *(np.asarray(part, dtype=float) for part in (year, month, day))
    )
    year = with_century(year)
    valid = (
        (year >= earliest)
        & (year < 3000)
        & (month >= 1)
        & (month <= 12)
        & (day >= 1)
        & (day <= 31)
        & ((year + month + day) % 1 == 0)
    )
    months = (
        np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).view("datetime64[M]")
    )
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(np.int64)
    return pd.DatetimeIndex(
        np.where(
            valid & (days.astype("datetime64[M]") == months), days, np.datetime64("NaT", "D")
        ).astype("datetime64[us]")
    )


def seconds(count: Any) -> Any:
    """Turn seconds into durations, exact to the microsecond."""
    count = np.asarray(count, dtype=float)
    fits = np.abs(count) < 1e12
    return np.where(
        fits,
        np.rint(np.where(fits, count, 0) * 1e6).astype("timedelta64[us]"),
        np.timedelta64("NaT", "us"),
    )


def month_number(name: str) -> float:
    return _MONTHS.get(name[:4].lower(), _MONTHS.get(name[:3].lower(), np.nan))


def _numbers_of(date: str, order: str) -> tuple[float, float, float]:
    """A date's year, month and day. ``order`` counts only where the date leaves it open."""
    parts = (
        [date[:4], date[4:6], date[6:]]
        if date.isdigit()
        else re.findall(r"\d+|[^\W\d_年月日년월일]+", date)
    )
    if len(parts) == 2:
        parts = [*sorted(parts, key=lambda part: not (len(part) == 4 and part.isdigit())), "1"]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and (order != "ymd" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not (year + day).isdecimal():
        return np.nan, np.nan, np.nan
    return (
        int(year),
        int(month) if month.isdigit() else month_number(month),
        int(day),
    )


def _settle_dates(
    dates: pd.Series, clock: Any, cells: pd.Series, order: str | None, notes: list[Note]
) -> tuple[pd.DatetimeIndex, str | None]:
    """Read the dates in the one order that the whole column allows."""
    codes, distinct = pd.factorize(dates)
    readings: dict[str, pd.DatetimeIndex] = {}
    for each in [order] if order else DATE_ORDERS:
        stamps = (
            from_parts(*np.array([_numbers_of(date, each) for date in distinct]).T)[codes] + clock
        )
        if not any(stamps.equals(other) for other in readings.values()):
            readings[each] = stamps
    valid = {each: stamps for each, stamps in readings.items() if not stamps.hasnans}
    if not valid:
        refuse_unread(min((stamps.isna() for stamps in readings.values()), key=np.sum), cells)
    best, *others = (
        sorted(valid, key=lambda each: roughness(valid[each])) if len(valid) > 1 else valid
    )
    if others:
        if roughness(valid[others[0]]) < _CLEARLY_EVENER * roughness(valid[best]):
            raise DataError(
                f"The dates in column {cells.name!r} are ambiguous, such as {cells.iloc[-1]!r} on "
                f"line {cells.index[-1]}.",
                *(
                    Advice("For {}, give {}.", DATE_ORDERS[each], Option("date_order", each))
                    for each in valid
                ),
            )
        other = Option("date_order", others[0])
        notes.append(note("date_order", other, columns=[cells.name], order=DATE_ORDERS[best]))
    return valid[best], best if len(readings) > 1 else None


def with_zones(local: pd.DatetimeIndex, zones: pd.Series, notes: list[Note]) -> pd.DatetimeIndex:
    """Apply each stamp's offset, keeping the clock times as written where some zone allows it."""
    codes, distinct = pd.factorize(zones.fillna(""))
    minutes = np.array([minutes_east(zone) for zone in distinct])
    if len(distinct) == 1 and np.isnan(minutes[0]):
        return local
    refuse_unread(
        ~(np.abs(minutes[codes]) < 1440),
        zones.fillna(""),
        "Give every row an offset such as +01:00, or none.",
    )
    absolute = (local - seconds(60 * minutes[codes])).tz_localize("UTC")
    zone = next(zones_that_fit(absolute, minutes[codes]))
    notes += [note("zone_found", zone=str(zone))] * (len(set(minutes)) > 1)
    return absolute.tz_convert(zone)


def clock_of(fields: pd.DataFrame) -> Any:
    """The time of day in the fields of ``CLOCK`` or ``STAMP``; NaT where it is impossible."""
    hour, minute, second = (
        np.nan_to_num(read_numbers(fields[name].str.replace(",", ".").array, "."))
        for name in ("hour", "minute", "second")
    )
    if (has_half := (fields["half"] != "").to_numpy(bool)).any():
        is_late = fields["half"].str.contains("[Pp]").to_numpy(bool)
        hour = np.where(has_half, hour % 12 + np.where(is_late, 12, 0), hour)
    total = 3600 * hour + 60 * minute + second
    return seconds(np.where((total <= 86400) & (minute < 60) & (second < 61), total, np.nan))


def _shapes(texts: Any) -> Any:
    """Turn every digit into 0."""
    nulls, offsets, letters = texts.buffers()
    shaped = pa.py_buffer(letters.to_pybytes().translate(bytes.maketrans(b"123456789", b"0" * 9)))
    return pa.Array.from_buffers(
        texts.type, len(texts), [nulls, offsets, shaped], offset=texts.offset
    )


def fields_of(cells: pd.Series, pattern: re.Pattern[str]) -> pd.DataFrame:
    """Split each cell into the pattern's fields; "" for one that it lacks.

    Cells that differ only in their digits split alike, so the pattern runs once for each shape.
    """
    texts = pa.array(cells.array)
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.combine_chunks()
    shapes = _shapes(texts).dictionary_encode()
    codes = shapes.indices.to_numpy()
    matches = list(map(pattern.fullmatch, shapes.dictionary.to_pylist()))
    refuse_unread(np.array([match is None for match in matches])[codes], cells)
    order = np.argsort(codes, kind="stable")
    alike = [texts.take(rows) for rows in np.split(order, np.cumsum(np.bincount(codes))[:-1])]
    fields, back = {}, np.argsort(order)
    for name in pattern.groupindex:
        spans = [np.maximum(match.span(name), 0).tolist() for match in matches if match]
        parts = [
            pc.utf8_slice_codeunits(own, *span) for own, span in zip(alike, spans, strict=True)
        ]
        fields[name] = pd.array(pa.concat_arrays(parts).take(back), TEXT)
    return pd.DataFrame(fields, cells.index)


def read_stamps(
    cells: pd.Series, clock: Any, order: str | None, notes: list[Note]
) -> tuple[pd.DatetimeIndex, pd.Series, str | None]:
    """Read local times, their zones and the date order. A ``clock`` replaces their time of day."""
    fields = fields_of(cells, STAMP)
    stamps, order = _settle_dates(
        fields["date"], clock_of(fields) if clock is None else clock, cells, order, notes
    )
    return stamps, fields["zone"].rename(cells.name), order


def _summer_first(local: pd.DatetimeIndex, twice: Any) -> Any:
    """Mark, in each run of rows in a repeated hour, those of its first passing."""
    is_first = np.ones(len(local), dtype=bool)
    forward = 1 if (np.diff(local.asi8) < 0).sum() <= (np.diff(local.asi8) > 0).sum() else -1
    for start, length in zip(*runs(twice), strict=True):
        rows = np.arange(start, start + length)[::forward]
        changes = np.diff(local.asi8[rows])
        if (changes < 0).any():
            is_first[rows[(changes < 0).argmax() + 1 :]] = False
        elif not changes.any() and length % 2 == 0:  # Hourly rows repeat one stamp.
            is_first[rows[length // 2 :]] = False
    return is_first


def in_zone(stamps: pd.DatetimeIndex, zone: Any, lines: pd.Index) -> pd.DatetimeIndex:
    """Give stamps that carry no zone this one."""
    if stamps.tz is not None:
        return stamps
    twice = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    zoned = stamps.tz_localize(zone, ambiguous=_summer_first(stamps, twice), nonexistent="NaT")
    if zoned.hasnans:
        first = zoned.isna().argmax()
        raise DataError(
            f"Line {lines[first]}: {stamps[first]} does not exist in {zone}, where the clocks skip "
            "it. A logger that keeps standard time needs a fixed zone, such as +01:00."
        )
    return zoned
