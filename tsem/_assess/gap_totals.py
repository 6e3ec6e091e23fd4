"""Check the draws as paths, by how often the interval of a hidden gap's total holds it."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from tsem._base.arrays import Bools, Floats
from tsem._base.runtime import one_blas_thread
from tsem._engines.filled.estimates import with_interval
from tsem._engines.filled.filled import Filled
from tsem._frames.table import Table

_TAIL_DRAWS = 2  # beyond each end of an interval; the coverage is unbiased with any number
_MOST_DRAWS = 399


def totals_held(filled: Filled, truth: Table, gaps: Floats, level: float) -> dict[Hashable, Bools]:
    """Answer for each gap of over one reading. ``gaps`` numbers the hidden cells, or is NaN."""
    adders, count = {}, min(round(2 * _TAIL_DRAWS / (1 - level)) - 1, _MOST_DRAWS)
    for name, cells in filled.cells.items():
        own = gaps[cells, truth.names.index(name)]
        hidden = np.flatnonzero(~np.isnan(own))
        _, numbers, sizes = np.unique(own[hidden], return_inverse=True, return_counts=True)
        if (sizes > 1).any() and filled.adds_up(name):
            adder = sparse.csr_array(
                (np.ones(len(hidden)), (numbers, hidden)), (len(sizes), len(own))
            )
            adders[name] = adder[sizes > 1].tocsc()
    drawn = {name: np.zeros((count, adder.shape[0])) for name, adder in adders.items()}
    with one_blas_thread():
        for name, draws, part, values in filled.pieces(0, range(count), True) if adders else ():
            if name in adders:
                drawn[name][draws] += (adders[name][:, part] @ values.T).T
    held = {}
    for name, adder in adders.items():
        true, (_, low, high) = (
            adder @ truth.column(name)[filled.cells[name]],
            with_interval(drawn[name], level),
        )
        held[name] = np.isclose(true, true.clip(low, high), rtol=1e-9, atol=0)
    return held
