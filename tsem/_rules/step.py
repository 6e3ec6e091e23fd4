"""Lasting steps in a column's level, as when a sensor is replaced or moved."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tsem._base.arrays import Floats, median, quantiles
from tsem._frames.step import ROWS
from tsem._kinds.level import Level
from tsem._postprocess.spread import Z90
from tsem._rules.rule import Facts, Readings, Rule

_MOST_STEPS = 4  # A column that jumps so far more often than this does it by nature.
_SIDE = 200  # readings on each side whose medians must differ as the jump does
_FEWEST_ON_A_SIDE = 30
# A step is far beyond the column's rare changes, or else beyond them and beyond its whole spread.
_FAR_BEYOND, _BEYOND, _SPREADS = 12, 1.5, 2.5
_LONGEST_GAP = 0.05  # of the record; across a longer one, a step cannot be told from a season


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


def _find(column: Floats, times: Floats) -> tuple[Floats, Floats, Floats] | None:
    seen = ~np.isnan(column)
    readings, times = column[seen], times[seen]
    changes = np.abs(np.diff(readings))
    if (changes > 0).sum() < 2 * _FEWEST_ON_A_SIDE:
        return None
    usual, rare = quantiles(changes[changes > 0], 0.8, 0.99, lower=True)
    is_near = np.diff(times) <= _LONGEST_GAP * len(column)
    places = np.flatnonzero((changes > max(_BEYOND * rare, changes.max() / 2)) & is_near) + 1
    if not 0 < len(places) <= _MOST_STEPS:
        return None
    parts, spans = np.split(readings, places), np.diff(times)[places - 1]
    sizes = np.array(
        [
            _size(*sides, rare * span, usual)
            for sides, span in zip(pairwise(parts), spans, strict=True)
        ]
    )
    places = places[sizes != 0]
    return (times[places - 1], times[places], sizes[sizes != 0]) if len(places) else None


def _timed(before: Floats, after: Floats, facts: Facts) -> tuple[Floats, Floats]:
    """A step within a gap came when other columns jumped, if they did."""
    times, changes = facts.readings.times.steps, np.abs(np.diff(facts.readings.sound, axis=0))
    changes = np.nan_to_num(changes)
    jumps = (changes / (np.quantile(changes, 0.99, axis=0) + changes.mean(axis=0) + 1e-300)).max(
        axis=1
    )
    inside = jumps * ((times[:-1] >= before[:, None]) & (times[1:] <= after[:, None]))
    rows, is_seen = inside.argmax(axis=1), inside.max(axis=1) > _BEYOND
    return np.where(is_seen, times[rows], before), np.where(is_seen, times[rows + 1], after)


@dataclass(frozen=True)
class Steps(Rule):
    """Each step lies between two readings' times, which count steps of the grid."""

    name = "step"
    before: Floats
    after: Floats
    sizes: Floats

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j in facts.sources:
            column, kind = facts.columns[j], facts.kinds[j]
            # New rows without a time have no known side of a step.
            if not (isinstance(kind, Level) and column.robust and column.step != ROWS):
                continue
            if (found := _find(column.values, column.times.steps)) is None:
                continue
            (before, after), sizes = _timed(*found[:2], facts), found[2]
            for i, own in enumerate(facts.kinds):
                if isinstance(own, Level) and own.channels == kind.channels:
                    jumps = ", ".join(f"{own.slope * size:+.3g}" for size in sizes)
                    evidence = f"It jumps by {jumps}, and stays there."
                    yield cls((i,), evidence, before, after, own.slope * sizes)

    def check(self, readings: Readings) -> None:
        """A step belongs to its own time, so later readings cannot contradict it."""
        times = readings.times.steps
        passed = np.searchsorted((self.before + self.after) / 2, times)
        inside = (times[:, None] > self.before) & (times[:, None] < self.after)
        shift = np.append(0.0, np.cumsum(self.sizes))[passed]
        readings.move(self.columns[0], shift, inside @ np.abs(self.sizes) / Z90)
