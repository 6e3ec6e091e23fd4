"""A meter's register beside a column of its own use, as in the ordinary export of a meter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints, median
from tsem._base.series_offsets import SeriesOffsets
from tsem._method.distributions.marginal import Marginal
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.counter import Counter, daily_start
from tsem._method.kinds.kind import Channel, Column, Gaps, Kind
from tsem._method.kinds.level import Level

_FEWEST_RISES = 20  # that differ; fewer could match by chance
# Of the rises' sd: rounding may explain so much, in so many of them. A coarser register says less
# of one step's use than a model does.
_LARGEST_MISS, _NEARLY_ALL = 0.1, 0.9


class Intervals(NamedTuple):
    """From each reading of a register to the next."""

    numbers: Ints  # the interval of each row's use; -1 for none
    ends: Ints  # the rows of the later readings
    rises: Floats  # NaN from one series to the next
    uses: Floats  # the sums of the use's readings
    missing: Ints  # the steps that have none


def intervals(
    register: Floats, use: Floats, delay: int, offsets: SeriesOffsets | None
) -> Intervals:
    rows = np.flatnonzero(~np.isnan(register))
    rises, count = np.diff(register[rows]), max(len(rows) - 1, 0)
    if offsets:
        rises[np.diff(offsets.numbers[rows]) > 0] = np.nan
    numbers = np.searchsorted(rows, np.arange(len(use)) + delay) - 1
    numbers[numbers >= count] = -1
    uses = np.bincount(numbers + 1, np.nan_to_num(use), count + 1)[1:]
    missing = np.bincount(numbers[np.isnan(use)] + 1, minlength=count + 1)[1:]
    return Intervals(numbers, rows[1:], rises, uses.astype(float), missing)


@dataclass(frozen=True)
class _Bounded(Marginal):
    """Cells of which only the bounds are known so far."""

    low: Floats
    high: Floats

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        return np.where(normal_scores > 0, self.high[part], self.low[part])


@dataclass(frozen=True)
class Register(Counter):
    """It needs no channel, as its rise in row t is ``slope`` × the use in row t − ``delay``.

    ``totals/registers.py`` fills it, once the use is.
    """

    use: int  # the column
    slope: float
    delay: int  # 1 where the use is stamped with the start of its step
    slack: float  # the most that rounding adds to a rise

    def encode(self, values: Floats) -> Floats:
        return np.zeros((len(values), 0))

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        return []

    def fold(self, gaps: Gaps) -> Marginal:
        return _Bounded(gaps.rows, gaps.low, gaps.high)


def _paired(column: Column, use: Column, number: int, delay: int) -> Register | None:
    found = intervals(column.values, use.values, delay, column.offsets)
    is_shown = (found.missing == 0) & (found.rises > 0) & (found.uses > 0)
    rises, uses = found.rises[is_shown], found.uses[is_shown]
    if len(rises) < _FEWEST_RISES or not np.ptp(uses):
        return None
    rough = median(rises / uses)
    slack = _LARGEST_MISS * rough * np.abs(uses - median(uses)).mean()
    matches = np.abs(rises - rough * uses) <= slack
    if matches.mean() < _NEARLY_ALL:
        return None
    slope = float(rises[matches].sum() / uses[matches].sum())
    rate = slope * float(use.readings.mean())
    return Register((), rate, number, slope, delay, float(slack))


def find_registers(columns: Sequence[Column], kinds: Sequence[type[Kind]]) -> dict[int, Register]:
    """Find the counters whose rises are another column's readings, in some unit."""
    found: dict[int, Register] = {}
    for j, column in enumerate(columns):
        # One that is read once a day may have too few readings to look like a counter.
        is_sparse = kinds[j] is Level and column.kind == "auto" and column.scale == "auto"
        rises = kinds[j] is Counter or (is_sparse and (np.diff(column.readings) >= 0).all())
        if rises and column.robust and daily_start(column) is None:
            taken = {each.use for each in found.values()}
            pairs = (
                _paired(column, use, i, delay)
                for i, use in enumerate(columns)
                if kinds[i] in (Level, Amount) and i not in (j, *taken, *found)
                for delay in (0, 1)
            )
            if register := next(filter(None, pairs), None):
                found[j] = register
    return found
