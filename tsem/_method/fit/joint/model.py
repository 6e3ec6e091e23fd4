"""The joint model: a vector autoregression, refined for the time of day and for volatility."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from tsem._base.arrays import Bools, Floats, interpolate
from tsem._method.extend.stretch import Stretch, era_bins
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.kalman import Filter
from tsem._method.fit.inference.smoother import Smoother
from tsem._method.fit.inference.voids import Abridged
from tsem._method.fit.inference.workspace import PlainPass, Stretches, Workspace
from tsem._method.fit.joint.em import (
    Expected,
    JointPlan,
    first_guess,
    fit_plain,
    plain_pass,
    refine,
)
from tsem._method.fit.joint.layers import Drift
from tsem._method.fit.joint.parameters import draw_parameters
from tsem._method.fit.joint.posterior import JointPosterior, abridged, solver_for
from tsem._method.fit.joint.volatility import Volatility, fit_volatility
from tsem._method.fit.loop import Run, Stopping, Trace
from tsem._method.fit.posterior import Posterior
from tsem._method.fit.protocol import LagGaussian
from tsem._method.fit.sample import Sample

_READINGS_PER_PARAMETER = 100  # With so many, the parameters add half a percent to the error.
_CROWDED = 16  # channels; so many have parameters enough to remember readings that are hidden


def centred(shifts: tuple[int, ...]) -> tuple[int, ...]:
    """Name the shifts 0 to 2k as -k to +k."""
    is_window = len(shifts) % 2 and shifts == tuple(range(len(shifts)))
    return tuple(shift - len(shifts) // 2 for shift in shifts) if is_window else shifts


@dataclass(frozen=True)
class JointModel(LagGaussian):
    """A vector autoregression with calendar terms, x_t = Σ_l A_l x_(t−l) + B u_t + r_t.

    In the ``plain`` model r_t ~ N(0, S), with one A, B and S for all times. In the ``refined`` one
    they change with the time of day and ``drift`` along the record, and r_t ~ N(0, D_t S D_t). The
    diagonal D_t is the ``volatility``, which is found from the plain model's residuals.
    """

    plan: JointPlan
    plain: Dynamics
    refined: Dynamics | None
    drift: Drift | None
    volatility: Volatility
    products: Floats  # the lag matrix's expected moments, with the terms
    readings: Floats  # (p,): how many readings each column had

    @classmethod
    def of(
        cls, plan: JointPlan, run: Run[Dynamics, Expected], volatility: Volatility, data: Stretches
    ) -> tuple[Self, Trace]:
        moments, parts = run.expectation.moments, refine(plan, run, volatility, data)
        return cls(plan, *parts, volatility, moments.products[0], moments.readings), run.trace

    @property
    def lags(self) -> tuple[int, ...]:
        return self.plan.lags

    @property
    def plenty(self) -> int:
        return _READINGS_PER_PARAMETER * int(self.plain.coefficients.shape[1])

    def _plain_solver(self, work: Workspace) -> Smoother | Abridged | Filter:
        return abridged(work, self.plan, self.plain) or solver_for(work, self.plan, self.plain)

    def _plain_pass(self, work: Workspace) -> PlainPass:
        x, sd = work.stretch.x, None
        if work.residuals is None:
            solver = self._plain_solver(work)
            mean, residuals = solver.mean, solver.residuals
            sd = np.sqrt(solver.marginals()[1]) if work.stretch.needs_plain_sd else None
        else:  # The readings that this stretch lacks must not tell of their own volatility.
            mean, residuals = interpolate(x, hold=self.plan.causal), work.residuals * ~np.isnan(x)
        return plain_pass(
            work.stretch, self.plain, mean, residuals, self.volatility, self.plan.phases
        )._replace(sd=sd)

    def condition(self, work: Workspace) -> JointPosterior:
        """Condition under the plain model to find the volatility, then under the refined one."""
        dynamics, first, eras = self.refined or self.plain, None, self.plan.eras
        if self.refined:
            kept = None if work.stretch.needs_plain_sd else work.pass_under(self.plain)
            first = kept or self._plain_pass(work)
            if self.drift and (era_bins(work.stretch, eras) < eras).any():
                dynamics = self.drift.applied_to(dynamics)
        draw = partial(draw_parameters, self.plain, self.products, self.readings)
        return JointPosterior(work, self.plan, dynamics, self.volatility, first, draw)

    def plain_mean(self, work: Workspace) -> Floats:
        return (work.pass_under(self.plain) or self._plain_solver(work)).mean

    def refit(
        self, stretches: Stretches, stopping: Stopping, afresh_on: Stretch | None = None
    ) -> tuple[Self, Trace]:
        """Fit this structure to other data: from these parameters, or ``afresh_on`` a stretch."""
        start = first_guess(afresh_on, self.plan, self.plain.barred) if afresh_on else self.plain
        run = fit_plain(start, stretches, stopping, rank=self.plan.rank)
        return self.of(self.plan, run, self.volatility, stretches)

    def held_out(self, rest: Sample, warm: Stopping, cold: Stopping) -> Iterable[Posterior]:
        if len(self.readings) < _CROWDED:
            return super().held_out(rest, warm, cold)
        return rest(self.refit(rest, cold, rest.stretches[0])[0].condition)

    def residuals(self, stretch: Stretch) -> Floats:
        # A smoother's residuals are correlated near gaps. Only the filter's are white.
        forward = Filter(stretch, self.plain)
        log_scale = self.volatility.log_scale(stretch, forward.mean, forward.residuals)
        return np.asarray(forward.residuals / self.volatility.usual / np.exp(log_scale))

    def innovation_root(self) -> Floats:
        innovations = self.plain.innovations[0]
        return np.asarray(np.linalg.cholesky(innovations) / np.sqrt(np.diag(innovations))[:, None])

    def lag_moments(self, definite: bool = False) -> tuple[tuple[int, ...], Floats, Floats]:
        width, shifts = self.plain.width, self.plain.shifts
        moments = self.products / self.products[width, width]
        mean = moments[width, :width]
        return centred(shifts), mean, moments[:width, :width] - np.outer(mean, mean)


def fit_joint(
    plan: JointPlan, stretches: Stretches, sample: Workspace, barred: Bools, stopping: Stopping
) -> tuple[JointModel, Trace]:
    """Fit to ``stretches``. The start and the volatility come from ``sample``, one of them."""
    stretch = sample.stretch
    run = fit_plain(first_guess(stretch, plan, barred), stretches, stopping, rank=plan.rank)
    plain = run.expectation.dynamics
    seen = Filter(stretch, plain) if plan.causal else sample.e_step(plain)
    volatility, expected = fit_volatility(
        stretch, seen.mean, seen.residuals, plan.cycle_bins, plan.causal, plain.innovations[0]
    )
    if plan.refine:
        sample.plain_pass = plain_pass(
            stretch, plain, seen.mean, seen.residuals, volatility, plan.phases, expected
        )
    del seen  # Its factor is as large as the next one.
    return JointModel.of(plan, run, volatility, stretches)
