"""The joint model: a plain fit by EM, then one refined for the time of day and for rough spells."""

import operator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, phase_bins
from tsem._base.lineup import Lineup
from tsem._method.distributions.truncation import cut_off
from tsem._method.extend.stretch import Stretch, Stretches, era_bins
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.estimate import Estimate
from tsem._method.fit.inference.kalman import Filtered, filter_forward
from tsem._method.fit.inference.smoother import Smoother
from tsem._method.fit.inference.voids import Abridged, find_voids
from tsem._method.fit.joint.completion import first_completion
from tsem._method.fit.joint.layers import Drift, fit_drift, regress_by_phase
from tsem._method.fit.joint.regression import (
    Moments,
    moments_of,
    plausible,
    regress,
    residual_products,
)
from tsem._method.fit.joint.volatility import Volatility, fit_volatility, informative
from tsem._method.fit.loop import Run, Stopping, Trace, run_em
from tsem._method.fit.start import fit_start

Given = Smoother | Abridged | Filtered  # a stretch's cells, given its readings

_PROBES = range(4)  # seeds
_WEIGHT_POWER = 1.6  # Just under 2, the inverse variance, since the scales are only estimates.


@dataclass(frozen=True)
class JointPlan:
    """The structure chosen before the fit."""

    lags: tuple[int, ...]
    phases: int  # parts of the main cycle with their own parameters
    cycle_bins: int  # parts of the main cycle with their own roughness
    refine: bool
    rank: int | None
    causal: bool
    eras: int = 0  # parts of the record with their own parameters


class _PlainPass(NamedTuple):
    """What a pass under the plain model tells the refined one about a stretch."""

    plain: Dynamics
    plain_mean: Floats  # (n, p), as are the next two
    log_scale: Floats  # of the innovations
    log_volatility: Floats


def _with_volatility(
    stretch: Stretch,
    plain: Dynamics,
    given: Given,
    volatility: Volatility,
    phases: int,
    expected: Floats | None = None,
) -> _PlainPass:
    if expected is None:
        expected = volatility.log_scale(stretch, given.mean, given.residuals)
    scales = volatility.innovation_scale(stretch, expected, given.residuals, phases)
    return _PlainPass(plain, given.mean, *scales)


def _kept_pass(stretch: Stretch, plain: Dynamics) -> _PlainPass | None:
    first = stretch.kept.of(_PlainPass)
    return first if first and first.plain is plain else None


def _smoothed(stretch: Stretch, dynamics: Dynamics) -> Smoother:
    """The E-step. The stretch keeps the latest, so the refinement need not repeat EM's last."""
    smoother: Smoother | None = stretch.kept.pop(Smoother, None)
    if smoother is None or smoother.dynamics is not dynamics:
        del smoother  # Its factor is as large as the next one.
        smoother = Smoother(stretch, dynamics)
        smoother.stretch = stretch.twin()  # No reference cycle, so the memory is freed at once.
    return stretch.kept.put(smoother)


def _moments(
    stretch: Stretch, smoother: Smoother, layers: Ints | None, count: int, weights: Floats | None
) -> Moments:
    width = smoother.dynamics.width
    moments = moments_of(stretch, smoother.padded, smoother.dynamics, layers, count, weights)
    # This term takes no weights: a calm row counts more, but its gaps vary that much less.
    shares = moments.rows / max(moments.rows.sum(), 1)
    moments.products[:, :width, :width] += shares[:, None, None] * smoother.spread
    return moments


def expected_moments(stretch: Stretch, dynamics: Dynamics) -> Moments:
    """The E-step on one stretch."""
    smoother = _smoothed(stretch, dynamics)
    moments = _moments(stretch, smoother, None, 1, None)
    counted_share = moments.n_observed / max((~np.isnan(stretch.x)).sum(), 1)
    return replace(moments, loglik=counted_share * smoother.loglik())


def _weighted_moments(
    stretch: Stretch, dynamics: Dynamics, volatility: Volatility, plan: JointPlan
) -> list[Moments]:
    """Moments by phase, and if there are eras, by era. Rough rows count less in them."""
    smoother = _smoothed(stretch, dynamics)
    del stretch.kept[Smoother]
    if plan.causal or not (first := _kept_pass(stretch, dynamics)):
        first = _with_volatility(stretch, dynamics, smoother, volatility, plan.phases)
    if not plan.causal:
        stretch.kept.put(first)  # A fill of this stretch need not repeat the E-step.
    weights = np.exp(-_WEIGHT_POWER * first.log_scale.mean(axis=1))
    layerings = [(phase_bins(stretch.phase, plan.phases), plan.phases)]
    if plan.eras:
        layerings.append((era_bins(stretch, plan.eras) % plan.eras, plan.eras))
    return [_moments(stretch, smoother, *each, weights) for each in layerings]


