"""The follower of format 4, against levels and sizes that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.method.parts import stretch_of
from tsem._store.old.following import ThresholdFollower

N = 600
ROWS = np.arange(N)
ZIGZAG = (-1.0) ** ROWS[:, None] * np.ones(2)
FOLLOWER = ThresholdFollower(
    20.0,
    np.ones((1, 2)),
    np.ones(2),
    np.full(2, 3.0),
    np.array([[1, 0.9], [0.9, 1]]),
    np.full(2, 2.0),
    np.full(2, -4.0),
)
NO_FLOORS = np.full(2, -np.inf)


def test_nothing_is_followed_at_the_fit_s_own_dates():
    dated = stretch_of(np.full((N, 2), 7.0), age=ROWS / 399.5)
    found = FOLLOWER.rebased(dated, NO_FLOORS, False).moved.location
    assert_allclose(found[:, 0], 6 * (ROWS >= 400), atol=1e-9)


@pytest.mark.parametrize(
    ("level", "swing", "gain"), [(11, 1, 1), (11, 2, 2), (11, 9, 3), (3, 1, 1)]
)
def test_levels_and_swings_are_brought_back_to_the_fitted_ones(level, swing, gain):
    found = FOLLOWER.rebased(stretch_of(level + swing * ZIGZAG), NO_FLOORS, False)
    left = 0 if level > 5 else 1  # At a distance of 2 it follows by half.
    assert_allclose(found.moved.scale[200:400], gain, rtol=0.01)
    assert_allclose(found.x[200:400], 1 + left + swing / gain * ZIGZAG[200:400], atol=0.02)


def test_a_channel_that_is_out_follows_the_others_by_regression():
    x = np.where(ROWS[:, None] < 300, 6.0, 11.0) * np.ones(2)
    x[200:, 1] = np.nan
    found = FOLLOWER.rebased(stretch_of(x), NO_FLOORS, True).moved.location[-1]
    assert_allclose(found, [10, 5 + 5 * 0.9 / 1.02], rtol=1e-4)
