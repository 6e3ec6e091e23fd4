"""Calibration against errors with a known distribution, and against its formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from tests.method.parts import cells_of
from tsem._method.distributions.predictive import Z50, Z90
from tsem._method.stacking import calibration
from tsem._method.stacking.calibration import Calibration, calibrate
from tsem._method.stacking.comparison import error_ratio, is_clearly_worse
from tsem._method.stacking.features import AT_FLOOR, BLACKOUT, LONG_OUTAGE, OUTAGE, SHORT, evidence
from tsem._method.stacking.weights import Entry

N = 20_000
RNG = np.random.default_rng(0)
NOISE = stats.norm.ppf((RNG.permutation(N) + 0.5) / N)


def fitted(cells, truth, p=1, entries=(), x=None):
    x = np.tile([[-500.0], [500.0]], (50, p)) if x is None else x
    return calibrate(cells, truth, x, np.full(p, -np.inf), np.ones(p, bool), list(entries))


def test_each_channel_and_situation_gets_the_width_of_its_errors(rng):
    channel, is_short = np.arange(N) % 2, np.arange(N) % 4 < 2
    cells = cells_of(
        N,
        channel=channel,
        situation=np.where(is_short, SHORT, OUTAGE),
        sd=2.0,
        mean=5.0,
        log_volatility=rng.normal(size=N),
    )
    sds = np.where(is_short, 0.5, 3) * (1 + channel) * np.exp(cells.log_volatility)
    found = fitted(cells, 5 + sds * NOISE, 2).apply(cells)
    assert_allclose(found.width, sds, rtol=0.04)
    assert found.tail.max() < 0.04


def test_widths_follow_the_power_of_the_sd_that_the_errors_do(rng):
    cells = cells_of(N, sd=np.exp(rng.uniform(0, 2, N)))
    model = fitted(cells, 2 * cells.sd**0.5 * NOISE)
    assert model.sd_slope == approx(-0.5, abs=0.12)
    assert np.median(model.apply(cells).width / cells.sd**0.5) == approx(2, rel=0.03)


def test_heavy_tails_keep_both_the_50_and_the_90_percent_intervals():
    cells = cells_of(N)
    found = fitted(cells, stats.t(2).ppf(stats.norm.cdf(NOISE))).apply(cells).take(0)
    assert_allclose(found.at(np.array([Z50, Z90])), stats.t(2).ppf([0.75, 0.95]), rtol=0.01)


def test_widths_are_those_of_the_stacked_centres(rng):
    cells = cells_of(N, differences=rng.normal(size=(N, 1)))
    found = fitted(cells, cells.differences[:, 0] / 2 + NOISE / 10, 1, [Entry((0, 0), None)]).apply(
        cells
    )
    assert_allclose(found.centre, cells.differences[:, 0] / 2)
    assert_allclose(found.width, 0.1, rtol=0.02)


@pytest.mark.parametrize("factor", [1.1, 5])
def test_thin_evidence_is_shrunk_unless_it_is_beyond_chance(factor):
    sizes, prior = factor * np.repeat([Z50, Z90], [15, 5]), np.full(2, 0.05)
    apart = np.log(factor) - 0.05
    variance = 1 / 30 + max(apart**2 - 4 / 20, 0) / 4
    expected = 0.05 + apart * variance / (variance + 1 / 20)
    assert_allclose(calibration._shrunk_quantiles(sizes, np.ones(20), prior), expected)


def test_a_situation_that_a_channel_lacks_is_the_sum_of_the_two_effects():
    group = np.arange(N) % 4
    situations = np.array([SHORT, OUTAGE, SHORT, LONG_OUTAGE])[group]
    cells = cells_of(N, channel=np.array([0, 0, 1, 0])[group], situation=situations)
    errors = NOISE * np.array([1, 2, 3, 6])[group]
    width = fitted(cells, errors, 2).width

    def size(chosen):
        return np.quantile(np.abs(errors[chosen]), 0.9) / Z90

    assert width[OUTAGE, 1] == approx(size(group == 2) * size(group == 1) / size(group >= 0), 0.02)
    assert width[LONG_OUTAGE, 1] == approx(3 * width[OUTAGE, 1], rel=0.05)
    assert width[BLACKOUT, 1] == approx(3 * np.exp(5 / 20), rel=0.03)  # It was never tried.


def test_few_gaps_widen_the_intervals():
    cells = cells_of(40, channel=np.arange(40) % 2)
    found = fitted(cells, np.repeat([Z50, Z90], [30, 10]), 2)
    assert_allclose(found.width[OUTAGE], np.exp(5 / (20 + 40 / 2)))
    assert evidence(np.repeat([1.0, 2, 50], [1, 2, 50])) == approx(1 + 2**0.3 + 10**0.3)


def test_apply_follows_its_formula():
    ones = np.ones((6, 1))
    model = Calibration(
        ones[..., None] / 2,
        1.0,
        ones / 4,
        ones / 2,
        None,
        np.array([40.0]),
        None,
        np.array([ones, ones / 2]),
        np.array([0.01]),
    )
    cells = cells_of(
        4,
        sd=np.array([2, 2, 10, 1e-3]),
        absent=np.array([0, 1, 0, 0]),
        differences=np.full((4, 1), 2.0),
        mean=3.0,
    )
    unmet = np.sqrt(1 + 0.75 * ((2 * np.exp(0.25)) ** 2 - 1 + 1))
    found, widths = model.apply(cells), np.array([1, unmet, 20, 0.01])
    assert_allclose(found.width, widths)
    assert_allclose(found.tail, 0.5 / (1 + (5 * widths / 40) ** 2))
    assert found.settled.tolist() == [False, False, False, True]
    assert model.apply(cells._replace(sd=np.full(4, 7.0), log_volatility=np.ones(4))).width[0] == 14
    assert model.apply(cells._replace(log_volatility=np.full(4, 5.0))).width[0] == approx(20 / Z90)


def test_a_few_readings_get_student_s_interval():
    x = np.array([[0.0], [1], [np.nan], [3], [2], [4]])
    found = fitted(cells_of(0), np.zeros(0), x=x)
    student = np.sqrt(2.5 / 2 * (1 + 1 / 5)) * stats.t(3).ppf(0.95) / Z90
    assert found.least == approx(student / (1 + (5 / 14) ** 6))
    assert (found.span, found.step_width) == (5, 1.5)


def test_an_amount_keeps_its_mean_when_it_is_raised_to_its_floor():
    cells, floor = cells_of(N, plain_mean=NOISE, situation=AT_FLOOR), np.array([-0.5])
    gain = calibrate(cells, NOISE, NOISE[:, None], floor, np.zeros(1, bool), []).gain
    assert (floor + gain * (NOISE - floor).clip(0)).mean() == approx(0, abs=1e-9)


def test_a_guess_is_overruled_only_by_a_large_and_sure_difference():
    assert error_ratio(np.array([3.0, 4]), np.array([0, 2.5]), 2) == approx(2)
    for own, count, expected in ((2, 3, True), (2, 2, False), (1.1, 99, False), (0.5, 99, False)):
        assert is_clearly_worse(np.full(count, own), np.ones(count), 1) == expected
