"""Missing cells with known limits. Each limit stands in the model as a Gaussian factor.

The factors come from expectation propagation: a cell's mean and variance are matched to those
that it would have without its factor, cut off at its limits.
"""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.distributions.truncation import LEAST_SHARE, cut_off

_DAMPING = 0.7  # All factors move at once, so neighbours would overshoot.


class LimitFactors(NamedTuple):
    """Each is exp(pull × x - precision × x² / 2)."""

    precision: Floats
    pull: Floats

    def taken_from(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Give each cell's mean and variance without its own factor."""
        wider = 1 / np.maximum(1 / variance - self.precision, LEAST_SHARE**2 / variance)
        return wider * (mean / variance - self.pull), wider

    def improved(
        self, mean: Floats, variance: Floats, limits: Floats
    ) -> tuple["LimitFactors", float]:
        """Take a step from the cells' means and variances. Also give their miss, in sds."""
        free, wider = self.taken_from(mean, variance)
        due, narrower, _ = cut_off(free, wider, limits)
        matched = np.array([1 / narrower - 1 / wider, due / narrower - free / wider])
        miss = np.abs(due - mean) / np.sqrt(narrower) + np.abs(np.log(narrower / variance)) / 2
        return LimitFactors(*(self + _DAMPING * (matched - self))), float(miss.max())

    def log_scale(self, mean: Floats, variance: Floats, limits: Floats) -> float:
        """The log of what turns the factors into the chances of the limits."""
        free, wider = self.taken_from(mean, variance)
        own = (np.log(variance / wider) + mean**2 / variance - free**2 / wider) / 2
        return float((cut_off(free, wider, limits)[2] - own).sum())
