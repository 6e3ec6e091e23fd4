"""The penalised M-step, the parameters by phase and era, and their draws."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from tests.data import (
    autoregression,
)
from tests.method.fit.test_joint import problem
from tests.method.parts import stretch_of
from tsem._base.ridge import ridge
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.workspace import Workspace
from tsem._method.fit.joint.completion import first_completion
from tsem._method.fit.joint.em import JointPlan, first_guess, fit_plain, refine
from tsem._method.fit.joint.layers import fit_drift, regress_by_phase
from tsem._method.fit.joint.parameters import draw_parameters
from tsem._method.fit.joint.regression import moments_of, penalties_of, regress
from tsem._method.fit.joint.volatility import Volatility
from tsem._method.fit.loop import Stopping
from tsem._method.fit.noise import Noise
from tsem._method.fit.start import Start, fit_start


def blank(p, lags=(1,), terms=1, variance=1.0):
    coefficients = np.zeros((1, len(lags) * p + terms, p))
    return Dynamics(lags, coefficients, variance * np.eye(p)[None], Start.apart(np.zeros(p)))


def simulated(slopes, sds, seed=0):
    """A first-order autoregression with each row's own slope and sd, (n, p)."""
    x = np.random.default_rng(seed).standard_normal(np.shape(sds)) * sds
    for t in range(1, len(x)):
        x[t] += slopes[t] * x[t - 1]
    return x


def moments(x, layers=None, count=1):
    dynamics = blank(x.shape[1])
    return moments_of(stretch_of(x), dynamics.pad(x, 0.0), dynamics, layers, count)


def least_squares(table, y, penalty, prior=0.0):
    """Ridge as ordinary least squares on rows that hold the prior."""
    rows = np.vstack([table, np.diag(np.sqrt(penalty))])
    return np.linalg.lstsq(rows, np.append(y, np.sqrt(penalty) * prior), rcond=None)[0]


def test_ridge_is_least_squares_with_the_prior_as_rows(rng):
    table, y, penalty, prior = rng.random((9, 3)), rng.random(9), rng.random(3), rng.random(3)
    gram, cross, expected = table.T @ table, y @ table, least_squares(table, y, penalty, prior)
    assert_allclose(ridge(gram, cross, penalty, prior), expected)
    assert_allclose(
        ridge(gram[None], cross[None, :, None], penalty, prior[:, None]).ravel(), expected
    )


def test_penalties_spare_a_column_s_own_past_and_large_terms():
    dynamics = replace(blank(3, (1, 2), 5, variance=0.5), barred=np.eye(3, 5, 4, dtype=bool))
    dynamics.coefficients[0, 6:, 0] = [9, 0.1, 0.2, 0.2, 0]
    on_lags = 0.5 * np.array([3 / 10, 20, 20, 6, 20 * 2**1.5, 20 * 2**1.5])
    on_terms = [1e-6, 2 * 0.5 / 0.02, 2 * 0.5 / 0.03, 2 * 0.5 / (0.08 / 3), 1e12]
    assert_allclose(penalties_of(dynamics)[0], [*on_lags, *on_terms])
    assert_allclose(penalties_of(dynamics)[1, 7:], 3000)


def test_the_m_step_is_a_ridge_regression_whose_penalty_counts_as_error(rng):
    x, previous = autoregression(rng, (40, 3)) @ rng.random((3, 3)), blank(3)
    table, penalties = np.c_[np.vstack([np.zeros(3), x[:-1]]), np.ones(40)], penalties_of(previous)
    found = regress(moments(x), previous)
    slopes = np.column_stack(
        [least_squares(table, *own) for own in zip(x.T, penalties, strict=True)]
    )
    assert_allclose(found.coefficients[0], slopes, rtol=1e-6)
    residuals = np.vstack([x - table @ slopes, np.sqrt(penalties.T) * slopes])
    shares = np.where(np.eye(3), 1, 1 - 2 / 43)
    assert_allclose(found.innovations[0], residuals.T @ residuals / 40 * shares, rtol=1e-6)


def test_each_phase_leans_on_its_neighbours_and_on_the_whole():
    phases = np.arange(1200) % 4
    x = simulated(
        np.array([0.9, 0.2, -0.5, 0.2])[phases], np.array([[1, 1], [1, 3], [1, 1], [2, 1]])[phases]
    )
    overall, table = (
        regress(moments(x), blank(2)),
        np.c_[np.vstack([[0, 0], x[:-1]]), np.ones(1200)],
    )
    found = regress_by_phase(moments(x, phases, 4), overall)
    roots = np.sqrt(np.array([0.6, 1, 0.6, 0])[phases] + 0.15 * 3 / 1200)
    priors = penalties_of(overall)[0], overall.coefficients[0, :, 0]
    expected = least_squares(table * roots[:, None], x[:, 0] * roots, *priors)
    assert_allclose(found.coefficients[1, :, 0], expected, rtol=1e-6)
    assert found.coefficients[0, 0, 0] > overall.coefficients[0, 0, 0] > found.coefficients[2, 0, 0]
    residuals, usual = (x - table @ found.coefficients[1])[phases == 1], overall.innovations[0]
    own = (residuals.T @ residuals + usual) / 301
    target = usual[0, 1] * np.sqrt(own.diagonal().prod() / usual.diagonal().prod())
    assert_allclose(found.innovations[1, 0], [own[0, 0], 0.85 * own[0, 1] + 0.15 * target])


