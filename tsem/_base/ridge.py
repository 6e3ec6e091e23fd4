"""The one ridge regression."""

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Floats


def ridge(
    gram: Floats, cross: Floats, penalty: Floats | float, prior: Floats | None = None
) -> Floats:
    """Solve (XᵀX + Λ) β = Xᵀy + Λ β₀, which shrinks the coefficients toward β₀.

    Parameters
    ----------
    gram : (..., k, k)
        XᵀX, or a stack of them.
    cross : (k,) or (..., k, targets)
        Xᵀy.
    penalty : float or (..., k)
        The diagonal of Λ.
    prior : like ``cross``, optional
        β₀, by default 0.
    """
    penalised, k = gram.copy(), gram.shape[-1]
    penalised.reshape(*gram.shape[:-2], k * k)[..., :: k + 1] += penalty
    if prior is not None:
        cross = cross + prior * (penalty if cross.ndim == 1 else np.expand_dims(penalty, -1))
    if gram.ndim > 2 or not gram.size:
        return np.asarray(np.linalg.solve(penalised, cross))
    _, solution, failed = lapack.dposv(penalised.T, cross, 1, 1)  # Cholesky, lower and in place
    if failed:
        raise np.linalg.LinAlgError("the regressors are collinear")
    return np.asarray(solution)
