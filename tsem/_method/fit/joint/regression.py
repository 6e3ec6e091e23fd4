"""The joint model's M-step: the lag matrix's moments, then a ridge regression."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._base.ridge import ridge
from tsem._method.extend.stretch import Stretch, lagged, rows_by_layer
from tsem._method.fit.covariance import low_rank, nonsingular, toward_diagonal
from tsem._method.fit.dynamics import Dynamics

# Penalties are in rows' worth of evidence. Other columns' lags are many, and mostly tell little.
_RIDGE = 10.0
_LEAST_TERM_RIDGE, _MOST_TERM_RIDGE = 10.0, 3000.0  # so that a term can come back in a later step
_TERM_NOISE = 2  # Fitted weights hold noise too, so they overstate the true ones' size.
BARRING_RIDGE = 1e12  # It sets a coefficient to 0 without changing the regression's shape.
_LAG_POWER = 1.5  # of a lag's place in the list: as in the Minnesota prior, far lags tell less
_FIRST_LAG_RELIEF = 10  # A ridge on a column's own last value would bias its autocorrelation down.


@dataclass(frozen=True)
class Moments:
    """Expected products of the lag matrix and its terms. They add up over stretches."""

    products: Floats  # (phases, width + u, width + u)
    rows: Floats  # (phases,)
    readings: Floats  # (p,)
    loglik: float

    @property
    def n_observed(self) -> float:
        return float(self.readings.sum())

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.products + other.products,
            self.rows + other.rows,
            self.readings + other.readings,
            self.loglik + other.loglik,
        )


def moments_of(
    stretch: Stretch,
    padded: Floats,
    dynamics: Dynamics,
    layers: Ints | None = None,
    count: int = 1,
    weights: Floats | None = None,
) -> Moments:
    """Sum the outer products of a completed stretch's counted rows, chunk by chunk."""
    size = dynamics.width + stretch.terms.shape[1]
    totals, counted = np.zeros((count, size, size)), np.flatnonzero(stretch.counted)
    layers = np.zeros(len(counted), dtype=np.int64) if layers is None else layers[counted]
    for k, chosen in rows_by_layer(layers):
        rows = counted[chosen]
        lags = lagged(padded, rows + dynamics.reach, dynamics.shifts)
        table = np.concatenate([lags, stretch.terms.take(rows, axis=0)], axis=1)
        if weights is not None:
            table *= np.sqrt(weights[rows])[:, None]
        totals[k] += table.T @ table
    sizes = np.bincount(layers, minlength=count).astype(float)
    return Moments(totals, sizes, (1.0 * stretch.counted) @ ~np.isnan(stretch.x), 0.0)


def _term_ridge(weights: Floats, variances: Floats) -> Floats:
    """Give the terms' penalties (p, u) by empirical Bayes: the noise over the coefficients' square.

    That square is from the last M-step, averaged with those of the two terms beside it.
    """
    if not weights.any():
        return np.full(weights.shape, _LEAST_TERM_RIDGE)
    squares = weights**2
    squares[:, 0] = squares[:, 1 % squares.shape[1]]  # The constant says nothing of the waves.
    padded = np.concatenate([squares[:, :1], squares, squares[:, -1:]], axis=1)
    around = np.maximum((padded[:, :-2] + squares + padded[:, 2:]) / 3, 1e-12)
    wanted = _TERM_NOISE * variances[:, None] / around
    return np.asarray(wanted.clip(_LEAST_TERM_RIDGE, _MOST_TERM_RIDGE))


@lru_cache(maxsize=8)
def _lag_ridge(p: int, count: int) -> Floats:
    """It grows with the lag and the column count, and spares a column's own past."""
    order = np.arange(1, count + 1)[:, None]
    by_lag = np.where(np.eye(p)[:, None, :], p * order, _RIDGE * (p - 1) * order**_LAG_POWER)
    by_lag[np.arange(p), :1, np.arange(p)] /= _FIRST_LAG_RELIEF
    return by_lag.reshape(p, -1)


def penalties_of(dynamics: Dynamics) -> Floats:
    """Give Λ: the penalty on each regressor in each column's equation, (p, lags * p + u).

    As in a Minnesota prior, it scales with the innovation variance, or smooth series would be
    shrunk too far.
    """
    variances, count = dynamics.innovations[0].diagonal(), len(dynamics.lags)
    on_lags = _lag_ridge(len(variances), count) * variances[:, None]
    on_terms = _term_ridge(dynamics.coefficients[0, on_lags.shape[1] :].T, variances)
    on_terms[:, 0] = 1e-6
    if dynamics.barred is not None:
        on_terms[dynamics.barred] = BARRING_RIDGE
    return np.concatenate([on_lags, on_terms], axis=1)


def ridge_by_column(products: Floats, penalties: Floats, prior: Floats) -> Floats:
    """Regress the newest block on the rest, each column with its own penalties (p, k).

    The coefficients are shrunk toward ``prior``. Both are (k, p), for k = lags × p + u regressors.
    """
    p = len(penalties)
    gram, cross = np.ascontiguousarray(products[p:, p:]), products[p:, :p].T
    # A trace of the diagonal keeps exactly collinear regressors solvable.
    penalties = penalties + (1e-11 * gram.diagonal() + 1e-12)
    columns = zip(cross, penalties, prior.T, strict=True)
    return np.column_stack([ridge(gram, *each) for each in columns])


def residual_products(products: Floats, coefficients: Floats) -> Floats:
    """Give the residuals' moments. Both arguments may be stacks."""
    p = coefficients.shape[-1]
    with_residuals = products[..., :p] - products[..., p:] @ coefficients
    return np.asarray(
        with_residuals[..., :p, :] - coefficients.swapaxes(-1, -2) @ with_residuals[..., p:, :]
    )


def _with_rank(products: Floats, width: int, rank: int | None) -> Floats:
    """Give low rank to what the terms leave unexplained of the lag matrix."""
    if rank is None:
        return products
    explained = (
        products[:width, width:]
        @ np.linalg.pinv(products[width:, width:], hermitian=True)
        @ products[width:, :width]
    )
    reduced = products.copy()
    reduced[:width, :width] = explained + low_rank(products[:width, :width] - explained, rank)
    return reduced


def regress(
    moments: Moments, previous: Dynamics, *, rank: int | None = None, shrink: bool = True
) -> Dynamics:
    """The penalised M-step: one set of parameters for all phases.

    With regressors Z and the newest block Y, each column of the coefficients is
    β = (E[ZᵀZ] + Λ)⁻¹ E[Zᵀy], and S = (E[RᵀR] + βᵀΛβ) / n for the residuals R. The correlations in
    S are then shrunk by (p − 1) / (n + p). Without ``shrink`` it is maximum likelihood.
    """
    total, n = _with_rank(moments.products.sum(axis=0), previous.width, rank), moments.rows.sum()
    p = previous.innovations.shape[1]
    penalties = penalties_of(previous)
    if not shrink:
        penalties[:] = 0
    coefficients = ridge_by_column(total, penalties, np.zeros_like(penalties.T))
    innovations = residual_products(total, coefficients) / n
    if shrink:
        # The penalty counts as error too, so that a few rows cannot be fitted perfectly.
        penalised = np.sqrt(penalties) * coefficients.T
        innovations += penalised @ penalised.T / n
        innovations = toward_diagonal(innovations, (p - 1) / (n + p))
    return replace(
        previous,
        coefficients=coefficients[None],
        innovations=nonsingular(innovations)[None],
    )
