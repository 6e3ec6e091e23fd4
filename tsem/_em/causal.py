"""The joint model's cells given only their own time and earlier."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Floats
from tsem._em.dynamics import Dynamics
from tsem._em.stretch import Stretch


class Filtered(NamedTuple):
    """Each (n, p), and for the deviations (n, p, draws)."""

    mean: Floats
    variance: Floats
    residuals: Floats  # the one-step forecast's expected errors
    deviations: Floats


def filter_forward(
    stretch: Stretch, dynamics: Dynamics, scale: Floats | None = None, noise: Floats | None = None
) -> Filtered:
    """Run a Kalman filter whose state holds only the missing cells of the current window.

    The deviations are the filter's errors on series simulated from ``noise``.
    """
    n, p = stretch.x.shape
    reach = dynamics.reach
    noise = np.zeros((n, p, 0)) if noise is None else noise
    scale = np.ones((n, p)) if scale is None else scale
    missing, phases = np.isnan(stretch.x), dynamics.phases(stretch)
    # With zeros in the gaps, r_t = known + (what the missing cells add).
    known = dynamics.residuals(dynamics.pad(np.nan_to_num(stretch.x), 0.0), stretch)
    roots = np.linalg.cholesky(dynamics.innovations)

    times, columns = np.divmod(np.arange(-reach * p, 0), p)
    covariance = np.einsum("jab,jk->ajbk", dynamics.start_covariances, np.eye(p)).reshape(
        reach * p, reach * p
    )
    state = np.zeros((reach * p, 1 + noise.shape[2]))  # The mean, then each simulated error.
    out, variance = np.zeros((n, p, state.shape[1])), np.zeros((n, p))
    holes_so_far = np.cumsum(np.append(0, missing.any(axis=1)))
    rows = np.arange(n)
    for t in rows[
        (rows < reach) | (holes_so_far[rows + 1] > holes_so_far[np.maximum(rows - reach, 0)])
    ]:
        effect = -dynamics.filters_by_age[phases[t], t - times, columns].T
        root = roots[phases[t]] * scale[t][:, None]
        cross = effect @ covariance
        forecast, spread = effect @ state, cross @ effect.T + root @ root.T
        spread = (spread + spread.T) / 2  # Rounding breaks the symmetry, and that error would grow.
        forecast[:, 0] -= known[t]
        forecast[:, 1:] += root @ noise[t]
        hidden, seen = np.flatnonzero(missing[t]), np.flatnonzero(~missing[t])
        known[t] = -forecast[:, 0]
        kept = np.searchsorted(times, t - reach, side="right")
        old = len(times) - kept
        with_row = np.concatenate([cross[:, kept:], spread[:, hidden]], axis=1)
        grown = np.empty((with_row.shape[1],) * 2)
        grown[:old, :old] = covariance[kept:, kept:]
        grown[old:] = with_row[hidden]
        grown[:, old:] = with_row[hidden].T
        covariance, state = grown, np.concatenate([state[kept:], forecast[hidden]])
        if len(seen) and len(state):
            whiten = lapack.dtrtri(np.linalg.cholesky(spread[seen][:, seen]), lower=1)[0]
            gain = whiten @ with_row[seen]
            state -= gain.T @ (whiten @ forecast[seen])
            covariance -= gain.T @ gain
        out[t, hidden], variance[t, hidden] = state[old:], covariance.diagonal()[old:]
        known[t, hidden] += state[old:, 0]
        times = np.concatenate([times[kept:], np.full(len(hidden), t)])
        columns = np.concatenate([columns[kept:], hidden])
        if not reach:
            times, columns, state, covariance = (
                times[:0],
                columns[:0],
                state[:0],
                covariance[:0, :0],
            )
    return Filtered(
        np.where(missing, out[:, :, 0], stretch.x), np.maximum(variance, 0), known, out[:, :, 1:]
    )
