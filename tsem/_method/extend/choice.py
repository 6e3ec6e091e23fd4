"""Choose the channels, the rules, the calendar terms and the lags."""

from dataclasses import replace

import numpy as np

from tsem._base.arrays import median
from tsem._base.checks import as_list, is_auto
from tsem._frames.time.closing import open_slots
from tsem._frames.time.grid import Step
from tsem._messages.errors import DataError
from tsem._method.extend.calendar import Calendar, given_calendar
from tsem._method.extend.cost import check_memory
from tsem._method.extend.days_off import DaysOff, read_days_off
from tsem._method.extend.extension import Extension
from tsem._method.extend.lags import choose_lags, given_lags
from tsem._method.extend.panel import less_own_mean
from tsem._method.extend.seasons import choose_calendar, panel_calendar
from tsem._method.guesses import Guesses
from tsem._method.kinds.encoding import Encoding, fit_encoding, fit_kinds
from tsem._method.options import BLOCK_WIDTH, Options
from tsem._method.rules.book import FIRST_RULES, LATER_RULES, checked, propose
from tsem._method.rules.rule import Facts, Readings
from tsem._method.series.windows import Window


def _calendar(
    encoding: Encoding, readings: Readings, options: Options
) -> tuple[Calendar, list[float]]:
    grid, offsets = readings.window.grid, readings.window.offsets
    if not is_auto(options.periods):
        span = (grid if offsets else grid.opened()).length
        calendar = given_calendar(as_list(options.periods), grid.step, span)
        return calendar, calendar.periods_in_steps()
    x = readings.channels(encoding)
    if offsets:
        return panel_calendar(less_own_mean(x, offsets), readings.times, grid.step, offsets)
    return choose_calendar(x, readings.times, grid.step)


def _days_off(options: Options, step: Step) -> DaysOff:
    days_off = read_days_off(options.holidays)
    if days_off and not step.days < 2:
        raise DataError("holidays needs a time index with a step of a day or less; leave it out.")
    return days_off


def _lags(window: Window, channels: int, periods: list[float], options: Options) -> tuple[int, ...]:
    grid, joint, offsets = window.grid, options.model == "joint", window.offsets
    length = grid.opened().length if offsets else grid.length
    if is_auto(options.lags):
        seen = ~np.isnan(window.values[window.counted])
        rows, density = int(seen.any(axis=1).sum()), float(seen[:, seen.any(axis=0)].mean())
        longest = (
            int(median(np.repeat(offsets.lengths, offsets.lengths))) // 3 if offsets else rows // 4
        )
        return choose_lags(channels, rows, density, periods, longest) if joint else (1,)
    lags = given_lags(options.lags, grid.step, window=joint)
    if max(lags, default=0) > max(4, length):
        raise DataError(
            f"The lag of {max(lags)} steps is longer than the series ({length} steps); use "
            "shorter lags."
        )
    return lags


def choose_extension(
    guesses: Guesses, options: Options
) -> tuple[Extension, Readings, tuple[int, ...], list[float]]:
    """Give what extends a window, the sample's readings, the lags, and the periods found."""
    window, columns, grid = guesses.window, guesses.columns, guesses.window.grid
    kinds, sources = fit_kinds(columns, guesses.kinds)
    calendar, periods = Calendar(grid.step), list[float]()
    readings = Readings.of(window, calendar.phase, options.causal)
    first_rules = propose(FIRST_RULES, Facts(columns, kinds, sources, readings))
    readings = checked(first_rules, readings)
    own = np.column_stack([readings.own(j) for j in range(len(columns))])
    encoding = fit_encoding(columns, kinds, sources, own)
    if encoding.channels:
        calendar, periods = _calendar(encoding, readings, options)
        calendar = replace(calendar, days_off=_days_off(options, grid.step))
        periods = [open_slots(grid.closed, each, grid.step) for each in periods]
    readings.phase = calendar.phase(readings.times)
    facts = Facts(columns, kinds, sources, readings, encoding.channels, calendar.main_period)
    rules = first_rules + propose(LATER_RULES, facts)
    readings = checked(rules, readings, done=len(first_rules))
    extension = Extension(
        grid.opened(), guesses.detector, rules, encoding, calendar, options.causal, grid.closed
    )
    if not encoding.channels:
        return extension, readings, (), []
    in_blocks = options.in_blocks(len(encoding.channels))
    lags = _lags(window, BLOCK_WIDTH if in_blocks else len(encoding.channels), periods, options)
    missing = np.isnan(window.values[:, : BLOCK_WIDTH if in_blocks else None])
    check_memory(missing, lags, options.model == "joint")
    return extension, readings, lags, periods
