"""The follower against levels, cycles and sizes that are known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import tsem
from tests.data import sensors
from tests.method.parts import stretch_of
from tsem._method.extend.following import HoltWinters
from tsem._method.series.running import OverReadings

N = 4000
ROWS, MIDDLE = np.arange(N), slice(1800, 2200)
NO_FLOORS = np.full(2, -np.inf)


def follower(
    slow=1.0, quick=1e6, cycles=1e6, reading=1e6, r=0.9, period=1, usual=((1, 1),), apart=1e6
):
    largest = np.outer([slow, apart, quick, *[cycles] * (1 + 3 * (period > 1))], np.ones(2))
    covariance = np.array([[1, r], [r, 1]])
    return HoltWinters(np.array(usual, float), largest, np.full(2, reading), covariance, period)


@pytest.mark.parametrize("causal", [False, True])
def test_a_running_mean_goes_by_each_column_s_own_readings(causal):
    x = np.array([[np.nan, 1, np.nan, np.nan, 7, np.nan], [2] + [np.nan] * 5, [np.nan] * 6]).T
    over, weight = OverReadings(~np.isnan(x), causal), np.exp(-1 / 2)
    first, last = (1 + 7 * weight) / (1 + weight), (7 + weight) / (1 + weight)
    means = [0, 1, 1, 1, last, last] if causal else np.interp(range(6), [1, 4], [first, last])
    assert_allclose(over.mean(x, 2), np.c_[means, np.full(6, 2), np.zeros(6)])
    assert over.depth[:, 0].tolist() == ([np.inf, 0, 1, 2, 0, 1] if causal else [1, 0, 1, 1, 0, 1])
    assert over.counts(2)[4, 0] == approx(1 + weight * (1 + causal))


@pytest.mark.parametrize(("age", "share"), [(2.0, 1 - 1 / 25), (0.5, 1 - 4 / 25)])
def test_all_channels_are_followed_by_the_garrote_of_the_farthest(age, share):
    stretch = stretch_of(np.tile([6.0, 1.5], (N, 1)), age=np.full(N, age))
    found = follower(quick=5.0, reading=9.0).rebased(stretch, NO_FLOORS, False)
    assert_allclose(found.moved.location[MIDDLE], [[5 * share, 0.5 * share]] * 400, rtol=1e-3)
    assert_allclose(found.moved.restore(found.x), stretch.x)


def test_what_the_fit_has_met_is_left_alone():
    stretch = stretch_of(np.tile([1.9, 0.1], (N, 1)))
    assert follower(quick=2.0, reading=3.0).rebased(stretch, NO_FLOORS, False) is stretch


def test_an_offset_between_close_channels_shows_against_the_other():
    stretch = stretch_of(np.tile([1.5, 1.0], (N, 1)))
    found = follower(quick=2.0, reading=3.0, apart=0.1).rebased(stretch, NO_FLOORS, False)
    assert_allclose(found.moved.location[MIDDLE], [[0.5 * (1 - 1 / 25), 0]] * 400, atol=2e-3)


def test_swings_that_have_grown_for_good_are_drawn_in_less():
    x = 1 + 90 * (-1.0) ** ROWS[:, None] * np.ones(2)
    found = follower(1e6, reading=2.0).rebased(stretch_of(x), NO_FLOORS, False)
    assert_allclose(np.abs(found.x[MIDDLE] - 1), (1.5 * 2) ** 2)


def test_a_single_row_is_judged_as_a_single_reading():
    known = follower(quick=2.0, reading=4.0, r=0.99)
    assert known.rebased(stretch_of(np.array([[4.9, 1]])), NO_FLOORS, False).moved is None
    found = known.rebased(stretch_of(np.array([[41.0, 41]])), NO_FLOORS, False)
    assert_allclose(found.moved.location, 40 * (1 - 0.1**2))


def test_a_channel_that_is_out_follows_the_others_by_regression():
    x = np.where(ROWS[:, None] < 300, 6.0, 9.0) * np.ones(2)
    x[200:, 1] = np.nan
    found = follower(1e-3, 1e-3, reading=9.0).rebased(stretch_of(x), NO_FLOORS, True)
    assert_allclose(found.moved.location[-1], [8, 5 + 3 * 0.9 / 1.02], rtol=1e-4)


@pytest.mark.parametrize(("gain", "turned"), [(0.2, 0), (3, 0), (1, 2)])
def test_a_cycle_is_brought_back_to_its_fitted_size_and_shape(gain, turned):
    wave, other = np.sin(ROWS * np.pi / 12), np.cos(ROWS * np.pi / 6)
    x = np.outer(1 + gain * wave + turned * other, np.ones(2))
    stretch = replace(stretch_of(x, 24), terms=np.c_[np.ones(N), wave])
    known = follower(1e3, cycles=0.01, reading=9.0, period=24, usual=np.ones((2, 2)))
    assert_allclose(
        known.rebased(stretch, NO_FLOORS, False).x[MIDDLE, 0], 1 + wave[MIDDLE], atol=0.02
    )


@pytest.mark.parametrize(
    ("r", "scale"), [(0.1, 1 + 1 / 99 / 3), (0.9, 1 + 81 / 19 / 3), (0.9999, 50)]
)
def test_a_far_reading_is_drawn_in_and_counts_only_where_it_can_vouch(r, scale):
    x = np.ones((100, 2))
    x[50], x[51:54, 0] = [151, np.nan], np.nan
    found = follower(1e6, reading=2.0, r=r).rebased(stretch_of(x), NO_FLOORS, True)
    assert found.x[50, 0] == approx(1 + 1.5 * 2)
    assert found.moved.scale[50, 1] == approx(scale)
    assert_allclose(found.moved.scale[51:55, 0], [*(1 + 49 * np.exp(-np.arange(1, 4) / 24)), 1])


def test_the_fit_notes_how_far_its_own_anomalies_went():
    frame = sensors(500, 1)
    imputer = tsem.Imputer(periods=None, scale="linear", calibrate=False).fit(frame)
    found = imputer._fitted.models[None].follower
    x = ((frame - frame.mean()) / frame.std(ddof=0)).to_numpy()[:, 0]
    weights = np.exp(-np.abs(np.subtract.outer(*[np.arange(500)] * 2)) / 24)
    assert found.largest[2] == approx(np.abs(weights @ x / weights.sum(axis=1)).max())
    assert found.largest[3] == approx(np.abs(x).max() / np.sqrt(800))  # There is no calendar.
    assert (found.reading, found.covariance) == (approx(np.abs(x).max()), approx(1 + 1e-6, 1e-9))
