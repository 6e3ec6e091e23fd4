"""Lone readings far from both neighbours. They stay in the data, but inform no fill."""

import numpy as np

from tsem._arrays import Floats


def spike_height(readings: Floats) -> float:
    """How far a reading must stand out to be a spike: many times a large ordinary change."""
    changes = np.abs(np.diff(readings))
    changes = changes[changes > 0]
    return 10 * float(np.quantile(changes, 0.8)) if len(changes) >= 30 else np.inf


def without_spikes(column: Floats, height: float) -> Floats:
    """Empty the readings that leave their neighbours' level and return to it at once."""
    rows = np.flatnonzero(~np.isnan(column))
    changes = np.diff(column[rows])
    rise, fall = changes[:-1], -changes[1:]
    smaller = np.minimum(np.abs(rise), np.abs(fall))
    spikes = rows[1:-1][(smaller > height) & (np.abs(rise - fall) < smaller / 4)]
    if len(spikes):
        column = column.copy()
        column[spikes] = np.nan
    return column
