"""Where a stretch's missing cells lie, in the forms that the banded precision needs.

With constant parameters, the precision between two cells depends only on their distance in time
and their two channels. That triple is the pair's *class*. So Q is built by looking up each entry's
class in a small table, and the M-step's covariances are summed by class. Neither then needs a loop
over the rows.
"""

from functools import cached_property

import numpy as np

from tsem._base.arrays import Floats, Ints, add_at
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.inference.banded import Band, BandedMatrix


class MissingCells:
    """The missing cells, numbered in time order. The padding before the first row comes first.

    A class is numbered flat in an array (distance + 1, later channel, earlier channel), for the
    distances -1 to reach + 1. Those two collect the pairs that no row of the lag matrix holds.
    """

    def __init__(self, stretch: Stretch, shifts: tuple[int, ...]) -> None:
        self.shifts, self.reach, self.p = np.array(shifts), max(shifts), stretch.x.shape[1]
        self._counted, self._class_count = stretch.counted, (self.reach + 3) * self.p**2
        self.missing = np.vstack([np.ones((self.reach, self.p), dtype=bool), np.isnan(stretch.x)])
        self.offsets = stretch.offsets
        self.places = np.flatnonzero(self.missing)
        self.times, self.columns = np.divmod(self.places, self.p)
        so_far = np.cumsum(np.bincount(self.times, minlength=len(self.missing) + self.reach))
        self.band = Band(so_far[self.times + self.reach])
        # Row t of the lag matrix lies at these places, plus p × t, in the flat padded stretch.
        self.lag_places = (np.arange(self.p) + self.p * (self.reach - self.shifts)[:, None]).ravel()

    @property
    def starts(self) -> Ints:
        """The first cell of the padding before each series."""
        times = np.append(0, self.offsets.edges[:-1] + self.reach) if self.offsets else [0]
        return np.searchsorted(self.times, times)

    def _as_earlier(self, places: Ints) -> Ints:
        """Give the earlier cell's part of a class number. The later one's is p times its place."""
        times, columns = np.divmod(places, self.p)
        return np.asarray(columns + (1 - times) * self.p**2)

    @cached_property
    def _classes_in_band(self) -> Ints:
        """The class of each entry in the band's table."""
        unlinked = -(len(self.missing) + 2) * self.p**2
        later = self.band.by_panel(self.p * self.places, unlinked).ravel()
        earlier = self.band.by_panel(self._as_earlier(self.places), unlinked)
        classes = np.empty(self.band.shape, np.min_scalar_type(self._class_count))
        for part in self.band.parts():
            own = earlier.take(self.band.panels[part], axis=0)
            own += later[self.band.rows[part], None]
            classes[part] = own.clip(0, self._class_count - 1, out=own)
        return classes

    @cached_property
    def _classes_in_row(self) -> Ints:
        """The class of each pair of the lag matrix's columns, (earlier, later)."""
        classes = self._as_earlier(self.lag_places)[:, None] + self.p * self.lag_places
        return np.asarray(np.maximum(classes, 0))

    def repeated(self, square: Floats) -> BandedMatrix:
        """Sum a matrix (width, width) over all rows of the lag matrix, at their missing cells.

        The series is taken to go on for ever; ``beyond_ends`` lists what that adds wrongly.
        """
        by_class = np.bincount(self._classes_in_row.ravel(), square.ravel(), self._class_count)
        by_class[: self.p**2] = 0
        matrix = BandedMatrix(self.band)
        for part in self.band.parts():
            by_class.take(self._classes_in_band[part], mode="clip", out=matrix.table[part])
        return matrix

    @cached_property
    def beyond_ends(self) -> list[tuple[int, Ints]]:
        """The cells that rows before the first, or after the last, would hold.

        For each end, give the first such cell, and each one's column of the lag matrix in each of
        those rows; the lag matrix's width where it has none.
        """
        n, width, ends = len(self._counted), len(self.lag_places), []
        first_column = np.full(self.reach + 3, width)  # for the ages -1 to reach + 1
        first_column[self.shifts + 1] = np.arange(0, width, self.p)
        for first, stop, row in (
            (0, self.reach * self.p, 0),
            (int(np.searchsorted(self.times, n)), len(self.times), n + self.reach),
        ):
            if first < stop:
                ages = row + np.arange(self.reach) - self.times[first:stop, None]
                columns = first_column.take(ages + 1, mode="clip") + self.columns[first:stop, None]
                ends.append((first, np.minimum(columns, width)))
        return ends

    @cached_property
    def _time_groups(self) -> tuple[Floats, Ints]:
        """Group the times by which of the counted rows of the lag matrix hold them.

        A time t is in row t + s for each shift s. Group 0 is in no counted row, and group 1 in all
        of them; times near an end have groups of their own. Give each group's shifts as a mask
        (shifts, groups), and for each cell its group times the number of classes.
        """
        counted, times = np.zeros(len(self.missing) + self.reach, dtype=bool), len(self.missing)
        counted[self.reach : times] = self._counted
        is_held = np.array([counted[shift : shift + times] for shift in self.shifts])
        near_ends = is_held.any(axis=0) & ~is_held.all(axis=0)
        patterns, numbers = is_held[:, near_ends], np.arange(near_ends.sum())
        if self.offsets:  # The ends of all series are alike.
            patterns, numbers = np.unique(patterns, axis=1, return_inverse=True)
        groups = is_held[0].astype(np.int64)
        groups[near_ends] = 2 + numbers.ravel()
        by_group = np.hstack([[[0.0, 1.0]] * len(is_held), patterns])
        return by_group, self.band.by_panel(groups[self.times] * self._class_count, 0)

    def summed_over_rows(self, covariance: BandedMatrix) -> Floats:
        """Sum the covariances of the lag matrix's counted rows, (width, width).

        A pair of cells shows up in every row that has both among its lags. So the covariances are
        summed once by class, keeping apart the times near the counted rows' ends.
        """
        is_held, starts = self._time_groups
        sums = np.zeros((is_held.shape[1], self._class_count))
        for part in self.band.parts():
            places = starts.take(self.band.panels[part], axis=0)
            places += self._classes_in_band[part]
            add_at(sums, places, covariance.table[part])
        shift_of = np.arange(len(self.lag_places))[:, None] // self.p
        total = (is_held @ sums).take(shift_of * self._class_count + self._classes_in_row)
        return np.asarray(np.where(self.lag_places[:, None] <= self.lag_places, total, total.T))
