"""Choose the calendar terms from the data."""

from dataclasses import replace

import numpy as np

from tsem._base.arrays import Floats, interpolate, median, standardised
from tsem._base.ridge import ridge
from tsem._base.series_offsets import SeriesOffsets
from tsem._frames.time.grid import YEAR_DAYS, Step, Times
from tsem._method.extend.calendar import Calendar, with_period
from tsem._method.extend.cycles import find_cycles

_ROWS_PER_TERM = 6  # With fewer, the terms would fit noise.
_LONGEST_RECURRENCE = 200  # steps; each one costs a pass over the sample
_FEWEST_REPEATS = {1: 2, 7: 3, YEAR_DAYS: 0.8}  # by a period's days; seasons are sure to exist
_BEYOND_CHANCE = 6  # standard deviations of the test's statistic; many columns get a try
_LEFT_BY_TREND = 0.3  # A trend is taken if it leaves less than this of some column's variance.
_BLOCKS, _SURE_TREND = 20, 3  # parts of the record, one of which is a long hole; standard errors


def on_terms(x: Floats, terms: Floats, penalty: float) -> Floats:
    """Regress each column's readings on the terms by ridge, and give the coefficients (u, p)."""
    missing, gram = np.isnan(x), terms.T @ terms
    grams = np.array([gram - (absent := terms[rows]).T @ absent for rows in missing.T])
    cross = np.where(missing, 0.0, x).T @ terms
    return ridge(grams, cross[:, :, None], penalty)[:, :, 0].T


def _unexplained(x: Floats, terms: Floats) -> Floats:
    return np.asarray(x - terms @ on_terms(x, terms, 1e-3))


def _innovations(x: Floats) -> Floats:
    """Prewhiten by a first-order autoregression, as the F-test needs near-white noise."""
    previous = np.vstack([x[:1] * np.nan, interpolate(x, hold=True)[:-1]])
    autocorrelation = np.nansum(x * previous, axis=0) / (np.nansum(x**2, axis=0) + 1e-12)
    return np.asarray(x - np.clip(autocorrelation, -1, 1) * previous)


def _explains(innovations: Floats, simpler: Floats, richer: Floats) -> bool:
    """Tell by an F-test whether more terms explain some column beyond chance."""
    added = richer.shape[1] - simpler.shape[1]
    before, after = (
        np.nansum(_unexplained(innovations, terms) ** 2, axis=0) for terms in (simpler, richer)
    )
    freedom = (~np.isnan(innovations)).sum(axis=0) - richer.shape[1]
    return bool(
        ((before - after) * freedom > (added + _BEYOND_CHANCE * np.sqrt(2 * added)) * after).any()
    )


def _supported(x: Floats, times: Times, step: Step, span: int, reach: float = np.inf) -> Calendar:
    """Take the day, the week and the year where the step, the span and the data support them.

    A panel's ``span`` adds up its series, and ``reach`` is that of all their times.
    """
    calendar, rows = Calendar(step), (~np.isnan(x)).any(axis=1).sum()
    first = Times(times.days[:1], times.steps[:1])
    for days, repeats in _FEWEST_REPEATS.items():
        period = days / step.days
        richer = with_period(calendar, period, span)
        if (
            period > 1.99
            and min(span / repeats, reach / min(repeats, 1)) >= period
            and richer.terms(first).shape[1] * _ROWS_PER_TERM <= rows
        ):
            calendar = richer
    # Nature has no weeks, and some series have no days. Their many terms would only fit noise.
    innovations = _innovations(x)
    if calendar.weekly and not _explains(
        innovations, replace(calendar, weekly=0).terms(times), calendar.terms(times)
    ):
        calendar = replace(calendar, weekly=0)
    if calendar.daily:
        shapes = (Calendar(step, daily=count).terms(times) for count in (1, calendar.daily))
        if not any(_explains(innovations, terms[:, :1], terms) for terms in shapes):
            calendar = replace(calendar, daily=0)
    return calendar


