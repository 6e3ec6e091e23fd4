"""Ways to keep a covariance matrix usable."""

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Floats

_SMALLEST_EIGENVALUE = 1e-9  # of a variance: far over rounding, and far under any sensor's noise


def low_rank(covariance: Floats, rank: int | None) -> Floats:
    """Keep the ``rank`` largest eigenvalues and set the others to their mean."""
    if rank is None or rank >= len(covariance):
        return covariance
    values, vectors = np.linalg.eigh(covariance)
    values[:-rank] = values[:-rank].mean()
    return np.asarray((vectors * values) @ vectors.T)


def toward_diagonal(covariance: Floats, share: float) -> Floats:
    """Shrink the correlations by ``share``."""
    shrunk = (1 - share) * covariance
    np.fill_diagonal(shrunk, covariance.diagonal())
    return shrunk


def nonsingular(covariance: Floats, variances: Floats | float = 1.0) -> Floats:
    """Add a trace of ``variances`` to the diagonal, only if the matrix is singular beside them."""
    trace = np.diag(_SMALLEST_EIGENVALUE * np.maximum(variances, covariance.diagonal()))
    if not lapack.dpotrf(covariance - trace, 1)[1]:
        return covariance
    # Where a column is predicted exactly, rounding can leave it less than no variance.
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(covariance - (vectors * values.clip(max=0)) @ vectors.T + trace)


def inverse_root(covariance: Floats) -> Floats:
    """Give the upper triangular W with W Wᵀ = S⁻¹."""
    root, failed = lapack.dpotrf(covariance.T)
    if failed:
        raise np.linalg.LinAlgError("a covariance is singular")
    return np.asarray(lapack.dtrtri(root)[0])
