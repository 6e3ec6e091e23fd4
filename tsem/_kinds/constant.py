"""A column with only one value, or none. It has no channel."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats
from tsem._kinds.kind import Channel, Column, Gaps, Kind, limits
from tsem._postprocess.marginal import Known, Marginal


@dataclass(frozen=True)
class Constant(Kind):
    name = "level"
    value: float  # NaN for a column without readings

    def encode(self, readings: Floats) -> Floats:
        return np.zeros((len(readings), 0))

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        return []

    def fold(self, gaps: Gaps) -> Marginal:
        return Known(gaps.rows, np.clip(self.value, *limits(gaps, never_negative=False)))


def is_empty(kind: Kind) -> bool:
    return isinstance(kind, Constant) and bool(np.isnan(kind.value))
