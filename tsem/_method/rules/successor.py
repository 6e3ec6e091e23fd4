"""A station and the one that replaced it. EM learns too slowly from a few days in common."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, end_rows, so_far
from tsem._method.kinds.level import Level
from tsem._method.rules.rule import Facts, Readings, Rule

_FEWEST_SHARED, _BRIEF = 10, 0.15  # rows; their share of each column's readings
_ALIKE, _MOST_TILT = 0.9, 0.25  # their correlation there; how far the slope may lie from 1
_UNSEEN = 1.3  # A few days show less than all the ways in which two places differ.
_CONTRADICTS = 5  # sds, which chance does not reach


@dataclass(frozen=True)
class Successor(Rule):
    """Outside its own time, the first column is the second plus their mean difference."""

    name = "successor"
    span: tuple[float, float]  # the first column's time, in steps
    offset: float
    miss_sd: float
    middle: float  # of the second column while both were read
    tilt: float  # how the sd grows with the distance from there

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        values, steps = facts.readings.sound, facts.readings.times.steps
        first, last = end_rows(seen := ~np.isnan(values))
        levels = np.array([j for j in facts.sources if isinstance(facts.kinds[j], Level)], int)
        for j in levels.tolist() if facts.columns[0].has_one_clock else []:
            overlaps = np.minimum(last[levels], last[j]) - np.maximum(first[levels], first[j])
            shorter = np.minimum((last - first)[levels], last[j] - first[j])
            found = []
            for i in levels[(overlaps >= _FEWEST_SHARED) & (overlaps < _BRIEF * shorter)].tolist():
                own, other = values[seen[:, j] & seen[:, i]][:, [j, i]].T
                if len(own) < _FEWEST_SHARED or not own.std() or not other.std():
                    continue
                tilt, sd = abs(own.std() / other.std() - 1), float((own - other).std())
                if np.corrcoef(own, other)[0, 1] > _ALIKE and tilt < _MOST_TILT:
                    offset = float((own - other).mean())
                    evidence = (
                        f"In the {len(own):,} rows that they share, it is "
                        f"{facts.columns[i].name!r} {offset:+.3g}, with an sd of {sd:.2g}."
                    )
                    span = float(steps[first[j]]), float(steps[last[j]])
                    tilt += sd / other.std() / np.sqrt(len(own))
                    found.append(
                        cls((j, i), evidence, span, offset, _UNSEEN * sd, other.mean(), tilt)
                    )
            yield from sorted(found, key=lambda rule: rule.miss_sd)

    def slopes(self, j: int, is_read: Bools) -> dict[int, float]:
        return {self.columns[1]: 1.0}

    def check(self, readings: Readings) -> Bools | None:
        (j, i), steps = self.columns, readings.times.steps
        other = readings.sound[:, i]
        sds = np.hypot(self.miss_sd, self.tilt * (other - self.middle))
        is_outside = (steps < self.span[0]) | (steps > self.span[1])
        misses = np.abs(readings.sound[:, j] - other - self.offset) > _CONTRADICTS * sds
        # Where the column is read again, its own readings say more.
        is_back = so_far(is_outside & ~np.isnan(readings.sound[:, j]), readings.causal) > 0
        rows = is_outside & ~is_back & np.isnan(readings.values[:, j]) & ~np.isnan(other)
        if rows.any():
            readings.writable()[rows, j] = other[rows] + self.offset
            readings.move(j, 0.0, np.where(rows, sds, 0.0))
        return np.asarray(misses & is_outside)
