"""The joint model's cells given only their own time and earlier."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Bools, Floats, require_finite
from tsem._em.dynamics import Dynamics
from tsem._em.stretch import Stretch


class Filtered(NamedTuple):
    """Each (n, p), and for the deviations (n, p, draws)."""

    mean: Floats
    variance: Floats
    residuals: Floats  # the one-step forecast's expected errors
    deviations: Floats


def _visited(missing: Bools, reach: int) -> list[int]:
    """The rows that have a missing cell, or the padding, within reach."""
    holes_so_far, rows = np.cumsum(np.append(0, missing.any(axis=1))), np.arange(len(missing))
    is_near = holes_so_far[rows + 1] > holes_so_far[np.maximum(rows - reach, 0)]
    return list(rows[is_near | (rows < reach)].tolist())


def filter_forward(
    stretch: Stretch, dynamics: Dynamics, scale: Floats | None = None, noise: Floats | None = None
) -> Filtered:
    """Run a Kalman filter whose state holds only the missing cells of the current window.

    The deviations are the filter's errors on series simulated from ``noise``.
    """
    n, p = stretch.x.shape
    reach, missing, phases = dynamics.reach, np.isnan(stretch.x), dynamics.phases(stretch)
    roots = np.linalg.cholesky(dynamics.innovations)[phases]
    if scale is not None:
        roots *= scale[:, :, None]
    innovations = roots @ roots.swapaxes(1, 2)
    # With zeros in the gaps, r_t = known + (what the missing cells add).
    known = dynamics.residuals(dynamics.pad(np.nan_to_num(stretch.x), 0.0), stretch)
    news = -known[:, :, None]
    if noise is not None:
        news = np.concatenate([news, roots @ noise], axis=2)

    # The missing cells in time order, the padding first. The state is a run of them.
    times, columns = np.nonzero(np.vstack([np.ones((reach, p), dtype=bool), missing]))
    bounds = np.searchsorted(times, np.arange(n + reach + 1)).tolist()
    effects = -dynamics.filters_by_age.reshape(len(dynamics.innovations), -1, p)
    places, orders = (reach - times) * p + columns, np.argsort(~missing, axis=1, kind="stable")
    covariance = np.einsum("jab,jk->ajbk", dynamics.start_covariances, np.eye(p))
    covariance = covariance.reshape(reach * p, reach * p)
    state = np.zeros((reach * p, news.shape[2]))  # The mean, then each simulated error.
    found, variances = np.zeros((len(times), news.shape[2])), np.zeros(len(times))

    for t in _visited(missing, reach):
        first, new, stop = bounds[t], bounds[t + reach], bounds[t + reach + 1]
        dropped, count = len(state) - (new - first), stop - new
        state, covariance = state[dropped:], covariance[dropped:, dropped:]
        effect = effects[phases[t]].take(places[first:new] + t * p, axis=0)
        cross = effect.T.dot(covariance)
        forecast, spread = effect.T.dot(state) + news[t], cross.dot(effect) + innovations[t]
        known[t] = -forecast[:, 0]
        if count:  # The row's own missing cells join the state, and its readings update that.
            order = orders[t]
            spread = spread.take(order, axis=0).take(order, axis=1)
            cross, forecast = cross.take(order, axis=0), forecast.take(order, axis=0)
            covariance = _grown(covariance, cross[:count], spread[:count, :count])
            state = np.concatenate([state, forecast[:count]])
            cross = np.concatenate([cross[count:], spread[count:, :count]], axis=1)
            spread, forecast = spread[count:, count:], forecast[count:]
        if count < p:
            whiten = _whitener(spread)
            gain = whiten.dot(cross)
            state = state - gain.T.dot(whiten.dot(forecast))
            covariance = covariance - gain.T.dot(gain)
        if count:
            found[new:stop], variances[new:stop] = state[-count:], covariance.diagonal()[-count:]

    require_finite(variances)
    out, variance = np.zeros(news.shape), np.zeros((n, p))
    out[missing], variance[missing] = found[reach * p :], variances[reach * p :].clip(min=0)
    mean = out[:, :, 0]
    return Filtered(np.where(missing, mean, stretch.x), variance, known + mean, out[:, :, 1:])


def _grown(covariance: Floats, cross: Floats, own: Floats) -> Floats:
    old = len(covariance)
    grown = np.empty((old + len(own),) * 2)
    grown[:old, :old], grown[old:, :old], grown[:old, old:] = covariance, cross, cross.T
    grown[old:, old:] = (
        own + own.T
    ) / 2  # Rounding breaks the symmetry, and that error would grow.
    return grown


def _whitener(covariance: Floats) -> Floats:
    lower, failed = lapack.dpotrf(covariance, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the forecast's covariance is singular")
    return np.asarray(lapack.dtrtri(lower, lower=1)[0])
