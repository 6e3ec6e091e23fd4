"""Readings that are surely faults. They stay in the data, but inform no fill."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats, nearest_readings

_FEWEST_READINGS = 30
_LONGEST_FAULT = 3  # readings; a longer run out there is a new level
_LARGE_CHANGES, _USUAL_RANGES = 10, 50  # far beyond what storms and switches do


@dataclass(frozen=True)
class SpikeRule:
    """How far a reading must stand out from both neighbours, or from all the others."""

    height: float = np.inf
    low: float = -np.inf
    high: float = np.inf

    def apply(self, column: Floats, causal: bool = False) -> Floats:
        """Copy a column with its spikes emptied. Seeing a return takes a later reading."""
        rows = np.flatnonzero(~np.isnan(column))
        readings = column[rows]
        wild = (readings < self.low) | (readings > self.high)
        spikes = wild & (np.arange(len(rows)) - nearest_readings(~wild)[0] <= _LONGEST_FAULT)
        if not causal:
            rise, fall = np.diff(readings)[:-1], -np.diff(readings)[1:]
            smaller = np.minimum(np.abs(rise), np.abs(fall))
            spikes[1:-1] |= (smaller > self.height) & (np.abs(rise - fall) < smaller / 4)
        column = column.copy()
        column[rows[spikes]] = np.nan
        return column


def fit_spike_rule(column: Floats) -> SpikeRule:
    """Allow many times a large ordinary change, and many times the usual range."""
    readings = column[~np.isnan(column)]
    changes = np.abs(np.diff(readings))
    changes = changes[changes > 0]
    if len(changes) < _FEWEST_READINGS:
        return SpikeRule()
    trimmed = max(5, len(readings) // 50)
    low, high = np.sort(readings)[[trimmed, -1 - trimmed]].tolist()
    height = _LARGE_CHANGES * float(np.quantile(changes, 0.8))
    reach = max(_USUAL_RANGES * (high - low), 5 * height)
    return SpikeRule(height, low - reach, high + reach)
