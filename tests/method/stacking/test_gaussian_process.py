"""Short records: a covariance with few parameters, and Student's widths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import Matern

import tsem
from tests.data import autoregression, fill, hours, quietly
from tsem._base.runtime import one_blas_thread
from tsem._method.stacking.gaussian_process import covariance
from tsem._method.stacking.gaussian_process.covariance import GaussianProcess, Places, fit_process
from tsem._method.stacking.gaussian_process.kernels import NOISE, Kernel, usual_kernels
from tsem._method.stacking.gaussian_process.tiles import tiles

KERNELS = NOISE, Kernel(8.0), Kernel(200.0, False, 12.0, 0.1, needs_like_days=True)
WEIGHTS = np.array([[[0.2, 0], [0, 0.1]], [[1, 0.8], [0.8, 1]], [[0.5, -0.4], [-0.4, 0.5]]])
STEPS = np.repeat(np.arange(60), 2)
PLACES = Places(STEPS, np.tile([0, 1], 60), STEPS // 12 == 3)


def dense(weights):
    far, is_off = np.abs(np.arange(60.0)[:, None] - np.arange(60)), np.arange(60) // 12 == 3
    periodic = np.exp(-far / 200 - (np.sin(np.pi * far / 12) / (0.1 * np.pi)) ** 2)
    kernels = np.eye(60), np.exp(-far / 8), periodic * (is_off[:, None] == is_off)
    return sum(map(np.kron, kernels, weights))


def test_means_are_those_of_the_dense_gaussian():
    rng, whole = np.random.default_rng(0), dense(WEIGHTS)
    wanted, read = np.split(rng.permutation(120), [30])
    values = rng.standard_normal(90)
    task = PLACES.take(wanted), PLACES.take(read), values
    ((found, variances),) = GaussianProcess(KERNELS, WEIGHTS).given([task], with_variance=True)
    expected = whole[np.ix_(wanted, read)] @ np.linalg.solve(whole[np.ix_(read, read)], values)
    assert_allclose(found, expected, atol=1e-5)
    left = np.linalg.inv(np.linalg.inv(whole)[np.ix_(wanted, wanted)])
    assert_allclose(variances, left.diagonal(), atol=1e-5)


@one_blas_thread()
def test_many_series_of_two_channels_give_back_their_weights(monkeypatch):
    series = np.random.default_rng(0).multivariate_normal(np.zeros(120), dense(WEIGHTS), 300)
    logliks = []
    for steps in (1, 3, 20):
        monkeypatch.setattr(covariance, "_STEPS", steps)
        found = fit_process(KERNELS, [(PLACES, each) for each in series], 2).weights
        logliks.append(multivariate_normal(cov=dense(found)).logpdf(series).sum())
    assert logliks == sorted(logliks)
    assert_allclose(found, WEIGHTS, atol=0.12)


@pytest.mark.parametrize("period", [0, 24, 52.18])
def test_small_solves_fill_each_cell_once_and_nearly_as_the_whole_does(period):
    rng, steps = np.random.default_rng(0), np.arange(2400)
    values = autoregression(rng, 2400, 0.9) + (np.sin(2 * np.pi * steps / period) if period else 0)
    is_read = (rng.random(2400) < 0.6) & (steps // 50 != 20) & (steps > 30) & (steps < 2380)
    places = Places(steps, 0 * steps, steps < 0)
    wanted, read, values = places.take(~is_read), places.take(is_read), values[is_read]
    kernels = usual_kernels([period] if period else [], 0)
    process = fit_process(kernels, [(read.take(np.arange(400)), values[:400])], 1)
    parts = list(tiles(wanted.steps, read.steps, period, 450))
    order = np.concatenate([cells for cells, _ in parts])
    assert sorted(order) == list(range(len(wanted.steps)))
    assert max(len(near) for _, near in parts) < 650
    found = process.given([(wanted.take(a), read.take(b), values[b]) for a, b in parts])
    (whole,) = process.given([(wanted, read, values)])
    assert np.abs(np.concatenate(list(found)) - whole[order]).mean() < 0.04


@pytest.mark.parametrize("columns", [1, 3, 40])
@pytest.mark.parametrize(("freq", "period"), [("MS", 12), ("QS", 4)])
def test_a_few_years_are_filled_with_their_season(freq, period, columns):
    rng, rows = np.random.default_rng(0), max(3 * period, 20)
    seasons = np.resize(rng.uniform(50, 150, (period, columns)), (rows, columns))
    time = pd.date_range("2019", periods=rows, freq=freq)
    truth = pd.DataFrame(seasons + rng.normal(0, 2, seasons.shape), time)
    hidden = np.arange(rows)[:, None] % 11 == rng.integers(11, size=columns)
    with quietly():
        errors = (tsem.impute(truth.mask(hidden)) - truth).abs().to_numpy()[hidden]
    assert errors.mean() < 6  # A straight line errs by about 30.


def test_a_long_record_does_without():
    rng = np.random.default_rng(0)
    series = pd.Series(autoregression(rng, 5000), hours(5000)).mask(rng.random(5000) < 0.1)
    for rows, count in ((5000, 0), (600, 1)):
        (model,) = tsem.Imputer().fit(series[:rows])._fitted.models.values()
        assert len(model.fitted_predictors) == count


@pytest.mark.parametrize("visits", [4, 10])
def test_intervals_hold_with_a_few_readings(visits):
    rng, time = np.random.default_rng(0), pd.date_range("2024", periods=visits, freq="7D")
    truth = pd.DataFrame({"who": np.repeat(range(120), visits)}, np.tile(time, 120))
    truth["score"] = 5 * truth["who"] + rng.normal(0, 3, len(truth))
    hidden = (np.arange(visits) == rng.integers(visits, size=(120, 1))).ravel()
    with quietly():
        lower, upper = fill(
            truth.assign(score=truth["score"].mask(hidden)), groups="who"
        ).interval()
    assert ((lower <= truth) & (truth <= upper))["score"][hidden].mean() >= 0.8


def test_kernels_are_matern_s_and_scale_with_the_day():
    far = np.arange(5.0)[:, None]
    assert_allclose(Kernel(2.0, True).at(far.T), Matern(2, nu=1.5)(far)[:1])
    assert_allclose(Kernel(2.0).at(far.T), Matern(2, nu=0.5)(far)[:1])
    hourly, finer = (set(usual_kernels([day, 7 * day, 50 * day], day)) for day in (24, 96))
    stretched = {replace(own, decay=4 * own.decay, period=4 * own.period) for own in hourly}
    assert finer - stretched == {Kernel(2, True)}
    assert Kernel(60 * 24, False, 168, 0.04 / 7) in hourly
