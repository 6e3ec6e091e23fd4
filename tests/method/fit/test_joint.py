"""The banded solver against the dense Gaussian and a Kalman smoother."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from tsem._method.extend.stretch import Stretch
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.kalman import filter_forward
from tsem._method.fit.inference.smoother import Smoother
from tsem._method.fit.inference.workspace import Workspace
from tsem._method.fit.joint.em import JointPlan, first_guess, fit_plain
from tsem._method.fit.loop import Stopping
from tsem._method.fit.start import Start


def problem(n, p, lags, share, seed, phases=1):
    rng = np.random.default_rng(seed)
    coefficients = (
        rng.standard_normal((phases, len(lags) * p + 2, p)) * 0.6 / np.sqrt(p * len(lags) + 1) / 1.5
    )
    roots = rng.standard_normal((phases, p, p))
    dynamics = Dynamics(
        lags,
        coefficients,
        roots @ roots.swapaxes(1, 2) + np.eye(p),
        Start(np.eye(p) + 0.5, rng.uniform(-0.4, 0.4, (p, p)), np.eye(p) + 0.3),
    )
    x = np.where(rng.random((n, p)) < share, np.nan, rng.standard_normal((n, p)))
    x[n // 3 : n // 2] = np.nan
    x[-1, 0] = 0.5
    terms = np.column_stack([np.ones(n), rng.standard_normal(n)])
    return Stretch(x, terms, np.arange(n) % 6 / 6, rng.random(n) < 0.9), dynamics


def start_covariance(dynamics):
    start, rows, p = dynamics.start, dynamics.reach, dynamics.innovations.shape[1]
    colouring = np.linalg.inv(np.eye(rows * p) - np.kron(np.eye(rows, k=-1), start.transition.T))
    noise = block_diag(np.zeros((0, 0)), *[start.covariance, *[start.innovations] * rows][:rows])
    return colouring @ noise @ colouring.T


def dense(stretch, dynamics, scale=None, until=None):
    """Condition the Gaussian of the whole padded series on the readings before row ``until``."""
    (n, p), reach = stretch.x.shape, dynamics.reach
    scale = np.ones((n, p)) if scale is None else scale
    whitening, drive = np.eye((reach + n) * p), np.zeros((reach + n, p))
    noise = [start_covariance(dynamics)]
    for t, phase in enumerate(dynamics.phases(stretch)):
        coefficients, now = dynamics.coefficients[phase], (reach + t) * p
        for i, lag in enumerate(dynamics.lags):
            whitening[now : now + p, now - lag * p :][:, :p] = -coefficients[i * p : (i + 1) * p].T
        drive[reach + t] = stretch.terms[t] @ coefficients[-2:]
        noise.append(dynamics.innovations[phase] * np.outer(scale[t], scale[t]))
    colouring = np.linalg.inv(whitening)
    mean, covariance = colouring @ drive.ravel(), colouring @ block_diag(*noise) @ colouring.T
    values = dynamics.pad(stretch.x, np.nan)[: reach + (until or n)].ravel()
    seen = np.flatnonzero(~np.isnan(values))
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    loglik = (
        multivariate_normal.logpdf(values[seen], mean[seen], covariance[np.ix_(seen, seen)])
        if len(seen)
        else 0
    )
    return (
        (mean + gain @ (values[seen] - mean[seen])).reshape(-1, p),
        covariance - gain @ covariance[seen],
        loglik,
    )


LAGS = st.sampled_from([(), (1,), (1, 2), (1, 2, 7), (3, 12)])


@given(
    st.integers(2, 70),
    st.integers(1, 4),
    LAGS,
    st.floats(0, 0.9),
    st.integers(0, 999),
    st.booleans(),
)
def test_smoother_equals_the_dense_gaussian(n, p, lags, share, seed, refined):
    stretch, dynamics = problem(n, p, lags, share, seed, phases=3 if refined else 1)
    scale = np.random.default_rng(seed).uniform(0.3, 3, (n, p)) if refined else None
    mean, covariance, loglik = dense(stretch, dynamics, scale)
    smoother, reach = Smoother(stretch, dynamics, scale), dynamics.reach
    assert_allclose(smoother.padded, mean, atol=1e-7)
    assert smoother.loglik() == pytest.approx(loglik)

    assert_allclose(smoother.variance().ravel(), np.diag(covariance)[reach * p :], atol=1e-7)
    paths, cells = smoother.colour(lambda rows, _: np.eye(len(rows))), np.isnan(stretch.x).ravel()
    assert_allclose(
        paths @ paths.T, covariance[reach * p :, reach * p :][cells][:, cells], atol=1e-7
    )

    offsets = (np.arange(p) + p * (reach - np.array(dynamics.shifts))[:, None]).ravel()
    windows = [
        covariance[np.ix_(t * p + offsets, t * p + offsets)]
        for t in np.flatnonzero(stretch.counted)
    ]
    assert_allclose(
        smoother.summed_covariance, sum(windows) + 0 * smoother.summed_covariance, atol=1e-6
    )


def test_smoother_equals_statsmodels():
    n, p = 150, 2
    stretch, dynamics = problem(n, p, (1, 2), 0.3, 0)
    transition = np.vstack([dynamics.coefficients[0, :4].T, np.eye(4)[:2]])
    selection = np.eye(4)[:, :2]
    drive = selection @ (stretch.terms @ dynamics.coefficients[0, 4:]).T
    kalman = KalmanSmoother(
        p,
        4,
        p,
        design=selection.T,
        transition=transition,
        selection=selection,
        state_cov=dynamics.innovations[0],
    )
    kalman.bind(stretch.x)
    kalman["state_intercept"] = np.roll(drive, -1, axis=1)
    newest_first = np.roll(start_covariance(dynamics), p, (0, 1))
    first = (
        transition @ newest_first @ transition.T + selection @ dynamics.innovations[0] @ selection.T
    )
    kalman.initialize_known(drive[:, 0], first)
    oracle, smoother = kalman.smooth(), Smoother(stretch, dynamics)
    assert_allclose(smoother.mean, oracle.smoothed_state[:p].T, atol=1e-8)
    assert smoother.loglik() == pytest.approx(oracle.llf_obs.sum())
    assert_allclose(smoother.variance(), np.diagonal(oracle.smoothed_state_cov)[:, :p], atol=1e-8)


@given(st.integers(2, 25), st.integers(1, 3), LAGS, st.floats(0, 0.6), st.integers(0, 999))
def test_filter_equals_the_dense_gaussian_of_the_past(n, p, lags, share, seed):
    stretch, dynamics = problem(n, p, lags, share, seed, phases=2)
    scale = np.random.default_rng(seed).uniform(0.3, 3, (n, p))
    filtered = filter_forward(stretch, dynamics, scale)
    for t in range(0, n, 3):
        mean, covariance, _ = dense(stretch, dynamics, scale, until=t + 1)
        assert_allclose(filtered.mean[t], mean[dynamics.reach + t], atol=1e-7)
        assert_allclose(
            filtered.variance[t], np.diag(covariance).reshape(-1, p)[dynamics.reach + t], atol=1e-7
        )


@pytest.mark.parametrize("lags", [(), (1, 2, 7)])
def test_the_filter_s_runs_change_nothing(lags, monkeypatch):
    stretch, dynamics = problem(400, 3, lags, 0.05, 0, phases=2)
    noise = np.random.default_rng(0).standard_normal((400, 3, 2))
    in_runs = filter_forward(stretch, dynamics, None, noise)
    monkeypatch.setattr("tsem._method.fit.inference.kalman._RUN_ROWS", 1)
    for found, row_by_row in zip(
        in_runs, filter_forward(stretch, dynamics, None, noise), strict=True
    ):
        assert_allclose(found, row_by_row, atol=1e-9)


@pytest.mark.parametrize("p", [2, 13, 30])
def test_rounding_does_not_grow_through_a_blackout_of_many_smooth_columns(p):
    n, root, innovations = 300, 0.9, np.full((p, p), 0.999) + 0.001 * np.eye(p)
    coefficients = np.vstack([2 * root * np.eye(p), -(root**2) * np.eye(p), np.zeros((1, p))])
    dynamics = Dynamics((1, 2), coefficients[None], innovations[None], Start.apart(np.full(p, 0.9)))
    stretch = Stretch(np.full((n, p), np.nan), np.ones((n, 1)), np.zeros(n), np.ones(n, dtype=bool))
    stationary = (1 + root**2) / (1 - root**2) ** 3
    assert_allclose(Smoother(stretch, dynamics).variance()[150:], stationary, rtol=1e-5)
    assert_allclose(filter_forward(stretch, dynamics).variance[150:], stationary, rtol=1e-5)


def test_filter_draws_have_the_filter_variance():
    stretch, dynamics = problem(60, 2, (1, 2), 0.3, 1)
    filtered = filter_forward(stretch, dynamics, None, np.eye(120).reshape(60, 2, -1))
    assert_allclose((filtered.deviations**2).sum(axis=2)[15:], filtered.variance[15:], atol=1e-4)


def test_em_never_loses_likelihood_and_recovers_the_parameters():
    rng, n = np.random.default_rng(0), 6000
    transition, innovations = (
        np.array([[0.7, 0.2], [-0.3, 0.5]]),
        np.array([[1.0, 0.6], [0.6, 2.0]]),
    )
    x = rng.multivariate_normal([0.5, 0], innovations, n)
    for t in range(1, n):
        x[t] += x[t - 1] @ transition
    x[rng.random(x.shape) < 0.35] = np.nan
    stretch = Stretch(x, np.ones((n, 1)), np.zeros(n), np.ones(n, dtype=bool))
    start = first_guess(stretch, JointPlan((1,), 1, 1, False, None, False))
    run = fit_plain(start, Workspace(stretch), Stopping(100, 1e-8), shrink=False)
    assert run.trace.converged
    assert (np.diff(run.trace.loglik) > 0).all()
    assert_allclose(run.parameters.coefficients[0], [*transition, [0.5, 0]], atol=0.05)
    assert_allclose(run.parameters.innovations[0], innovations, atol=0.1)
