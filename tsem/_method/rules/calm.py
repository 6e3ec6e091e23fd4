"""A calm has no direction, though files write one of 0."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools
from tsem._method.kinds.angle import Angle
from tsem._method.rules.rule import Draft, Facts, Readings, Rule

_FEWEST, _NEARLY_ALL = 10, 0.9  # calms; the share of zeros that the two columns have in common
_PILED = 3  # times as many as any other direction has, which no prevailing wind explains


@dataclass(frozen=True)
class Calm(Rule):
    """Its columns are the direction and, if there is one, the speed."""

    name = "calm"

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        values = facts.readings.sound
        for j, kind in enumerate(facts.kinds):
            if not isinstance(kind, Angle) or (is_zero := values[:, j] == 0).sum() < _FEWEST:
                continue
            still = (values == 0) & ~np.isnan(values[:, [j]])
            both = still[is_zero].sum(axis=0) * (np.arange(values.shape[1]) != j)
            is_speed = (both >= _NEARLY_ALL * still.sum(axis=0)) & (both >= is_zero.sum() / 2)
            others = np.unique(values[~is_zero & ~np.isnan(values[:, j]), j], return_counts=True)[1]
            if is_speed.any():
                i = int((both * is_speed).argmax())
                speed = facts.columns[i].name
                yield cls(
                    (j, i), f"Its direction is 0 in {both[i]:,} rows in which {speed!r} is 0."
                )
            elif is_zero.sum() > _PILED * others.max(initial=0) and len(others) > 8:
                yield cls(
                    (j,),
                    f"Its direction is 0 far more often than any other: {is_zero.sum():,} times.",
                )

    def _is_calm(self, readings: Readings) -> Bools:
        """The speed says so; without one, the direction's own zero does."""
        direction, speed = (readings.sound[:, j] for j in (self.columns[0], self.columns[-1]))
        return np.asarray(~(direction > 0) & ((speed == 0) | (np.isnan(speed) & (direction == 0))))

    def check(self, readings: Readings) -> None:
        readings.writable()[self._is_calm(readings), self.subject] = np.nan

    def apply(self, draft: Draft) -> None:
        """A gap in a calm is written as the file writes calms."""
        rows, _, _, low, high, _ = draft.cells[self.subject]
        is_calm = self._is_calm(draft.readings)[rows] & (low <= 0) & (high >= 0)
        low[is_calm] = high[is_calm] = 0.0
