"""Readings that are surely faults. They stay in the data, but inform no fill."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tsem._base.arrays import Bools, Floats, Ints, equal_runs, nearest_readings, quantiles, runs

SOUND, SPIKE, STUCK, FALSE_ZERO = range(4)
FAULT_NAMES = {SPIKE: "spikes", STUCK: "stuck spells", FALSE_ZERO: "outages logged as zero"}

_FEWEST_CHANGES = 30
_LONGEST_SPIKE = 3  # readings; a longer run out there is a new level
_LARGE_CHANGES, _USUAL_RANGES = 10, 50  # far beyond what storms and switches do
_BESIDE, _OVER_LOCAL = np.r_[-4:0, 2:6], 6  # nearby changes; times their size
_SHORTEST_STUCK, _OVER_LONG_RUNS = 12, 6  # readings; times the column's own long runs of one value
_AROUND, _BY_CHANCE = 50, 1e-11  # In a quiet spell a coarse sensor repeats itself by nature.
_FEWEST_RESTS = 3  # A value that is held this often is a setting, not a fault.
_TOP, _SATURATED = 0.995, 10  # Within so many large changes over this quantile, a sensor saturates.
_MOST_FALSE_ZEROS = 0.15  # of the readings; more is a machine at rest
_CLEAR, _ABRUPT = 3, 5  # large changes: from a rest to the nearest readings; into an outage
_SCHEDULED, _FEWEST_SCHEDULED = 0.7, 4  # how closely, and how often, rests keep to a time


@dataclass(frozen=True)
class FaultRule:
    height: float = np.inf  # how far a spike stands out from both neighbours
    low: float = -np.inf  # Readings beyond these are wild.
    high: float = np.inf
    stuck_after: float = np.inf  # equal readings in a row
    rests: tuple[float, ...] = ()  # values that may be held for any time
    zero_jump: float = np.inf  # the least jump into and out of false zeros
    over_local: float = _OVER_LOCAL  # how many times the changes nearby a spike must be

    def _spikes(self, readings: Floats, causal: bool) -> Bools:
        spikes = (readings < self.low) | (readings > self.high)
        if spikes.any():
            spikes &= np.arange(len(readings)) - nearest_readings(~spikes)[0] <= _LONGEST_SPIKE
        if not causal:  # Seeing a return takes a later reading.
            changes = np.diff(readings)
            rise, fall = changes[:-1], -changes[1:]
            smaller = np.minimum(np.abs(rise), np.abs(fall))
            peaks = np.flatnonzero((smaller > self.height) & (np.abs(rise - fall) < smaller / 4))
            if len(peaks):  # A skewed column is rough wherever it is high.
                around = np.abs(changes).take(peaks[:, None] + _BESIDE, mode="clip")
                local = np.sort(around, axis=1)[:, -3]  # The largest two may be another spike.
                spikes[1 + peaks[smaller[peaks] > self.over_local * local]] = True
        return spikes

    def _stuck(self, readings: Floats, causal: bool) -> Ints:
        starts, lengths = equal_runs(readings)
        long = lengths >= self.stuck_after
        starts, lengths = starts[long], lengths[long]
        stuck = (readings[starts, None] != self.rests).all(axis=1)
        for i in np.flatnonzero(stuck):
            start, stop = starts[i], starts[i] + lengths[i]
            sides = [
                readings[max(0, start - _AROUND) : start + 1],
                readings[stop - 1 : stop + _AROUND],
            ]
            repeats = max(_repeat_chance(side) for side in sides[: 1 if causal else 2])
            seen = self.stuck_after if causal else lengths[i]
            stuck[i] = repeats**seen < _BY_CHANCE
        # A spell's first reading is sound, and a causal fill must wait to see the spell.
        firsts = starts[stuck] + (int(min(self.stuck_after, len(readings))) - 1 if causal else 1)
        return _ranges(firsts, (starts + lengths)[stuck])

    def _false_zeros(self, readings: Floats, causal: bool) -> Ints:
        starts, lengths = runs(readings == 0)
        sizes = np.concatenate([[np.nan], np.abs(readings), [np.nan]])
        into, out = sizes[starts], sizes[starts + lengths + 1]
        ends_abruptly = causal | ~(out <= self.zero_jump)  # They may last to the end.
        abrupt = (into > self.zero_jump) & ends_abruptly
        return _ranges(starts[abrupt], (starts + lengths)[abrupt])

    def find(self, column: Floats, causal: bool = False) -> NDArray[np.int8]:
        """Give each cell's fault, or SOUND."""
        faults, rows = np.zeros(len(column), dtype=np.int8), np.flatnonzero(~np.isnan(column))
        readings = column[rows]
        faults[rows[self._spikes(readings, causal)]] = SPIKE
        if np.count_nonzero(readings[1:] == readings[:-1]) >= self.stuck_after - 1:
            faults[rows[self._stuck(readings, causal)]] = STUCK
        if np.isfinite(self.zero_jump) and not readings.all():
            faults[rows[self._false_zeros(readings, causal)]] = FALSE_ZERO
        return faults

    def sound(self, column: Floats) -> Floats:
        """Copy a column with its faults emptied."""
        return np.where(self.find(column), np.nan, column)


