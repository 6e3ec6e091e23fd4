"""The terms that carry daily, weekly and annual shapes, other cycles and a trend."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats
from tsem._frames.time.grid import MONTHLY, YEAR_DAYS, Step, Times
from tsem._messages.errors import DataError
from tsem._method.extend.cycles import harmonics
from tsem._method.extend.days_off import DaysOff, is_day_off

_WEEKEND_TERMS, _SEASONAL_TERMS = 12, 6  # daily terms that may vary; finer ones would fit noise


@dataclass(frozen=True)
class Calendar:
    """How many harmonics each cycle has; 0 leaves it out."""

    step: Step
    daily: int = 0
    weekly: int = 0
    annual: int = 0
    cycles: tuple[tuple[float, int], ...] = ()  # other periods in steps, with their harmonics
    trend: tuple[float, float] | None = None  # the fitted span's middle and length, in steps
    days_off: DaysOff = ()

    def _weekdays(self, times: Times) -> tuple[Floats, list[Floats]]:
        """Count days from a Monday, with a holiday as a Sunday. Also give its own term, if any."""
        if not self.days_off:
            return times.days, []
        is_off = is_day_off(self.days_off, times.days)
        return np.where(is_off, 6 + times.days % 1, times.days), [is_off[:, None].astype(float)]

    def clock(self, times: Times) -> Floats:
        """Give the time of day, the weekday, and the season's cosine and sine; 0 where unknown."""
        if self.step.clock == "row":
            return np.zeros((len(times.days), 4))
        days, span = self._weekdays(times)[0], self.step.days
        year = harmonics(times.days / YEAR_DAYS, 1) * bool(self.annual)
        return np.column_stack([days % 1, np.floor(days % 7) * (span < 7), year])

    def terms(self, times: Times) -> Floats:
        """Build the terms, the constant first."""
        day = harmonics(times.days, self.daily)
        year = harmonics(
            times.steps * self.step.days / YEAR_DAYS
            if self.step.clock in MONTHLY
            else times.days / YEAR_DAYS,
            self.annual,
        )
        days, off = self._weekdays(times)
        parts = [np.ones((len(day), 1)), day, harmonics(days / 7, self.weekly), year]
        if self.daily and self.weekly:
            weekend = (days % 7 >= 5).astype(float)[:, None]
            parts += [weekend, weekend * day[:, :_WEEKEND_TERMS]]
        parts += off + [each * day[:, :_SEASONAL_TERMS] for each in off]
        parts += [season[:, None] * day[:, :_SEASONAL_TERMS] for season in year.T[:2]]
        parts += [harmonics(times.steps / period, count) for period, count in self.cycles]
        if self.trend is not None:
            # The trend levels off one span beyond the fitted data.
            parts.append(np.clip(2 * (times.steps - self.trend[0]) / self.trend[1], -3, 3)[:, None])
        return np.hstack(parts)

    def phase(self, times: Times) -> Floats:
        """How far through its day each slot is, or through the first other cycle."""
        if self.daily:
            return times.days % 1
        return times.steps / self.cycles[0][0] % 1 if self.cycles else np.zeros(len(times.days))

    @property
    def main_period(self) -> float:
        """The steps in the cycle that ``phase`` follows; 1 without one."""
        return 1 / self.step.days if self.daily else self.cycles[0][0] if self.cycles else 1.0

    def _named(self) -> dict[float, int]:
        """The calendar's own periods in days, with their harmonics."""
        named = {1: self.daily, 7: self.weekly, YEAR_DAYS: self.annual}
        return {days: count for days, count in named.items() if count}

    def frequencies(self) -> list[float]:
        """The calendar's own harmonics, in cycles a step."""
        return [
            k * self.step.days / days
            for days, count in self._named().items()
            for k in range(1, count + 1)
        ]

    def periods_in_steps(self) -> list[float]:
        return [days / self.step.days for days in self._named()] + [
            period for period, _ in self.cycles
        ]

    def periods(self, in_steps: bool = False) -> list[Any]:
        """List the periods as durations, or as steps for data with no time index."""
        if in_steps or self.step.clock == "row":
            return self.periods_in_steps()
        days = list(self._named()) + [period * self.step.days for period, _ in self.cycles]
        return [pd.Timedelta(microseconds=round(each * 86_400e6)) for each in days]


def are_days_off(clock: Floats) -> Bools:
    """Mark the weekends and holidays in what ``Calendar.clock`` gives."""
    return clock[:, 1] >= 5


def with_period(calendar: Calendar, period: float, span: int) -> Calendar:
    """Add a period in steps, with as many harmonics as the step and the span support."""
    days, most, repeats = period * calendar.step.days, int(period / 2 + 1e-6), span / period
    if abs(days - 1) < 1e-6:
        return replace(calendar, daily=min(most, 12 if repeats >= 60 else 8 if repeats >= 5 else 4))
    if abs(days - 7) < 1e-6:
        return replace(calendar, weekly=min(most, 3))
    if abs(days - YEAR_DAYS) <= 1:
        return replace(calendar, annual=min(most, 1 if repeats < 1.4 else 2 if period > 60 else 6))
    return replace(calendar, cycles=(*calendar.cycles, (period, min(most, 4))))


def given_calendar(periods: list[Any], step: Step, span: int) -> Calendar:
    """Build the terms for the user's periods."""
    calendar = Calendar(step)
    for period in periods:
        steps = step.count(period, "periods")
        if steps < 2:
            raise DataError(
                f"The period {period!r} is shorter than two time steps, so the data cannot show "
                "it; leave it out."
            )
        calendar = with_period(calendar, steps, span)
    return calendar
