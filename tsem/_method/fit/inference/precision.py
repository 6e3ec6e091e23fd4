"""The precision Q of a stretch's missing cells.

It is Σ J Jᵀ over the rows, where J holds each cell's effect on the row's whitened residual.
"""

import numpy as np

from tsem._base.arrays import Floats, Ints, add_at, cell_numbers
from tsem._method.extend.stretch import lagged
from tsem._method.fit.batches import batches
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.banded import BandedMatrix
from tsem._method.fit.inference.missing_cells import MissingCells
from tsem._method.fit.start import Start

_ROWS_AT_ONCE = 10_000  # This bounds the memory of the lag matrix's mask.


def _steady(cells: MissingCells, dynamics: Dynamics) -> BandedMatrix:
    """With constant parameters, an entry depends only on two cells' columns and their distance."""
    effects = np.zeros((dynamics.width + 1, cells.p))  # The last is for cells out of reach.
    effects[:-1] = dynamics.filters[0, : dynamics.width] @ dynamics.whiteners[0]
    matrix = cells.repeated(effects[:-1] @ effects[:-1].T)
    for first, columns in cells.beyond_ends:  # That counted rows which do not exist.
        effect = effects.take(columns, axis=0).reshape(len(columns), -1)
        matrix.add(first, -effect @ effect.T)
    return matrix


def _varying(
    cells: MissingCells, dynamics: Dynamics, layers: Ints, scale: Floats | None
) -> BandedMatrix:
    """Add up the rows' own small matrices, in batches of one size."""
    matrix, band, p = BandedMatrix(cells.band), cells.band, cells.p
    # With the columns turned round, a row of the lag matrix holds its cells the latest first.
    missing = cells.missing[:, ::-1].copy()
    turned = np.arange(dynamics.width).reshape(-1, p)[:, ::-1].ravel()
    filters, size = dynamics.filters.reshape(-1, p), dynamics.filters.shape[1]
    numbers = cell_numbers(cells.missing)
    real = np.flatnonzero(~cells.offsets.is_blank) if cells.offsets else np.arange(len(layers))
    for first in range(0, len(real), _ROWS_AT_ONCE):
        part = real[first : first + _ROWS_AT_ONCE]
        in_rows = lagged(missing, part + cells.reach, dynamics.shifts)
        pairs = np.tril_indices(in_rows.sum(axis=1).max())  # A smaller row's are the first ones.
        for chosen, columns in batches(in_rows):
            rows, columns = part[chosen], turned.take(columns)
            whiteners = dynamics.whiteners.take(layers[rows], axis=0)
            if scale is not None:
                whiteners /= scale.take(rows, axis=0)[:, :, None]
            effects = filters.take(columns + size * layers[rows, None], axis=0) @ whiteners
            # A copy takes BLAS's general product, which is faster for matrices so small.
            products = (effects @ effects.swapaxes(1, 2).copy()).reshape(len(rows), -1)
            own = numbers.take(cells.lag_places.take(columns) + p * rows[:, None])
            count = own.shape[1]
            earlier, later = (each[: count * (count + 1) // 2] for each in pairs)
            places = band.column_starts.take(own).take(earlier, axis=1)
            places += (own * band.width).take(later, axis=1)
            add_at(matrix.table, places, products.take(earlier * count + later, axis=1))
    return matrix


def _add_start(matrix: BandedMatrix, start: Start, reach: int, cells: Ints) -> None:
    """Add the prior on the paddings from these ``cells`` on. Each row follows the one before."""
    p, own = len(start.covariance), np.linalg.inv(start.innovations)
    firsts = cells[:, None, None] + p * np.arange(reach)[:, None]
    down, across = np.tril_indices(p)
    blocks, between = np.tile(own, (reach, 1, 1)), -own @ start.transition.T
    blocks[0] = np.linalg.inv(start.covariance)
    blocks[:-1] -= start.transition @ between
    matrix.add_entries(firsts + down, firsts + across, blocks[:, down, across])
    down, across = np.divmod(np.arange(p * p), p)
    matrix.add_entries(firsts[:, 1:] + down, firsts[:, :-1] + across, between.ravel())


def precision(
    cells: MissingCells, dynamics: Dynamics, layers: Ints, scale: Floats | None
) -> BandedMatrix:
    """``layers`` and ``scale`` give each row's parameters, and the factors on its innovations."""
    if scale is None and len(dynamics.innovations) == 1:
        matrix = _steady(cells, dynamics)
    else:
        matrix = _varying(cells, dynamics, layers, scale)
    if dynamics.reach:
        _add_start(matrix, dynamics.start, dynamics.reach, cells.starts)
    return matrix