def _repeat_chance(readings: Floats) -> float:
    return float((np.count_nonzero(readings[1:] == readings[:-1]) + 1) / (len(readings) + 1))


def _ranges(starts: Ints, stops: Ints) -> Ints:
    return np.concatenate([np.zeros(0, dtype=np.int64), *map(np.arange, starts, stops)])


def _zero_jump(readings: Floats, days: Floats, step_days: float) -> float:
    is_zero = readings == 0
    others = readings[~is_zero]
    starts = days[runs(is_zero)[0]]
    periods = [period for period in (1, 7) if period > 2 * step_days]
    is_scheduled = len(starts) >= _FEWEST_SCHEDULED and any(
        abs(np.exp(2j * np.pi * starts / period).mean()) > _SCHEDULED for period in periods
    )
    if is_zero.mean() > _MOST_FALSE_ZEROS or is_scheduled:
        return np.inf
    changes = np.abs(np.diff(others))
    if not changes.any():
        return np.inf
    large, rare = quantiles(changes[changes > 0], 0.8, 0.99)
    (nearest,) = quantiles(np.abs(others), 0.005)
    return float(nearest / 2 if nearest > _CLEAR * large else max(_ABRUPT * large, rare))


def _stuck_rule(
    readings: Floats, large_change: float, may_rest: bool
) -> tuple[float, tuple[float, ...]]:
    """A sensor sticks at an ordinary reading. Zero, the top, and a drop to the bottom are rests."""
    starts, lengths = equal_runs(readings)
    values, low, high = readings[starts], float(readings.min()), float(readings.max())
    free = lengths[(values != 0) & (values != low) & (values != high)]
    if len(free) < _FEWEST_CHANGES:
        return np.inf, ()
    after = max(_SHORTEST_STUCK, _OVER_LONG_RUNS * quantiles(free, 0.98, lower=True)[0])
    held, counts = np.unique(values[lengths >= after], return_counts=True)
    (top,) = quantiles(values, _TOP, lower=True)
    tops = [each for each in (*held.tolist(), high) if 0 <= each - top <= _SATURATED * large_change]
    rests = {0.0, *tops, *held[counts >= _FEWEST_RESTS].tolist()}
    drops = -np.diff(values, prepend=np.inf)[(values == low) & (lengths >= after)]
    if may_rest or (drops > _CLEAR * large_change).any():
        rests.add(low)
    return after, tuple(sorted(rests))


def fit_fault_rule(column: Floats, days: Floats, step_days: float, may_rest: bool) -> FaultRule:
    """Learn what is ordinary in a column. Zeros are never doubted where it ``may_rest``."""
    seen = ~np.isnan(column)
    readings = column[seen]
    changes = np.abs(np.diff(readings))
    changes = changes[changes > 0]
    if len(changes) < _FEWEST_CHANGES:
        return FaultRule()
    trimmed = max(5, len(readings) // 50)
    low, high = np.partition(readings, [trimmed, -1 - trimmed])[[trimmed, -1 - trimmed]].tolist()
    height = _LARGE_CHANGES * quantiles(changes, 0.8)[0]
    reach = max(_USUAL_RANGES * (high - low), 5 * height)
    zero_jump = np.inf if may_rest else _zero_jump(readings, days[seen], step_days)
    return FaultRule(
        height,
        low - reach,
        high + reach,
        *_stuck_rule(readings, height / _LARGE_CHANGES, may_rest),
        zero_jump,
    )
