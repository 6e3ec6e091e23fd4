"""Missing cells with known limits. Each limit stands in the model as a Gaussian factor.

The factors come from expectation propagation: a cell's mean and variance are matched to those
that it would have without its factor, cut off at its limits.
"""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.distributions.truncation import LEAST_SHARE, truncated_moments

_DAMPING = 0.7  # All factors move at once, so neighbours would overshoot.


class LimitFactors(NamedTuple):
    """EP's sites, exp(natural_mean × x − precision × x² / 2), one for each censored cell."""

    precision: Floats
    natural_mean: Floats

    def cavity(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Give the cavity distribution: each cell's mean and variance without its own factor."""
        cavity_variance = 1 / np.maximum(1 / variance - self.precision, LEAST_SHARE**2 / variance)
        return cavity_variance * (mean / variance - self.natural_mean), cavity_variance

    def improved(
        self, mean: Floats, variance: Floats, limits: Floats
    ) -> tuple["LimitFactors", float]:
        """Take a damped step: each site becomes the truncated cavity over the cavity.

        Also give the largest mismatch between the moments, in sds.
        """
        cavity_mean, cavity_variance = self.cavity(mean, variance)
        tilted_mean, tilted_variance, _ = truncated_moments(cavity_mean, cavity_variance, limits)
        matched = np.array(
            [
                1 / tilted_variance - 1 / cavity_variance,
                tilted_mean / tilted_variance - cavity_mean / cavity_variance,
            ]
        )
        miss = (
            np.abs(tilted_mean - mean) / np.sqrt(tilted_variance)
            + np.abs(np.log(tilted_variance / variance)) / 2
        )
        return LimitFactors(*(self + _DAMPING * (matched - self))), float(miss.max())

    def log_scale(self, mean: Floats, variance: Floats, limits: Floats) -> float:
        """The log of what turns the factors into the chances of the limits."""
        cavity_mean, cavity_variance = self.cavity(mean, variance)
        own = (
            np.log(variance / cavity_variance)
            + mean**2 / variance
            - cavity_mean**2 / cavity_variance
        ) / 2
        return float((truncated_moments(cavity_mean, cavity_variance, limits)[2] - own).sum())
