"""Lasting steps in a column's level, as when a sensor is replaced or moved."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tsem._base.arrays import Bools, Floats, median, quantiles
from tsem._method.distributions.predictive import Z90
from tsem._method.kinds.level import Level
from tsem._method.kinds.state import State
from tsem._method.rules.rule import Facts, Readings, Rule

_MOST_STEPS = 4  # A column that jumps so far more often than this does it by nature.
_SIDE = 200  # readings on each side whose medians must differ too, so that the jump lasts
_FEWEST_ON_A_SIDE = 30  # A shorter stay could be a fault or a storm.
# A step is far beyond the column's rare changes, or else beyond them and beyond its whole range.
_FAR_BEYOND, _BEYOND, _RANGES = 12, 1.5, 2.5
_UNDONE = 1.5  # the most by which a step back may differ in size, as noise blurs both
_LONGEST_GAP = 0.05  # of the record; across a longer one, a step cannot be told from a season


def _size(left: Floats, right: Floats, rare: float, usual: float) -> float:
    """Measure the step between two runs of readings; 0 if it is none."""
    if min(len(left), len(right)) < _FEWEST_ON_A_SIDE:
        return 0.0
    jump, shift = right[0] - left[-1], median(right[:_SIDE]) - median(left[-_SIDE:])
    ranges = [np.ptp(quantiles(side, 0.1, 0.9)) for side in (left, right)]
    lasts = 0.5 < shift / jump < 2 and min(ranges) > 0
    if not lasts or not (abs(jump) > _FAR_BEYOND * rare or abs(shift) > _RANGES * np.mean(ranges)):
        return 0.0
    # In a smooth column the jump itself is the better measure, and in a noisy one the medians.
    return float(jump if 4 * usual < np.mean(ranges) else shift)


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
    # One that is undone is something that the column does, like a lamp.
    ratios = np.divide(sizes[:, None], sizes, out=np.zeros((len(sizes),) * 2), where=sizes != 0)
    sizes[((ratios > -_UNDONE) & (ratios < -1 / _UNDONE)).any(axis=1)] = 0
    places = places[sizes != 0]
    return (times[places - 1], times[places], sizes[sizes != 0]) if len(places) else None


def _unexplained(steps: Floats, facts: Facts) -> Floats:
    """Leave to the Gaussian the steps (3, steps) at which a switch was seen to change."""
    switches = [j for j, kind in enumerate(facts.kinds) if isinstance(kind, State)]
    changes = np.abs(np.diff(facts.readings.sound[:, switches], axis=0)) > 0
    rare = changes[:, changes.sum(axis=0) <= _MOST_STEPS].any(axis=1)
    times = facts.readings.times.steps[1:][rare, None]
    return steps[:, ~((times > steps[0]) & (times <= steps[1])).any(axis=0)]


def _jumps(values: Floats) -> Bools:
    """Mark the rows after which some column jumps."""
    changes = np.nan_to_num(np.abs(np.diff(values, axis=0)))
    rare = np.quantile(changes, 0.99, axis=0) + changes.mean(axis=0)
    return np.asarray((changes > _BEYOND * rare).any(axis=1))


def _placed(own: Floats, every: Floats, times: Floats, jumps: Bools) -> Floats:
    """Settle a column's steps (3, steps) that lie in gaps, by what the other columns do there.

    Their own step tells its time. If they jump without one, the Gaussian follows that by itself.
    """
    kept = []
    for before, after, size in own.T:
        within = every[:2, (every[0] >= before) & (every[1] <= after)]
        closest = within[:, np.diff(within, axis=0).argmin()]
        inside = (times[:-1] >= before) & (times[1:] <= after)
        if np.ptp(closest) < after - before or inside.sum() == 1 or not jumps[inside].any():
            kept.append([*closest, size])
    return np.reshape(kept, (-1, 3)).T


@dataclass(frozen=True)
class LevelShifts(Rule):
    """Each step lies between two readings' times, which count steps of the grid."""

    name = "step"
    before: Floats
    after: Floats
    sizes: Floats

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        found = {}
        for j in facts.sources:
            column = facts.columns[j]
            can_step = isinstance(facts.kinds[j], Level) and column.robust and column.has_one_clock
            if can_step and (steps := _find(column.values, column.times.steps)) is not None:
                found[j] = _unexplained(np.array(steps), facts)
        if not found:
            return
        every, jumps = np.hstack([*found.values()]), _jumps(facts.readings.sound)
        for j, steps_of in found.items():
            before, after, sizes = _placed(steps_of, every, facts.readings.times.steps, jumps)
            for i, own in enumerate(facts.kinds if len(sizes) else ()):
                if isinstance(own, Level) and own.channels == facts.kinds[j].channels:
                    by = ", ".join(f"{own.slope * size:+.3g}" for size in sizes)
                    evidence = f"It jumps by {by}, and stays there."
                    yield cls((i,), evidence, before, after, own.slope * sizes)

    def check(self, readings: Readings) -> None:
        """A step belongs to its own time, so later readings cannot contradict it."""
        times = readings.times.steps
        passed = np.searchsorted((self.before + self.after) / 2, times)
        inside = (times[:, None] > self.before) & (times[:, None] < self.after)
        shift = np.append(0.0, np.cumsum(self.sizes))[passed]
        readings.move(self.columns[0], shift, inside @ np.abs(self.sizes) / Z90)
