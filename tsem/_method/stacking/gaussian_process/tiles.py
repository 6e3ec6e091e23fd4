"""Cut a record into small solves, so that the cost is linear in its rows.

Periodic kernels tie a cell to the same time of all other days. So a tile is a slice of the main
cycle over some weeks, and not a block of time.
"""

from collections.abc import Iterator

import numpy as np

from tsem._base.arrays import Floats, Ints

_CYCLES = 32  # in a tile: about a month of days, beyond which most periodic kernels have decayed
_MARGIN = 0.2  # of a tile's readings on each side of its cells, so that tiles join smoothly
_LONG_GAP = 7  # steps; a longer gap needs the trend beside it, and not just its edges
_REACHES = np.array([1, 3, 7, 15, 31, 63])  # readings, from the edge of a long gap
_OVERVIEW = 60  # readings from all over the tile's weeks, for the slow kernels


def _phases(steps: Ints, period: float) -> Floats:
    return np.asarray(steps % (period or np.inf), float)


def samples(read: Ints, period: float, size: int, most: int) -> list[Ints]:
    """Number the readings of a few tiles, spread over the record and the cycle, for a fit."""
    found: list[Ints] = []
    for own in _weeks(read, period, size):
        phases = _phases(read[own], period)
        found += np.array_split(own[np.argsort(phases, kind="stable")], -(-len(own) // size))
    return [found[i] for i in np.unique((2 * np.arange(most) + 1) * len(found) // (2 * most))]


def _weeks(read: Ints, period: float, size: int) -> list[Ints]:
    count = np.ceil((np.ptp(read) + 1) / (_CYCLES * period)) if period else 1
    return np.array_split(np.arange(len(read)), max(min(int(count), len(read) // size), 1))


def _edges(read: Ints, after: Ints) -> Ints:
    """Number the readings beside some gaps, given the first one ``after`` each."""
    lengths = read.take(after, mode="clip") - read.take(after - 1, mode="clip")
    further = after[lengths > _LONG_GAP, None] + np.append(_REACHES, -1 - _REACHES)
    return np.concatenate([after, after - 1, further.ravel()]).clip(0, len(read) - 1)


def tiles(wanted: Ints, read: Ints, period: float, size: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield the numbers of some wanted cells, and of about ``size`` readings that tell most."""
    if len(read) <= 2 * size:
        yield np.arange(len(wanted)), np.arange(len(read))
        return
    after, margin = np.searchsorted(read, wanted), int(_MARGIN * size)
    nearest = after.clip(max=len(read) - 1)
    for weeks in _weeks(read, period, size):
        n, own = len(weeks), np.flatnonzero((nearest >= weeks[0]) & (nearest <= weeks[-1]))
        ranked = weeks[np.argsort(_phases(read[weeks], period), kind="stable")]
        ranks = np.searchsorted(_phases(read[ranked], period), _phases(wanted[own], period))
        count, overview = -(-n // (size - 2 * margin)), weeks[:: -(-n // _OVERVIEW)]
        parts = ranks.clip(max=n - 1) * count // n
        for part in np.unique(parts):
            cells = own[parts == part]
            span = np.arange(part * n // count - margin, (part + 1) * n // count + margin)
            near = ranked.take(span, mode="wrap" if period else "clip")
            edges = _edges(read, np.unique(after[cells]))
            yield cells, np.unique(np.concatenate([near, edges, overview]))
