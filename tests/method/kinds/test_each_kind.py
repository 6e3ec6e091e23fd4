"""Each kind's test and marginal, against what it is meant to give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from tests.data import (
    autoregression,
)
from tests.method.parts import IDENTITY, column_of
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.scale import Scale
from tsem._method.kinds import state
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.angle import Angle
from tsem._method.kinds.copies import conversion
from tsem._method.kinds.counter import Counter, daily_start
from tsem._method.kinds.held import seems_held
from tsem._method.kinds.kind import Channel, Gaps
from tsem._method.kinds.state import State
from tsem._method.series.surroundings import Surroundings

RNG = np.random.default_rng(0)
ROWS = np.arange(600)
Z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]


def gaps_of(channels, centres, width=0.0, previous=np.nan, following=np.nan):
    """One gap in the rows from 1 on, with each channel's centres there."""
    centres = np.pad(np.array(centres, float), [(0, 0), (1, 1)])
    n, rows = centres.shape[1], np.arange(1, centres.shape[1] - 1)
    around = Surroundings(*(np.full(n - 2, own) for own in (0, n - 1, previous, following, 0, 0)))
    low, high, fixed = np.tile([[-np.inf], [np.inf], [np.nan]], n - 2)
    predictives = [
        Predictive(own, np.full(n, width), np.zeros(n), np.zeros(n, bool), 0 * own)
        for own in centres
    ]
    return Gaps(
        rows, rows, around, low, high, fixed, False, channels, predictives, np.arange(n) > 0, None
    )


def test_rain_is_coded_by_normal_scores_and_comes_back_with_its_mean(rng):
    column = column_of(np.tile([0, 0, 0, 1.0], 1000) * rng.exponential(2, 4000))
    kind = Amount.fit(column, 0)
    assert (kind.dry, kind.wet.mean()) == (0.75, approx(4 * column.values.mean()))
    found = kind.encode(np.array([0, np.median(column.values[3::4])]))[:, 0]
    assert_allclose(
        found,
        [stats.truncnorm(-np.inf, stats.norm.ppf(0.75)).mean(), stats.norm.ppf(0.875)],
        rtol=0.01,
    )
    (channel,) = kind.fit_channels(kind.encode(column.values), column)
    height = (channel.scale.mean - channel.floor) / channel.scale.sd
    marginal = kind.fold(gaps_of([channel], [[-height, 0, 3 * height]], width=1.0))
    drawn = marginal.at(Z)
    assert_allclose(marginal.mean()[:2], [0, column.values.mean()], 0.01)
    assert_allclose(drawn.mean(axis=0), marginal.mean(), rtol=0.01, atol=1e-9)
    assert_allclose(drawn.std(axis=0), marginal.std(), rtol=0.01, atol=1e-6)
    assert_allclose((drawn > 0).mean(axis=0)[:2], [0, 0.25], atol=0.001)
    coded = channel.scale.forward(kind.encode(drawn[:, 2])[:, 0])
    assert coded.mean() == approx(3 * height, 0.01)
    assert drawn[drawn[:, 2] > 0, 2].mean() > 1.5 * kind.wet.mean()  # likelier, and wetter too
    assert kind.knots(channel.scale)[1, -1] == approx(
        kind.wet[-1] / np.sqrt((column.values**2).mean()), 0.01
    )


SHOWERS, IS_WET = RNG.exponential(1, 600), RNG.random(600)
USE = RNG.uniform(1, 2, 600)
WALK = autoregression(RNG, 600, 0.9)


@pytest.mark.parametrize(
    ("kind", "values", "name", "expected"),
    [
        (Amount, SHOWERS * (IS_WET < 0.3), "x", True),
        (Amount, SHOWERS * (IS_WET < 0.7), "x", False),
        (Amount, SHOWERS * (IS_WET < 0.7), "rain", True),
        (Amount, SHOWERS * (IS_WET < 0.9), "rain", False),
        (Amount, USE * (IS_WET < 0.3), "x", False),
        (Amount, SHOWERS * (ROWS % 24 < 8), "x", False),
        (Angle, (60 * WALK) % 360, "x", True),
        (Angle, (60 * WALK + 180) % 360 - 180, "x", False),
        (Angle, (60 * WALK) % 360 - 180, "x", True),
        (Angle, WALK % (2 * np.pi), "x", True),
        (Angle, (60 * WALK) % 360 * 0.85, "x", False),
        (Angle, 360 * IS_WET, "x", False),
        (Angle, 358 * (IS_WET < 0.5) + USE, "x", False),
        (Angle, 180 + 25 * WALK, "wd", True),
        (Angle, 180 + 5 * WALK, "wd", False),
        (Angle, np.where(IS_WET < 0.05, 990, (60 * WALK) % 360), "wd", True),
        (Angle, np.where(IS_WET < 0.2, 990, (60 * WALK) % 360), "wd", False),
        (Angle, (300 + USE.cumsum() / 5) % 360, "x", True),
        (Angle, (300 + USE.cumsum() / 5) % 345, "x", False),
        (Counter, USE.cumsum(), "x", True),
        (Counter, 1e4 + ROWS / 3, "x", False),
        (Counter, USE.cumsum(), "level", False),
        (Counter, 2.0 * ROWS, "x", False),
        (Counter, USE.cumsum() % 250, "x", True),
        (Counter, USE.cumsum() % 150, "x", False),
        (Counter, np.where(ROWS == 9, -5, USE).cumsum(), "x", False),
        (Counter, USE.reshape(-1, 24).cumsum(axis=1).ravel(), "x", True),
        (State, 1.0 * (WALK > 0), "x", True),
        (State, 20.0 + (WALK > 0), "x", False),
        (State, 20.0 + 10 * (WALK > 0), "x", True),
        (State, 20.5 + 10 * (IS_WET > 0.8), "x", False),
        (State, np.repeat(RNG.integers(0, 9, 60), 10), "x", True),
        (State, RNG.integers(0, 9, 600), "x", False),
        (State, np.rint(3 * autoregression(RNG, 600, 0.99)), "x", False),
        (State, np.tile(np.repeat([10, 20, 30, 20], 30), 5), "x", False),
        (State, np.tile(np.repeat([10, 20, 40, 20], 30), 5), "x", True),
        (State, np.repeat(RNG.permutation(30) + 0.0, 8), "x", False),
    ],
)
def test_each_kind_knows_its_look(kind, values, name, expected):
    assert kind.suits(column_of(values, name)) == expected


