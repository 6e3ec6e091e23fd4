"""The fold, on a model whose posterior is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import tsem
from tests.data import (
    autoregression,
    gappy,
    hours,
)
from tsem._method.distributions.location_scale import LocationScale
from tsem._method.fold.corrections import to_hide

SERIES = pd.DataFrame({"x": 100 + 2 * autoregression(np.random.default_rng(0), 200)}, hours(200))
GAP = SERIES.mask(np.isin(np.arange(200), [100, 101, 102])[:, None])


def with_model(width=1.0, **changes):
    """An imputer for x_t = 0.9 x_(t-1) + N(0, 0.19) in standard units, whose widths are scaled."""
    imputer = tsem.Imputer(
        lags=[1], periods=None, scale="linear", robust=False, calibrate=False
    ).fit(SERIES)
    model = imputer._fitted.models[None]
    plain = replace(
        model.gaussian.plain,
        coefficients=np.array([[[0.9], [0]]]),
        innovations=np.array([[[0.19]]]),
    )
    volatility = replace(model.gaussian.volatility, slopes=0 * model.gaussian.volatility.slopes)
    imputer._fitted.models[None] = replace(
        model,
        gaussian=replace(model.gaussian, plain=plain, volatility=volatility),
        calibration=replace(model.calibration, width=width * model.calibration.width),
        **changes,
    )
    return imputer


def expected(centre, sd):
    """The gap's mean and covariance, given its two neighbours."""
    covariance = 0.9 ** np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    gains = np.linalg.solve(covariance[::4, ::4], covariance[::4, 1:4]).T
    mean = centre + gains @ (SERIES["x"].iloc[[99, 103]] - centre)
    return mean, sd**2 * (covariance[1:4, 1:4] - gains @ covariance[::4, 1:4])


def test_fills_intervals_and_draws_are_the_gaussian_s_in_the_data_s_units():
    mean, covariance = expected(SERIES["x"].mean(), SERIES["x"].std(ddof=0))
    result, sds = with_model(width=0.5).fill(GAP), 0.5 * np.sqrt(covariance.diagonal())
    assert_allclose(result.filled["x"][100:103], mean)
    assert_allclose(result.std["x"][100:103], sds, rtol=1e-3)
    assert_allclose(result.interval(0.8)[1]["x"][100:103], stats.norm(mean, sds).ppf(0.9))
    drawn = np.array(result.draws(600, 0, vary_parameters=False))[:, 100:103, 0]
    assert_allclose(np.cov(drawn.T), covariance / 4, atol=0.15 * sds.max() ** 2)
    total = result.aggregate(n_draws=3000)["x"].iloc[0]
    assert total["estimate"] == approx(GAP["x"].sum() + mean.sum())
    assert total["upper"] - total["lower"] == approx(1.645 * np.sqrt(covariance.sum()), rel=0.05)


def test_a_level_and_a_size_that_were_taken_out_are_put_back():
    class Shifted:
        def rebased(self, stretch, *_):
            moved = LocationScale(np.full((200, 1), 1.5), np.full((200, 1), 3.0))
            return replace(stretch.standardised(moved), moved=moved)

    sd, result = SERIES["x"].std(ddof=0), with_model(follower=Shifted()).fill(GAP)
    mean, covariance = expected(SERIES["x"].mean() + 1.5 * sd, 3 * sd)
    assert_allclose(result.filled["x"][100:103], mean)
    assert_allclose(
        result.interval(0.8)[1]["x"][100:103],
        stats.norm(mean, np.sqrt(covariance.diagonal())).ppf(0.9),
    )


def test_calibration_hides_a_small_share_of_the_readings():
    missing = gappy(2000).isna().to_numpy()
    hidden = to_hide(missing, np.random.default_rng(0))
    assert not (hidden & missing).any()
    assert_allclose(hidden.mean(axis=0), 0.08, atol=0.04)
