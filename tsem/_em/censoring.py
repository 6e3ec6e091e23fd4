"""Missing cells with known limits. Each limit stands in the model as a Gaussian factor.

The factors come from expectation propagation: a cell's mean and variance are matched to those
that it would have without its factor, cut off at its limits.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from tsem._base.arrays import Floats

_FARTHEST = 30  # sds; a limit beyond is taken to lie there
_LEAST_SHARE = 1e-4  # of its variance that a cell keeps
_DAMPING = 0.7  # All factors move at once, so neighbours would overshoot.


def _scores(mean: Floats, sd: Floats, limits: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the limits in sds, turned so that they lie in the lower tail, which is exact."""
    low, high = ((limits - mean) / sd).clip(-_FARTHEST, _FARTHEST)
    sign = np.where(low + high > 0, -1.0, 1.0)
    low, high = np.sort([sign * low, sign * high], axis=0)
    return np.minimum(low, high - _LEAST_SHARE) - _FARTHEST * (low == -_FARTHEST), high, sign


def cut_off(mean: Floats, variance: Floats, limits: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the mean and variance of Gaussians within ``limits`` (2, cells), and the log chance."""
    low, high, sign = _scores(mean, np.sqrt(variance), limits)
    log_chance = log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))
    at_low, at_high = np.exp(-(np.array([low, high]) ** 2) / 2 - log_chance) / np.sqrt(2 * np.pi)
    shift = at_low - at_high
    share = (1 + low * at_low - high * at_high - shift**2).clip(_LEAST_SHARE, 1)
    return mean + sign * shift * np.sqrt(variance), share * variance, log_chance


def squeezed(scores: Floats, limits: Floats) -> Floats:
    """Move standard normal scores to the same rank between ``limits``, which are scores too."""
    low, high, sign = _scores(np.zeros(1), np.ones(1), limits)
    shares = ndtr(low) + ndtr(sign * scores) * (ndtr(high) - ndtr(low))
    return np.asarray(sign * ndtri(shares).clip(low, high))


class Factors(NamedTuple):
    """Each is exp(pull × x - precision × x² / 2)."""

    precision: Floats
    pull: Floats

    def taken_from(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Give each cell's mean and variance without its own factor."""
        wider = 1 / np.maximum(1 / variance - self.precision, _LEAST_SHARE**2 / variance)
        return wider * (mean / variance - self.pull), wider

    def improved(self, mean: Floats, variance: Floats, limits: Floats) -> tuple["Factors", float]:
        """Take a step from the cells' means and variances. Also give their miss, in sds."""
        free, wider = self.taken_from(mean, variance)
        due, narrower, _ = cut_off(free, wider, limits)
        matched = np.array([1 / narrower - 1 / wider, due / narrower - free / wider])
        miss = np.abs(due - mean) / np.sqrt(narrower) + np.abs(np.log(narrower / variance)) / 2
        return Factors(*(self + _DAMPING * (matched - self))), float(miss.max())

    def log_scale(self, mean: Floats, variance: Floats, limits: Floats) -> float:
        """The log of what turns the factors into the chances of the limits."""
        free, wider = self.taken_from(mean, variance)
        own = (np.log(variance / wider) + mean**2 / variance - free**2 / wider) / 2
        return float((cut_off(free, wider, limits)[2] - own).sum())
