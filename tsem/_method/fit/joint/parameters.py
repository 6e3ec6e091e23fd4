"""Parameter draws, which give multiple imputation the error that many cells share."""

from dataclasses import replace

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.joint.regression import penalties_of
from tsem._method.fit.noise import Noise

_FEWEST_SPARE_READINGS = 8  # beyond the column count; with fewer, draws would be wild


def draw_parameters(
    dynamics: Dynamics, products: Floats, readings: Floats, noise: Noise
) -> list[Dynamics]:
    """Draw from a normal approximation to the posterior of a vector autoregression.

    With complete data the coefficients would be matrix normal, with the covariance
    S ⊗ (XᵀX + Λ)⁻¹. Here each column is a regression on those with more readings, and its own part
    of that covariance is larger by the rows over its effective readings. The slopes between the
    innovations vary likewise, as in Bartlett's decomposition of a Wishart matrix.

    ``products`` are the lag matrix's moments, and ``readings`` (p,) counts each column's.
    """
    p, innovations = len(readings), dynamics.innovations[0]
    rows = products[dynamics.width, dynamics.width]
    gram = products[p:, p:] + np.diag(
        penalties_of(replace(dynamics, barred=None)).mean(axis=0) + 1e-9 * np.diag(products)[p:]
    )
    regressor_root = np.linalg.inv(np.linalg.cholesky(gram)).T
    # Order the columns from most to fewest readings; each is then a regression on the earlier ones.
    order = np.argsort(-readings, kind="stable")
    root = np.empty((p, p))
    root[order] = np.linalg.cholesky(innovations[np.ix_(order, order)])
    # A reading tells of the parameters only as far as the rest of its window was seen too.
    counts = np.maximum(readings[order] * (readings.mean() / rows) ** 2, p + _FEWEST_SPARE_READINGS)
    drawn, inflation = [], np.sqrt(rows / counts)
    for rng in noise.generators():
        change = regressor_root @ (rng.standard_normal((len(gram), p)) * inflation) @ root.T
        if dynamics.barred is not None:
            change[-dynamics.barred.shape[1] :][dynamics.barred.T] = 0
        slopes = np.tril(rng.standard_normal((p, p)), -1) / np.sqrt(counts)[:, None]
        mixed, coefficients = root @ (np.eye(p) + slopes), dynamics.coefficients + change
        drawn.append(
            replace(dynamics, coefficients=coefficients, innovations=(mixed @ mixed.T)[None])
        )
    return drawn
