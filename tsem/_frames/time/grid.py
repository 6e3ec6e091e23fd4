"""Evenly spaced slots in time."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta, tzinfo
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.checks import require
from tsem._base.series_offsets import SeriesOffsets
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError

DAY = 86_400_000_000  # Clocks count microseconds.
MONTH = 31 * DAY
YEAR_DAYS = 365.25
MONDAY = np.datetime64("1970-01-05")

# "elapsed" is absolute time and "wall" is local time. The "business" clock skips weekends, on the
# "month" clock every month has 31 days, the "workmonth" clock takes a month's first and last
# weekdays for its ends, and the "row" clock counts rows.
Clock = Literal["elapsed", "wall", "business", "month", "workmonth", "row"]
MONTHLY = ("month", "workmonth")


def _month_ends(months: Any, clock: Clock) -> tuple[Any, Any]:
    first, last = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]") - 1
    if clock == "workmonth":
        return np.busday_offset(first, 0, "forward"), np.busday_offset(last, 0, "backward")
    return first, last


def ticks(index: pd.Index, clock: Clock) -> Ints:
    """Read each stamp on a clock."""
    if clock == "row":
        return np.asarray(index, dtype=np.int64)
    if index.tz is not None:
        index = index.tz_convert(None) if clock == "elapsed" else index.tz_localize(None)
    stamps = index.values.astype("datetime64[us]", copy=False)
    if clock in ("elapsed", "wall"):
        return np.asarray(stamps.view(np.int64))
    days = stamps.astype("datetime64[D]")
    if clock == "business":
        whole_days = np.busday_count(MONDAY, days)
    else:
        months = days.astype("datetime64[M]")
        first, last = _month_ends(months, clock)
        day = np.select([days == last, days == first], [30, 0], (days - months).view(np.int64))
        whole_days = 31 * months.view(np.int64) + day
    return np.asarray(whole_days * DAY + (stamps - days).view(np.int64))


def _naive_stamps(readings: Ints, clock: Clock) -> Any:
    """Undo ``ticks``, leaving the time zone aside."""
    if clock in ("elapsed", "wall"):
        return readings.view("datetime64[us]")
    whole_days, time = np.divmod(readings, DAY)
    if clock == "business":
        days = np.busday_offset(MONDAY, whole_days)
    else:
        months = (whole_days // 31).view("datetime64[M]")
        first, last = _month_ends(months, clock)
        days = np.minimum(np.maximum(months.astype("datetime64[D]") + whole_days % 31, first), last)
    return days + time.view("timedelta64[us]")


@dataclass(frozen=True)
class Step:
    """The distance between slots on a clock."""

    clock: Clock
    size: float

    @property
    def days(self) -> float:
        """The mean length in days; NaN for rows."""
        stretch = {"row": np.nan, "business": 7 / 5} | dict.fromkeys(MONTHLY, YEAR_DAYS / 12 / 31)
        return self.size / DAY * stretch.get(self.clock, 1.0)

    def count(self, length: Any, option: str) -> float:
        """Count the steps in a duration, or take a number as steps."""
        if isinstance(length, int | float | np.number) and not isinstance(length, np.timedelta64):
            return float(length)
        if self.clock == "row":
            raise DataError(
                Phrase(
                    "{} is a duration, but the data has no time index; give a number of steps.",
                    Option(option, length),
                )
            )
        days = duration(length, option) / pd.Timedelta(days=1)
        steps = (
            days * DAY / self.size if self.clock == "business" and days < 7 else days / self.days
        )
        near_whole = abs(steps - round(steps)) < (0.1 if self.clock in MONTHLY else 1e-6)
        return float(round(steps) if near_whole else steps)


def duration(length: Any, option: str) -> pd.Timedelta:
    """Read a length of time such as "6h" or "7D". "1Y" and "3M" have their mean lengths."""
    text = getattr(length, "freqstr", length)
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(text, str):
            parsed = pd.Timedelta(text)
        elif long := re.fullmatch(r"([\d.]*) ?(?:(Y[SE]?|y|years?)|M[SE]?|months?)", text):
            parsed = pd.Timedelta(days=float(long[1] or 1) * YEAR_DAYS / (1 if long[2] else 12))
        else:
            # pandas would take a bare number as nanoseconds.
            parsed = (
                pd.Timedelta(f"1{text}" if text.isalpha() else text)
                if re.search("[A-Za-z:]", text)
                else pd.NaT
            )
        if parsed is not pd.NaT:
            return parsed
    raise DataError(
        Phrase(
            "{} is neither a number of steps nor a duration such as 6h or 30D.",
            Option(option, length),
        )
    )


def check_length(name: str, length: Any, *, signed: bool = False) -> float:
    """Refuse what is no length. Give its size, in steps or in seconds."""
    kinds = Real | str | timedelta | np.timedelta64 | pd.offsets.BaseOffset
    require(
        isinstance(length, kinds) and not isinstance(length, bool),
        name,
        length,
        "steps or a duration such as '6h'",
    )
    size = (
        float(length)
        if isinstance(length, Real) and not isinstance(length, np.timedelta64)
        else duration(length, name).total_seconds()
    )
    require(
        np.isfinite(size) and (signed or size >= 0),
        name,
        length,
        "a finite length that is not negative",
    )
    return float(size)


class Times(NamedTuple):
    """When some slots are."""

    days: Floats  # local days since a Monday's midnight
    steps: Floats  # steps since the clock's zero


@dataclass(frozen=True)
class Grid:
    """``length`` slots, the first at ``origin``."""

    step: Step
    origin: int
    length: int
    lean: float = 0.0  # how far, in steps, the stamps lie after their slots on average
    zone: tzinfo | None = None
    # Once it is closed up: the closed parts of the week, and each slot's place in the open grid.
    closed: Bools | None = field(default=None, compare=False)
    kept: Ints | None = field(default=None, compare=False)

    offsets: SeriesOffsets | None = field(default=None, compare=False)  # of a panel's slots

    def opened(self) -> "Grid":
        if self.kept is None:
            return self
        return replace(self, length=int(self.kept[-1]) + 1, closed=None, kept=None)

    def places(self, slots: Ints) -> Ints:
        """Give the slots' places in the open grid. They may lie one beyond either end."""
        if self.kept is None:
            return slots
        return np.asarray(
            self.kept[slots.clip(0, self.length - 1)] + slots - slots.clip(0, self.length - 1)
        )

    def slots(self, index: pd.Index) -> Ints:
        """Map each stamp to its nearest slot."""
        steps = (ticks(index, self.step.clock) - self.origin) / self.step.size
        places = np.floor(steps - self.lean + 0.5).astype(np.int64)
        return places if self.kept is None else np.searchsorted(self.kept, places)

    def _ticks(self, slots: Ints) -> Ints:
        return np.asarray(
            self.origin + np.rint(self.places(slots) * self.step.size).astype(np.int64)
        )

    def stamps(self, slots: Ints) -> pd.Index:
        if self.step.clock == "row":
            return pd.Index(self._ticks(slots))
        naive = pd.DatetimeIndex(_naive_stamps(self._ticks(slots), self.step.clock))
        if self.zone is None:
            return naive
        if self.step.clock == "elapsed":
            return naive.tz_localize("UTC").tz_convert(self.zone)
        return naive.tz_localize(
            self.zone, ambiguous=np.ones(len(naive), dtype=bool), nonexistent="shift_forward"
        )

    def steps(self, slots: Ints) -> Floats:
        """Count the steps since the clock's zero."""
        return self._ticks(slots) / self.step.size

    def stamps_at(self, steps: Floats) -> pd.Index:
        """Undo ``steps``, on an open grid."""
        return self.stamps(np.rint(steps - self.origin / self.step.size).astype(np.int64))

    def times(self, slots: Ints) -> Times:
        steps = self.steps(slots)
        if self.step.clock == "row":
            return Times(steps, steps)
        if self.zone is None:
            wall = _naive_stamps(self._ticks(slots), self.step.clock).view(np.int64)
        else:
            wall = ticks(self.stamps(slots), "wall")
        return Times((wall - 4 * DAY) / DAY, steps)

    def age(self, times: Times) -> Floats | None:
        """Say how far through this grid some times are. Rows without a time have no such place."""
        if self.step.clock == "row":
            return None
        return (times.steps - self.origin / self.step.size + 0.5) / self.length

    @property
    def step_name(self) -> str:
        return str(getattr(self.offset(), "freqstr", "one row"))

    def offset(self) -> pd.DateOffset | None:
        """Name the step as pandas does."""
        offsets, clock, size = pd.offsets, self.step.clock, round(self.step.size)
        if clock == "row":
            return None
        if clock == "business":
            return offsets.BusinessDay(size // DAY)
        first = self.stamps(np.zeros(1, dtype=np.int64))[0]
        if clock in MONTHLY:
            months, at_end = size // MONTH, first.day > 15
            prefix, suffix = "B" if clock == "workmonth" else "", "End" if at_end else "Begin"
            if months % 12 == 0:
                return getattr(offsets, f"{prefix}Year{suffix}")(months // 12, month=first.month)
            if months % 3 == 0:
                month = 12 - -first.month % 3 if at_end else (first.month - 1) % 3 + 1
                return getattr(offsets, f"{prefix}Quarter{suffix}")(
                    months // 3, startingMonth=month
                )
            return getattr(offsets, f"{prefix}Month{suffix}")(months)
        if clock == "wall" and size % DAY == 0:
            weeks, rest = divmod(size // DAY, 7)
            return (
                offsets.Day(size // DAY) if rest else offsets.Week(weeks, weekday=first.weekday())
            )
        return pd.tseries.frequencies.to_offset(pd.Timedelta(microseconds=size))


def clock_time(share: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(share * 1440) % 1440, 60))
