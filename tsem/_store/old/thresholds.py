"""How models of formats 1 and 2 find faults: by thresholds alone. They keep their answers so."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Codes, Floats, Ints, equal_runs, nearest_readings, runs
from tsem._method.faults.screen import FALSE_ZERO, SPIKE, STUCK

_LONGEST_SPIKE = 3  # readings; a longer run out there is a new level
_BESIDE = np.r_[-4:0, 2:6]  # nearby changes
_AROUND, _BY_CHANCE = 50, 1e-11


@dataclass(frozen=True)
class OldThresholds:
    height: float  # how far a spike stands out from both neighbours
    low: float  # Readings beyond these are wild.
    high: float
    stuck_after: float  # equal readings in a row
    rests: tuple[float, ...]  # values that may be held for any time
    zero_jump: float  # the least jump into and out of false zeros
    over_local: float  # how many times the changes nearby a spike must be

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

    def find(self, column: Floats, causal: bool) -> Codes:
        """Give each cell's fault, or SOUND."""
        faults, rows = np.zeros(len(column), dtype=np.int8), np.flatnonzero(~np.isnan(column))
        readings = column[rows]
        faults[rows[self._spikes(readings, causal)]] = SPIKE
        if np.count_nonzero(readings[1:] == readings[:-1]) >= self.stuck_after - 1:
            faults[rows[self._stuck(readings, causal)]] = STUCK
        if np.isfinite(self.zero_jump) and not readings.all():
            faults[rows[self._false_zeros(readings, causal)]] = FALSE_ZERO
        return faults


def _repeat_chance(readings: Floats) -> float:
    return float((np.count_nonzero(readings[1:] == readings[:-1]) + 1) / (len(readings) + 1))


def _ranges(starts: Ints, stops: Ints) -> Ints:
    return np.concatenate([np.zeros(0, dtype=np.int64), *map(np.arange, starts, stops)])


@dataclass(frozen=True)
class OldScreen:
    thresholds: tuple[OldThresholds | None, ...]  # for each column

    def find(self, values: Floats, causal: bool) -> Codes:
        faults = np.zeros(values.shape, np.int8, order="F")
        for j, own in enumerate(self.thresholds):
            if own is not None:
                faults[:, j] = own.find(values[:, j], causal)
        return faults
