"""The classic method: each row of the lag matrix on its own, then the copies folded into one."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tsem._base.arrays import Floats, interpolate
from tsem._method.extend.stretch import Stretch, Stretches, lagged
from tsem._method.fit.estimate import Estimate
from tsem._method.fit.loop import Stopping, Trace
from tsem._method.fit.rowwise.mixture import Mixture, complete, draw_rows, fit_rows

_RESTARTS = 3
_LEAST_SHRINKAGE, _MOST_SHRINKAGE = 1e-4, 0.5  # of the correlations; more for wide, short tables


def both_ways(lags: tuple[int, ...]) -> tuple[int, ...]:
    """Order the shifts as 0, +1, -1, +2, -2 and so on."""
    return (0, *(sign * lag for lag in lags for sign in (1, -1)))


def shifted_copies(x: Floats, shifts: tuple[int, ...]) -> Floats:
    """Build the lag matrix, with NaN beyond the series' ends."""
    reach = max(map(abs, shifts))
    return lagged(
        np.pad(x, ((reach, reach), (0, 0)), constant_values=np.nan),
        np.arange(len(x)) + reach,
        shifts,
    )


@dataclass(frozen=True)
class RowwisePlan:
    """The structure chosen before the fit."""

    lags: tuple[int, ...]
    n_components: int
    rank: int | None
    causal: bool
    seed: int


def _tables(stretch: Stretch, shifts: tuple[int, ...]) -> Floats:
    """The counted rows that hold a reading, (2, rows, columns): with their gaps, and bridged."""
    gappy, bridged = (
        shifted_copies(stretch.x, shifts),
        np.nan_to_num(shifted_copies(interpolate(stretch.x), shifts)),
    )
    rows = stretch.counted & ~np.isnan(gappy).all(axis=1)
    return np.array([np.hstack([table, stretch.terms[:, 1:]])[rows] for table in (gappy, bridged)])


def fit_rowwise(
    plan: RowwisePlan,
    stretches: Stretches,
    width: int,
    stopping: Stopping,
    warm: Mixture | None = None,
) -> tuple["RowwiseModel", Trace]:
    """Fit to the lag matrix, with the calendar terms as further columns that have no gaps."""
    table, start = np.concatenate(
        list(stretches(partial(_tables, shifts=both_ways(plan.lags)))), axis=1
    )
    shrink = min(_MOST_SHRINKAGE, _LEAST_SHRINKAGE + (table.shape[1] / len(table)) ** 2)
    run = fit_rows(
        table,
        start,
        stopping,
        n_components=plan.n_components,
        n_init=_RESTARTS,
        rank=plan.rank,
        shrink=shrink,
        seed=plan.seed,
        warm=warm,
    )
    return RowwiseModel(plan, run.parameters, width), run.trace


@dataclass(frozen=True)
class RowwiseModel:
    """A fitted row-wise model."""

    plan: RowwisePlan
    mixture: Mixture
    width: int  # the lag matrix's column count

    def gaussian(self) -> tuple[tuple[int, ...], Floats, Floats]:
        """The lag matrix's shifts, mean and covariance, over all components."""
        weights, means = self.mixture.weights, self.mixture.means[:, : self.width]
        mean = weights @ means
        within = np.tensordot(weights, self.mixture.covariances[:, : self.width, : self.width], 1)
        return both_ways(self.plan.lags), mean, within + (means - mean).T * weights @ (means - mean)

    def _table(self, stretch: Stretch, causal: bool) -> Floats:
        shifts = both_ways(self.plan.lags)
        table = shifted_copies(stretch.x, shifts)
        if causal:
            table[:, np.repeat(np.array(shifts) < 0, stretch.x.shape[1])] = np.nan
        return np.hstack([table, stretch.terms[:, 1:]])

    def estimate(self, stretch: Stretch) -> Estimate:
        """Fold each value's copies, weighted by their conditional precisions."""
        p = stretch.x.shape[1]
        completion = complete(self._table(stretch, self.plan.causal), self.mixture)
        means, precisions = completion.mean(), 1 / np.maximum(completion.variance(), 1e-18)
        weighted, total, squares = np.zeros((3, *stretch.x.shape))
        for i, shift in enumerate((0,) if self.plan.causal else both_ways(self.plan.lags)):
            mean, precision = (
                np.nan_to_num(shifted_copies(each[:, i * p : (i + 1) * p], (-shift,)))
                for each in (means, precisions)
            )
            weighted += precision * mean
            total += precision
            squares += precision**2
        missing = np.isnan(stretch.x)
        mean = np.where(missing, weighted / total, stretch.x)
        # The copies share their evidence, so their precisions are averaged, not added.
        return Estimate(
            mean, np.where(missing, np.sqrt(total / squares), 0.0), mean, np.zeros_like(mean)
        )

    def residuals(self, stretch: Stretch) -> Floats:
        """Each reading's error, in sds, when it is forecast from the earlier copies."""
        table, p = self._table(stretch, causal=True), stretch.x.shape[1]
        table[:, :p] = np.nan
        forecast = complete(table, self.mixture)
        return np.asarray(
            (stretch.x - forecast.mean()[:, :p]) / np.sqrt(forecast.variance()[:, :p])
        )

    def scores(self, stretch: Stretch, seeds: list[int], vary_parameters: bool) -> Floats:
        """Draw each row's centre copy for each seed, in its own sds (n, p, draws)."""
        table, p = self._table(stretch, self.plan.causal), stretch.x.shape[1]
        completion = complete(table, self.mixture)
        mean, sd = completion.mean()[:, :p], np.sqrt(completion.variance()[:, :p])
        scores = []
        for seed in seeds:
            noise = np.hstack([stretch.noise(seed + 2**32 * i) for i in range(self.width // p + 1)])
            drawn = draw_rows(table, self.mixture, completion, noise[:, :-p], noise[:, -1])[:, :p]
            scores.append(
                np.divide(drawn - mean, sd, out=noise[:, :p], where=np.isnan(stretch.x) & (sd > 0))
            )
        return np.stack(scores, axis=2)

    def refit(self, stretches: Stretches, stopping: Stopping) -> tuple["RowwiseModel", Trace]:
        """Go on from these parameters on other data."""
        return fit_rowwise(self.plan, stretches, self.width, stopping, self.mixture)
