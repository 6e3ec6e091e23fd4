"""Sums and means over the rows nearby, with weights that fade."""

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Floats


def nearby(values: Floats, memory: float, causal: bool) -> Floats:
    """Sum the other times, along the last axis, with weights that fade with distance."""
    fade, n = np.exp(-1 / memory), values.shape[-1]
    columns = values.reshape(-1, n).T
    # The matrix of the weights has a banded inverse, so the sums solve a banded system.
    if causal or n == 1:
        total = lapack.dtbtrs(np.tile([1, -fade], (n, 1)).T, columns, "L", diag="U")[0]
    else:
        pivots = np.full(n, 1 / (1 - fade**2))
        pivots[-1] = 1
        total = lapack.dpttrs(pivots, np.full(n - 1, -fade), columns)[0]
    total -= columns
    return np.asarray(total.T.reshape(values.shape))


def running_mean(values: Floats, memory: float, causal: bool) -> Floats:
    """Average each column with weights that fade over ``memory`` steps."""
    weights = 1 + nearby(np.ones((1, len(values))), memory, causal).T
    return np.asarray((values + nearby(values.T, memory, causal).T) / weights)
