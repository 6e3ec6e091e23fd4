"""EM for the vector autoregression, and one weighted M-step that refines it."""

import operator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, phase_bins
from tsem._method.distributions.truncation import truncated_moments
from tsem._method.extend.stretch import Stretch, era_bins
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.smoother import Smoother
from tsem._method.fit.inference.workspace import PlainPass, Stretches, Workspace
from tsem._method.fit.joint.completion import first_completion
from tsem._method.fit.joint.layers import Drift, fit_drift, regress_by_phase
from tsem._method.fit.joint.regression import Moments, moments_of, regress, residual_products
from tsem._method.fit.joint.volatility import Volatility, informative
from tsem._method.fit.loop import Run, Stopping, run_em
from tsem._method.fit.start import fit_start

_WEIGHT_POWER = 1.6  # Just under 2, the inverse variance, since the scales are only estimates.


@dataclass(frozen=True)
class JointPlan:
    """The structure chosen before the fit."""

    lags: tuple[int, ...]
    phases: int  # parts of the main cycle with their own parameters
    cycle_bins: int  # parts of the main cycle with their own volatility
    refine: bool
    rank: int | None
    causal: bool
    eras: int = 0  # parts of the record with their own parameters


def plain_pass(
    stretch: Stretch,
    dynamics: Dynamics,
    mean: Floats,
    residuals: Floats,
    volatility: Volatility,
    phases: int,
    expected: Floats | None = None,
) -> PlainPass:
    """Find the volatility from a pass's residuals, unless its log is ``expected`` already."""
    if expected is None:
        expected = volatility.log_scale(stretch, mean, residuals)
    scales = volatility.innovation_scale(stretch, expected, residuals, phases)
    return PlainPass(dynamics, mean, *scales, residuals)


def _moments(
    smoother: Smoother, layers: Ints | None, count: int, weights: Floats | None
) -> Moments:
    dynamics, width = smoother.dynamics, smoother.dynamics.width
    moments = moments_of(smoother.stretch, smoother.padded, dynamics, layers, count, weights)
    # This term takes no weights: a calm row counts more, but its gaps vary that much less.
    shares = moments.rows / max(moments.rows.sum(), 1)
    moments.products[:, :width, :width] += shares[:, None, None] * smoother.summed_covariance
    return moments


def expected_moments(work: Workspace, dynamics: Dynamics) -> Moments:
    """The E-step on one stretch: Σ E[z zᵀ] = Σ (E[z] E[z]ᵀ + Cov[z]), over lag matrix rows z."""
    smoother = work.e_step(dynamics)
    moments = _moments(smoother, None, 1, None)
    counted_share = moments.n_observed / max((~np.isnan(work.stretch.x)).sum(), 1)
    return replace(moments, loglik=counted_share * smoother.loglik())


def _weighted_moments(
    work: Workspace, dynamics: Dynamics, volatility: Volatility, plan: JointPlan
) -> list[Moments]:
    """Moments by phase, and if there are eras, by era. Volatile rows count less in them."""
    stretch, smoother = work.stretch, work.e_step(dynamics)
    work.last_e_step = None
    if plan.causal or not (first := work.pass_under(dynamics)):
        first = plain_pass(
            stretch, dynamics, smoother.mean, smoother.residuals, volatility, plan.phases
        )
    if not plan.causal:
        work.plain_pass = first  # A fill of this stretch need not repeat the E-step.
    weights = np.exp(-_WEIGHT_POWER * first.log_scale.mean(axis=1))
    layerings = [(phase_bins(stretch.phase, plan.phases), plan.phases)]
    if plan.eras:
        layerings.append((era_bins(stretch, plan.eras) % plan.eras, plan.eras))
    return [_moments(smoother, *each, weights) for each in layerings]


def first_guess(stretch: Stretch, plan: JointPlan, barred: Bools | None = None) -> Dynamics:
    """Fit to the stretch with its gaps roughly bridged."""
    if (cells := stretch.censored).any():
        stretch = replace(stretch, x=stretch.x.copy())
        stretch.x[cells] = truncated_moments(np.zeros(1), np.ones(1), stretch.limits_at(cells))[0]
    lines = first_completion(stretch, barred)
    p, seen = lines.shape[1], informative(stretch)
    steps = np.diff(lines, axis=0, prepend=lines[:1]) ** 2
    variances = ((steps * seen).sum(axis=0) + steps.mean(axis=0)) / (seen.sum(axis=0) + 1) + 1e-6
    size = len(plan.lags) * p + stretch.terms.shape[1]
    blank = Dynamics(
        plan.lags,
        np.zeros((1, size, p)),
        np.diag(variances)[None],
        fit_start(lines, ~np.isnan(stretch.x), variances, stretch.offsets),
        barred,
    )
    padded = np.vstack([np.repeat(lines[:1], blank.reach, axis=0), lines])
    return regress(moments_of(stretch, padded, blank), blank, rank=plan.rank)


class Expected(NamedTuple):
    """An E-step over all stretches, and the parameters that it used."""

    moments: Moments
    dynamics: Dynamics

    @property
    def loglik(self) -> float:
        return self.moments.loglik

    @property
    def n_observed(self) -> float:
        return self.moments.n_observed

    def most_gain(self, following: Dynamics) -> float:
        """Near a maximum, the likelihood gains at most twice what its expectation does."""
        products, rows = self.moments.products[0], self.moments.rows[0]
        before, after = (
            rows * np.linalg.slogdet(each.innovations[0])[1]
            + np.vdot(
                residual_products(products, each.coefficients[0]) @ each.whiteners[0],
                each.whiteners[0],
            )
            for each in (self.dynamics, following)
        )
        return float(abs(before - after))


def fit_plain(
    start: Dynamics,
    stretches: Stretches,
    stopping: Stopping,
    *,
    rank: int | None = None,
    shrink: bool = True,
) -> Run[Dynamics, Expected]:
    """Run EM for one A, B and S: the smoother, then a ridge regression on its moments."""

    def expect(dynamics: Dynamics) -> Expected:
        return Expected(
            reduce(operator.add, stretches(partial(expected_moments, dynamics=dynamics))), dynamics
        )

    def maximise(expected: Expected) -> Dynamics:
        return regress(*expected, rank=rank, shrink=shrink)

    try:
        return run_em(start, expect, maximise, stopping, Expected.most_gain)
    except (np.linalg.LinAlgError, FloatingPointError):
        # A start that is fitted to bridged gaps can be explosive. White noise never is.
        unit = np.eye(start.innovations.shape[1])[None]
        start = replace(start, coefficients=0 * start.coefficients, innovations=unit)
        return run_em(start, expect, maximise, stopping, Expected.most_gain)


def refine(
    plan: JointPlan, run: Run[Dynamics, Expected], volatility: Volatility, stretches: Stretches
) -> tuple[Dynamics, Dynamics | None, Drift | None]:
    """Follow EM with weighted least squares by phase and by era, if the plan says so.

    Give the plain parameters, those by phase, and the drift.
    """
    if not plan.refine:
        return run.parameters, None, None
    # The weighted M-step is the last one, so the plain model stays as its E-step had it.
    plain = run.expectation.dynamics
    parts = stretches(partial(_weighted_moments, dynamics=plain, volatility=volatility, plan=plan))
    by_phase, *by_era = reduce(lambda sums, own: list(map(operator.add, sums, own)), parts)
    pooled = regress(by_phase, run.parameters)
    return (
        plain,
        regress_by_phase(by_phase, pooled),
        fit_drift(by_era[0], pooled) if by_era else None,
    )
