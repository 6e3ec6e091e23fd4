"""The joint model's cells given only their own time and earlier."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from tsem._base.arrays import Bools, Floats, Ints, require_finite
from tsem._base.series_offsets import SeriesOffsets
from tsem._method.distributions.truncation import truncated_moments
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.products import add_product
from tsem._method.fit.inference.smoother import Smoother
from tsem._method.fit.noise import White

_RUN_CELLS, _RUN_ROWS = 32, 64  # new missing cells, or rows, after which the table is made anew


class Filtered(NamedTuple):
    """Each (n, p), and for the deviations (n, p, draws)."""

    mean: Floats
    variance: Floats
    residuals: Floats  # the one-step forecast's expected errors
    deviations: Floats


def _runs(missing: Bools, bounds: Ints, reach: int, offsets: SeriesOffsets | None) -> list[Ints]:
    """Cut into runs the rows that have a missing cell, or the padding, within reach."""
    rows = np.flatnonzero(bounds[reach + 1 :] > bounds[: len(missing)])
    rows = rows[~offsets.is_blank[rows]] if offsets else rows
    in_reach = bounds[rows + reach] - bounds[rows]
    # A run's table holds all its cells, so it must not be much larger than one row's state.
    shares = missing.sum(axis=1)[rows] / np.maximum(_RUN_CELLS, in_reach / 4) + 1 / _RUN_ROWS
    numbers = (np.cumsum(shares) - shares).astype(np.int64)
    numbers += offsets.numbers[rows] if offsets else 0
    return np.split(rows, np.flatnonzero(np.diff(numbers)) + 1) if len(rows) else []


def _table(covariance: Floats, means: Floats, old: int, size: int) -> Floats:
    """Carry the ``old`` latest cells into a table for ``size`` cells. Those to come hold zeros."""
    table, kept = np.zeros((size, size + means.shape[1])), slice(len(means) - old, None)
    table[:old, :old] = (covariance[kept, kept] + covariance[kept, kept].T) / 2
    table[:old, size:] = means[kept]
    return table


def _step(
    table: Floats, effect: Floats, cross: Floats, forecast_covariance: Floats, new: slice
) -> None:
    """Let one row's missing cells join the state at ``new``, and its readings update that.

    ``table`` is the cells' covariance, beside their means. On the way in, ``cross`` holds the
    row's innovations in the means' columns, and ``forecast_covariance`` is their S.
    """
    size, count = len(table), new.stop - new.start
    add_product(cross, effect, table)
    add_product(forecast_covariance, cross[:, :size], effect.T)
    if count:
        cross[:, new] = forecast_covariance[:, :count]
        if count > 1:  # Rounding's asymmetry would grow without bound.
            cross[:count, new] = (
                forecast_covariance[:count, :count] + forecast_covariance[:count, :count].T
            ) / 2
        table[new], table[:, new] = cross[:count], cross[:count, :size].T
    if count < len(forecast_covariance):
        root, failed = lapack.dpotrf(forecast_covariance[count:, count:])
        if failed:
            raise np.linalg.LinAlgError("the forecast's covariance is singular")
        gain = blas.dtrsm(1.0, root, cross[count:].T, 1)  # from the right
        add_product(table, gain[:size], gain.T, -1)


def _cut(table: Floats, cell: int, limits: Floats) -> None:
    """Let the state know that a cell lies within its limits (2, 1), and stay Gaussian."""
    size, own = len(table), table[cell].copy()
    (mean,), (variance,), _ = truncated_moments(own[[size]], own[[cell]], limits)
    own[:size] *= 1 - variance / own[cell]
    own[size] -= mean
    own[size + 1 :] *= 1 - np.sqrt(variance / table[cell, cell])
    table -= np.outer(table[:, cell] / table[cell, cell], own)


def filter_forward(
    stretch: Stretch, dynamics: Dynamics, scale: Floats | None = None, noise: Floats | None = None
) -> Filtered:
    """Run a Kalman filter whose state holds only the missing cells within reach of the row.

    It gives E[x_t | readings up to t] and its variance. The deviations are the filter's errors on
    series simulated from white ``noise`` (n, p, draws), as in a simulation smoother.
    """
    n, p = stretch.x.shape
    reach, missing, phases = dynamics.reach, np.isnan(stretch.x), dynamics.phases(stretch)
    roots = np.linalg.cholesky(dynamics.innovations)[phases]
    if scale is not None:
        roots *= scale[:, :, None]
    # With zeros in the gaps, r_t = known + (what the missing cells add).
    known = dynamics.residuals(dynamics.pad(np.nan_to_num(stretch.x), 0.0), stretch)
    innovations = -known[:, :, None]  # for the mean, then for each simulated error
    if noise is not None:
        innovations = np.concatenate([innovations, roots @ noise], axis=2)
    orders = np.argsort(~missing, axis=1, kind="stable")  # Each row takes its missing cells first.
    roots = roots[np.arange(n)[:, None], orders]
    innovations = innovations[np.arange(n)[:, None], orders]
    covariances, effects = roots @ roots.swapaxes(1, 2), -dynamics.filters_by_age

    # The missing cells in time order, the padding first. The state is a run of them.
    times, columns = np.nonzero(np.vstack([np.ones((reach, p), dtype=bool), missing]))
    bounds = np.searchsorted(times, np.arange(n + reach + 1))
    covariance, means = prior = (
        dynamics.start_covariance,
        np.zeros((reach * p, innovations.shape[2])),
    )
    is_censored = dynamics.pad(stretch.censored, 0.0)[times, columns] > 0
    found, variances = np.zeros((len(times), innovations.shape[2])), np.zeros(len(times))

    for rows in _runs(missing, bounds, reach, stretch.offsets):
        if stretch.offsets and stretch.offsets.is_blank[rows[0] - 1]:
            covariance, means = prior
        first, born, stop = bounds[[rows[0], rows[0] + reach, rows[-1] + reach + 1]].tolist()
        size, old = stop - first, born - first
        table = _table(covariance, means, old, size)
        ages = (rows[:, None] + reach - times[first:stop]).clip(0, reach + 1)
        places = ((phases[rows, None] * (reach + 2) + ages) * p + columns[first:stop]) * p
        own_effects = effects.take(places[:, None] + orders[rows, :, None])
        crosses = np.zeros((len(rows), p, table.shape[1]))
        crosses[:, :, size:] = innovations[rows]
        edges, at_birth = [*(bounds[rows + reach] - first).tolist(), size], np.empty_like(table)
        for effect, cross, forecast_covariance, (start, end) in zip(
            own_effects, crosses, covariances[rows], pairwise(edges), strict=True
        ):
            _step(table, effect, cross, forecast_covariance, slice(start, end))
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
    out, variance = np.zeros(innovations.shape), np.zeros((n, p))
    out[missing], variance[missing] = found[reach * p :], variances[reach * p :].clip(min=0)
    mean = out[:, :, 0]
    return Filtered(np.where(missing, mean, stretch.x), variance, known + mean, out[:, :, 1:])


@dataclass(frozen=True)
class Filter:
    """Answers as a ``Smoother`` does, but each cell is conditioned on the rows up to its own."""

    stretch: Stretch
    dynamics: Dynamics
    scale: Floats | None = None

    @cached_property
    def _filtered(self) -> Filtered:
        return filter_forward(self.stretch, self.dynamics, self.scale)

    @property
    def mean(self) -> Floats:
        return self._filtered.mean

    @property
    def residuals(self) -> Floats:
        return self._filtered.residuals

    def variance(self) -> Floats:
        return self._filtered.variance

    def marginals(self) -> tuple[Floats, Floats]:
        return self.mean, self.variance()

    def colour(self, white: White) -> Floats:
        """The filter's errors depend on the innovations of the readings too, so all need noise."""
        x = self.stretch.x
        noise = white(*np.divmod(np.arange(x.size), x.shape[1])).reshape(*x.shape, -1)
        found = filter_forward(self.stretch, self.dynamics, self.scale, noise).deviations
        return np.asarray(found[np.isnan(x)])

    def colour_transposed(self, vectors: Floats) -> Floats:
        """Colour a unit of noise in each cell in turn. The cost is quadratic in the rows."""
        (n, p), found = self.stretch.x.shape, []
        for cells in np.array_split(np.arange(n * p), -(-n * p // _RUN_CELLS)):
            units = 1.0 * (np.arange(n * p)[:, None] == cells)
            found.append(self.colour(lambda *_, units=units: units).T @ vectors)
        return np.concatenate(found).reshape(n, p, -1)

    def weights(self, row: int, channel: int) -> Floats:
        """A cell's filtered mean is its smoothed mean in the rows up to its own."""
        past, found = np.arange(row + 1), np.zeros(self.stretch.x.shape)
        scale = None if self.scale is None else self.scale[past]
        found[past] = Smoother(self.stretch.take(past), self.dynamics, scale).weights(row, channel)
        return found
