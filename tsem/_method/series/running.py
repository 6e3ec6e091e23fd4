"""Sums and means over the rows nearby, with exponential weights."""

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Floats
from tsem._base.series_offsets import SeriesOffsets


def nearby(
    values: Floats, decay: float, causal: bool, offsets: SeriesOffsets | None = None
) -> Floats:
    """Give Σ_s exp(−|s − t| / decay) x_s over the other times s of a series, on the last axis."""
    factor, n = np.exp(-1 / decay), values.shape[-1]
    columns, links = values.reshape(-1, n).T, np.full(n, -factor)
    links[-1 if offsets is None else offsets.edges[1:] - 1] = 0
    # The matrix of the weights has a banded inverse, so the sums solve a banded system.
    if causal or n == 1:
        total = lapack.dtbtrs(np.column_stack([np.ones(n), links]).T, columns, "L", diag="U")[0]
    else:
        total = lapack.dpttrs(1 / (1 - links**2), links[:-1], columns)[0]
    total -= columns
    return np.asarray(total.T.reshape(values.shape))


def running_mean(values: Floats, decay: float, causal: bool) -> Floats:
    """Give the exponentially weighted mean of each column, over about ``decay`` steps."""
    weights = 1 + nearby(np.ones((1, len(values))), decay, causal).T
    return np.asarray((values + nearby(values.T, decay, causal).T) / weights)
