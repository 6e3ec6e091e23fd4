"""Sums that some of a column's cells must add up to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from tsem._base.arrays import Bools, Floats, Ints

_MOST_ROUNDS, _MET = 30, 1e-11  # of a sum's size; each round puts more cells on their limits


@dataclass(frozen=True)
class KnownSums:
    """Periods that do not overlap, numbered in time order."""

    column: int
    periods: Ints  # for each of the column's wanted cells; -1 for none
    due: Floats  # for each period: its total less its readings

    @cached_property
    def _adder(self) -> scipy.sparse.csr_array:
        cells = np.flatnonzero(self.periods >= 0)
        shape = len(self.due), len(self.periods)
        return scipy.sparse.csr_array((np.ones(len(cells)), (self.periods[cells], cells)), shape)

    def of(self, values: Floats) -> Floats:
        """Add up values (..., cells) by period."""
        return np.asarray((self._adder @ values.T).T)

    def spread(self, by_period: Floats) -> Floats:
        """Give each cell its period's value, or 0."""
        return np.asarray((self._adder.T @ by_period.T).T)

    def only(self, kept: Bools) -> "KnownSums":
        numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return KnownSums(self.column, numbers[self.periods], self.due[kept])

    def meet(self, values: Floats, sds: Floats, limits: Floats) -> bool:
        """Share out what ``values`` (versions, cells) miss the sums by, in place, by their sds.

        A cell on a limit, such as a dry hour, moves only if no other can. Tell whether any did.
        """
        low, high = limits
        for done in range(_MOST_ROUNDS):
            misses = self.due - self.of(values)
            misses *= np.abs(misses) > _MET * self.of(np.abs(values))
            has_room = np.where(self.spread(misses) > 0, values < high, values > low)
            weights = has_room * (sds + 1e-9 * sds.max(initial=0) + 1e-100)
            weights *= np.where((values > low) & (values < high), 1, 1e-30)
            sums = self.of(weights)
            if not (misses * (sums > 0)).any():
                return done > 0
            values += weights * self.spread(misses / np.where(sums > 0, sums, np.inf))
            np.clip(values, low, high, out=values)
        return True
