"""Periods of time, such as months or bills, and the steps that they hold."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._frames.time.closing import is_closed
from tsem._frames.time.grid import Grid, ticks

_DAY = pd.Timedelta(days=1)


class Periods(NamedTuple):
    """Each holds the times from its start up to, but not at, its stop."""

    starts: pd.DatetimeIndex
    stops: pd.DatetimeIndex

    def take(self, chosen: Any) -> "Periods":
        return Periods(self.starts[chosen], self.stops[chosen])

    def in_zone(self, zone: Any) -> "Periods":
        """Where only one side has a time zone, both are taken to be in the same local time."""
        if zone is None or self.starts.tz is not None:
            return Periods._make(e.tz_convert(zone) if zone else e.tz_localize(None) for e in self)
        first = np.ones(len(self.starts), dtype=bool)
        return Periods._make(each.tz_localize(zone, first, "shift_forward") for each in self)

    def numbers(self, time: pd.Index) -> Ints:
        """Give the period of each time, or -1. The periods must be in order, and not overlap."""
        starts, stops, own = (ticks(each, "elapsed") for each in (*self, time))
        found = np.searchsorted(starts, own, side="right") - 1
        return np.where(own < np.append(stops, 0)[found], found, -1)

    def slots(self, grid: Grid) -> Ints:
        """Give (2, periods): the first slot of each on the open grid, and the first after it."""
        ends = np.array([ticks(each, grid.step.clock) for each in self.in_zone(grid.zone)])
        return np.ceil((ends - grid.origin) / grid.step.size - 1e-9).astype(np.int64)

    def lacking(self, grid: Grid, first: int, last: int) -> Ints:
        """Count each one's steps before ``first`` and after ``last``, but for closed hours."""
        (starts, stops), found = self.slots(grid), np.zeros(len(self.starts), dtype=np.int64)
        for low, high in (starts, np.minimum(stops, first)), (np.maximum(starts, last + 1), stops):
            counts = (high - low).clip(0)
            for i in np.flatnonzero(counts) if grid.closed is not None else ():
                counts[i] -= is_closed(grid, np.arange(low[i], high[i])).sum()
            found += counts
        return found


def periods_of(labels: pd.Index, freq: Any = None) -> Periods:
    """Give the periods that pandas means by these labels. Dates are ``resample(freq)``'s."""
    if isinstance(labels, pd.PeriodIndex):
        return Periods(labels.to_timestamp(how="start"), (labels + 1).to_timestamp(how="start"))
    offset = pd.tseries.frequencies.to_offset(freq)
    if isinstance(offset, pd.offsets.Tick) and not isinstance(offset, pd.offsets.Day):
        return Periods(labels, labels + offset)
    local = labels.tz_localize(None)
    if pd.Grouper(freq=offset).label == "right":  # Such a label is the last day.
        return Periods(local - offset + _DAY, local + _DAY).in_zone(labels.tz)
    return Periods(local, local + offset).in_zone(labels.tz)
