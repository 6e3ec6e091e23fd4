"""Conditioning on sums, against the Gaussian's own formula."""

import numpy as np
from numpy.testing import assert_allclose

from tsem._method.distributions.marginal import Continuous
from tsem._method.distributions.predictive import Predictive
from tsem._method.fold.known_sums import KnownSums
from tsem._method.totals.conditioning import conditioned

ROWS = np.arange(20)
SDS, MEANS = 1 + ROWS / 10, 5 + np.sin(ROWS)
CORRELATIONS = 0.8 ** np.abs(np.subtract.outer(ROWS, ROWS))


def gaussian(low=-np.inf):
    predictive = Predictive(MEANS, SDS, 0 * SDS, ROWS < 0, 0 * SDS)
    return Continuous(
        ROWS, 0, predictive, lambda x: x, 1, low + 0 * SDS, np.inf + SDS, np.nan + SDS
    )


def scores(rng, count):
    return rng.multivariate_normal(0 * SDS, CORRELATIONS, count)


def test_one_gap_across_two_periods_has_the_conditional_normal(rng, monkeypatch):
    monkeypatch.setattr("tsem._method.totals.conditioning._TEMPERING", 1)
    periods = np.select([ROWS < 8, ROWS < 16], [0, 1], -1)
    sums, adder = KnownSums(0, periods, np.array([50.0, 30])), 1.0 * (periods == [[0], [1]])
    covariance = CORRELATIONS * np.outer(SDS, SDS)
    gains = covariance @ adder.T @ np.linalg.inv(adder @ covariance @ adder.T)
    mean = MEANS + gains @ (sums.due - adder @ MEANS)
    sds = np.sqrt(np.diag(covariance - gains @ adder @ covariance))

    found = conditioned(gaussian(), sums, scores(rng, 20_000), False)
    drawn = found.draw(lambda *_: scores(np.random.default_rng(0), 5000))
    assert_allclose(drawn @ adder.T, np.tile(sums.due, (5000, 1)))
    for own_mean, own_sds in (found.mean(), found.std()), (drawn.mean(axis=0), drawn.std(axis=0)):
        assert_allclose(own_mean[:16], mean[:16], atol=0.1)
        # Cells in no period are moved only by the sum next to them.
        assert_allclose(own_mean[16:] - MEANS[16:], mean[16:] - MEANS[16:], 0.25)
        assert_allclose(own_sds, sds, 0.05)


def test_a_small_sum_is_met_above_the_floor(rng):
    sums = KnownSums(0, 0 * ROWS, np.array([3.0]))
    found = conditioned(gaussian(low=0), sums, scores(rng, 500), False)
    values = np.vstack(
        [found.mean(), found.median(), found.draw(lambda *_: scores(np.random.default_rng(0), 50))]
    )
    assert_allclose(values.sum(axis=1), 3)
    assert values.min() == 0
    assert found.surprises[0] < -3
