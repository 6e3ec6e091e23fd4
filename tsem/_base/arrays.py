"""Array types and helpers shared by the whole package."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def nearest_readings(seen: Bools) -> tuple[Ints, Ints]:
    """Find each cell's latest and next row with a reading: -1 and the row count where none."""
    n = len(seen)
    rows = np.arange(n).reshape(n, *[1] * (seen.ndim - 1))
    before = np.maximum.accumulate(np.where(seen, rows, -1), axis=0)
    after = np.minimum.accumulate(np.where(seen, rows, n)[::-1], axis=0)[::-1]
    return before, after


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """Find the start and the length of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def equal_runs(values: Floats) -> tuple[Ints, Ints]:
    """Find the start and the length of each run of one value."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    return starts, np.diff(starts, append=len(values))


def interpolate(x: Floats, *, hold: bool = False) -> Floats:
    """Bridge each column's gaps with straight lines, or hold its latest reading; 0 without one."""
    filled = np.zeros_like(x)
    rows = np.arange(len(x))
    for j, column in enumerate(x.T):
        seen = np.flatnonzero(~np.isnan(column))
        if hold:
            filled[:, j] = np.append(0.0, column[seen])[np.searchsorted(seen, rows, side="right")]
        elif len(seen):
            filled[:, j] = np.interp(rows, seen, column[seen])
    return filled
