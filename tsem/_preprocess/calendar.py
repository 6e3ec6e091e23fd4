"""The terms that carry daily, weekly and annual shapes, other cycles and a trend."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsem._arrays import Floats
from tsem._errors import DataError
from tsem._preprocess.cycles import find_cycles, harmonics
from tsem._preprocess.grid import YEAR_DAYS, Step, Times

_ROWS_PER_TERM = 6


@dataclass(frozen=True)
class Calendar:
    """How many harmonics each cycle has; 0 leaves it out."""

    step: Step
    daily: int = 0
    weekly: int = 0
    annual: int = 0
    cycles: tuple[tuple[float, int], ...] = ()  # other periods in steps, with their harmonics
    trend: tuple[float, float] | None = None  # the fitted span's middle and length, in steps

    def terms(self, times: Times) -> Floats:
        """Build the terms, the constant first."""
        day = harmonics(times.days, self.daily)
        year = harmonics(
            times.steps * self.step.days / YEAR_DAYS
            if self.step.clock == "month"
            else times.days / YEAR_DAYS,
            self.annual,
        )
        parts = [np.ones((len(day), 1)), day, harmonics(times.days / 7, self.weekly), year]
        if self.daily and self.weekly:
            weekend = (times.days % 7 >= 5)[:, None]
            parts += [weekend, weekend * day[:, :12]]
        parts += [season[:, None] * day[:, :6] for season in year.T[:2]]
        parts += [harmonics(times.steps / period, count) for period, count in self.cycles]
        if self.trend is not None:
            # The trend levels off one span beyond the fitted data.
            parts.append(np.clip(2 * (times.steps - self.trend[0]) / self.trend[1], -3, 3)[:, None])
        return np.hstack(parts)

    def phase(self, times: Times) -> Floats:
        """How far through its day each slot is, or through the first other cycle."""
        if self.daily or not self.cycles:
            return times.days % 1 * bool(self.daily)
        return times.steps / self.cycles[0][0] % 1

    @property
    def main_period(self) -> float:
        """The steps in the cycle that ``phase`` follows; 1 without one."""
        return 1 / self.step.days if self.daily else self.cycles[0][0] if self.cycles else 1.0

    def _named(self) -> list[float]:
        return [
            days
            for days, count in ((1, self.daily), (7, self.weekly), (YEAR_DAYS, self.annual))
            if count
        ]

    def periods_in_steps(self) -> list[float]:
        return [days / self.step.days for days in self._named()] + [
            period for period, _ in self.cycles
        ]

    def periods(self) -> list[Any]:
        """List the periods as durations, or as steps for data with no time index."""
        if self.step.clock == "row":
            return self.periods_in_steps()
        days = self._named() + [period * self.step.days for period, _ in self.cycles]
        return [pd.Timedelta(microseconds=round(each * 86_400e6)) for each in days]


def _with_period(calendar: Calendar, period: float, span: int) -> Calendar:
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
                f"The period {period!r} is shorter than two time steps, so the data cannot show it; leave it out."
            )
        calendar = _with_period(calendar, steps, span)
    return calendar


def _unexplained(x: Floats, terms: Floats) -> Floats:
    """Take out of each column what a regression on the terms explains."""
    missing = np.isnan(x)
    whole = terms.T @ terms + 1e-3 * np.eye(terms.shape[1])
    grams = np.array([whole - (absent := terms[rows]).T @ absent for rows in missing.T])
    targets = np.where(missing, 0.0, x).T @ terms
    return np.asarray(x - terms @ np.linalg.solve(grams, targets[:, :, None])[:, :, 0].T)


def _explains_changes(x: Floats, simpler: Floats, richer: Floats) -> bool:
    """Test whether more terms explain some column's changes from step to step beyond chance."""
    changes, added = np.diff(x, axis=0), richer.shape[1] - simpler.shape[1]
    before, after = (np.nansum(_unexplained(changes, terms[1:]) ** 2, axis=0) for terms in (simpler, richer))
    freedom = (~np.isnan(changes)).sum(axis=0) - richer.shape[1]
    return bool(((before - after) * freedom > (added + 6 * np.sqrt(2 * added)) * after).any())


def choose_calendar(x: Floats, times: Times, step: Step) -> tuple[Calendar, list[float]]:
    """Choose the terms from the data, and list every period found, in steps."""
    span = round(times.steps[-1] - times.steps[0]) + 1
    calendar, rows = Calendar(step), (~np.isnan(x)).any(axis=1).sum()
    first = Times(times.days[:1], times.steps[:1])
    timed = step.clock != "row"
    for days, repeats in ((1, 2), (7, 3), (YEAR_DAYS, 0.8)) if timed else ():
        period = days / step.days
        richer = _with_period(calendar, period, span)
        if (
            period > 1.99
            and span >= repeats * period
            and richer.terms(first).shape[1] * _ROWS_PER_TERM <= rows
        ):
            calendar = richer

    # Nature has no weeks, and their many terms would only fit noise.
    weekless = replace(calendar, weekly=0)
    if calendar.weekly and not _explains_changes(x, weekless.terms(times), calendar.terms(times)):
        calendar = weekless
    trending = replace(calendar, trend=(float(times.steps[0]) + span / 2, float(span)))
    terms = trending.terms(times)
    line = _unexplained(x, terms[:, [0, -1]])
    # Without a time index, new rows have no known place in a cycle, so cycles only choose the lags.
    if timed and rows >= 24 and (np.nanmean(line**2, axis=0) < 0.3).any():
        calendar = trending
    lines = [
        k / period
        for period, count in zip(
            calendar.periods_in_steps(),
            (c for c in (calendar.daily, calendar.weekly, calendar.annual) if c),
            strict=True,
        )
        for k in range(1, count + 1)
    ]
    found = find_cycles(
        _unexplained(x, terms), np.rint(times.steps - times.steps[0]).astype(np.int64), lines
    )
    if timed:
        calendar = replace(calendar, cycles=tuple((period, 1) for period in found))
    return calendar, calendar.periods_in_steps() if timed else found
