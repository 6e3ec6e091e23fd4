"""Sums and means over the rows nearby, with exponential weights."""

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Bools, Floats, nearest_readings
from tsem._base.series_offsets import SeriesOffsets


def nearby(
    values: Floats, decay: float, causal: bool, offsets: SeriesOffsets | None = None
) -> Floats:
    """Give Σ_s exp(−|s − t| / decay) x_s over the other times s of a series, on the last axis."""
    factor, n = np.exp(-1 / decay), values.shape[-1]
    columns, links = values.reshape(-1, n).T, np.full(n, -factor)
    links[-1 if offsets is None else offsets.edges[1:] - 1] = 0
    # The matrix of the weights has a banded inverse, so the sums solve a banded system.
    if causal or n == 1:
        total = lapack.dtbtrs(np.column_stack([np.ones(n), links]).T, columns, "L", diag="U")[0]
    else:
        total = lapack.dpttrs(1 / (1 - links**2), links[:-1], columns)[0]
    total -= columns
    return np.asarray(total.T.reshape(values.shape))


def running_mean(values: Floats, decay: float, causal: bool) -> Floats:
    """Give the exponentially weighted mean of each column, over about ``decay`` steps."""
    weights = 1 + nearby(np.ones((1, len(values))), decay, causal).T
    return np.asarray((values + nearby(values.T, decay, causal).T) / weights)


class OverReadings:
    """Running means over each column's own readings, which are marked by ``seen`` (n, p)."""

    def __init__(self, seen: Bools, causal: bool) -> None:
        self.seen, self.causal, counts = seen, causal, seen.sum(axis=0)
        self._columns = SeriesOffsets.of(counts, counts, 0)
        columns, rows = np.nonzero(seen.T)
        self._readings = rows * seen.shape[1] + columns
        self._weights: dict[float, Floats] = {}
        (before, after), rows = nearest_readings(seen), np.arange(len(seen))[:, None]
        has_earlier, has_later = before >= 0, (after < len(seen)) & (not causal)
        self.depth = np.minimum(
            np.where(has_earlier, rows - before, np.inf), np.where(has_later, after - rows, np.inf)
        )
        # The readings are numbered from 1, column by column. The number 0 stands for none.
        latest = seen.cumsum(axis=0) + np.cumsum(counts) - counts
        self._gaps = np.flatnonzero(~seen)
        self._ends = np.array([(latest * has_earlier)[~seen], ((latest + 1) * has_later)[~seen]])
        share = (rows - before) / np.maximum(after - before, 1)
        self._share = np.where(has_earlier, share * has_later, 1.0)[~seen]

    def _bridged(self, at_readings: Floats) -> Floats:
        found = np.empty(self.seen.shape)
        found.put(self._readings, at_readings)
        earlier, later = np.append(0.0, at_readings).take(self._ends)
        found.put(self._gaps, earlier + self._share * (later - earlier))
        return found

    def interpolate(self, values: Floats) -> Floats:
        """Bridge the gaps of ``values`` with straight lines or, if causal, with the last value."""
        return self._bridged(values.take(self._readings))

    def _sums(self, values: Floats, decay: float) -> Floats:
        return values + nearby(values, decay, self.causal, self._columns) if len(values) else values

    def _total(self, decay: float) -> Floats:
        if decay not in self._weights:
            self._weights[decay] = self._sums(np.ones(len(self._readings)), decay)
        return self._weights[decay]

    def mean(self, values: Floats, decay: float) -> Floats:
        """Average ``values`` over about ``decay`` readings, and bridge the gaps."""
        return self._bridged(self._sums(values.take(self._readings), decay) / self._total(decay))

    def counts(self, decay: float) -> Floats:
        """Say about how many readings each ``mean`` rests on: up to twice ``decay``."""
        total = self._total(decay)
        return self._bridged(2 * total - 1 if self.causal else total).clip(1)
