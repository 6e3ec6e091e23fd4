"""The joint model's posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.kalman import Filter
from tsem._method.fit.inference.smoother import Smoother
from tsem._method.fit.inference.voids import Abridged, find_voids
from tsem._method.fit.inference.workspace import PlainPass, Workspace
from tsem._method.fit.joint.em import (
    JointPlan,
)
from tsem._method.fit.joint.volatility import Volatility
from tsem._method.fit.noise import Noise, Stream, White
from tsem._method.fit.posterior import Estimate, Posterior

_PROBES = Noise([0, 1, 2, 3])  # These few parameter draws show how much such draws add.


def solver_for(
    work: Workspace, plan: JointPlan, dynamics: Dynamics, scale: Floats | None = None
) -> Smoother | Filter:
    return Filter(work.stretch, dynamics, scale) if plan.causal else work.smoother(dynamics, scale)


def abridged(
    work: Workspace, plan: JointPlan, dynamics: Dynamics, scale: Floats | None = None
) -> Abridged | None:
    """Give a quicker solver for the means and variances, if the stretch has voids."""
    is_cyclic = max(plan.phases, plan.cycle_bins) > 1
    voids = [] if plan.causal else find_voids(work.stretch, dynamics, is_cyclic)
    return Abridged(work.stretch, dynamics, scale, voids) if voids else None


@dataclass
class JointPosterior(Posterior):
    """A vector autoregression's missing cells, given its readings and its volatility.

    With a root D of their covariance, a sample is Dz for white noise z, and the covariance times a
    vector v is D(Dᵀv). The solver's ``colour`` is D.
    """

    work: Workspace
    plan: JointPlan
    dynamics: Dynamics
    volatility: Volatility
    first: PlainPass | None  # None if ``dynamics`` is the plain model itself
    draw_parameters: Callable[[Noise], list[Dynamics]]  # of the plain model

    @property
    def _scale(self) -> Floats | None:
        return np.exp(self.first.log_scale) if self.first else None

    @cached_property
    def _solver(self) -> Smoother | Filter:
        return solver_for(self.work, self.plan, self.dynamics, self._scale)

    def _estimate(self) -> Estimate:
        solver = abridged(self.work, self.plan, self.dynamics, self._scale) or self._solver
        mean, variance = solver.marginals()
        if first := self.first:
            sd = np.sqrt(variance)
            plain = first.mean, first.log_volatility
            return Estimate(mean, sd, *plain, residuals=first.residuals, plain_sd=first.sd)
        log_volatility = self.volatility.log_scale(self.work.stretch, solver.mean, solver.residuals)
        return Estimate(mean, np.sqrt(variance), solver.mean, log_volatility)

    @cached_property
    def _cavity_ratios(self) -> Floats:
        """How much larger each cell's variance is without its own limits, (n, p)."""
        if self.work.stretch.limits is None:
            return np.ones(self.work.stretch.x.shape)
        return self._solver.marginals()[1] / np.maximum(self._solver.variance(), 1e-300)

    @cached_property
    def _to_cavity(self) -> Floats:
        return np.sqrt(self._cavity_ratios[np.isnan(self.work.stretch.x), None])

    @cached_property
    def _plain(self) -> Smoother:
        return self.work.smoother(self.first.dynamics if self.first else self.dynamics)

    @cached_property
    def _inflation(self) -> Floats:
        """How much parameter draws widen each cell's channel and series on average, (m, 1)."""
        variance, offsets = self._solver.variance(), self.work.stretch.offsets
        missing, added = np.isnan(self.work.stretch.x), np.zeros(variance.shape)
        added[missing] = (self._plain.mean_changes(self.draw_parameters(_PROBES)) ** 2).mean(axis=1)
        sums, counts = (
            offsets.sums(each)[offsets.numbers] if offsets else each.sum(axis=0)
            for each in (added / np.where(variance > 0, variance, np.inf), variance > 0)
        )
        factors = np.broadcast_to(np.sqrt(1 + sums / np.maximum(counts, 1)), missing.shape)
        return np.asarray(factors[missing, None])

    def colour(self, white: White, for_parameters: Noise | None = None) -> Floats:
        """Turn white noise into deviations (m, draws), each with its own parameters if asked.

        Calibrated widths already hold the parameters' error cell by cell. What their draws add is
        error that many cells share, so each channel is scaled back to its own size.
        """
        deviations = self._solver.colour(white)
        if for_parameters and not self.plan.causal:  # The changes rest on later readings.
            deviations += self._plain.mean_changes(self.draw_parameters(for_parameters))
            deviations /= self._inflation
        return deviations * self._to_cavity

    def colour_transposed(self, vectors: Floats) -> Floats:
        return self._solver.colour_transposed(vectors * self._to_cavity)

    def sample(self, noise: Noise, vary_parameters: bool = False) -> Floats:
        stretch = self.work.stretch
        white = partial(noise.at, Stream.PATHS, stretch, stretch.x.shape[1])
        return self.colour(white, noise if vary_parameters else None)

    def covariance_times(self, vectors: Floats) -> Floats:
        halfway = self.colour_transposed(vectors)
        return self.colour(lambda rows, columns: halfway[rows, columns])

    def weights(self, row: int, channel: int, plain: bool = False) -> Floats:
        if plain and self.first:
            return solver_for(self.work, self.plan, self.first.dynamics).weights(row, channel)
        # A reading moves a cell's natural parameter, and so its mean by its variance.
        return np.asarray(self._cavity_ratios[row, channel] * self._solver.weights(row, channel))
