"""A stretch of a series as the models see it, and the rows of its lag matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from tsem._base.arrays import Bools, Floats, Ints, runs
from tsem._base.series_offsets import SeriesOffsets
from tsem._method.distributions.location_scale import LocationScale

S = TypeVar("S", bound=np.generic)

_OFF_THE_EDGE = 0.382  # of a step; no grid is laid there, so rounding cannot tip a row over
_CHUNK_ROWS = 512  # of the lag matrix: few enough to stay in the processor's cache


@dataclass(frozen=True)
class Stretch:
    """Consecutive rows of standardised columns."""

    x: Floats  # (n, p), NaN where missing
    terms: Floats  # (n, u): the constant, then the calendar terms
    phase: Floats  # (n,): how far through its main cycle each row is, in [0, 1)
    counted: Bools  # (n,): False for rows that only give context to their neighbours
    first: int = 0  # the first row's place in the whole series
    age: Floats | None = None  # (n,): how far through the fitted record each row is, from 0 to 1
    clock: Floats | None = None  # (n, 4): the time of day, the weekday and the season, for trees
    limits: Floats | None = None  # (n, 2, p): the least and the most of each cell, or infinite
    steps: Floats | None = None  # (n,): each row's time, as rows may have been left out
    moved: LocationScale | None = None  # what ``following.py`` has taken out of ``x``
    offsets: SeriesOffsets | None = None  # of a panel
    needs_plain_sd: bool = False  # see ``Estimate``

    def standardised(self, by: LocationScale) -> "Stretch":
        """Take a location and a scale, each (n, p), out of the values and their limits."""
        limits = None if self.limits is None else by[:, None].standardise(self.limits)
        return replace(self, x=by.standardise(self.x), limits=limits)

    def take(self, rows: Ints) -> "Stretch":
        by_row = {name: own for name, own in vars(self).items() if not np.isscalar(own)}
        return replace(self, **{name: own[rows] for name, own in by_row.items() if own is not None})

    @property
    def is_at_fitted_time(self) -> Bools:
        """Mark the rows that lie within the fitted record. Without an ``age``, none does."""
        if self.age is None:
            return np.zeros(len(self.x), dtype=bool)
        return np.asarray((self.age >= 0) & (self.age < 1))

    @property
    def whole_steps(self) -> Ints:
        """Number the rows by their times, which any window of the series agrees on."""
        if self.steps is None:
            return self.first + np.arange(len(self.x))
        return np.floor(self.steps + _OFF_THE_EDGE).astype(np.int64)

    @property
    def censored(self) -> Bools:
        """Mark the missing cells that have a limit."""
        if self.limits is None:
            return np.zeros(self.x.shape, dtype=bool)
        return np.asarray(np.isnan(self.x) & np.isfinite(self.limits).any(axis=1))

    @property
    def blackouts(self) -> tuple[Ints, Ints]:
        """The starts and lengths of the runs of rows of which nothing is known."""
        return runs(np.asarray((np.isnan(self.x) & ~self.censored).all(axis=1)))

    def limits_at(self, cells: Bools) -> Floats:
        """Give the limits of some cells, (2, cells)."""
        assert self.limits is not None
        return np.asarray(self.limits.swapaxes(0, 1)[:, cells])


def era_bins(stretch: Stretch, count: int) -> Ints:
    """Cut the fitted record into ``count`` equal eras. Rows outside it get the number ``count``."""
    if stretch.age is None or not count:
        return np.full(len(stretch.x), count)
    return np.where(stretch.is_at_fitted_time, (stretch.age * count).astype(np.int64), count)


def rows_by_layer(layers: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield the rows of each layer in chunks, so that the whole lag matrix is never held."""
    order = layers.astype(np.int16).argsort(kind="stable")  # Small integers sort in one pass.
    ends = np.bincount(layers).cumsum().tolist()
    for k, (start, stop) in enumerate(zip([0, *ends], ends, strict=False)):
        for first in range(start, stop, _CHUNK_ROWS):
            yield k, order[first : min(first + _CHUNK_ROWS, stop)]


def lagged(padded: NDArray[S], rows: Ints, shifts: Sequence[int]) -> NDArray[S]:
    """Build rows of the lag matrix: side by side, ``padded[rows - shift]`` for each shift."""
    taken: NDArray[S] = padded.take(rows[:, None] - np.asarray(shifts), axis=0)
    return taken.reshape(len(rows), len(shifts) * padded.shape[1])
