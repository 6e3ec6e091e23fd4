"""Cut a record into small solves, so that the cost is linear in its rows.

Echoes tie a cell to the same time of all other days. So a tile is a slice of the main cycle over
some weeks, and not a block of time.
"""

from collections.abc import Iterator

import numpy as np

from tsem._base.arrays import Ints

_CYCLES = 32  # in a tile
_MARGIN = 0.2  # of a tile's readings, on each side of the cells that it fills
_REACHES = np.array([0, 1, 3, 7, 15, 31, 63])  # readings, from the edge of a gap
_OVERVIEW = 60  # readings from all over the tile's weeks


def samples(read: Ints, period: float, size: int, most: int) -> list[Ints]:
    """Number the readings of a few tiles, spread over the record and the cycle, for a fit."""
    found: list[Ints] = []
    for own in _weeks(read, period, size):
        phases = read[own] % period if period else own
        found += np.array_split(own[np.argsort(phases, kind="stable")], -(-len(own) // size))
    return [found[i] for i in np.unique((2 * np.arange(most) + 1) * len(found) // (2 * most))]


def _weeks(read: Ints, period: float, size: int) -> list[Ints]:
    count = np.ceil((np.ptp(read) + 1) / (_CYCLES * period)) if period else 1
    return np.array_split(np.arange(len(read)), max(min(int(count), len(read) // size), 1))


def tiles(wanted: Ints, read: Ints, period: float, size: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield the numbers of some wanted cells, and of about ``size`` readings that tell most."""
    if len(read) <= 1.5 * size:
        yield np.arange(len(wanted)), np.arange(len(read))
        return
    after, margin = np.searchsorted(read, wanted), int(_MARGIN * size)
    for weeks in _weeks(read, period, size):
        own = np.flatnonzero(
            np.isin(after.clip(max=len(read) - 1), weeks[[0]] + np.arange(len(weeks)))
        )
        phases, places = (
            (each % period if period else each) for each in (read[weeks], wanted[own])
        )
        order = np.argsort(phases, kind="stable")
        count = -(-len(weeks) // (size - 2 * margin))
        parts = (
            np.searchsorted(phases[order], places).clip(max=len(weeks) - 1) * count // len(weeks)
        )
        for part in np.unique(parts):
            cells = own[parts == part]
            ranks = np.arange(
                part * len(weeks) // count - margin, (part + 1) * len(weeks) // count + margin
            )
            near = weeks[order.take(ranks, mode="wrap" if period else "clip")]
            edges = np.unique(after[cells])
            is_long = read[edges.clip(max=len(read) - 1)] - read[(edges - 1).clip(0)] > _REACHES[3]
            around = np.append(_REACHES, -1 - _REACHES)
            chosen = [
                near,
                edges,
                edges - 1,
                (edges[is_long, None] + around).ravel(),
                weeks[:: -(-len(weeks) // _OVERVIEW)],
            ]
            yield cells, np.unique(np.concatenate(chosen).clip(0, len(read) - 1))
