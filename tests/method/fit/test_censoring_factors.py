"""Expectation propagation against the truncated normal, which one limit gives exactly."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from tests.method.fit.test_joint import dense, problem
from tests.method.parts import stretch_of
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference import smoother
from tsem._method.fit.inference.censoring import LimitFactors
from tsem._method.fit.inference.kalman import filter_forward
from tsem._method.fit.start import Start


def with_limit(low, high):
    """A problem with one censored cell, its dense Gaussian, and that cell's truncated normal."""
    stretch, dynamics = problem(24, 2, (1, 2), 0.2, 3)
    mean, covariance, loglik = dense(stretch, dynamics)
    limits, cell = np.zeros((24, 2, 2)) + ANYWHERE, 2 * (2 + 9) + 1
    centre, sd = mean.flat[cell], np.sqrt(covariance[cell, cell])
    limits[9, :, 1] = centre + sd * np.array([low, high])
    cut = stats.truncnorm(low, high, centre, sd)
    slopes = covariance[cell] / sd**2
    means = mean.ravel() + slopes * (cut.mean() - centre)
    variances = covariance.diagonal() + slopes**2 * (cut.var() - sd**2)
    loglik += np.log(stats.norm.cdf(high) - stats.norm.cdf(low))
    return (
        replace(stretch, limits=limits),
        dynamics,
        means[4:],
        variances[4:],
        loglik,
        (centre, sd**2),
    )


@pytest.mark.parametrize("limits", [(-np.inf, -1), (0.5, np.inf), (1, 1.5)])
def test_one_limit_gives_the_exact_moments_and_likelihood(limits, monkeypatch):
    monkeypatch.setattr(smoother, "_MATCHED", 1e-8)
    stretch, dynamics, means, variances, loglik, cavity = with_limit(*limits)
    found = smoother.Smoother(stretch, dynamics)
    assert_allclose(found.mean.ravel(), means, atol=1e-6)
    assert_allclose(found.variance().ravel(), variances, atol=1e-6)
    assert found.loglik() == approx(loglik)
    assert [each[9, 1] for each in found.marginals()] == approx(cavity)


def test_a_step_goes_most_of_the_way_and_says_how_far_it_was():
    cut, limits = stats.truncnorm(0.5, np.inf, 1, 2), np.array([[2.0], [np.inf]])
    factors, miss = LimitFactors(*np.zeros((2, 1))).improved(np.ones(1), np.full(1, 4.0), limits)
    assert factors.precision == approx(0.7 * (1 / cut.var() - 1 / 4))
    assert factors.natural_mean == approx(0.7 * (cut.mean() / cut.var() - 1 / 4))
    assert miss == approx((cut.mean() - 1) / cut.std() + np.log(2 / cut.std()))


def test_the_filter_passes_a_limit_on_to_later_rows():
    dynamics = Dynamics(
        (1,), np.array([[[0.8], [0]]]), np.ones((1, 1, 1)), Start.apart(np.zeros(1))
    )
    limits = np.zeros((3, 2, 1)) + ANYWHERE
    limits[1, 1] = 0
    stretch, cut = (
        stretch_of(np.array([[1], [np.nan], [np.nan]]), limits=limits),
        stats.truncnorm(-np.inf, -0.8, 0.8),
    )
    found = filter_forward(stretch, dynamics, None, np.eye(3)[:, None])
    assert_allclose(found.mean[1:, 0], [0.8, 0.8 * cut.mean()])
    assert_allclose(found.variance[1:, 0], [1, 1 + 0.64 * cut.var()])
    assert (found.deviations[2] ** 2).sum() == approx(found.variance[2, 0])
