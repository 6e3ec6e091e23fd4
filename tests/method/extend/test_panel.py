"""A panel's random effects, against simulated ones and their formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tests.data import autoregression
from tests.method.parts import panel_of
from tsem._method.extend import panel as effects
from tsem._method.extend.panel import Panel, fit_panel
from tsem._method.fit.in_panel import restored
from tsem._method.fit.posterior import Estimate

RNG = np.random.default_rng(0)
BETWEEN = np.array([[4.0, 1.5], [1.5, 1.0]])
LEVELS = RNG.multivariate_normal([10, -5], BETWEEN, 1500)[:, None]


def test_the_variance_components_are_found(rng):
    panel = fit_panel(panel_of(LEVELS + rng.normal(size=(1500, 6, 2)) * [3, 1]), 1, False)
    assert_allclose(panel.centre, [10, -5], atol=0.15)
    assert_allclose(panel.within, [3, 1], rtol=0.06)
    assert_allclose(panel.between, BETWEEN, rtol=0.15)
    assert_allclose(panel.inflation, 1, atol=0.1)
    assert_allclose(panel.sizing[[0, 3]], 0, atol=0.03)  # All series have one size.
    assert panel.is_even


def test_autocorrelation_inflates_the_variance_of_a_mean(rng):
    series = autoregression(rng, (200, 40, 2), 0.6).swapaxes(0, 1)
    assert_allclose(fit_panel(panel_of(LEVELS[:40] + 3 * series), 1, False).inflation, 4, rtol=0.1)


def test_sizes_that_grow_with_the_level_are_found(rng):
    levels, own = rng.normal(size=(2, 400, 1, 1))
    sizes = np.exp(0.4 * levels + 0.5 * own)
    stretch = panel_of(10 * levels + sizes * rng.normal(size=(400, 100, 1)))
    panel = fit_panel(stretch, 1, False)
    slope, _, _, variance = panel.sizing[:, 0]
    assert (slope, variance) == (approx(0.04, rel=0.15), approx(0.25, rel=0.2))
    found = panel.effects(stretch).size[1::101, 0] * panel.within
    assert np.abs(np.log(found / sizes.ravel())).mean() < 0.1
    assert np.exp(np.log(panel.effects(stretch).size).mean()) == approx(1, abs=0.03)


def known(causal=False, sizing=(0, 0, 0, 0)):
    sizing = np.tile(np.array(sizing, float)[:, None], 2)
    return Panel(
        np.array([1.0, 2]),
        BETWEEN,
        np.array([2.0, 1]),
        np.full(2, 2.0),
        np.ones(2),
        sizing,
        2,
        causal,
        True,
    )


SERIES = np.array([[[2, np.nan], [3, np.nan], [np.nan, np.nan], [4, np.nan], [3, np.nan]]])


@pytest.mark.parametrize(("causal", "row", "mean", "noise"), [(False, 1, 3, 2), (True, 2, 2.5, 4)])
def test_a_level_is_the_best_linear_predictor_also_of_an_unread_channel(causal, row, mean, noise):
    found, gains = known(causal).effects(panel_of(SERIES)), BETWEEN[0] / (4 + noise)
    assert_allclose(found.level[row], np.array([1, 2]) + gains * (mean - 1))
    assert_allclose(found.level_variance[row], BETWEEN.diagonal() - gains * BETWEEN[0])


def test_a_far_level_widens_its_own_prior():
    found, prior = known().effects(panel_of(SERIES + 98)), 4 + 100**2 - 9 * (4 + 2)
    assert found.level[1, 0] == approx(1 + 100 * prior / (prior + 2))
    assert found.near[1, 0] == 1 + 3 * 2


def test_a_size_lies_between_its_level_s_and_its_own():
    due, own = 0.3 * (3 - 1) * 4 / 5, np.log((1 + 2**-0.25 + 1) / 3 + 0.02)
    log_size = due + (own - due) * 0.5 / (0.5 + 1.5 / 3)
    found = known(sizing=(0.3, -9, 9, 0.5)).effects(panel_of(SERIES)).size[1]
    assert_allclose(np.log(found), [log_size, log_size])  # A channel without changes borrows it.
    older = replace(known(sizing=(0.3, -9, 9, 0.5)), has_heavy_tails=False)
    assert_allclose(np.log(older.effects(panel_of(SERIES)).size[1]), [log_size, log_size / 2])


def test_a_far_size_widens_its_own_prior():
    own = np.log(100 * (1 + 2**-0.25 + 1) / 3 + 0.02)
    prior = 0.01 + own**2 - 9 * (0.01 + 1.5 / 3)
    found = known(sizing=(0, -9, 9, 0.01)).effects(panel_of(100 * SERIES)).size[1, 0]
    assert np.log(found) == approx(own * prior / (prior + 1.5 / 3))


def test_few_series_shrink_the_covariance_of_their_levels(rng):
    means = rng.multivariate_normal([0, 0], [[4, 1], [1, 1]], 30)
    expected = np.cov(means.T, bias=True) * np.where(np.eye(2), 1, 29 / 32) + (
        31**-2 - 0.1
    ) * np.eye(2)
    assert_allclose(effects._between(means, np.full(2, 0.1)), expected)


def test_the_effects_go_out_and_come_back_with_their_error():
    stretch = panel_of(np.tile(SERIES, (2, 1, 1)))
    within = known().within_series(stretch)
    level, variance = within.effects.level[3], within.effects.level_variance[3]
    assert within.rows[[1, 7]].tolist() == [2, 9]
    assert within.stretch.x[2, 0] == approx((2 - level[0]) / 2)
    ones = np.ones(within.stretch.x.shape)
    found = restored(stretch, within, Estimate(ones, ones / 2, ones, ones), False)
    assert_allclose(found.mean[3], level + np.array([2, 1]))
    assert_allclose(found.sd[3] ** 2, np.array([1, 0.25]) + variance * [0.25, 1])
