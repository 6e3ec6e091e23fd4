"""A value that is logged only when it changes. A fill is the last reading."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats, median, nearest_readings
from tsem._method.distributions.marginal import Certain, Marginal
from tsem._method.kinds.kind import Column, Gaps, Kind
from tsem._method.series.surroundings import Surroundings

_FEWEST_READINGS = 12  # Fewer may all differ by chance.
_SMALLEST_CHANGE = 0.3  # of the median one; a sensor on a timer often shows far smaller changes
_FEWEST_REPEATS_DUE = 5  # With so many expected, none is a 1% event.


def seems_held(column: Column) -> bool:
    """Tell readings at uneven times that never repeat. Only the user can know for sure."""
    readings, spacings = column.readings, np.diff(np.flatnonzero(~np.isnan(column.values)))
    if len(readings) < _FEWEST_READINGS or median(spacings) < 2:
        return False
    changes = np.abs(np.diff(readings))
    shares = np.unique(readings, return_counts=True)[1] / len(readings)
    due = (shares @ shares - 1 / len(readings)) * len(changes)
    shuns_repeats = due >= _FEWEST_REPEATS_DUE * (1 + (changes == 0).sum())
    has_dead_band = np.quantile(changes, 0.05) > _SMALLEST_CHANGE * np.median(changes)
    also_falls = np.mean(np.diff(readings) > 0) < 0.9
    return bool(
        (changes == 0).mean() < 0.02
        and also_falls
        and (shuns_repeats or has_dead_band)
        and np.ptp(spacings) > 0
    )


@dataclass(frozen=True)
class Held(Kind):
    name = "held"

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        return cls((first,))

    def encode(self, values: Floats) -> Floats:
        latest = nearest_readings(~np.isnan(values))[0]
        return np.where(latest < 0, np.nan, values[latest])[:, None]

    def can_fill(self, around: Surroundings, causal: bool) -> Bools:
        return ~np.isnan(around.previous)

    def fold(self, gaps: Gaps) -> Marginal:
        return Certain(gaps.rows, np.clip(gaps.surroundings.previous, gaps.low, gaps.high))
