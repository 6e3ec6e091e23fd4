"""What a window must know of the readings outside it."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._kinds.kind import Surroundings
from tsem._preprocess.windows import Window


class Extent(NamedTuple):
    """Each column's first and last reading in some slots, and its extremes there."""

    first: Ints  # the grid's length without a reading
    last: Ints  # -1 without one
    first_value: Floats
    last_value: Floats
    low: Floats
    high: Floats

    def then(self, later: "Extent") -> "Extent":
        return Extent(
            np.minimum(self.first, later.first),
            np.maximum(self.last, later.last),
            np.where(self.last < 0, later.first_value, self.first_value),
            np.where(later.last < 0, self.last_value, later.last_value),
            np.minimum(self.low, later.low),
            np.maximum(self.high, later.high),
        )


def no_readings(columns: int, length: int) -> Extent:
    fields = (length, -1, np.nan, np.nan, np.inf, -np.inf)
    return Extent._make(np.full(columns, each) for each in fields)


def extent_of(values: Floats, first: int, length: int) -> Extent:
    """Sum up the slots from ``first`` on, of a grid with ``length`` of them."""
    seen, columns = ~np.isnan(values), np.arange(values.shape[1])
    earliest, latest = seen.argmax(axis=0), len(seen) - 1 - seen[::-1].argmax(axis=0)
    return Extent(
        np.where(seen.any(axis=0), first + earliest, length),
        np.where(seen.any(axis=0), first + latest, -1),
        values[earliest, columns],
        values[latest, columns],
        np.fmin.reduce(values, initial=np.inf),
        np.fmax.reduce(values, initial=-np.inf),
    )


def surroundings_of(
    window: Window, j: int, slots: Ints, outside: tuple[Extent, Extent], causal: bool
) -> Surroundings:
    """Describe slots of column j. ``outside`` lies before and after the window's counted slots."""
    before, after = outside
    seen = window.counted & ~np.isnan(window.values[:, j])
    places = np.concatenate([[before.last[j]], window.slots[seen], [after.first[j]]])
    values = np.concatenate(
        [[before.last_value[j]], window.values[seen, j], [after.first_value[j]]]
    )
    earlier = np.searchsorted(places, slots, side="right") - 1
    later = np.searchsorted(places, slots)
    lows = np.minimum.accumulate(np.concatenate([[before.low[j]], values[1:-1], [after.low[j]]]))
    highs = np.maximum.accumulate(np.concatenate([[before.high[j]], values[1:-1], [after.high[j]]]))
    known = earlier if causal else np.full(len(slots), -1)
    return Surroundings(
        places[earlier], places[later], values[earlier], values[later], lows[known], highs[known]
    )
