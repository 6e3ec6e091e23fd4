"""The other ways in which a file's time could be read. ``axis`` judges each."""

import calendar
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._files.columns.roles import role_of
from tsem._files.time.axis import evenness, jumps, latest_year
from tsem._files.time.dates import from_parts, seconds
from tsem._files.time.found import EPOCH, SERIAL, FoundTime
from tsem._files.time.parts import as_numbers
from tsem._messages.advice import Option
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_EVEN, _EVENER = 0.9, 0.02
_FEWEST_PARTS = 8  # of a day or an hour; fewer could be the numbers of some sites
_HALF = re.compile(r"[AP]\.? ?M\.?|午[前後]|[上下]午", re.IGNORECASE)
_FIRST_USUAL_YEAR = 1969  # Other programs put two-digit years before this in the next century.
_NEARLY_A_YEAR = pd.Timedelta(days=300)


def evenest(
    read: Callable[[dict[str, str], list[Note]], FoundTime],
    ways: list[dict[str, str]],
    notes: list[Note],
) -> FoundTime:
    """Read the time in each way, and keep the first that no later one clearly beats."""
    if len(ways) == 1:
        return read(ways[0], notes)
    found, errors = [], []
    for parts in ways:
        try:
            time = read(parts, said := list[Note]())
            found.append((evenness(time.index), time, said))
        except DataError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    best = max(score for score, _, _ in found)
    (time, said), *others = (each[1:] for each in found if each[0] >= best - _EVENER)
    rivals = [
        own for own, _ in others if own.columns == time.columns and not own.index.equals(time.index)
    ]
    notes += said + [
        note("time_in_doubt", columns=time.columns, first=time.index[-1], second=own.index[-1])
        for own in rivals[:1]
    ]
    return time


