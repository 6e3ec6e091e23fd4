"""Bridges against curves, helpers and random walks that are known."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from pytest import approx

from tests.method.parts import IDENTITY
from tsem._method.distributions.predictive import Predictive
from tsem._method.series.coverage import Coverage
from tsem._method.stacking import bridge
from tsem._method.stacking.bridge import Bridge, apply_bridges, fit_bridge

N, EVERY_FOURTH = 4001, Coverage(4, usual_gap=3)
ROWS = np.arange(N)
NOISE = np.random.default_rng(0).standard_normal((N, 2))


def bridged(truth, causal=False):
    """Read the first channel at every fourth row, and bridge the rest."""
    x = np.where((ROWS % 4 > 0)[:, None] & (np.arange(truth.shape[1]) == 0), np.nan, truth)
    scales = [replace(IDENTITY, low=-1e6)] * x.shape[1]
    model = fit_bridge(x, 0, EVERY_FOURTH, scales, ROWS / 24)
    found = Predictive(
        np.nan_to_num(x), *np.zeros((2, *x.shape)), np.zeros(x.shape, bool), np.zeros(x.shape)
    )
    apply_bridges({0: model}, scales, found, np.isnan(x), causal)
    return model, found.take((slice(None), 0))


def test_a_curve_gets_a_cubic_and_noise_half_of_one():
    wave = np.sin(ROWS / 8)[:, None]
    model, found = bridged(wave)
    assert model.cubic_share == 1
    assert_allclose(
        found.centre, scipy.interpolate.pchip(ROWS[::4], wave[::4, 0])(ROWS), atol=1e-12
    )
    model, found = bridged(NOISE[:, :1])
    line, cubic = (
        np.interp(ROWS, ROWS[::4], NOISE[::4, 0]),
        scipy.interpolate.pchip(ROWS[::4], NOISE[::4, 0]),
    )
    assert model.smoothness < 0.1
    assert_allclose(found.centre, line + model.cubic_share * (cubic(ROWS) - line), atol=1e-12)


@pytest.mark.parametrize("causal", [False, True])
def test_a_random_walk_gets_about_a_brownian_bridge_s_sd(causal):
    model, found = bridged(2 * NOISE[:, :1].cumsum(axis=0), causal)
    assert model.mean_change == approx(2 * np.sqrt(2 / np.pi), rel=0.05)
    assert model.smoothness == approx(0.6, abs=0.15)
    expected = 2 * np.sqrt([1, 2, 3] if causal else [0.75, 1, 0.75])
    assert_allclose(found.width[:-1].reshape(-1, 4).mean(axis=0), [0, *expected], rtol=0.15)


def test_a_helper_shows_what_happens_between_the_readings():
    truth = np.c_[3 * NOISE[:, 1] + np.sin(ROWS / 50), NOISE[:, 1]]
    model, found = bridged(truth)
    assert model.helpers[1] == approx(3 / (1 + 0.05 + 20 / 999), rel=0.01)
    assert model.unexplained == approx((1 - model.helpers[1] / 3) ** 0.6, rel=0.05)
    assert np.abs(found.centre - truth[:, 0]).mean() < 0.2
    assert abs(bridged(NOISE)[0].helpers[1]) < 0.01


def test_second_differences_allow_for_uneven_steps():
    table = np.full((15, 1), np.nan)
    table[[5, 8, 14], 0] = 1, 5, 4
    assert bridge._second_differences(table, 4).tolist() == [[3]]


def test_the_width_follows_its_formula():
    curve, unseen = np.repeat([0.0, 2, 8, 12], [4, 4, 4, 1]), np.arange(13) % 4 > 0
    night = Coverage(1, np.array([True, False]), 3)
    found = bridge._widths(Bridge(night, 0.0, None, 4.0, 0.5), curve, unseen, False)[3:6]
    mean_change = (np.mean([2, 6, 4]) / 2 + 4) / 2
    assert_allclose(found, 1.8 * 0.85 * 0.5 * mean_change * np.array([0.75, 1, 0.75]) ** 0.2)
