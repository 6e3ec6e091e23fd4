"""The joint model's cells given only their own time and earlier."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from tsem._base.arrays import Bools, Floats, Ints, require_finite
from tsem._base.lineup import Lineup
from tsem._method.distributions.truncation import cut_off
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.products import add_product

_RUN_CELLS, _RUN_ROWS = 32, 64  # new missing cells, or rows, after which the table is made anew


class Filtered(NamedTuple):
    """Each (n, p), and for the deviations (n, p, draws)."""

    mean: Floats
    variance: Floats
    residuals: Floats  # the one-step forecast's expected errors
    deviations: Floats


def _runs(missing: Bools, bounds: Ints, reach: int, lineup: Lineup | None) -> list[Ints]:
    """Cut into runs the rows that have a missing cell, or the padding, within reach."""
    rows = np.flatnonzero(bounds[reach + 1 :] > bounds[: len(missing)])
    rows = rows[~lineup.is_blank[rows]] if lineup else rows
    in_reach = bounds[rows + reach] - bounds[rows]
    # A run's table holds all its cells, so it must not be much larger than one row's state.
    shares = missing.sum(axis=1)[rows] / np.maximum(_RUN_CELLS, in_reach / 4) + 1 / _RUN_ROWS
    numbers = (np.cumsum(shares) - shares).astype(np.int64)
    numbers += lineup.numbers[rows] if lineup else 0
    return np.split(rows, np.flatnonzero(np.diff(numbers)) + 1) if len(rows) else []


def _table(covariance: Floats, means: Floats, old: int, size: int) -> Floats:
    """Carry the ``old`` latest cells into a table for ``size`` cells. Those to come hold zeros."""
    table, kept = np.zeros((size, size + means.shape[1])), slice(len(means) - old, None)
    table[:old, :old] = (covariance[kept, kept] + covariance[kept, kept].T) / 2
    table[:old, size:] = means[kept]
    return table


def _step(table: Floats, effect: Floats, cross: Floats, spread: Floats, new: slice) -> None:
    """Let one row's missing cells join the state at ``new``, and its readings update that.

    ``table`` is the cells' covariance, beside their means. On the way in, ``cross`` holds the
    row's news in the means' columns, and ``spread`` its innovations' covariance.
    """
    size, count = len(table), new.stop - new.start
    add_product(cross, effect, table)
    add_product(spread, cross[:, :size], effect.T)
    if count:
        cross[:, new] = spread[:, :count]
        if count > 1:  # Rounding's asymmetry would grow without bound.
            cross[:count, new] = (spread[:count, :count] + spread[:count, :count].T) / 2
        table[new], table[:, new] = cross[:count], cross[:count, :size].T
    if count < len(spread):
        root, failed = lapack.dpotrf(spread[count:, count:])
        if failed:
            raise np.linalg.LinAlgError("the forecast's covariance is singular")
        gain = blas.dtrsm(1.0, root, cross[count:].T, 1)  # from the right
        add_product(table, gain[:size], gain.T, -1)


def _cut(table: Floats, cell: int, limits: Floats) -> None:
    """Let the state know that a cell lies within its limits (2, 1), and stay Gaussian."""
    size, own = len(table), table[cell].copy()
    (mean,), (variance,), _ = cut_off(own[[size]], own[[cell]], limits)
    own[:size] *= 1 - variance / own[cell]
    own[size] -= mean
    own[size + 1 :] *= 1 - np.sqrt(variance / table[cell, cell])
    table -= np.outer(table[:, cell] / table[cell, cell], own)


def filter_forward(
    stretch: Stretch, dynamics: Dynamics, scale: Floats | None = None, noise: Floats | None = None
) -> Filtered:
    """Run a Kalman filter whose state holds only the missing cells near the current row.

    The deviations are the filter's errors on series simulated from ``noise``.
    """
    n, p = stretch.x.shape
    reach, missing, phases = dynamics.reach, np.isnan(stretch.x), dynamics.phases(stretch)
    roots = np.linalg.cholesky(dynamics.innovations)[phases]
    if scale is not None:
        roots *= scale[:, :, None]
    # With zeros in the gaps, r_t = known + (what the missing cells add).
    known = dynamics.residuals(dynamics.pad(np.nan_to_num(stretch.x), 0.0), stretch)
    news = -known[:, :, None]  # for the mean, then for each simulated error
    if noise is not None:
        news = np.concatenate([news, roots @ noise], axis=2)
    orders = np.argsort(~missing, axis=1, kind="stable")  # Each row takes its missing cells first.
    roots, news = roots[np.arange(n)[:, None], orders], news[np.arange(n)[:, None], orders]
    innovations, effects = roots @ roots.swapaxes(1, 2), -dynamics.filters_by_age

    # The missing cells in time order, the padding first. The state is a run of them.
    times, columns = np.nonzero(np.vstack([np.ones((reach, p), dtype=bool), missing]))
    bounds = np.searchsorted(times, np.arange(n + reach + 1))
    covariance, means = prior = dynamics.start_covariance, np.zeros((reach * p, news.shape[2]))
    is_censored = dynamics.pad(stretch.censored, 0.0)[times, columns] > 0
    found, variances = np.zeros((len(times), news.shape[2])), np.zeros(len(times))

    for rows in _runs(missing, bounds, reach, stretch.lineup):
        if stretch.lineup and stretch.lineup.is_blank[rows[0] - 1]:
            covariance, means = prior
        first, born, stop = bounds[[rows[0], rows[0] + reach, rows[-1] + reach + 1]].tolist()
        size, old = stop - first, born - first
        table = _table(covariance, means, old, size)
        ages = (rows[:, None] + reach - times[first:stop]).clip(0, reach + 1)
        places = ((phases[rows, None] * (reach + 2) + ages) * p + columns[first:stop]) * p
        own_effects = effects.take(places[:, None] + orders[rows, :, None])
        crosses = np.zeros((len(rows), p, table.shape[1]))
        crosses[:, :, size:] = news[rows]
        edges, at_birth = [*(bounds[rows + reach] - first).tolist(), size], np.empty_like(table)
        for effect, cross, spread, (start, end) in zip(
            own_effects, crosses, innovations[rows], pairwise(edges), strict=True
        ):
            _step(table, effect, cross, spread, slice(start, end))
            if start < end:
                at_birth[start:end] = table[start:end]
            if stretch.limits is not None:
                for i in first + start + np.flatnonzero(is_censored[first + start : first + end]):
                    _cut(table, i - first, stretch.limits[times[i] - reach, :, columns[i], None])
        known[rows[:, None], orders[rows]] = -crosses[:, :, size]
        found[born:stop] = at_birth[old:, size:]
        variances[born:stop] = at_birth.diagonal()[old:]
        covariance, means = table[:, :size], table[:, size:]

    require_finite(variances)
    out, variance = np.zeros(news.shape), np.zeros((n, p))
    out[missing], variance[missing] = found[reach * p :], variances[reach * p :].clip(min=0)
    mean = out[:, :, 0]
    return Filtered(np.where(missing, mean, stretch.x), variance, known + mean, out[:, :, 1:])
