"""The one path from the model's scale to fills, intervals and draws in the data's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._postprocess.spread import Spread

# Evenly spaced nodes cope with the kinks that bounds and floors put in.
_NODES = np.linspace(-3.9, 3.9, 27)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_CELLS_AT_ONCE = 4096


@dataclass(frozen=True)
class Marginal(ABC):
    """The distribution of each cell to fill, in one column of one window."""

    rows: Ints  # of the cells in the window

    @abstractmethod
    def at(self, scores: Floats, part: slice = slice(None)) -> Floats:
        """Give the cells' values at standard normal scores, which rise with them."""

    @abstractmethod
    def draw(self, scores: Floats) -> Floats:
        """Turn the scores of whole paths (rows, channels, draws) into values (draws, cells)."""

    def median(self) -> Floats:
        return self.at(np.zeros(1))

    def moments(self) -> tuple[Floats, Floats]:
        """The fill and its standard deviation. The fill is the mean, found by quadrature."""
        mean, sd = np.empty((2, len(self.rows)))
        for start in range(0, len(mean), _CELLS_AT_ONCE):
            part = slice(start, start + _CELLS_AT_ONCE)
            values = self.at(_NODES[:, None], part)
            # Working from the median keeps a cell with no doubt exactly on its value.
            median = values[len(_NODES) // 2]
            shift = _WEIGHTS @ (values - median)
            mean[part] = median + shift
            sd[part] = np.sqrt(_WEIGHTS @ (values - mean[part]) ** 2)
        return mean, sd


@dataclass(frozen=True)
class Known(Marginal):
    """Cells whose values are not in doubt."""

    values: Floats

    def at(self, scores: Floats, part: slice = slice(None)) -> Floats:
        return self.values[part] + np.zeros_like(scores)

    def draw(self, scores: Floats) -> Floats:
        return self.at(np.zeros((scores.shape[2], 1)))


@dataclass(frozen=True)
class Continuous(Marginal):
    """One channel's spread, turned into the data's units and kept within limits."""

    channel: int
    spread: Spread
    to_units: Callable[[Floats], Floats]
    sign: float  # -1 if ``to_units`` falls
    low: Floats
    high: Floats

    def at(self, scores: Floats, part: slice = slice(None)) -> Floats:
        values = self.to_units(self.spread.take(part).at(scores * self.sign))
        return np.clip(values, self.low[part], self.high[part])

    def draw(self, scores: Floats) -> Floats:
        return self.at(scores[self.rows, self.channel].T * self.sign)

    def moments(self) -> tuple[Floats, Floats]:
        mean, sd = super().moments()
        return np.where(self.spread.settled, self.median(), mean), sd
