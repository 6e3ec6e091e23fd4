"""A table of the errors on the readings that a fit has hidden, which explanations quote."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.distributions.predictive import Predictive
from tsem._method.kinds.encoding import Encoding
from tsem._method.stacking.features import CellFeatures, is_blackout

_ENDS = 4 ** np.arange(6)  # of the classes of gap length, in steps; a last one takes the rest


class GapError(NamedTuple):
    """The hidden readings of one channel, in gaps of one kind and class of length."""

    is_blackout: bool
    shortest: int
    longest: int
    readings: int
    mean_error: float


def _places(cells: CellFeatures) -> tuple[Ints, Ints]:
    return 1 * is_blackout(cells.absent), np.searchsorted(_ENDS, cells.gap)


def tabled_errors(
    encoding: Encoding, cells: CellFeatures, found: Predictive, truth: Floats
) -> Floats:
    """Give, by (channel, outage or blackout, class): the count, the sum of sizes, the longest."""
    table = np.zeros((len(encoding.channels), 2, len(_ENDS) + 1, 3))
    kinds = {k: kind for kind in encoding.kinds for k in kind.channels}
    for k, own in enumerate(cells.by_channel(len(table))):
        errors = kinds[k].errors(encoding.channels[k], found.take(own), truth[own])
        if errors is not None:
            places = _places(cells.take(own))
            np.add.at(table[k, ..., 0], places, 1)
            np.add.at(table[k, ..., 1], places, np.abs(errors))
            np.maximum.at(table[k, ..., 2], places, cells.gap[own])
    return table


def errors_like(table: Floats, cell: CellFeatures) -> GapError | None:
    """Look up one cell. If no gap like its own was hidden, take the nearest length, then kind."""
    own, (kind, size) = table[cell.channel[0]], _places(cell)
    kinds, sizes = np.nonzero(own[..., 0])
    if not len(kinds):
        return None
    best = (2 * np.abs(sizes - size) + (kinds != kind)).argmin()
    count, total, longest = own[kinds[best], sizes[best]]
    shortest = int(np.append(0, _ENDS)[sizes[best]]) + 1
    return GapError(bool(kinds[best]), shortest, int(longest), int(count), total / count)
