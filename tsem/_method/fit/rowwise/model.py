"""The classic method: each row of the lag matrix on its own, then the copies folded into one."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tsem._base.arrays import Floats, interpolate
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.inference.workspace import Stretches, Workspace
from tsem._method.fit.loop import Stopping, Trace
from tsem._method.fit.protocol import LagGaussian
from tsem._method.fit.rowwise.mixture import Mixture, complete, fit_rows
from tsem._method.fit.rowwise.posterior import RowwisePosterior, both_ways, shifted_copies

_RESTARTS = 3  # A mixture's likelihood has local maxima, but each start costs a whole fit.
_LEAST_SHRINKAGE, _MOST_SHRINKAGE = 1e-4, 0.5  # of the correlations; more for wide, short tables


@dataclass(frozen=True)
class RowwisePlan:
    """The structure chosen before the fit."""

    lags: tuple[int, ...]
    n_components: int
    rank: int | None
    causal: bool
    seed: int


def _tables(work: Workspace, shifts: tuple[int, ...]) -> Floats:
    """The counted rows that hold a reading, (2, rows, columns): with their gaps, and bridged."""
    stretch, gappy = work.stretch, shifted_copies(work.stretch.x, shifts)
    bridged = np.nan_to_num(shifted_copies(interpolate(stretch.x), shifts))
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
class RowwiseModel(LagGaussian):
    """A mixture of Gaussians for the rows of the lag matrix, as if they were independent."""

    name, uses_limits = "row-wise Gaussian", False
    plan: RowwisePlan
    mixture: Mixture
    width: int  # the lag matrix's column count

    def lag_moments(self, definite: bool = False) -> tuple[tuple[int, ...], Floats, Floats]:
        """The lag matrix's shifts, mean and covariance, over all components."""
        weights, means = self.mixture.weights, self.mixture.means[:, : self.width]
        mean = weights @ means
        within = np.tensordot(weights, self.mixture.covariances[:, : self.width, : self.width], 1)
        return both_ways(self.plan.lags), mean, within + (means - mean).T * weights @ (means - mean)

    @property
    def lags(self) -> tuple[int, ...]:
        return self.plan.lags

    def condition(self, work: Workspace) -> RowwisePosterior:
        return RowwisePosterior(work.stretch, self.mixture, both_ways(self.lags), self.plan.causal)

    def innovation_root(self) -> None:
        return None

    def residuals(self, stretch: Stretch) -> Floats:
        """Each reading's error, in sds, when it is forecast from the earlier copies."""
        table = RowwisePosterior(stretch, self.mixture, both_ways(self.lags), causal=True).table()
        p = stretch.x.shape[1]
        table[:, :p] = np.nan
        forecast = complete(table, self.mixture)
        return np.asarray(
            (stretch.x - forecast.mean()[:, :p]) / np.sqrt(forecast.variance()[:, :p])
        )

    def refit(self, stretches: Stretches, stopping: Stopping) -> tuple["RowwiseModel", Trace]:
        return fit_rowwise(self.plan, stretches, self.width, stopping, self.mixture)
