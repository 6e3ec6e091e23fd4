"""A periodic and time-varying autoregression. Each layer is shrunk toward the others."""

from dataclasses import dataclass, replace

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.fit.covariance import nonsingular
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.joint.regression import (
    Moments,
    penalties_of,
    residual_products,
    ridge_by_column,
)

# What a phase of the day borrows from the phases beside it, and from the whole day.
_NEIGHBOUR_WEIGHT, _OVERALL_WEIGHT = 0.6, 0.15
# An era borrows from the others with weights that fall by e an era, and this share of the whole.
_ERA_SHARE_OF_ALL = 0.1
_ERA_RIDGE = 8  # times the usual one; drift is small beside the parameters themselves


def _like_overall(own: Floats, overall: Dynamics) -> Floats:
    """Shrink each layer's covariance toward the whole's correlations, at its own sizes."""
    own = np.array([nonsingular(each) for each in own])
    ratios = np.sqrt(own.diagonal(axis1=1, axis2=2) / overall.innovations[0].diagonal())
    targets = overall.innovations[0] * ratios[:, :, None] * ratios[:, None, :]
    return np.asarray(own + _OVERALL_WEIGHT * (targets - own))


def regress_by_phase(moments: Moments, overall: Dynamics) -> Dynamics:
    """Fit each phase by ridge toward ``overall``, on its own moments and its neighbours'."""
    count, products = len(moments.rows), moments.products
    if count == 1:
        return overall
    penalties, coefficients = penalties_of(overall), np.repeat(overall.coefficients, count, axis=0)
    borrowed = _OVERALL_WEIGHT * penalties.shape[1] * products.sum(axis=0) / moments.rows.sum()
    for k in range(count):
        neighbours = products[k - 1] + products[(k + 1) % count]
        pooled = products[k] + _NEIGHBOUR_WEIGHT * neighbours + borrowed
        coefficients[k] = ridge_by_column(pooled, penalties, overall.coefficients[0])
    own = residual_products(products, coefficients) + overall.innovations[0]
    innovations = _like_overall(own / (moments.rows[:, None, None] + 1), overall)
    return replace(overall, coefficients=coefficients, innovations=innovations)


@dataclass(frozen=True)
class Drift:
    """How the parameters of each era of the fitted record differ from those of the whole."""

    changes: Floats  # (eras, lags * p + u, p): added to the coefficients
    mixers: Floats  # (eras, p, p): M, which turns S into M S Mᵀ

    def applied_to(self, by_phase: Dynamics) -> Dynamics:
        """Give a layer for each era and phase, and last those for times outside the record."""
        mixers = self.mixers[:, None]
        coefficients = by_phase.coefficients + self.changes[:, None]
        innovations = mixers @ by_phase.innovations @ mixers.swapaxes(2, 3)
        return replace(
            by_phase,
            coefficients=np.concatenate([*coefficients, by_phase.coefficients]),
            innovations=np.concatenate([*innovations, by_phase.innovations]),
            eras=len(self.changes),
        )


def fit_drift(moments: Moments, overall: Dynamics) -> Drift:
    """Fit each era by ridge toward ``overall``, on moments with exponential weights in time."""
    eras = np.arange(len(moments.rows))
    penalties, usual = _ERA_RIDGE * penalties_of(overall), overall.innovations[0]
    share = _ERA_SHARE_OF_ALL + penalties.shape[1] / moments.rows.sum()
    pooled = np.tensordot(np.exp(-np.abs(eras[:, None] - eras)) + share, moments.products, 1)
    coefficients = np.array(
        [ridge_by_column(each, penalties, overall.coefficients[0]) for each in pooled]
    )
    own = _like_overall(residual_products(pooled, coefficients), overall)
    # The volatility already follows the overall size, so S keeps its mean log variance.
    sizes = np.exp(np.log(own.diagonal(axis1=1, axis2=2) / usual.diagonal()).mean(axis=1))
    mixers = np.linalg.cholesky(own / sizes[:, None, None]) @ overall.whiteners[0].T
    return Drift(coefficients - overall.coefficients[0], mixers)
