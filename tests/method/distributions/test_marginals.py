"""Scales and marginals against distributions with a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from tsem._method.distributions.marginal import SPARE, Continuous, Moved, Truncated
from tsem._method.distributions.predictive import Z90, Predictive
from tsem._method.distributions.scale import (
    Scale,
    ceiling_of,
    fit_censored_scale,
    fit_scale,
    floor_of,
    skewness,
)
from tsem._method.distributions.truncation import truncated_moments, truncated_normal

Z = np.array([[-2.0], [0], [1]])
NORMAL = stats.norm.ppf((np.random.default_rng(0).permutation(2000) + 0.5) / 2000)


def marginal(to_units=np.asarray, sign=1.0, low=-np.inf):
    predictive = Predictive(
        np.ones(1), np.full(1, 0.5), np.zeros(1), np.zeros(1, bool), np.zeros(1)
    )
    edges = np.array([[low], [np.inf], [np.nan]])
    return Continuous(np.zeros(1, int), 0, predictive, to_units, sign, *edges)


def paths(rows, channel):
    return -Z if channel == SPARE else Z


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (marginal(), stats.norm(1, 0.5)),
        (marginal(np.exp), stats.lognorm(0.5, scale=np.e)),
        (marginal(lambda x: 3 - 2 * x, -1), stats.norm(1, 1)),
        (
            Truncated(np.zeros(1, int), marginal(), np.array([[1.5], [2.5]])),
            stats.truncnorm(1, 3, 1, 0.5),
        ),
    ],
)
def test_a_marginal_has_its_distribution_s_quantiles_and_moments(found, expected):
    assert_allclose(found.at(Z), expected.ppf(stats.norm.cdf(Z)), rtol=1e-5, atol=1e-9)
    assert found.median() == approx(expected.median(), rel=1e-5)
    assert (found.mean(), found.std()) == (
        approx(expected.mean(), 1e-3),
        approx(expected.std(), 5e-3),
    )


def test_a_bound_clips_and_a_draw_follows_its_channel():
    assert marginal(low=1).mean() == approx(1 + 0.5 * stats.norm.pdf(0), abs=2e-3)
    assert_allclose(marginal(lambda x: 3 - 2 * x, -1).draw(paths), 1 - Z)


def test_a_rule_s_adjustment_comes_on_top():
    found = Moved(
        np.zeros(1, int), marginal(), *np.array([[np.nan], [10], [2]]), None, *np.array([[0], [13]])
    )
    assert_allclose(found.at(Z), [[6], [11], [13]])
    assert_allclose(found.draw(paths), [[13], [11], [9.5]])
    assert (found.mean(), found.std()) == (approx(11), approx(2.5, 1e-3))
    assert replace(found, high=np.ones(1)).std() == 0.5


def test_tails_leave_the_90_percent_interval_alone():
    found = Predictive(1.0, 2.0, 0.5, False, 0.0).at(np.array([-Z90, 1, 4]))
    assert_allclose(
        found, 1 + 2 * np.array([-Z90, np.exp(0.5 * (1 - Z90)), 4 * np.exp(0.5 * (2.5758 - Z90))])
    )


@pytest.mark.parametrize("limits", [(-np.inf, -6), (-1, 2), (0.5, np.inf), (8, 9)])
def test_the_truncated_normal_is_scipy_s(limits):
    expected, edges = stats.truncnorm(*limits, 1, 2), np.array(limits)[:, None]
    mean, variance, log_chance = truncated_moments(np.ones(1), np.full(1, 4.0), 1 + 2 * edges)
    assert (mean, variance) == (approx(expected.mean()), approx(expected.var()))
    assert log_chance == approx(stats.norm(1, 2).logpdf(mean) - expected.logpdf(mean))
    assert_allclose(1 + 2 * truncated_normal(Z, edges), expected.ppf(stats.norm.cdf(Z)))


@pytest.mark.parametrize(
    ("power", "inside", "slopes"), [(0.5, 2, (1 / 2, 1 / 6)), (0, np.log(4), (1, 1 / 9))]
)
def test_a_scale_goes_on_along_its_tangents(power, inside, slopes):
    scale, x = Scale(power, 1, 2, 10, 3, 2), np.array([0.0, 2, 5, 10, 12])
    z = scale.forward(x)
    assert z[2] == approx((inside - 3) / 2)
    assert_allclose(np.diff(z)[[0, -1]], slopes)
    assert_allclose(scale.inverse(z), x, atol=1e-12)


@pytest.mark.parametrize(
    ("readings", "name"),
    [
        (NORMAL, "linear"),
        ((3 + NORMAL) ** 2, "sqrt"),
        (np.exp(NORMAL), "log"),
        (-np.exp(NORMAL), "linear"),
    ],
)
def test_the_scale_that_makes_readings_normal_is_chosen(readings, name):
    scale = fit_scale(readings, "auto", None, 1.0)
    assert skewness(readings) == approx(stats.skew(readings), abs=1e-9)
    assert scale.name == name
    assert (scale.forward(readings).mean(), scale.forward(readings).std()) == (
        approx(0, abs=1e-9),
        approx(1),
    )


def test_a_scale_s_origin_lies_just_under_readings_that_are_not_positive():
    readings = np.exp(NORMAL) - 5
    for choice, share in (("auto", 0.01), ("log", 0.1)):
        assert fit_scale(readings, choice, None, 1).origin == approx(
            readings.min() - share * readings.std()
        )
    assert fit_scale(np.full(3, 2.0), "linear", None, 4).high == 6


@pytest.mark.parametrize(("to_units", "name"), [(np.exp, "log"), (np.asarray, "linear")])
@pytest.mark.parametrize("side", [0, 1])
def test_a_censored_column_gets_the_scale_and_moments_of_the_whole(to_units, name, side):
    is_cut, limits = NORMAL * (1 - 2 * side) > 0.3, np.full(2, np.nan)
    limits[side] = to_units(5 + 0.8 * 0.3 * (1 - 2 * side))
    readings = to_units(5 + 0.8 * NORMAL[~is_cut])
    scale = fit_censored_scale(readings, np.tile(limits, (is_cut.sum(), 1)), "auto")
    assert (scale.name, scale.mean, scale.sd) == (name, approx(5, 0.002), approx(0.8, 0.01))
    span = np.ptp([*readings, limits[side]])
    assert (scale.high, scale.low)[side] == approx((limits[0] + span / 2, limits[1] / 1000)[side])


def test_a_pile_at_an_end_is_a_floor_or_a_ceiling():
    assert (floor_of(NORMAL.clip(-1, 2)), ceiling_of(NORMAL.clip(-1, 2))) == (-1, 2)
    assert (floor_of(NORMAL.clip(-2, 2.5)), ceiling_of(NORMAL.clip(-2, 2.5))) == (None, None)
    coarse = np.repeat([0.0, 1, 2, 3], [120, 100, 100, 120])
    assert (floor_of(coarse), ceiling_of(coarse)) == (None, None)
