"""The series of a panel, laid end to end. Blank rows before each keep them apart."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints, nearest_readings


@dataclass(frozen=True)
class SeriesOffsets:
    """Where each series starts among the rows, as the offsets of a ragged array do."""

    places: Ints  # of each row in its own series; negative for a blank one
    salts: Ints  # from the series' label, so that its draws are the same in any company

    @classmethod
    def of(cls, lengths: Ints, salts: Ints, blanks: int = 1) -> "SeriesOffsets":
        sizes = lengths + blanks
        places = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - lengths, sizes)
        return cls(places, np.repeat(salts, sizes))

    def __getitem__(self, rows: Ints | slice) -> "SeriesOffsets":
        return SeriesOffsets(self.places[rows], self.salts[rows])

    @property
    def is_blank(self) -> Bools:
        return self.places < 0

    @cached_property
    def edges(self) -> Ints:
        """The row at which each series' blanks begin, and then the row count."""
        starts = np.flatnonzero(np.diff(self.places) <= 0) + 1
        return np.concatenate([[0], starts, [len(self.places)]])

    @property
    def numbers(self) -> Ints:
        """Each row's series."""
        return np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))

    @property
    def firsts(self) -> Ints:
        """Each series' first row that is not blank."""
        return np.asarray(self.edges[:-1] - self.places[self.edges[:-1]].clip(max=0))

    @property
    def lengths(self) -> Ints:
        return np.asarray(self.edges[1:] - self.firsts)

    def slices(self) -> list[slice]:
        return [slice(*pair) for pair in pairwise(self.edges.tolist())]

    def ends(self, rows: Ints | slice = slice(None)) -> tuple[Ints, Ints]:
        """Give the rows just before and just after each row's series."""
        numbers = self.numbers[rows]
        return self.firsts[numbers] - 1, self.edges[1:][numbers]

    def sums(self, values: Any) -> Floats:
        """Add up the rows of each series."""
        return np.asarray(np.add.reduceat(values, self.edges[:-1], axis=0, dtype=float))

    def running(self, how: str, values: Any) -> Floats:
        """Give the "sum", "min" or "max" so far in each series."""
        found = pd.DataFrame(values, dtype=float).groupby(self.numbers).transform(f"cum{how}")
        return np.asarray(found.to_numpy().reshape(values.shape))

    def spaced(self, blanks: int) -> tuple["SeriesOffsets", Ints]:
        """Put so many blanks before each series and after the last. Say where the rows go."""
        salts, lengths = self.salts[self.edges[:-1]], self.lengths
        wider = SeriesOffsets.of(np.append(lengths, 0), np.append(salts, 0), blanks)
        rows = np.flatnonzero(~wider.is_blank)
        wider.places[rows] = self.places[~self.is_blank]  # A window may start within a series.
        return wider, rows


def nearest_within(seen: Bools, offsets: SeriesOffsets | None) -> tuple[Ints, Ints]:
    """Find each cell's nearest readings in its own series, or else the rows around that."""
    before, after = nearest_readings(seen)
    if offsets is None:
        return before, after
    low, high = (each.reshape(-1, *[1] * (seen.ndim - 1)) for each in offsets.ends())
    return np.maximum(before, low), np.minimum(after, high)
