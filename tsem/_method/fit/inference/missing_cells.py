"""Where a stretch's missing cells lie. It is worked out once for all passes over the stretch."""

from functools import cached_property

import numpy as np

from tsem._base.arrays import Floats, Ints, add_at
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.inference.banded import Band, BandedMatrix


class MissingCells:
    """The missing cells in time order, counting the rows of padding before the first.

    Pairs of cells are of one *sort* if they agree in (distance + 1, later column, earlier column).
    Sorts are numbered flat. The first and the last distance take the pairs that are not linked.
    """

    def __init__(self, stretch: Stretch, shifts: tuple[int, ...]) -> None:
        self.shifts, self.reach, self.p = np.array(shifts), max(shifts), stretch.x.shape[1]
        self._counted, self._sort_count = stretch.counted, (self.reach + 3) * self.p**2
        self.missing = np.vstack([np.ones((self.reach, self.p), dtype=bool), np.isnan(stretch.x)])
        self.offsets = stretch.offsets
        self.places = np.flatnonzero(self.missing)
        self.times, self.columns = np.divmod(self.places, self.p)
        so_far = np.cumsum(np.bincount(self.times, minlength=len(self.missing) + self.reach))
        self.band = Band(so_far[self.times + self.reach])
        # Add p times its number to find a row of the lag matrix in the flat, padded stretch.
        self.lag_places = (np.arange(self.p) + self.p * (self.reach - self.shifts)[:, None]).ravel()

    @property
    def starts(self) -> Ints:
        """The first cell of the padding before each series."""
        times = np.append(0, self.offsets.edges[:-1] + self.reach) if self.offsets else [0]
        return np.searchsorted(self.times, times)

    def _as_earlier(self, places: Ints) -> Ints:
        """A pair's sort is this number of the earlier cell, plus p times the later one's place."""
        times, columns = np.divmod(places, self.p)
        return np.asarray(columns + (1 - times) * self.p**2)

    @cached_property
    def _sorts_in_band(self) -> Ints:
        unlinked = -(len(self.missing) + 2) * self.p**2
        later = self.band.by_panel(self.p * self.places, unlinked).ravel()
        earlier = self.band.by_panel(self._as_earlier(self.places), unlinked)
        sorts = np.empty(self.band.shape, np.min_scalar_type(self._sort_count))
        for part in self.band.parts():
            own = earlier.take(self.band.panels[part], axis=0)
            own += later[self.band.rows[part], None]
            sorts[part] = own.clip(0, self._sort_count - 1, out=own)
        return sorts

    @cached_property
    def _sorts_in_row(self) -> Ints:
        """For the pairs of the lag matrix's columns, (earlier, later)."""
        sorts = self._as_earlier(self.lag_places)[:, None] + self.p * self.lag_places
        return np.asarray(np.maximum(sorts, 0))

    def repeated(self, square: Floats) -> BandedMatrix:
        """Add one matrix over the lag matrix's columns to the cells of every row, without end."""
        by_sort = np.bincount(self._sorts_in_row.ravel(), square.ravel(), self._sort_count)
        by_sort[: self.p**2] = 0
        matrix = BandedMatrix(self.band)
        for part in self.band.parts():
            by_sort.take(self._sorts_in_band[part], mode="clip", out=matrix.table[part])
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
    def _showings(self) -> tuple[Floats, Ints]:
        """Group the times by the shifts at which counted rows hold them.

        Give those shifts (shifts, groups), and where each cell's group starts among the sums.
        """
        counted, times = np.zeros(len(self.missing) + self.reach, dtype=bool), len(self.missing)
        counted[self.reach : times] = self._counted
        shown = np.array([counted[shift : shift + times] for shift in self.shifts])
        mixed = shown.any(axis=0) & ~shown.all(axis=0)
        patterns, numbers = shown[:, mixed], np.arange(mixed.sum())
        if self.offsets:  # The ends of all series are alike.
            patterns, numbers = np.unique(patterns, axis=1, return_inverse=True)
        groups = shown[0].astype(np.int64)
        groups[mixed] = 2 + numbers.ravel()
        by_group = np.hstack([[[0.0, 1.0]] * len(shown), patterns])
        return by_group, self.band.by_panel(groups[self.times] * self._sort_count, 0)

    def summed_over_rows(self, covariance: BandedMatrix) -> Floats:
        """Sum the covariances of the lag matrix's counted rows, (width, width).

        A pair of cells shows up in every row that has both among its lags. So the covariances are
        summed once by sort, keeping apart the times near the counted rows' ends.
        """
        shown, starts = self._showings
        sums = np.zeros((shown.shape[1], self._sort_count))
        for part in self.band.parts():
            places = starts.take(self.band.panels[part], axis=0)
            places += self._sorts_in_band[part]
            add_at(sums, places, covariance.table[part])
        shift_of = np.arange(len(self.lag_places))[:, None] // self.p
        total = (shown @ sums).take(shift_of * self._sort_count + self._sorts_in_row)
        return np.asarray(np.where(self.lag_places[:, None] <= self.lag_places, total, total.T))