def test_eras_follow_a_drift_and_later_times_get_the_whole():
    eras = np.arange(3000) // 1000
    x = simulated(np.array([0.8, 0.4, 0.0])[eras], np.array([[1, 2], [1, 1], [2, 1]])[eras])
    overall, table = (
        regress(moments(x), blank(2)),
        np.c_[np.vstack([[0, 0], x[:-1]]), np.ones(3000)],
    )
    found = fit_drift(moments(x, eras, 3), overall).applied_to(overall)
    roots = np.sqrt(np.exp(-eras) + 0.1 + 3 / 3000)[:, None]
    priors = 8 * penalties_of(overall)[0], overall.coefficients[0, :, 0]
    expected = least_squares(table * roots, x[:, :1] * roots, *priors)
    assert_allclose(found.coefficients[0, :, 0], expected, rtol=1e-6)
    squares = (((x - table @ found.coefficients[0]) * roots) ** 2).sum(axis=0)
    variances = found.innovations[0].diagonal()
    assert variances[0] / variances[1] == approx(squares[0] / squares[1])
    assert variances.prod() == approx(overall.innovations[0].diagonal().prod())
    assert_array_equal(found.coefficients[3], overall.coefficients[0])
    stretch = stretch_of(x[:5], 2, age=np.array([-0.1, 0, 0.5, 0.9, 1.2]))
    by_phase = replace(found, innovations=np.tile(found.innovations, (2, 1, 1)))
    assert by_phase.phases(stretch).tolist() == [6, 1, 2, 5, 6]


def test_the_refinement_is_weighted_least_squares(monkeypatch):
    is_stormy = np.arange(4000) // 100 % 2
    sds = np.where(is_stormy, 5.0, 1.0)[:, None]
    work = Workspace(stretch_of(x := simulated(np.where(is_stormy, 0, 0.8), sds)))
    monkeypatch.setattr(Volatility, "innovation_scale", lambda *_: (np.log(sds), 0 * sds))
    monkeypatch.setattr(Volatility, "log_scale", lambda *_: None)
    plan = JointPlan((1,), 1, 1, True, None, False)
    run = fit_plain(first_guess(work.stretch, plan), work, Stopping(2, 0))
    plain, refined, _ = refine(plan, run, Volatility(*[None] * 7), work)
    expected = np.polyfit(x[:-1, 0], x[1:, 0], 1, w=sds[1:, 0] ** -0.8)[0]
    assert refined.coefficients[0, 0, 0] == approx(expected, rel=0.01)
    assert expected > 2 * plain.coefficients[0, 0, 0]


@pytest.mark.parametrize("readings", [(400, 400), (400, 100)])
def test_parameter_draws_have_the_covariance_of_a_regression(rng, readings):
    sums, readings = moments(autoregression(rng, (400, 2))), np.array(readings, float)
    dynamics = replace(blank(2), innovations=np.diag([1.0, 4.0])[None])
    drawn = draw_parameters(dynamics, sums.products[0], readings, Noise.of(0, 0, range(2000)))
    counts = readings * (readings.mean() / 400) ** 2
    inverse = np.linalg.inv(sums.products[0, 2:, 2:] + np.diag(penalties_of(dynamics).mean(axis=0)))
    expected = np.outer(inverse.diagonal(), np.array([1, 4]) * 400 / counts)
    assert_allclose(
        np.mean([own.coefficients[0] ** 2 for own in drawn], axis=0), expected, rtol=0.1
    )
    assert np.var([own.innovations[0, 0, 1] for own in drawn]) == approx(4 / counts[1], rel=0.1)


def test_a_change_of_parameters_moves_the_mean_as_a_new_solve_does(rng):
    stretch, dynamics = problem(60, 2, (1, 3), 0.3, 0)
    other = replace(
        dynamics,
        coefficients=dynamics.coefficients + 1e-5 * rng.random(dynamics.coefficients.shape),
        innovations=dynamics.innovations + 1e-5,
    )
    here, there = (Workspace(stretch).smoother(each) for each in (dynamics, other))
    expected = (there.mean - here.mean)[np.isnan(stretch.x)]
    assert_allclose(here.mean_changes([other])[:, 0], expected, atol=1e-8)


def test_em_starts_from_what_the_other_columns_say(rng):
    x = (
        autoregression(rng, (2000, 1), 0.5)
        + np.c_[np.zeros(2000), 1 + 0.1 * autoregression(rng, 2000)]
    )
    holes = np.where((np.arange(2000) % 400 // 20 == 7)[:, None] & [False, True], np.nan, x)
    assert np.abs(first_completion(stretch_of(holes), None) - x)[np.isnan(holes)].mean() < 0.1
    lone = autoregression(rng, (40_000, 1), 0.8)
    lone[100:140], lone[99], lone[140] = np.nan, 2, 2
    found = first_completion(stretch_of(lone), None)[100:104, 0] - np.nanmean(lone)
    assert_allclose(found, (2 - np.nanmean(lone)) * 0.8 ** np.arange(4), rtol=0.08)


def test_the_start_is_the_stationary_first_order_chain(rng):
    x = autoregression(rng, (80_000, 2), 0.8) @ np.array([[1, 0.6], [0, 0.8]])
    start = fit_start(x, x > -np.inf, np.full(2, 0.4), None)
    covariance = np.array([[1, 0.6], [0.6, 1]])
    assert_allclose(start.over(2), np.kron([[1, 0.8], [0.8, 1]], covariance), atol=0.07)
    assert_allclose(start.innovations, 0.36 * covariance, atol=0.02)
    half_read = fit_start(x, np.arange(160_000).reshape(-1, 2) < 80_000, np.full(2, 0.4), None)
    assert_allclose(half_read.innovations - start.innovations, 0.5 * 0.36 * np.eye(2), atol=1e-12)
    assert_allclose(fit_start(x[:, :1], x[:, :1] > 0, np.array([0.4]), None).innovations, 0.36)
