"""Columns that keep one value, that are hardly ever read, or that never fall."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools
from tsem._method.kinds.constant import Constant, Scarce
from tsem._method.kinds.counter import Counter
from tsem._method.rules.rule import Facts, Readings, Rule


@dataclass(frozen=True)
class Steady(Rule):
    name = "constant"
    value: float

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j, (column, kind) in enumerate(zip(facts.columns, facts.kinds, strict=True)):
            if type(kind) is Constant and not np.isnan(kind.value):
                evidence = f"Each of its readings ({len(column.readings):,}) is {kind.value:.6g}."
                yield cls((j,), evidence, kind.value)

    def check(self, readings: Readings) -> Bools | None:
        misses = readings.values[:, self.columns[0]] - self.value
        differs = np.abs(misses) > 1e-6 * abs(self.value)  # not for mere single precision
        if differs.any():
            readings.give_way(self.columns[0], misses)
        return np.asarray(differs)


@dataclass(frozen=True)
class Line(Rule):
    """A column without a model follows its own readings."""

    name = "straight lines"
    mean: float
    sd: float  # the least; a few readings say little of how far a column moves

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j, (column, kind) in enumerate(zip(facts.columns, facts.kinds, strict=True)):
            if isinstance(kind, Scarce):
                count = len(column.readings)
                evidence = f"Its {count} readings are too few for a model."
                yield cls((j,), evidence, kind.value, (column.high - column.low) / count)

    def check(self, readings: Readings) -> None:
        (j,) = self.columns
        readings.give_way(j, readings.values[:, j] - self.mean)
        readings.move(j, 0.0, self.sd)


@dataclass(frozen=True)
class Rising(Rule):
    """A register falls only at a reset."""

    name = "rise"
    counter: Counter

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j, kind in enumerate(facts.kinds):
            if isinstance(kind, Counter):
                yield cls((j,), "", kind)

    def check(self, readings: Readings) -> Bools | None:
        column = readings.values[:, self.columns[0]]
        rows = np.flatnonzero(~np.isnan(column))
        previous, following = column[rows[:-1]], column[rows[1:]]
        falls = (following < previous) & ~self.counter.is_reset(previous, following, np.diff(rows))
        if not falls.any():
            return None
        misses, fell = 0 * column, np.zeros(len(column), dtype=bool)
        misses[rows[1:]], fell[rows[1:]] = np.cumsum(falls * (following - previous)), falls
        readings.give_way(self.columns[0], misses, around=1)
        return fell
