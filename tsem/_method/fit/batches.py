"""Rows with equally many missing cells, which solve as one batch."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tsem._base.arrays import Bools, Ints

# Pairs of cells in one batch: few enough to stay in the processor's cache.
_BATCH_PAIRS = 60_000


def batches(missing: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Yield row numbers (g,) and their missing columns (g, m), for each count m above zero."""
    counts = missing.sum(axis=1)
    order = np.argsort(counts, kind="stable")
    columns = np.flatnonzero(missing[order]) % missing.shape[1]
    ends, done = np.cumsum(np.bincount(counts)).tolist(), 0
    for count, (first, stop) in enumerate(pairwise(ends), 1):
        size = max(1, _BATCH_PAIRS // count**2)
        for start in range(first, stop, size):
            rows = order[start : min(start + size, stop)]
            yield rows, columns[done : done + len(rows) * count].reshape(-1, count)
            done += len(rows) * count


def pairs(columns: Ints, width: int) -> Ints:
    """Locate all pairs of each row's columns, (g, m, m), in a flat square matrix."""
    return np.asarray(width * columns[:, :, None] + columns[:, None, :])
