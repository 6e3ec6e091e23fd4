"""Where a file's time can be read in several ways, prefer the one that gives an even record."""

import calendar
from collections.abc import Callable

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._files.columns.roles import role_of
from tsem._files.time.dates import from_parts, seconds
from tsem._files.time.found import FoundTime
from tsem._files.time.parts import as_numbers
from tsem._messages.advice import Option
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_EVEN, _EVENER = 0.9, 0.02
_FEWEST_PARTS = 8  # of a day or an hour; fewer could be the numbers of some sites
_NEARLY_A_YEAR = pd.Timedelta(days=300)


def evenness(stamps: pd.DatetimeIndex) -> float:
    """Give the share of rows that follow the one before at the commonest spacing."""
    spacings = np.diff(stamps.asi8)
    counts = np.unique(spacings[spacings != 0], return_counts=True)[1]
    return float(counts.max(initial=0) / max(len(spacings), 1))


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
    time, said = next((time, said) for score, time, said in found if score >= best - _EVENER)
    notes += said
    return time


def _clock_readings(values: Floats, is_daily: bool) -> list[Floats]:
    """Read whole numbers as seconds into the day, or the hour, in each way that they allow."""
    high = values.max()
    if not is_daily:
        return [60 * values] if high <= 60 else []
    ways = [3600 * values] if high <= 24 else []
    if 24 < high <= 2400 and (values % 100 < 60).all():
        ways.append(values // 100 * 3600 + values % 100 * 60)
    if 24 < high <= 1440 and 1440 % (count := high + 1 - values.min()) == 0:
        ways.append((values - values.min()) * 86400 / count)  # the periods of a day, numbered
    return ways


def with_unnamed_clock(time: FoundTime, cells: pd.DataFrame, notes: list[Note]) -> FoundTime:
    """Where stamps repeat, look for a column that holds the rest of the time under another name."""
    stamps = time.index
    if stamps.is_unique or stamps.nunique() * _FEWEST_PARTS > 2 * len(stamps):
        return time
    for name in cells.columns.drop(time.columns + time.echoes):
        values = as_numbers(cells[name])
        is_whole = ((values >= 0) & (np.rint(values) == values)).all()
        if is_whole and role_of(name, [], values) in (None, "row number"):
            for clock in _clock_readings(values, stamps.is_normalized):
                if evenness(finer := stamps + seconds(clock)) >= _EVEN and finer.is_unique:
                    notes.append(
                        note("unnamed_clock", Option("time", time.columns), columns=[name])
                    )
                    return time._replace(index=finer, columns=[*time.columns, name])
    return time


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
