"""Lasting steps in a column's level, as when a sensor is replaced or moved."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from tsem._base.arrays import Floats, median, quantiles

_MOST_STEPS = 4  # A column that jumps so far more often than this does it by nature.
_SIDE = 200  # readings on each side whose medians must differ as the jump does
_FEWEST_ON_A_SIDE = 30
# A step is far beyond the column's rare changes, or else beyond them and beyond its whole spread.
_FAR_BEYOND, _BEYOND, _SPREADS = 12, 1.5, 2.5
_LONGEST_GAP = 0.05  # of the record; across a longer one, a step cannot be told from a season


@dataclass(frozen=True)
class Offsets:
    """Each step lies between two readings' times, which count steps of the grid."""

    before: Floats = field(default_factory=lambda: np.zeros(0))
    after: Floats = field(default_factory=lambda: np.zeros(0))
    sizes: Floats = field(default_factory=lambda: np.zeros(0))

    def at(self, times: Floats) -> Floats:
        if not len(self.sizes):
            return np.zeros(len(times))
        passed = np.searchsorted((self.before + self.after) / 2, times)
        return np.append(0.0, np.cumsum(self.sizes))[passed]

    def doubt(self, times: Floats) -> Floats:
        """Give the size of the step that each time may lie on either side of."""
        inside = (times[:, None] > self.before) & (times[:, None] < self.after)
        return np.asarray(inside @ np.abs(self.sizes))


def _size(left: Floats, right: Floats, rare: float, usual: float) -> float:
    """Measure the step between two runs of readings; 0 if it is none."""
    if min(len(left), len(right)) < _FEWEST_ON_A_SIDE:
        return 0.0
    jump, shift = right[0] - left[-1], median(right[:_SIDE]) - median(left[-_SIDE:])
    spreads = [np.ptp(quantiles(side, 0.1, 0.9)) for side in (left, right)]
    lasts = 0.5 < shift / jump < 2 and min(spreads) > 0
    if not lasts or not (
        abs(jump) > _FAR_BEYOND * rare or abs(shift) > _SPREADS * np.mean(spreads)
    ):
        return 0.0
    # In a smooth column the jump itself is the better measure, and in a noisy one the medians.
    return float(jump if 4 * usual < np.mean(spreads) else shift)


def find_offsets(column: Floats, times: Floats) -> Offsets:
    seen = ~np.isnan(column)
    readings, times = column[seen], times[seen]
    changes = np.abs(np.diff(readings))
    if (changes > 0).sum() < 2 * _FEWEST_ON_A_SIDE:
        return Offsets()
    usual, rare = quantiles(changes[changes > 0], 0.8, 0.99, lower=True)
    is_near = np.diff(times) <= _LONGEST_GAP * len(column)
    places = np.flatnonzero((changes > max(_BEYOND * rare, changes.max() / 2)) & is_near) + 1
    if not 0 < len(places) <= _MOST_STEPS:
        return Offsets()
    parts, spans = np.split(readings, places), np.diff(times)[places - 1]
    sizes = np.array(
        [
            _size(*sides, rare * span, usual)
            for sides, span in zip(pairwise(parts), spans, strict=True)
        ]
    )
    places = places[sizes != 0]
    return Offsets(times[places - 1], times[places], sizes[sizes != 0])
