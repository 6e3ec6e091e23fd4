"""A banded positive definite matrix, cut into dense blocks so that LAPACK does the work."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Floats, Ints

# Smaller blocks cost more in Python's overhead than they save in arithmetic.
_SMALLEST_BLOCK = 32


def block_edges(times: Ints, reach: int) -> list[int]:
    """Cut cells in time order into blocks of which only neighbours come within ``reach`` steps."""
    beyond_reach = np.searchsorted(times, times + reach, side="right")
    edges = [0]
    linked = int(beyond_reach[0]) if len(times) else 0
    while edges[-1] < len(times):
        edges.append(min(max(linked, edges[-1] + _SMALLEST_BLOCK), len(times)))
        if not reach:  # A row's cells must still share a block.
            edges[-1] = int(beyond_reach[edges[-1] - 1])
        linked = int(beyond_reach[edges[-1] - 1])
    return edges


def _zeros(rows: slice, columns: slice) -> Floats:
    return np.zeros((rows.stop - rows.start, columns.stop - columns.start))


class BandedMatrix:
    """A symmetric block tridiagonal matrix Q that is built, factored and inverted in place."""

    def __init__(
        self, edges: list[int], entries: Callable[[slice, slice], Floats] = _zeros
    ) -> None:
        """``entries`` gives the block for some rows and columns."""
        self._cells = [slice(start, stop) for start, stop in pairwise(edges)]
        self._own = [entries(cells, cells) for cells in self._cells]
        self._next = [entries(*pair) for pair in pairwise([*self._cells, slice(0, 0)])]

    def add(self, k: int, first: int, square: Floats) -> None:
        """Add a symmetric matrix over cells from ``first`` on, the last of which is in block k."""
        earlier = self._cells[k].start - first
        later = len(square) - earlier
        self._own[k][:later, :later] += square[earlier:, earlier:]
        if earlier:
            self._own[k - 1][-earlier:, -earlier:] += square[:earlier, :earlier]
            self._next[k - 1][-earlier:, :later] += square[:earlier, earlier:]

    def rows(self) -> Iterator[tuple[slice, Floats]]:
        """Yield each block's cells and their rows of the band, from the block's first column on."""
        for cells, own, with_next in zip(self._cells, self._own, self._next, strict=True):
            yield cells, np.concatenate([own, with_next], axis=1)

    def diagonal(self) -> Floats:
        return np.concatenate([np.zeros(0), *(own.diagonal() for own in self._own)])

    def factor(self) -> float:
        """Become U with UᵀU = Q, its diagonal blocks inverted, and return log det Q."""
        for k, own in enumerate(self._own):
            if k:
                own -= self._next[k - 1].T @ self._next[k - 1]
            lower, failed = lapack.dpotrf(own.T, lower=1, overwrite_a=1)
            if failed:
                raise np.linalg.LinAlgError("the precision of the missing cells is singular")
            inverse, _ = lapack.dtrtri(lower, lower=1, overwrite_c=1)
            self._own[k], self._next[k] = inverse.T, inverse @ self._next[k]
        return float(-2 * np.log(self.diagonal()).sum())

    def solve_lower(self, b: Floats) -> Floats:
        """Solve Uᵀy = b."""
        y = b.copy()
        for k, cells in enumerate(self._cells):
            if k:
                y[cells] -= self._next[k - 1].T @ y[self._cells[k - 1]]
            y[cells] = self._own[k].T @ y[cells]
        return y

    def solve_upper(self, y: Floats) -> Floats:
        """Solve Ux = y. White noise gives a draw with covariance Q⁻¹."""
        x, later = y.copy(), y[:0]
        for cells, own, with_next in zip(
            self._cells[::-1], self._own[::-1], self._next[::-1], strict=True
        ):
            x[cells] = later = own @ (x[cells] - with_next @ later)
        return x

    def invert(self) -> None:
        """Become the entries of Q⁻¹ inside the band, by the Takahashi recursion."""
        later = np.zeros((0, 0))
        for k in reversed(range(len(self._cells))):
            gain = -self._own[k] @ self._next[k]
            self._next[k] = gain @ later
            self._own[k] = later = self._own[k] @ self._own[k].T + self._next[k] @ gain.T
