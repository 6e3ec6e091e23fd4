"""Long series are worked on in overlapping windows, and their settings chosen on a sample."""

from typing import NamedTuple

import numpy as np

from tsem._arrays import Floats, Ints

BLOCK = 64  # Readings are counted in blocks of this many slots.
_WINDOW_CELLS = 400_000
_SAMPLE_PARTS = 8
_ENOUGH_READINGS = 200


class Window(NamedTuple):
    """The slots ``start:stop``, worked on with the context ``low:high``."""

    low: int
    start: int
    stop: int
    high: int


class Census(NamedTuple):
    """Where each column has readings, and their range."""

    counts: Ints  # (blocks, p)
    low: Floats  # inf for an empty column
    high: Floats


def take_census(values: Floats, first: int = 0) -> Census:
    """Count the readings of slots from ``first`` on; the counts start at that slot's block."""
    edges = np.maximum(np.arange(-(first % BLOCK), len(values), BLOCK), 0)
    counts = np.column_stack(
        [np.add.reduceat(~np.isnan(column), edges, dtype=np.int64) for column in values.T]
    )
    return Census(
        counts, np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    )


def window_rows(columns: int) -> int:
    return int(np.clip(_WINDOW_CELLS // columns, 1024, 65_536))


def _with_context(start: int, stop: int, counts: Ints, length: int, reach: int) -> Window:
    """Add a margin, longer where a column's nearest reading lies beyond it."""
    rows = window_rows(counts.shape[1])
    margin, most = min(512, rows // 8) + 4 * reach, rows // BLOCK
    first, last = start // BLOCK, -(-stop // BLOCK)
    # argmax gives 0 for a column with no reading within ``most`` blocks: it asks for no more.
    before, after = (
        int((side > 0).argmax(axis=0).max()) if len(side) else 0
        for side in (counts[max(0, first - most) : first][::-1], counts[last : last + most])
    )
    return Window(
        max(0, (first - before) * BLOCK - margin),
        start,
        stop,
        min(length, (last + after) * BLOCK + margin),
    )


def windows(
    counts: Ints, length: int, reach: int, start: int = 0, stop: int | None = None
) -> list[Window]:
    """Cover a series, or its slots ``start:stop``, with windows."""
    rows, stop = window_rows(counts.shape[1]), length if stop is None else stop
    return [
        _with_context(first, min(first + rows, stop), counts, length, reach)
        for first in range(start, stop, rows)
    ]


def sample_spans(counts: Ints, length: int) -> list[tuple[int, int]]:
    """Choose the stretches on which settings are chosen: everything, unless the series is long."""
    columns = counts.shape[1]
    rows = max(window_rows(columns) - _SAMPLE_PARTS * BLOCK, 24 * columns)
    if length <= max(window_rows(columns), 1.5 * 24 * columns):
        return [(0, length)]
    size = rows // _SAMPLE_PARTS // BLOCK
    totals = np.cumsum(np.vstack([np.zeros(columns), counts]), axis=0)
    held = totals[size:] - totals[:-size]  # the readings in a part that starts at each block
    # Uneven places, so that the parts do not all fall on one phase of some cycle.
    places = (np.arange(_SAMPLE_PARTS) + np.arange(_SAMPLE_PARTS) * 0.618 % 1 * 0.7) / (
        _SAMPLE_PARTS - 0.77
    )
    chosen = np.zeros(len(counts), dtype=bool)
    for start in (np.minimum(places, 1) * (len(held) - 1)).astype(int):
        chosen[start : start + size] = True
    for j in np.argsort(totals[-1], kind="stable"):
        if counts[chosen, j].sum() < min(_ENOUGH_READINGS, held[:, j].max()):
            chosen[held[:, j].argmax() :][:size] = True
    edges = np.minimum(np.flatnonzero(np.diff(chosen, prepend=False, append=False)) * BLOCK, length)
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
