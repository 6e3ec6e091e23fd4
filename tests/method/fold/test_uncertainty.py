import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import tsem
from tests.data import autoregression, coverage, error, fill, gappy, hours, quietly, sensors, told


@pytest.mark.parametrize("options", [{}, {"causal": True}, {"model": "rowwise"}], ids=str)
@pytest.mark.parametrize("pattern", ["point", "outage", "blackout"])
def test_intervals_hold(pattern, options):
    truth = sensors(4000)
    result = fill(tsem.hide(truth, pattern, 0.15, 0), **options)
    assert coverage(result, truth, 0.9) == pytest.approx(0.9, abs=0.055)
    assert coverage(result, truth, 0.5) == pytest.approx(0.5, abs=0.07)


def test_intervals_hold_under_heavy_tails():
    truth = (
        pd.DataFrame(np.random.default_rng(0).standard_t(2.5, (6000, 2)), hours(6000))
        .ewm(alpha=0.2)
        .mean()
    )
    result = fill(tsem.hide(truth, "point", 0.15, 0))
    assert coverage(result, truth, 0.9) == pytest.approx(0.9, abs=0.03)
    assert coverage(result, truth, 0.5) == pytest.approx(0.5, abs=0.05)


def test_doubt_widens_into_a_gap_and_follows_rough_spells():
    rough = np.arange(4000) // 500 % 2 == 1
    series = pd.Series(
        autoregression(np.random.default_rng(1), 4000, 0.97) * np.where(rough, 5, 1), hours(4000)
    )
    series = tsem.hide(series, "point", 0.05, 0)
    series.iloc[200:241] = np.nan
    result = fill(series)
    assert result.std.iloc[220] > 2 * result.std.iloc[200] > 0
    assert (
        result.std[result.mask & rough].median() > 2.5 * result.std[result.mask & ~rough].median()
    )


@pytest.mark.parametrize("options", [{}, {"causal": True}, {"model": "rowwise"}], ids=str)
def test_std_interval_and_draws_tell_one_story(options):
    result = fill(np.exp(gappy(600) - 20), **options)
    mask = result.mask.to_numpy()
    draws = np.array(result.draws(300, 0))[:, mask]
    filled, std, lower, upper = (
        each.to_numpy()[mask] for each in (result.filled, result.std, *result.interval(0.8))
    )
    assert np.median(draws.std(axis=0) / std) == pytest.approx(1, abs=0.1)
    assert ((draws.mean(axis=0) - filled) / std).mean() == pytest.approx(0, abs=0.05)
    assert ((lower <= draws) & (draws <= upper)).mean() == pytest.approx(0.8, abs=0.04)


def test_draws_are_paths_with_the_right_covariance_across_time():
    series = pd.Series(autoregression(np.random.default_rng(2), 5000, 0.9), hours(5000))
    series.iloc[2000:2100] = np.nan
    draws = np.array(fill(series).draws(600, 0))[:, 2040:2060]
    assert_allclose(np.corrcoef(draws.T)[0, [1, 5, 15]], 0.9 ** np.array([1, 5, 15]), atol=0.1)


def test_draws_repeat_and_do_not_depend_on_their_number():
    result = fill(gappy())
    assert_allclose(result.draws(3, 7)[1], result.draws(2, 7)[1])
    assert not result.draws(1, 7)[0].equals(result.draws(1, 8)[0])


def test_bounds_hold_everywhere():
    result = fill(gappy(), bounds={"a": (19.5, 20.5), "b": (None, 20)})
    for values in (result.filled, *result.interval(0.99), *result.draws(3, 0)):
        assert values["a"][result.mask["a"]].between(19.5, 20.5).all()
        assert values["b"][result.mask["b"]].max() <= 20 < values["c"][result.mask["c"]].max()
        assert values.where(gappy().notna()).equals(gappy())


def test_a_column_that_never_went_negative_does_not():
    frame = gappy() - gappy().min()
    assert fill(frame).interval(0.9999)[0].min(axis=None) == 0
    assert fill(frame, bounds=None).interval(0.9999)[0].min(axis=None) < 0


def test_new_negative_readings_lift_the_automatic_bound():
    winter = gappy() - 30
    assert told("a new fit", tsem.Imputer().fit(gappy()).transform, winter)["b"].max() < 0


def test_twin_sensors_with_rough_spells_fill_each_other():
    """With a scale for each alone, they would part at every jump, and err ten times as much."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_t(2.5, 2000) * np.exp(0.7 * autoregression(rng, 2000, 0.95))
    level = lfilter([1], [1, -0.95], shocks)[:, None]
    truth = pd.DataFrame(level * [1, 0.9] + 0.01 * rng.normal(size=(2000, 2)), hours(2000))
    holes = truth.copy()
    holes.iloc[np.arange(2000) % 200 > 170, 0] = holes.iloc[np.arange(2000) % 200 // 30 == 2, 1] = (
        np.nan
    )
    with quietly():
        assert error(tsem.impute(holes), truth, holes) < 0.04
