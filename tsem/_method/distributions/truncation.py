"""The truncated normal distribution."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from tsem._base.arrays import Floats

_FARTHEST = 30  # sds; a limit beyond is taken to lie there
LEAST_SHARE = 1e-4  # of its variance that a cell keeps, so that its precision stays finite


def _standard_limits(mean: Floats, sd: Floats, limits: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the limits in sds, turned so that they lie in the lower tail, which is exact."""
    low, high = ((limits - mean) / sd).clip(-_FARTHEST, _FARTHEST)
    sign = np.where(low + high > 0, -1.0, 1.0)
    low, high = np.sort([sign * low, sign * high], axis=0)
    return np.minimum(low, high - LEAST_SHARE) - _FARTHEST * (low == -_FARTHEST), high, sign


def truncated_moments(
    mean: Floats, variance: Floats, limits: Floats
) -> tuple[Floats, Floats, Floats]:
    """Give the mean, variance and log probability of normals within ``limits`` (2, cells).

    For standardised limits a and b, and P = Φ(b) − Φ(a), the mean is m = (φ(a) − φ(b)) / P and the
    variance is 1 + (a φ(a) − b φ(b)) / P − m².
    """
    low, high, sign = _standard_limits(mean, np.sqrt(variance), limits)
    log_chance = log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))
    at_low, at_high = np.exp(-(np.array([low, high]) ** 2) / 2 - log_chance) / np.sqrt(2 * np.pi)
    shift = at_low - at_high
    share = (1 + low * at_low - high * at_high - shift**2).clip(LEAST_SHARE, 1)
    return mean + sign * shift * np.sqrt(variance), share * variance, log_chance


def truncated_normal(normal_scores: Floats, limits: Floats) -> Floats:
    """Give a truncated standard normal's quantiles at these normal scores."""
    low, high, sign = _standard_limits(np.zeros(1), np.ones(1), limits)
    shares = ndtr(low) + ndtr(sign * normal_scores) * (ndtr(high) - ndtr(low))
    return np.asarray(sign * ndtri(shares).clip(low, high))


ANYWHERE = np.array([[-np.inf], [np.inf]])  # the limits of a cell that has none