def _with_parameter_error(
    deviations: Floats, variance: Floats, shifts: Floats, lineup: Lineup | None
) -> Floats:
    """Add the shifts that other parameters cause, the first of which are the probes'.

    Calibrated widths already hold this error cell by cell. What it adds is error that many cells
    share, so each column is scaled back to its own size.
    """
    probes, own = np.split(shifts, [len(_PROBES)], axis=2)
    relative = (probes**2).mean(axis=2) / np.where(variance > 0, variance, np.inf)
    sums, counts = (
        lineup.sums(each)[lineup.numbers] if lineup else each.sum(axis=0)
        for each in (relative, variance > 0)
    )
    return np.asarray((deviations + own) / np.sqrt(1 + sums / np.maximum(counts, 1))[..., None])


def centred(shifts: tuple[int, ...]) -> tuple[int, ...]:
    """Name the shifts 0 to 2k as -k to +k."""
    is_window = len(shifts) % 2 and shifts == tuple(range(len(shifts)))
    return tuple(shift - len(shifts) // 2 for shift in shifts) if is_window else shifts


@dataclass(frozen=True)
class JointModel:
    """A fitted joint model."""

    plan: JointPlan
    plain: Dynamics
    refined: Dynamics | None
    drift: Drift | None
    volatility: Volatility
    products: Floats  # the lag matrix's expected moments, with the terms
    readings: Floats  # (p,): how many readings each column had

    @property
    def barred(self) -> Bools:
        assert self.plain.barred is not None  # Only old models lack it.
        return self.plain.barred

    def gaussian(self) -> tuple[tuple[int, ...], Floats, Floats]:
        """The lag matrix's shifts, mean and covariance."""
        width, shifts = self.plain.width, self.plain.shifts
        moments = self.products / self.products[width, width]
        mean = moments[width, :width]
        return centred(shifts), mean, moments[:width, :width] - np.outer(mean, mean)

    def _pass(
        self, stretch: Stretch, dynamics: Dynamics, scale: Floats | None, noise: Floats | None
    ) -> Given:
        if self.plan.causal:
            return filter_forward(stretch, dynamics, scale, noise)
        stretch.kept.pop(Smoother, None)  # Its factor is as large as the next one.
        is_cyclic = max(self.plan.phases, self.plan.cycle_bins) > 1
        if noise is None and (voids := find_voids(stretch, dynamics, is_cyclic)):
            return Abridged(stretch, dynamics, scale, voids)
        return Smoother(stretch, dynamics, scale)

    def _plain_pass(
        self, stretch: Stretch, noise: Floats | None, others: list[Dynamics]
    ) -> tuple[Given, Floats | None]:
        """Condition under the plain model, and say how its mean would move under the ``others``."""
        given = self._pass(stretch, self.plain, None, noise)
        return given, given.shifts_under(others) if others and isinstance(given, Smoother) else None

    def _first_pass(
        self, stretch: Stretch, noise: Floats | None, others: list[Dynamics]
    ) -> tuple[_PlainPass, Floats | None]:
        """The plain pass ends here, as its factor is as large as the refined one's."""
        if not others and (first := _kept_pass(stretch, self.plain)):
            return first, None
        given, shifts = self._plain_pass(stretch, noise, others)
        return _with_volatility(
            stretch, self.plain, given, self.volatility, self.plan.phases
        ), shifts

    def _condition(
        self, stretch: Stretch, noise: Floats | None, others: list[Dynamics]
    ) -> tuple[Estimate, Floats]:
        """Condition under the plain model to find the rough spells, then under the refined one."""
        if (refined := self.refined) is None:
            given, shifts = self._plain_pass(stretch, noise, others)
            plain_mean = given.mean
            log_volatility = self.volatility.log_scale(stretch, plain_mean, given.residuals)
        else:
            first, shifts = self._first_pass(stretch, noise, others)
            plain_mean, log_volatility = first.plain_mean, first.log_volatility
            if self.drift and (era_bins(stretch, self.plan.eras) < self.plan.eras).any():
                refined = self.drift.applied_to(refined)
            given = self._pass(stretch, refined, np.exp(first.log_scale), noise)
        if isinstance(given, Abridged):
            (mean, variance), deviations = given.beliefs(), np.zeros(0)
        elif isinstance(given, Smoother):
            deviations = np.zeros(0) if noise is None else given.deviations(noise)
            if shifts is not None:
                deviations = _with_parameter_error(
                    deviations, given.variance(), shifts, stretch.lineup
                )
            mean, variance = given.beliefs()
            if noise is not None and stretch.limits is not None:  # The fold cuts these off anew.
                deviations *= np.sqrt(variance / np.maximum(given.variance(), 1e-300))[:, :, None]
        else:
            mean, variance, deviations = given.mean, given.variance, given.deviations
        return Estimate(mean, np.sqrt(variance), plain_mean, log_volatility), deviations

    def estimate(self, stretch: Stretch) -> Estimate:
        return self._condition(stretch, None, [])[0]

    def plain_mean(self, stretch: Stretch) -> Floats:
        first = _kept_pass(stretch, self.plain)
        return first.plain_mean if first else self._pass(stretch, self.plain, None, None).mean

    def residuals(self, stretch: Stretch) -> Floats:
        """The plain model's one-step residuals, over their expected sizes."""
        smoother = Smoother(stretch, self.plain)
        return np.asarray(
            smoother.residuals
            / self.volatility.usual
            / np.exp(self.volatility.log_scale(stretch, smoother.mean, smoother.residuals))
        )

    def scores(
        self, stretch: Stretch, seeds: list[int], vary_parameters: bool, noise: Floats | None = None
    ) -> Floats:
        """Draw a path for each seed, as departures from the mean in its sds (n, p, draws)."""
        if noise is None:
            noise = np.stack([stretch.noise(seed) for seed in seeds], axis=2)
        others = (
            plausible(self.plain, self.products, self.readings, [*_PROBES, *seeds])
            if vary_parameters
            else []
        )
        estimate, deviations = self._condition(stretch, noise, others)
        sd = estimate.sd[:, :, None]
        return np.asarray(np.divide(deviations, sd, out=noise, where=sd > 0))

    def correlated(self, noise: Floats) -> Floats:
        """Give white noise (n, p) the correlations of the innovations."""
        innovations = self.plain.innovations[0]
        root = np.linalg.cholesky(innovations) / np.sqrt(np.diag(innovations))[:, None]
        return np.asarray(noise @ root.T)

    def refit(
        self, stretches: Stretches, stopping: Stopping, afresh_on: Stretch | None = None
    ) -> tuple["JointModel", Trace]:
        """Fit this structure to other data: from these parameters, or ``afresh_on`` a stretch."""
        start = (
            self.plain
            if afresh_on is None
            else first_guess(afresh_on, self.plan, self.plain.barred)
        )
        run = fit_plain(start, stretches, stopping, rank=self.plan.rank)
        return _refined(self.plan, run, self.volatility, stretches)


def first_guess(stretch: Stretch, plan: JointPlan, barred: Bools | None = None) -> Dynamics:
    """Fit to the stretch with its gaps roughly bridged."""
    if (cells := stretch.censored).any():
        stretch = replace(stretch, x=stretch.x.copy())
        stretch.x[cells] = cut_off(np.zeros(1), np.ones(1), stretch.limits_at(cells))[0]
    lines = first_completion(stretch, barred)
    p, seen = lines.shape[1], informative(stretch)
    steps = np.diff(lines, axis=0, prepend=lines[:1]) ** 2
    variances = ((steps * seen).sum(axis=0) + steps.mean(axis=0)) / (seen.sum(axis=0) + 1) + 1e-6
    size = len(plan.lags) * p + stretch.terms.shape[1]
    blank = Dynamics(
        plan.lags,
        np.zeros((1, size, p)),
        np.diag(variances)[None],
        fit_start(lines, ~np.isnan(stretch.x), variances, stretch.lineup),
        barred,
    )
    padded = np.vstack([np.repeat(lines[:1], blank.reach, axis=0), lines])
    return regress(moments_of(stretch, padded, blank), blank, rank=plan.rank)


class _Expected(NamedTuple):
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
) -> Run[Dynamics, _Expected]:
    """Run EM for one set of parameters."""

    def expect(dynamics: Dynamics) -> _Expected:
        return _Expected(
            reduce(operator.add, stretches(partial(expected_moments, dynamics=dynamics))), dynamics
        )

    def maximise(expected: _Expected) -> Dynamics:
        return regress(*expected, rank=rank, shrink=shrink)

    return run_em(start, expect, maximise, stopping, _Expected.most_gain)