def test_an_angle_s_sd_is_that_of_the_delta_method():
    channels = [Channel(Scale(1, 0, -1, 1, 0, 0.5))] * 2
    marginal = Angle((0, 1), 360, 0).fold(gaps_of(channels, [[0.6], [-0.8]], 0.1))
    assert marginal.mean() == approx(360 - np.degrees(np.arctan(4 / 3)))
    assert marginal.std() == approx(np.degrees(0.05 / 0.5), rel=1e-3)
    moved = marginal.draw(lambda rows, channel: np.array([[(1.0, 2.0)[channel]]])) - marginal.mean()
    assert moved == approx(np.degrees(0.1) * (0.8 * 1 + 0.6 * 2))
    assert Angle((0, 1), 360, 0).misses(None, np.array([350.0, -200]), np.arange(2)).tolist() == [
        10,
        160,
    ]
    assert np.isnan(Angle((0, 1), 360, 0, True).encode(np.array([719.0, 721]))[:, 0]).tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("previous", "following", "expected"),
    [
        (100, 112, [102, 106]),  # The use is scaled to the known total.
        (100, np.nan, [101, 103]),
        (np.nan, 112, [107, 109]),
        (998, 4, [999, 1]),  # The register rolls over.
        (500, 4, [501, 1]),  # It starts from zero.
        (500, 70, [501, 503]),  # It is swapped.
    ],
)
def test_a_register_adds_up_the_use(previous, following, expected):
    gaps = gaps_of([Channel(IDENTITY)], [[1, 2]], 0.0, previous, following)
    gaps.predictives[0].centre[-1] = 3
    assert_allclose(Counter((0,), 2.0).fold(gaps).mean(), expected)


def test_a_counter_knows_its_rate_its_resets_and_its_start():
    values = np.roll(np.tile(np.arange(24.0), 25), 6)
    kind = Counter.fit(column_of(2 * values), 0)
    assert (kind.rate, daily_start(column_of(values))) == (2, 0.25)
    assert kind.is_reset(np.array([100, 100, 10]), np.array([70, 50, 4]), 2).tolist() == [
        False,
        True,
        True,
    ]


def test_a_state_s_chances_are_the_model_s_and_the_rest_goes_to_the_neighbours():
    kind = State(
        (0,), np.array([0.0, 1, 2]), np.array([0.5, 0.3, 0.2]), np.array([1.0]), np.ones(1)
    )
    marginal = kind.fold(gaps_of([Channel(IDENTITY)], [[0.2, 0.9]], 0.0, 0.0, 2.0))
    later = 1.49 / 4
    assert_allclose(
        marginal.chances[0], np.array([1 - later + 0.05, 1.07 / 4, later + 0.02]) * 0.8 / 1.07
    )
    assert_allclose((marginal.at(Z) == 1).mean(axis=0), [0.2, 0.9], atol=1e-3)
    assert marginal.mean().tolist() == [0, 1]
    assert state._dithers(np.arange(3.0), np.tile([1, 1, 1, 2, 1, 1, 0, 0], 20))
    assert not state._dithers(np.arange(3.0), np.tile([1, 1, 2, 2, 1, 1, 0, 0], 20))


def test_readings_that_never_repeat_at_uneven_times_seem_held(rng):
    is_read, changes = IS_WET < 0.2, rng.choice([-1, 1], 600) * USE
    assert seems_held(column_of(np.where(is_read, (changes * is_read).cumsum(), np.nan)))
    assert not seems_held(column_of(np.where(is_read, WALK, np.nan)))


def test_a_conversion_is_exact():
    assert conversion(WALK, 32 + 1.8 * WALK) == approx((1.8, 32))
    assert conversion(WALK, 100 * (WALK + 1e-3 * USE)) is None


def test_a_register_counts_the_mean_use_in_a_gap_s_parts_beyond_the_window():
    gaps = gaps_of([Channel(IDENTITY)], [[1, 2]], 0.0, 100, 124)
    around = gaps.surroundings._replace(before=np.full(2, -3), after=np.full(2, 5))
    gaps = gaps._replace(surroundings=around, missing=np.ones(4, bool))
    gaps.predictives[0].centre[[0, -1]] = 4, 5
    assert_allclose(Counter((0,), 3.0).fold(gaps).mean(), [100 + 6 + 4 + 1, 100 + 6 + 4 + 3])