def _recurrence(x: Floats, offsets: SeriesOffsets) -> list[float]:
    """Find the distance at which the series' changes come back most, each in its own phase."""
    changes = np.diff(x, axis=0, prepend=np.nan)
    seen, changes = ~np.isnan(changes), np.nan_to_num(standardised(changes)[0])
    numbers, alike, chance = offsets.numbers, [1.0], [0.0]
    for lag in range(1, min(int(median(offsets.lengths) / 1.5), _LONGEST_RECURRENCE) + 2):
        same = (numbers[lag:] == numbers[:-lag])[:, None]
        count = np.count_nonzero(seen[lag:] & seen[:-lag] & same) + 1
        alike.append(float(np.vdot(changes[lag:] * same, changes[:-lag])) / count)
        chance.append(_BEYOND_CHANCE / np.sqrt(count))
    # A peak must rise from a dip, and of a cycle's many peaks the first counts.
    heights = np.minimum(alike, alike - np.minimum.accumulate(alike))
    is_peak = (heights[1:-1] >= heights[2:]) & (heights[1:-1] > np.maximum(chance[1:-1], 0.05))
    peaks = np.flatnonzero(is_peak & (heights[1:-1] > 0.7 * heights.max())) + 1
    return [float(each) for each in peaks[:1]]


def panel_calendar(
    x: Floats, times: Times, step: Step, offsets: SeriesOffsets
) -> tuple[Calendar, list[float]]:
    """Choose the terms from series that have been centred. They have no trend in common."""
    calendar = Calendar(step)
    if step.clock != "row":
        reach = np.ptp(times.steps) + 1
        calendar = _supported(x, times, step, len(x), reach)
    return calendar, calendar.periods_in_steps() or _recurrence(x, offsets)


def _trends_across_holes(x: Floats, terms: Floats) -> bool:
    """Tell whether a column with a long hole has a significant trend, the last of the ``terms``.

    However small that is, a hole that is filled with the mean would flatten it. The t-test is on
    the means of blocks, and allows for their autocorrelation.
    """
    edges = np.linspace(0, len(x), _BLOCKS, endpoint=False).astype(np.int64)
    counts = np.add.reduceat(~np.isnan(x), edges, dtype=np.int64)
    has_hole = (counts == 0).any(axis=0) & ((counts > 0).sum(axis=0) >= _BLOCKS / 2)
    if len(x) < _ROWS_PER_TERM * _BLOCKS or not has_hole.any():
        return False
    x, counts = x[:, has_hole], counts[:, has_hole]
    slopes = (coefficients := on_terms(x, terms, 1e-3))[-1]
    sums = np.add.reduceat(np.nan_to_num(x - terms @ coefficients), edges)
    # What the other terms leave of the trend is all that can show it.
    trend = _unexplained(terms[:, -1:] + 0 * x, terms[:, :-1])
    for slope, own, count, leverage in zip(slopes, sums.T, counts.T, trend.T, strict=True):
        left = own[count > 0] / np.sqrt(count[count > 0])
        alike = np.clip(left[1:] @ left[:-1] / (left @ left + 1e-300) + 2 / len(left), 0, 0.99)
        variance = left @ left / (len(left) - 2) * (1 + alike) / (1 - alike)
        if slope**2 * np.nansum(leverage**2) > _SURE_TREND**2 * variance:
            return True
    return False


def choose_calendar(x: Floats, times: Times, step: Step) -> tuple[Calendar, list[float]]:
    """Choose the terms, and list every period found, in steps."""
    span, timed = round(times.steps[-1] - times.steps[0]) + 1, step.clock != "row"
    calendar = _supported(x, times, step, span) if timed else Calendar(step)
    trending = replace(calendar, trend=(float(times.steps[0]) + span / 2, float(span)))
    terms = trending.terms(times)
    rows = np.rint(times.steps - times.steps[0]).astype(np.int64)
    found = find_cycles(_unexplained(x, terms), rows, calendar.frequencies())
    if not timed:  # New rows have no known place in a cycle, so cycles only choose the lags.
        return calendar, found
    left = _unexplained(x, terms[:, [0, -1]])[:, ~np.isnan(x).all(axis=0)]
    is_large = len(x) >= 24 and (np.nanmean(left**2, axis=0) < _LEFT_BY_TREND).any()
    if is_large or _trends_across_holes(x, terms):
        calendar = trending
    calendar = replace(calendar, cycles=tuple((period, 1) for period in found))
    return calendar, calendar.periods_in_steps()


def kernel_periods(calendar: Calendar, span: int, is_found: bool) -> list[float]:
    """A periodic kernel costs one weight, so it needs less evidence than terms do."""
    if not is_found or calendar.step.clock == "row":
        return calendar.periods_in_steps()
    named = [days / calendar.step.days for days in _FEWEST_REPEATS]
    return [each for each in named if 1.99 < each < span / 1.4] + [p for p, _ in calendar.cycles]
