"""Sort a table's rows into periods, and count the steps and the readings of each."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._engines.filled.filled import Filled
from tsem._frames.groups import key_values
from tsem._frames.time.index import as_time
from tsem._frames.time.panel import series_grids
from tsem._frames.time.periods import Periods, periods_of
from tsem._messages.errors import DataError


def _resampled(time: pd.Index, period: Any) -> tuple[Ints, pd.Index]:
    order = time.argsort(kind="stable")
    sizes = pd.Series(0, time[order]).resample(period).size()
    if sizes.sum() != len(time):
        raise ValueError("The periods are shorter than the rows' own.")
    return np.repeat(np.arange(len(sizes)), sizes)[np.argsort(order)], sizes.index


def _bins(time: pd.Index, like: pd.Index, period: Any) -> tuple[Ints, pd.Index, Periods]:
    """Number the times, and label the numbers, as ``resample`` does for an index ``like`` that."""
    with suppress(ValueError, TypeError):  # What it refuses there may still suit dates.
        if isinstance(like, pd.PeriodIndex):
            own = time.to_period(like.freq)
            if (found := _resampled(own, period))[
                1
            ].size <= own.max().ordinal - own.min().ordinal + 1:
                return *found, periods_of(found[1])
        if isinstance(like, pd.TimedeltaIndex):
            found = _resampled(time - pd.Timestamp(0), period)
            return *found, periods_of(as_time(found[1]), found[1].freq)
    try:
        found = _resampled(time, period)
    except (ValueError, TypeError):
        raise DataError(
            f"period={period!r} is not a pandas frequency; give one such as 'D', 'W', 'MS' or 'YS'."
        ) from None
    return *found, periods_of(found[1], found[1].freq)


@dataclass(frozen=True)
class Breakdown:
    """The table's rows by series and period. Absent rows that count as zeros follow the others."""

    filled: Filled
    period: Any

    @cached_property
    def _rows(self) -> tuple[pd.Index, Ints, Ints]:
        """Give each row's time, its slot, and a row of the table that is in the same series."""
        filled, time = self.filled, self.filled.table.time
        times, slots, like = [], [np.full(len(time), -1)], [np.arange(len(time))]
        for part, rows in zip(filled.parts, filled.rows, strict=True):
            own = slots[0][rows] = np.append(part.plan.slots, part.plan.added)
            if filled.zeros and len(absent := part.plan.unadded):
                stamps, order = part.grid.stamps(absent), np.argsort(own)
                times.append(stamps.tz_convert(time.tz) if time.tz else stamps)
                slots.append(absent)
                like.append(rows[order[(np.searchsorted(own[order], absent) - 1).clip(0)]])
        return time.append(times).rename(time.name), np.concatenate(slots), np.concatenate(like)

    @property
    def time(self) -> pd.Index:
        return self._rows[0]

    @cached_property
    def in_time_order(self) -> Ints:
        return np.asarray(self.time.argsort(kind="stable"))

    @cached_property
    def _bins(self) -> tuple[Ints, pd.Index, Periods | None]:
        table, field = self.filled.table, self.filled.table.schema.time
        if self.period is None:
            return np.zeros(len(self.time), dtype=np.int64), pd.Index(["all"]), None
        if field is None or (field.is_number and field.name is not None):
            raise DataError(
                f"period={self.period!r} needs a time index; leave it out to aggregate all rows."
            )
        return _bins(self.time, field.cells(table.frame), self.period)

    @cached_property
    def _series(self) -> tuple[Ints, Ints, Ints]:
        """Number each row's series, in the labels' order. Give their first bins and bin counts."""
        table, bins = self.filled.table, self._bins[0]
        keys = [key_values(table.frame, name) for name in table.schema.group_names]
        series = np.zeros(len(table.frame), dtype=np.int64)
        if keys:
            series = (
                pd.Series(series).groupby(keys, observed=True).ngroup().fillna(-1).to_numpy(int)
            )
        series = series[self._rows[2]]
        ends = pd.Series(bins)[series >= 0].groupby(series[series >= 0]).agg(["min", "max"])
        return series, ends["min"].to_numpy(), (ends["max"] - ends["min"] + 1).to_numpy()

    @cached_property
    def numbers(self) -> Ints:
        """Each row's place in ``labels``; -1 for a row that is in no series."""
        series, firsts, counts = self._series
        return np.where(
            series < 0, -1, (np.cumsum(counts) - counts - firsts)[series] + self._bins[0]
        )

    @cached_property
    def labels(self) -> pd.Index:
        """Each series has all the periods from its first row's to its last's."""
        (series, firsts, counts), table = self._series, self.filled.table
        if not (names := table.schema.group_names):
            return self._bins[1].rename(None if self.period is None else table.time.name)
        rows = np.repeat(np.unique(series, return_index=True)[1][-len(counts) :], counts)
        levels = [key_values(table.frame, name)[rows].rename(name) for name in names]
        if self.period is not None:
            bins = np.arange(len(rows)) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
            levels.append(self._bins[1][bins].rename(table.time.name))
        return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]

    def count(self, marked: Bools) -> Ints:
        """Count some of the first rows by period."""
        numbers = self.numbers[: len(marked)][marked]
        return np.bincount(numbers + 1, minlength=len(self.labels) + 1)[1:]

    def column(self, name: Hashable) -> Floats:
        """Give a column's readings in the table's rows, and in absent ones that are its zeros."""
        values = self.filled.table.column(name)
        return (
            np.pad(values, (0, len(self.time) - len(values)))
            if name in self.filled.zeros
            else values
        )

    @cached_property
    def steps(self) -> tuple[Ints, Ints]:
        """Count each period's steps, and those that lie before or after the record.

        A series without a model has no grid, so its rows stand for its steps.
        """
        (series, firsts, counts), periods = self._series, self._bins[2]
        steps, lacking = self.count(series >= 0), np.zeros(len(self.labels), dtype=np.int64)
        for part, rows in zip(self.filled.parts, self.filled.rows, strict=True):
            for grid, members, ends in series_grids(part.grid, self._rows[1][rows]):
                k = series[rows[members[0]]]
                own = counts[:k].sum() + np.arange(counts[k])
                if periods is None:
                    steps[own] = ends[1] - ends[0] + 1
                else:
                    chosen = periods.take(slice(firsts[k], firsts[k] + counts[k]))
                    steps[own], lacking[own] = (
                        np.diff(chosen.slots(grid), axis=0)[0],
                        chosen.lacking(grid, *ends),
                    )
        return steps, lacking

    def is_suspect(self, name: Hashable) -> Bools:
        return self.filled.suspect[:, list(self.filled.table.frame.columns).index(name)]

    def capture(self, name: Hashable) -> Floats:
        """Give the share of each period's steps that have a sound reading."""
        is_sound, slots = ~np.isnan(self.column(name)), self._rows[1]
        is_sound[: len(self.filled.suspect)] &= ~self.is_suspect(name)
        rows = np.flatnonzero(is_sound)
        is_again = pd.DataFrame({0: self.numbers[rows], 1: slots[rows]}).duplicated().to_numpy()
        is_sound[rows[is_again & (slots[rows] >= 0)]] = False
        steps = self.steps[0]
        return np.minimum(self.count(is_sound) / np.where(steps > 0, steps, np.nan), 1)
