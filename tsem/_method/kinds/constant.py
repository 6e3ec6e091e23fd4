"""A column with one value, with none, or with next to no readings. It has no channel."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._method.distributions.marginal import Certain, Marginal
from tsem._method.kinds.kind import Column, Gaps, Kind
from tsem._method.series.surroundings import Surroundings

_FEWEST_READINGS = 8  # about as many as a channel's equation has coefficients


@dataclass(frozen=True)
class Constant(Kind):
    name = "level"
    value: float  # NaN for a column without readings

    @staticmethod
    def suits(column: Column) -> bool:
        return not column.low < column.high

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        return cls((), column.low if column.low == column.high else np.nan)

    def encode(self, values: Floats) -> Floats:
        return np.zeros((len(values), 0))

    def can_fill(self, around: Surroundings, causal: bool) -> Bools:
        return np.full(len(around.before), not np.isnan(self.value))

    def fold(self, gaps: Gaps) -> Marginal:
        return Certain(gaps.rows, np.clip(self.value, gaps.low, gaps.high))


@dataclass(frozen=True)
class Scarce(Constant):
    """So few readings that a model would fit them exactly, and swing wildly between them."""

    @staticmethod
    def suits(column: Column) -> bool:
        count = len(column.readings)
        return 0 < count < min(_FEWEST_READINGS, len(column.values) / 2)

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        return cls((), float(column.readings.mean()))
