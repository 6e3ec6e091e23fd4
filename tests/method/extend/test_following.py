"""The follower against levels and sizes that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import tsem
from tests.data import sensors
from tests.method.parts import stretch_of
from tsem._method.distributions.scale import Scale
from tsem._method.extend import following
from tsem._method.extend.following import Follower

N = 600
ROWS = np.arange(N)
ZIGZAG = (-1.0) ** ROWS[:, None] * np.ones(2)
FOLLOWER = Follower(
    20.0,
    np.ones((1, 2)),
    np.ones(2),
    np.full(2, 3.0),
    np.array([[1, 0.9], [0.9, 1]]),
    np.full(2, 2.0),
    np.full(2, -4.0),
)
NO_FLOORS = np.full(2, -np.inf)


def test_a_distance_is_the_running_anomaly_over_the_fit_s_largest():
    levels, distances = FOLLOWER.distances(stretch_of(np.full((N, 2), 7.0)), causal=True)
    assert_allclose(levels, 6)
    few = (4**-0.5 - 40**-0.5) / (1 - 40**-0.5)
    assert_allclose(distances[[0, 3, -1], 0], 6 / np.array([3, 1 + 2 * few, 1]))
    dated = stretch_of(np.full((N, 2), 7.0), age=ROWS / 399.5)
    assert FOLLOWER.left_behind(dated, causal=False).tolist() == [200, 200]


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


def test_the_fit_notes_how_far_its_own_anomalies_went():
    frame = sensors(500, 1)
    model = (
        tsem.Imputer(periods=None, scale="linear", calibrate=False).fit(frame)._fitted.models[None]
    )
    x = ((frame - frame.mean()) / frame.std(ddof=0)).to_numpy()[:, 0]
    weights, found = np.exp(-np.abs(np.subtract.outer(*[np.arange(500)] * 2)) / 20), model.follower
    assert found.level == approx(np.abs(weights @ x / weights.sum(axis=1)).max())
    assert (found.reading, found.covariance) == (approx(np.abs(x).max()), approx(1 + 1e-6, 1e-9))
    assert found.mean_change == approx(np.abs(np.diff(x)).mean())
    assert following._zero(Scale(1, 0, 1, 9, 6, 2)) == -3