def _refined(
    plan: JointPlan, run: Run[Dynamics, _Expected], volatility: Volatility, stretches: Stretches
) -> tuple[JointModel, Trace]:
    """Follow EM with one weighted M-step by phase and by era."""
    moments, plain, refined, drift = run.expectation.moments, run.parameters, None, None
    if plan.refine:
        # The weighted M-step is then the last one, and the plain model stays as its E-step had it.
        plain = run.expectation.dynamics
        parts = stretches(
            partial(_weighted_moments, dynamics=plain, volatility=volatility, plan=plan)
        )
        by_phase, *by_era = reduce(lambda sums, own: list(map(operator.add, sums, own)), parts)
        pooled = regress(by_phase, run.parameters)
        refined = regress_by_phase(by_phase, pooled)
        drift = fit_drift(by_era[0], pooled) if by_era else None
    model = JointModel(
        plan, plain, refined, drift, volatility, moments.products[0], moments.readings
    )
    return model, run.trace


def fit_joint(
    plan: JointPlan, stretches: Stretches, sample: Stretch, barred: Bools, stopping: Stopping
) -> tuple[JointModel, Trace]:
    """Fit to ``stretches``. The start and the volatility come from ``sample``, one of them."""
    run = fit_plain(first_guess(sample, plan, barred), stretches, stopping, rank=plan.rank)
    plain = run.expectation.dynamics
    seen = (filter_forward if plan.causal else _smoothed)(sample, plain)
    volatility, expected = fit_volatility(
        sample, seen.mean, seen.residuals, plan.cycle_bins, plan.causal, plain.innovations[0]
    )
    if plan.refine:
        sample.kept.put(_with_volatility(sample, plain, seen, volatility, plan.phases, expected))
    del seen
    return _refined(plan, run, volatility, stretches)
