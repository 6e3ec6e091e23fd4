"""Floors, ceilings, and zero. A limit binds until a sound reading passes it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tsem._base.arrays import Bools, Floats, quantiles
from tsem._method.distributions.scale import ceiling_of
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.kind import Column
from tsem._method.kinds.level import Level
from tsem._method.rules.rule import Draft, Facts, Readings, Rule
from tsem._method.series.crowding import crowd_at

_PERCENTAGES = "rh relh.* hum humid.* .*feuchte.* hr soc percent.* pct"
_CROWDED = 0.2  # of a percentage's upper half: how near to 100 its highest twentieth lies
_FEWEST_SCATTERED = 3  # values in a crowd; fewer are just a coarse scale's end
_NEAR = 2  # widths, within which a limit cuts off enough of a tail to move the mean
_SLACK = 1e-9  # for a limit that was converted from another unit


@dataclass(frozen=True)
class Bound(Rule):
    side: ClassVar[int]  # -1 for a lower limit, 1 for an upper one
    level: float
    scatter: float = 0.0  # by which readings may pass it without contradicting it

    @property
    def yields_to_bounds(self) -> bool:
        """Scattered readings show less of a floor than a pile on one value does."""
        return self.side > 0 or self.scatter > 0

    def _beyond(self, values: Floats) -> Bools:
        return np.asarray(
            self.side * (values - self.level) > self.scatter + _SLACK * max(abs(self.level), 1)
        )

    def check(self, readings: Readings) -> Bools | None:
        (j,) = self.columns
        passed = self._beyond(readings.sound[:, j])
        if passed.any():
            readings.give_way(j, (readings.own(j) - self.level) * passed)
        return passed

    def apply(self, draft: Draft) -> None:
        cells = draft.cells[self.columns[0]]
        if self.yields_to_bounds and cells.has_bounds:
            return
        around = cells.surroundings
        holds = ~self._beyond(around.highest if self.side > 0 else around.lowest)
        cells.narrow(self.side, np.where(holds, self.level, np.nan), is_guess=True)
        kind = draft.encoding.kinds[self.columns[0]]
        if self.scatter and isinstance(kind, Level):
            # The model aims at the crowd itself. Cutting off one tail must not move its fill.
            k, rows = kind.channels[0], cells.rows[holds]
            edge = draft.encoding.scales[k].forward(kind.encode(np.array([self.level]))[0])
            own = draft.predictive.take((rows, k))
            draft.predictive.settled[rows[np.abs(own.centre - edge) < _NEAR * own.width], k] = True


@dataclass(frozen=True)
class NotNegative(Bound):
    name, side, yields_to_bounds = "not negative", -1, True

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j, (column, kind) in enumerate(zip(facts.columns, facts.kinds, strict=True)):
            can_fall = isinstance(kind, Level | Amount | Counter) or not kind.channels
            if can_fall and 0 <= column.low < np.inf:
                is_near = column.low < column.high - column.low
                evidence = f"None of its {len(column.readings):,} readings is under 0."
                yield cls((j,), evidence if is_near else "", 0.0)

    def check(self, readings: Readings) -> None:
        """A first frost is nothing for the user to act on."""


def _converted(facts: Facts, source: int, bound: Bound) -> Iterator[Rule]:
    """Give a limit to a column and to its copies."""
    for j, kind in enumerate(facts.kinds):
        if isinstance(kind, Level) and kind.channels == facts.kinds[source].channels:
            rule = Floor if bound.side * kind.slope < 0 else Ceiling
            evidence = f"It is a copy of {facts.columns[source].name!r}, which has one."
            yield (
                bound
                if j == source
                else rule(
                    (j,),
                    evidence,
                    kind.offset + kind.slope * bound.level,
                    abs(kind.slope) * bound.scatter,
                )
            )


def _piled_up(column: Column, level: float, beyond: str) -> str:
    count = np.count_nonzero(column.readings == level)
    return f"{count:,} of {len(column.readings):,} readings are {level:.6g}, and none is {beyond}."


def _crowded(rule: type[Bound], j: int, column: Column) -> Bound | None:
    """Find an end that is not one exact value. A coarse column's last value is no crowd."""
    crowd, readings = crowd_at(column.readings, rule.side), column.readings
    if crowd is None or column.censored is not None:
        return None
    if len(np.unique(readings[rule.side * (readings - crowd.inner) > 0])) < _FEWEST_SCATTERED:
        return None
    low, high = sorted((crowd.inner, crowd.extreme))
    evidence = (
        f"{crowd.members:,} of {len(readings):,} readings crowd between {low:.6g} and {high:.6g}, "
        "and none lies beyond."
    )
    return rule((j,), evidence, crowd.extreme, crowd.width)


@dataclass(frozen=True)
class Floor(Bound):
    name, side = "floor", -1

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j in facts.sources:
            kind, column = facts.kinds[j], facts.columns[j]
            if isinstance(kind, Amount):
                yield cls((j,), "", 0.0)
            elif isinstance(kind, Level) and facts.channels[kind.channels[0]].floor == column.low:
                floor = cls((j,), _piled_up(column, column.low, "lower"), column.low)
                yield from _converted(facts, j, floor)
            elif isinstance(kind, Level) and (crowded := _crowded(cls, j, column)):
                yield from _converted(facts, j, crowded)


def _under_100(column: Column) -> str | None:
    """Say why 100 seems to be a column's ceiling, if it does."""
    if column.low < 0 or not 1 < column.high <= 100:
        return None
    if column.is_named(_PERCENTAGES) or "%" in str(column.name):
        return "It is named as a percentage, and no reading is over 100."
    middle, high = quantiles(column.readings, 0.5, 0.95)
    if 100 - high < _CROWDED * (high - middle) and not column.is_named("t temp.*"):
        return "Its readings come close to 100 again and again, and none is over it."
    return None


@dataclass(frozen=True)
class Ceiling(Bound):
    name, side = "ceiling", 1

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j in facts.sources:
            column = facts.columns[j]
            if not isinstance(facts.kinds[j], Level | Amount):
                continue
            ceiling: Bound | None
            if ceiling_of(column.readings) == column.high:
                ceiling = cls((j,), _piled_up(column, column.high, "higher"), column.high)
            elif evidence := _under_100(column):
                ceiling = cls((j,), evidence, 100.0)
            elif (ceiling := _crowded(cls, j, column)) is None:
                continue
            yield from (
                [ceiling] if isinstance(facts.kinds[j], Amount) else _converted(facts, j, ceiling)
            )
