"""The one path from the model's scale to fills, intervals and draws in the data's units."""

from dataclasses import dataclass

import numpy as np

from tsem._arrays import Floats
from tsem._postprocess.calibration import Spread
from tsem._preprocess.scale import Scale

# Evenly spaced nodes cope with the kinks that bounds and floors put in.
_NODES = np.linspace(-3.9, 3.9, 27)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_CELLS_AT_ONCE = 4096


@dataclass(frozen=True)
class Marginal:
    """The distribution of each missing cell of one column."""

    spread: Spread
    scale: Scale | None = None
    slope: float = 1.0
    offset: float = 0.0
    low: Floats | float = -np.inf
    high: Floats | float = np.inf
    turn: tuple[float, float] | None = None  # an angle's lowest value and its full circle

    def at(self, scores: Floats, part: slice = slice(None)) -> Floats:
        """Give the values at standard normal scores. Angles are not yet wrapped."""
        values = Spread(*(each[part] for each in self.spread)).at(scores * np.sign(self.slope))
        if self.scale is not None:
            values = self.scale.inverse(values)
        low, high = (
            edge[part] if isinstance(edge, np.ndarray) else edge for edge in (self.low, self.high)
        )
        return np.clip(self.offset + self.slope * values, low, high)

    def wrap(self, values: Floats) -> Floats:
        return (
            values if self.turn is None else self.turn[0] + (values - self.turn[0]) % self.turn[1]
        )

    def median(self) -> Floats:
        return self.at(np.zeros(1))

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, by quadrature."""
        mean, sd = np.empty((2, len(self.spread.centre)))
        for start in range(0, len(mean), _CELLS_AT_ONCE):
            part = slice(start, start + _CELLS_AT_ONCE)
            values = self.at(_NODES[:, None], part)
            # Working from the median keeps a cell with no doubt exactly on its value.
            median = values[len(_NODES) // 2]
            shift = _WEIGHTS @ (values - median)
            mean[part], sd[part] = (
                median + shift,
                np.sqrt(_WEIGHTS @ (values - median - shift) ** 2),
            )
        return mean, sd
