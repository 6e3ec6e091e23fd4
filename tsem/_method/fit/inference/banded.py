"""A positive definite matrix with a band of changing width, in dense panels for LAPACK."""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack
from scipy.linalg.blas import dgemm

from tsem._base.arrays import Floats, Ints

# A narrow panel costs more in Python's overhead, and a broad one in arithmetic outside the band.
_NARROWEST, _BROADEST, _PANELS_IN_BAND = 24, 128, 5
_ENTRIES_AT_ONCE = 50_000  # few enough to stay in the processor's cache


class Band:
    """Where the lower half of a symmetric matrix is kept.

    Its columns are cut into panels of one width, each from its diagonal down to its last linked
    row. The panels lie on top of each other in one table. Spare cells fill up the last one.
    """

    def __init__(self, stops: Ints) -> None:
        """Cell i is linked to no cell from ``stops[i]`` on."""
        self.size = len(stops)
        usual = np.sqrt(((stops - np.arange(self.size)) ** 2).sum() / max(self.size, 1))
        self.width = width = int(np.clip(usual / _PANELS_IN_BAND // 8 * 8, _NARROWEST, _BROADEST))
        firsts = np.arange(0, self.size, width)
        self.heights = np.maximum(stops.take(firsts + width - 1, mode="clip") - firsts, width)
        self.tops = np.append(0, np.cumsum(self.heights))
        self.shape = int(self.tops[-1]), width
        # For each row of the table, its panel and its row in the matrix.
        self.panels = np.repeat(np.arange(len(firsts)), self.heights)
        self.rows = np.arange(self.shape[0]) - (self.tops[:-1] - firsts)[self.panels]
        # Entry (i, j), with i >= j, lies at ``i * width + column_starts[j]`` in the flat table.
        self.column_starts = (
            ((self.tops[:-1] - firsts) * width)[:, None] + np.arange(width)
        ).ravel()

    def parts(self) -> list[slice]:
        """Cut the table's rows into runs."""
        count = _ENTRIES_AT_ONCE // self.width
        return [slice(first, first + count) for first in range(0, self.shape[0], count)]

    def by_panel(self, by_cell: Ints, spare: int) -> Ints:
        """Arrange a number for each cell as (panels, width)."""
        arranged = np.full(len(self.column_starts), spare)
        arranged[: self.size] = by_cell
        return arranged.reshape(-1, self.width)


class BandedMatrix:
    """A matrix Q that is built, factored and inverted in place."""

    def __init__(self, band: Band) -> None:
        self.band, self.table = band, np.zeros(band.shape)
        self._panels = [self.table[top:bottom] for top, bottom in pairwise(band.tops.tolist())]
        self._diagonal = band.column_starts + band.width * np.arange(len(band.column_starts))

    def copy(self) -> "BandedMatrix":
        twin = BandedMatrix(self.band)
        twin.table[:] = self.table
        return twin

    def add(self, first: int, square: Floats) -> None:
        """Add a symmetric matrix over the cells from ``first`` on."""
        width, stop = self.band.width, first + len(square)
        for k in range(first // width, -(-stop // width)):
            corner = max(first, k * width)
            own = square[corner - first :, corner - first : (k + 1) * width - first]
            self._panels[k][corner % width :, corner % width :][: len(own), : own.shape[1]] += own

    def add_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Add to distinct entries on or below the diagonal."""
        self.table.reshape(-1)[rows * self.band.width + self.band.column_starts[columns]] += values

    def diagonal(self) -> Floats:
        return np.asarray(self.table.take(self._diagonal[: self.band.size]))

    def factor(self) -> float:
        """Become L with LLᵀ = Q, and return log det Q.

        A panel of L with the diagonal block D over B is kept as D⁻¹ over -BD⁻¹, so that all later
        work is plain products.
        """
        width, panels = self.band.width, self._panels
        self.table.put(self._diagonal[self.band.size :], 1.0)
        # BLAS goes column by column, so it works on the transposes, and in place.
        solved = np.zeros((width, self.band.heights.max(initial=0)), order="F")  # Bᵀ, and more
        turned = [panel.T for panel in panels]
        for k, panel in enumerate(turned):
            own, below, count = panel[:, :width], panel[:, width:], panel.shape[1] - width
            if lapack.dpotrf(own, 0, 1, 1)[1]:  # upper, cleaned, in place
                raise np.linalg.LinAlgError("the precision of the missing cells is singular")
            lapack.dtrtri(own, 0, 0, 1)
            if not count:
                continue
            # The last four: where to write, whether to transpose each factor, and in place.
            dgemm(1.0, own, below, 0.0, solved[:, :count], 1, 0, 1)
            dgemm(-1.0, own, solved[:, :count], 0.0, below, 0, 0, 1)
            for later, first in enumerate(range(0, count, width), k + 1):
                # What lies beyond Bᵀ reaches only entries above the diagonal.
                across, down = solved[:, first : first + width], solved[:, first:count]
                dgemm(-1.0, across, down, 1.0, turned[later][:, : count - first], 1, 0, 1)
        return float(-2 * np.log(self.diagonal()).sum())

    def _with_spares(self, b: Floats) -> Floats:
        return np.concatenate([b, np.zeros((len(self._diagonal) - len(b), *b.shape[1:]))])

    def solve_lower(self, b: Floats) -> Floats:
        """Solve Ly = b."""
        y, width = self._with_spares(b), self.band.width
        for first, panel in zip(range(0, len(y), width), self._panels, strict=True):
            own = y[first : first + width]
            change = panel.dot(own)
            own.fill(0)
            y[first : first + len(panel)] += change
        return y[: len(b)]

    def solve_upper(self, y: Floats) -> Floats:
        """Solve Lᵀx = y. White noise gives a draw with covariance Q⁻¹."""
        x, width = self._with_spares(y), self.band.width
        for first, panel in zip(range(0, len(x), width)[::-1], self._panels[::-1], strict=True):
            x[first : first + width] = panel.T.dot(x[first : first + len(panel)])
        return x[: len(y)]

    def invert(self) -> None:
        """Become the entries of Q⁻¹ inside the band, by the Takahashi recursion."""
        width, later = self.band.width, np.zeros((0, 0))
        linked = [0, *(self.band.heights - width).tolist()][:-1]
        for panel, count in zip(self._panels[::-1], linked[::-1], strict=True):
            # ``later`` is the covariance of the cells below this panel's own.
            gains, below = panel.copy(), panel[width:]
            later.dot(gains[width:], out=below)
            own = gains.T.dot(panel)
            own *= 0.5
            np.add(own, own.T, out=panel[:width])  # Rounding's asymmetry would grow without bound.
            window = np.empty((count, count))
            window[:, :width] = panel[:count, :count]
            if count > width:
                window[:width, width:] = below[: count - width].T
                window[width:, width:] = later[: count - width, : count - width]
            later = window