def _finer(stamps: pd.DatetimeIndex, values: Floats) -> Iterator[pd.DatetimeIndex]:
    """Read whole numbers as the next smaller part of the time, in each way that they allow."""
    high = values.max()
    if not stamps.is_normalized:
        yield from [stamps + seconds(60 * values)] * bool(high <= 60)
        return
    if stamps.is_year_start.all() and high <= 12:
        yield from_parts(stamps.year, 3 * values - 2 if high <= 4 else values, 1)
    if stamps.is_month_start.all():
        yield stamps + seconds(86400 * (values - 1))
    if high <= 24:
        yield stamps + seconds(3600 * values)
    if 24 < high <= 2400 and (values % 100 < 60).all():
        yield stamps + seconds(values // 100 * 3600 + values % 100 * 60)
    if 24 < high <= 1440 and 1440 % (count := high + 1 - values.min()) == 0:
        yield stamps + seconds((values - values.min()) * 86400 / count)  # a day's periods, numbered


def with_unnamed_clock(time: FoundTime, cells: pd.DataFrame, notes: list[Note]) -> FoundTime:
    """Where stamps repeat, look for a column that holds the rest of the time under another name."""
    stamps = time.index
    if stamps.is_unique or stamps.nunique() * _FEWEST_PARTS > 2 * len(stamps):
        return time
    for name in cells.columns.drop(time.columns + time.echoes):
        values = as_numbers(cells[name])
        is_whole = ((values >= 0) & (np.rint(values) == values)).all()
        if is_whole and role_of(name, [], values) in (None, "row number"):
            ways = [own for own in _finer(stamps, values) if own.is_unique and not own.hasnans]
            if ways and evenness(finer := max(ways, key=evenness)) >= _EVEN:
                notes.append(note("unnamed_clock", Option("time", time.columns), columns=[name]))
                return time._replace(index=finer, columns=[*time.columns, name])
    return time


def halves_of_day(cells: pd.DataFrame) -> list[str]:
    """Name the columns that say only AM or PM."""
    return [
        name
        for name, own in cells.items()
        if len(own) and _HALF.fullmatch(own.iloc[0]) and all(map(_HALF.fullmatch, own.unique()))
    ]


def _on_12_hour_clock(stamps: pd.DatetimeIndex, is_late: Any) -> pd.DatetimeIndex:
    return stamps + seconds(43200 * (1.0 * is_late - (stamps.hour == 12)))


def with_half_of_day(time: FoundTime, half: pd.Series) -> FoundTime:
    """A column of AM and PM belongs to a clock that never passes 12, unless it upsets the order."""
    stamps = _on_12_hour_clock(time.index, half.str.contains("[Pp後下]").to_numpy(bool))
    if (
        time.index.is_normalized
        or time.index.hour.max() > 12
        or jumps(stamps.asi8) > jumps(time.index.asi8)
    ):
        return time
    return time._replace(index=stamps, columns=[*time.columns, str(half.name)])


def _closing_midnight(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return stamps + seconds(86400.0 * (stamps == stamps.normalize()))


def _afternoons(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Take the hours of a date that come round a second time as PM."""
    if stamps.hour.min() < 1 or stamps.hour.max() > 12:
        return stamps
    days, early = stamps.normalize().asi8, _on_12_hour_clock(stamps, False).asi8
    is_late = pd.Series(np.diff(early, prepend=early[0]) < 0).groupby(days).cummax().to_numpy()
    is_first = days == days[0]  # It may begin in the afternoon.
    return _on_12_hour_clock(stamps, is_late | (is_first & (not is_late[is_first].any())))


def in_file_order(time: FoundTime, notes: list[Note]) -> FoundTime:
    """Where the time jumps back, try the ways in which clocks are written that would explain it."""
    for topic, read in (("closing_midnight", _closing_midnight), ("afternoons", _afternoons)):
        if before := jumps(time.index.asi8):
            stamps = read(time.index)
            if 2 * jumps(stamps.asi8) < before and stamps.nunique() >= time.index.nunique():
                notes.append(note(topic))
                time = time._replace(index=stamps)
    return time


def doubtful_axis(time: FoundTime, cells: pd.DataFrame) -> Iterator[Note]:
    """Name what is odd in the axis that has been chosen."""
    stamps = time.index
    first, last = stamps.min(), stamps.max()
    written = " ".join(cells[time.columns].iloc[stamps.argmin()])
    if (
        first.year < _FIRST_USUAL_YEAR
        and str(first.year) not in written
        and time.how not in (EPOCH, SERIAL)
    ):
        yield note("century", first=first.year, last=last.year)
    if last.year > latest_year():
        yield note("future", year=last.year)
    if stamps.is_unique and (count := jumps(stamps.asi8)):
        steps = np.diff(stamps.asi8)
        row = 1 + int((steps * np.sign(np.median(steps)) < 0).argmax())
        written = " ".join(cells[time.columns].iloc[row])
        yield note("out_of_order", count=count, line=cells.index[row], text=written)


def as_one_year(stamps: pd.DatetimeIndex, notes: list[Note]) -> pd.DatetimeIndex:
    """Join a typical year, whose months come from different years."""
    spacings = stamps[1:] - stamps[:-1]
    leaps = np.flatnonzero(abs(spacings) > _NEARLY_A_YEAR)
    if not 0 < len(leaps) < 12 or stamps.tz is not None or len(stamps) < 28 * len(leaps):
        return stamps
    year = stamps[0].year - (1 if calendar.isleap(stamps[0].year) else 0)
    # Midnight may close the day before it, as hour 24.
    step = spacings.median()
    days = (stamps - (step if stamps[0] != stamps[0].normalize() else 0 * step)).normalize()
    joined = from_parts(year, days.month, days.day) + (stamps - days)
    if (
        joined.hasnans
        or not ((joined[1:] - joined[:-1])[leaps] == step).all()
        or not joined.is_unique
    ):
        return stamps
    notes.append(note("typical_year", year=year))
    return joined.rename(stamps.name)
