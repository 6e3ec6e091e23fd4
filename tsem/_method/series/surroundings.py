"""The cells to fill, and the readings around each, also those outside its window."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, end_rows
from tsem._base.series_offsets import SeriesOffsets, nearest_within
from tsem._method.series.windows import Span, Window


class Surroundings(NamedTuple):
    """What the sound readings of the whole series say about each of a column's cells."""

    before: Ints  # the slot of the nearest earlier reading; without one, that before the series
    after: Ints  # and of the nearest later one, or that after the series
    previous: Floats  # their values; NaN without one
    following: Floats
    lowest: Floats  # the extremes of the readings that the cell's fill may know of
    highest: Floats

    def take(self, cells: slice | Bools | Ints) -> "Surroundings":
        return Surroundings._make(each[cells] for each in self)

    def in_rows(self, first: int) -> "Surroundings":
        """Count from the slot ``first``."""
        return self._replace(before=self.before - first, after=self.after - first)


class Wanted(NamedTuple):
    """One column's cells to fill, in time order."""

    slots: Ints
    surroundings: Surroundings
    bounds: tuple[float, float] | None

    def within(self, span: Span) -> "Wanted":
        cells = slice(*np.searchsorted(self.slots, [span.start, span.stop]))
        return Wanted(self.slots[cells], self.surroundings.take(cells), self.bounds)


class FirstAndLast(NamedTuple):
    """Each column's first and last reading in some slots, and its extremes there."""

    first: Ints  # the grid's length without a reading
    last: Ints  # -1 without one
    first_value: Floats
    last_value: Floats
    low: Floats
    high: Floats

    def then(self, later: "FirstAndLast") -> "FirstAndLast":
        return FirstAndLast(
            np.minimum(self.first, later.first),
            np.maximum(self.last, later.last),
            np.where(self.last < 0, later.first_value, self.first_value),
            np.where(later.last < 0, self.last_value, later.last_value),
            np.minimum(self.low, later.low),
            np.maximum(self.high, later.high),
        )


class Outside(NamedTuple):
    """What lies before and after a window's counted slots."""

    given: tuple[FirstAndLast, FirstAndLast]
    sound: tuple[FirstAndLast, FirstAndLast]  # the same, less the readings that were set aside


def no_readings(columns: int, length: int) -> FirstAndLast:
    fields = (length, -1, np.nan, np.nan, np.inf, -np.inf)
    return FirstAndLast._make(np.full(columns, each) for each in fields)


def first_and_last_of(values: Floats, first: int, length: int) -> FirstAndLast:
    """Sum up the slots from ``first`` on, of a grid with ``length`` of them."""
    seen, columns = ~np.isnan(values), np.arange(values.shape[1])
    earliest, latest = end_rows(seen)
    return FirstAndLast(
        np.where(seen.any(axis=0), first + earliest, length),
        np.where(seen.any(axis=0), first + latest, -1),
        values[earliest, columns],
        values[latest, columns],
        np.fmin.reduce(values, initial=np.inf),
        np.fmax.reduce(values, initial=-np.inf),
    )


def _in_panel(
    window: Window, offsets: SeriesOffsets, j: int, slots: Ints, causal: bool
) -> Surroundings:
    column, rows = window.values[:, j], slots - window.slots[0]
    before, after = (each[rows] for each in nearest_within(~np.isnan(column), offsets))
    padded = np.append(column, np.nan)  # A blank row follows each series but the last.
    extremes = []
    for how, reduce, none in (("min", np.minimum, np.inf), ("max", np.maximum, -np.inf)):
        known = np.where(np.isnan(column), none, column)
        overall = reduce.reduceat(known, offsets.edges[:-1])[offsets.numbers]
        extremes.append((offsets.running(how, known) if causal else overall)[rows])
    first = window.slots[0]
    return Surroundings(first + before, first + after, padded[before], padded[after], *extremes)


def surroundings_of(
    window: Window, j: int, slots: Ints, outside: tuple[FirstAndLast, FirstAndLast], causal: bool
) -> Surroundings:
    """Describe slots of column j. ``outside`` lies before and after the window's counted slots."""
    if offsets := window.offsets:
        return _in_panel(window, offsets, j, slots, causal)
    before, after = outside
    column = window.values[:, j]
    seen = np.flatnonzero(window.counted & ~np.isnan(column))
    places = np.concatenate([[before.last[j]], window.slots[seen], [after.first[j]]])
    values = np.concatenate([[before.last_value[j]], column[seen], [after.first_value[j]]])
    later = np.searchsorted(places, slots)
    earlier = later - (places[later] > slots)
    lows, highs = (
        np.concatenate([[start[j]], values[1:-1], [end[j]]])
        for start, end in ((before.low, after.low), (before.high, after.high))
    )
    if causal:
        low, high = np.minimum.accumulate(lows)[earlier], np.maximum.accumulate(highs)[earlier]
    else:
        low, high = np.full(len(slots), lows.min()), np.full(len(slots), highs.max())
    return Surroundings(places[earlier], places[later], values[earlier], values[later], low, high)
