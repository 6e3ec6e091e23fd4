"""Step one: choose the channels, the calendar terms and the lags."""

import numpy as np

from tsem._base.checks import as_list, is_auto
from tsem._base.errors import DataError
from tsem._kinds.encoding import fit_encoding, with_resting
from tsem._kinds.kind import Column
from tsem._preprocess.calendar import Calendar, given_calendar
from tsem._preprocess.cost import check_memory
from tsem._preprocess.lags import choose_lags, given_lags
from tsem._preprocess.seasons import choose_calendar
from tsem._preprocess.windows import Window
from tsem._series.model import SeriesModel
from tsem._series.options import Options

_MOST_RESTING_PARTS = 288  # of a cycle: five minutes of a day


def _lags(window: Window, channels: int, periods: list[float], options: Options) -> tuple[int, ...]:
    grid, joint = window.grid, options.model == "joint"
    if is_auto(options.lags):
        seen = ~np.isnan(window.values[window.counted])
        rows, density = int(seen.any(axis=1).sum()), float(seen[:, seen.any(axis=0)].mean())
        return choose_lags(channels, rows, density, periods) if joint else (1,)
    lags = given_lags(options.lags, grid.step, window=joint)
    if max(lags, default=0) > max(4, grid.length):
        raise DataError(
            f"The lag of {max(lags)} steps is longer than the series ({grid.length} steps); use "
            "shorter lags."
        )
    return lags


def choose_extension(
    window: Window, columns: list[Column], options: Options
) -> tuple[SeriesModel, tuple[int, ...]]:
    """Give a model that can extend a window, and the lags that it is to have."""
    grid, encoding = window.grid, fit_encoding(columns)
    if not encoding.channels:
        return SeriesModel(grid, encoding, Calendar(grid.step), options.causal), ()
    times = grid.times(window.slots)
    if is_auto(options.periods):
        calendar, periods = choose_calendar(encoding.encode(window.values, times), times, grid.step)
    else:
        calendar = given_calendar(as_list(options.periods), grid.step, grid.length)
        periods = calendar.periods_in_steps()
    parts = min(round(calendar.main_period), _MOST_RESTING_PARTS)
    encoding = with_resting(encoding, window.values, calendar.phase(times), parts)
    lags = _lags(window, len(encoding.channels), periods, options)
    check_memory(np.isnan(window.values), lags, options.model == "joint")
    return SeriesModel(grid, encoding, calendar, options.causal), lags
