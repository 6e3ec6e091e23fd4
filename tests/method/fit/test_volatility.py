"""The volatility against known sizes, and its weights against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tests.method.parts import stretch_of
from tsem._method.fit.joint import volatility
from tsem._method.fit.joint.volatility import Volatility, fit_volatility

N = 6000
NOISE = np.random.default_rng(0).standard_normal((N, 3))
MEAN_SIZE = np.sqrt(2 / np.pi)


def fitted(residuals, period=1, causal=False, innovations=None):
    stretch, p = stretch_of(0 * residuals, period), residuals.shape[1]
    innovations = np.eye(p) if innovations is None else innovations
    return fit_volatility(stretch, stretch.x, residuals, period, causal, innovations)


def test_steady_gaussian_residuals_have_no_volatility_and_no_tails():
    model, log_scale = fitted(NOISE * [1, 2, 3])
    assert_allclose(model.usual, MEAN_SIZE * np.array([1, 2, 3]), rtol=0.03)
    assert np.abs(log_scale).mean() < 0.06
    assert not model.inverse_dof.any()


def test_heavy_tails_get_few_degrees_of_freedom():
    assert fitted(np.random.default_rng(0).standard_t(3, (N, 1)))[0].inverse_dof == approx(1 / 6)


def test_sizes_by_time_of_day_are_found():
    sds = np.exp(np.sin(np.arange(N) * np.pi / 6))[:, None]
    model, log_scale = fitted(NOISE * sds, 12)
    assert_allclose(model.by_phase, sds[:12] / sds.mean() + [0.03] * 3, rtol=0.12)
    assert np.abs(log_scale - np.log(sds / sds.mean())).mean() < 0.08


@pytest.mark.parametrize("causal", [False, True])
def test_storms_are_found_in_the_columns_that_share_them(causal):
    sds = np.where((np.arange(N) // 150 % 3 == 0)[:, None] & [True, True, False], 5.0, 1.0)
    model, log_scale = fitted(NOISE * sds, causal=causal)
    assert np.abs(log_scale - np.log(sds / sds.mean(axis=0))).mean() < (0.2 if causal else 0.13)
    assert model.correlations[0, 1] == 1
    assert model.correlations[2, :2].max() < 0.01


def test_only_columns_that_move_as_one_share_their_scales():
    innovations = np.array([[1, 1.98, 0.3], [1.98, 4, 0.6], [0.3, 0.6, 1]])
    ties = np.array([1, 0.99**8, 0.3**8])
    assert_allclose(fitted(NOISE, innovations=innovations)[0].ties[:, 0], ties / ties.sum())


def test_the_sizes_follow_a_gamma_regression():
    features = np.c_[NOISE[:, :2], np.ones(N)]
    sizes = np.exp(features @ [0.5, -0.3, 0.2]) * np.abs(NOISE[:, 2]) / MEAN_SIZE
    slopes = volatility._fit_log_scale(features, sizes)
    assert_allclose(slopes[:2], [0.5, -0.3], atol=0.03)
    ratios = sizes / np.exp(features @ slopes)
    assert_allclose((ratios - 1) / (1 + ratios / 10) @ features, 40 * slopes, atol=0.1)


def test_the_innovations_scales_hold_the_shared_volatility_and_student_s_weights():
    model = Volatility(
        np.array([1.0, 2.0]), np.ones((1, 2)), None, None, np.array([0, 1 / 6]), False, np.eye(2)
    )
    expected, residuals = np.array([[1.0, 0.0]]), np.array([[9.0, 12.0]])
    log_scale, left = model.innovation_scale(stretch_of(residuals), expected, residuals, 1)
    own = 0.8 * 0.5 + 0.4 * np.array([0.5, -0.5])
    weight = (6 + 1) / (6 + 6**2 / 1.8)
    assert_allclose(log_scale[0], own + np.log([1, weight]) / -2)
    assert_allclose(left[0], expected[0] - own)


def test_the_daily_pattern_is_not_counted_twice():
    pattern = np.array([[1.0], [4], [2], [8]])
    model = Volatility(np.ones(1), pattern, None, None, np.zeros(1), False, np.eye(1))
    log_scale, _ = model.innovation_scale(stretch_of(pattern, 4), np.log(pattern), pattern, 2)
    assert_allclose(log_scale[:, 0], 0.8 * np.log([0.5, 2, 0.5, 2]))
