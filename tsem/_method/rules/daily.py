"""A total that starts anew each day. The model sees it as a register that runs on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._frames.time.grid import clock_time
from tsem._method.kinds.counter import Counter, daily_start, day_numbers
from tsem._method.rules.rule import Draft, Facts, Readings, Rule


@dataclass(frozen=True)
class Daily(Rule):
    name, looks_around = "daily reset", True
    start: float  # the share of the day that has passed then

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j, (column, kind) in enumerate(zip(facts.columns, facts.kinds, strict=True)):
            if isinstance(kind, Counter) and (start := daily_start(column)) is not None:
                yield cls((j,), f"It starts anew each day at {clock_time(start)}.", start)

    def _days(self, readings: Readings) -> tuple[Floats, Floats, Bools]:
        """Number the rows' days, sum the earlier days, and mark the days that did not reset."""
        column, days = readings.sound[:, self.subject], day_numbers(readings.times.days, self.start)
        rows = np.flatnonzero(~np.isnan(column))
        is_new = np.diff(days[rows]) > 0
        last, first = rows[:-1][is_new], rows[1:][is_new]
        runs_on = (first == last + 1) & (column[first] >= column[last]) & (column[last] > 0)
        totals = np.append(0, np.cumsum(column[last] * ~runs_on))
        return (
            days,
            totals[np.searchsorted(days[first], days, side="right")],
            np.isin(days, days[first[runs_on]]),
        )

    def check(self, readings: Readings) -> Bools | None:
        _, earlier, runs_on = self._days(readings)
        readings.move(self.subject, -earlier, 0.0)
        return runs_on

    def apply(self, draft: Draft) -> None:
        """A reading of another day says nothing of a cell, and a day begins at 0."""
        j, readings = self.subject, draft.readings
        (rows, around, *_), (days, _, runs_on) = draft.cells[j], self._days(readings)
        first = int(readings.window.slots[0])
        eve, morrow = (np.searchsorted(days, days[rows], side) for side in ("left", "right"))
        is_fresh = (around.before - first < eve) & (eve > 0) & ~runs_on[rows]
        from_zero = readings.adjustments[j][eve - 1] - readings.adjustments[j][rows]
        around.before[is_fresh] = first + eve[is_fresh] - 1
        around.previous[is_fresh] = from_zero[is_fresh]
        around.following[around.after - first >= morrow] = np.nan
