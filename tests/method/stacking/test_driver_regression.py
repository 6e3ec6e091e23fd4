"""A column that follows its drivers in a curved or slow way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.ensemble import HistGradientBoostingRegressor

import tsem
from tests.data import autoregression, coverage, error, gappy, hours, quietly
from tests.method.parts import stretch_of
from tsem._method.distributions.scale import Scale
from tsem._method.stacking.driver_regression import training, trees
from tsem._method.stacking.driver_regression.drivers import Drivers, choose_drivers, inputs_of

pytestmark = pytest.mark.filterwarnings("ignore::tsem.DataWarning")


def with_outages(truth, name, length=40, every=270):
    return truth.assign(**{name: truth[name].mask((np.arange(len(truth)) + 99) % every < length)})


def candidates_of(imputer):
    return imputer._fitted.models[None].fitted_predictors


@pytest.fixture(scope="module")
def building():
    """It is heated on cold days and cooled on hot ones, so no line follows its load."""
    rng = np.random.default_rng(0)
    air = 15 + 8 * autoregression(rng, 3000, 0.9)
    load = 50 + 3 * np.abs(air - 15).clip(3, 14) + rng.normal(size=3000)
    truth = pd.DataFrame({"air": air, "load": load}, hours(3000))
    holes = with_outages(truth, "load")
    with quietly():
        return truth, holes, tsem.Imputer().fit(holes)


def test_the_kept_trees_answer_as_the_library_does(monkeypatch):
    rng, grown, fit = np.random.default_rng(0), [], HistGradientBoostingRegressor.fit
    monkeypatch.setattr(HistGradientBoostingRegressor, "fit", lambda *a: grown.append(fit(*a)))
    table, new = rng.normal(size=(600, 4)), 2 * rng.normal(size=(2500, 4))
    kept = trees.grow(table, np.abs(table[:, 0]) * table[:, 1], 20, 0.2, 9, 63, seed=0)
    np.testing.assert_allclose(kept.predict(new), grown[0].predict(new), atol=1e-9)


def test_a_curve_is_followed_with_honest_intervals(building):
    truth, holes, imputer = building
    result = imputer.fill(holes)
    assert error(result.filled, truth, holes) < 1.3  # The noise alone gives 0.8.
    assert error(tsem.impute(holes, robust=False), truth, holes) > 6
    assert 0.84 < coverage(result, truth, 0.9) < 0.98


def test_blackouts_do_not_keep_a_column_from_its_regression(building):
    truth, holes, _ = building
    dark = np.arange(len(truth)) % 750 > 450
    truth, holes = truth.mask(pd.Series(dark, truth.index), axis=0), holes.copy()
    holes[dark] = np.nan
    assert error(tsem.impute(holes), truth, holes) < 1.5


def test_draws_follow_the_curve_too(building):
    truth, holes, imputer = building
    for draw in imputer.fill(holes).draws(2, random_state=0):
        assert 0.8 < error(draw, truth, holes) < 2.5


def test_results_repeat_and_survive_saving(building, tmp_path):
    _, holes, imputer = building
    imputer.save(tmp_path / "model.tsem")
    filled = imputer.transform(holes)
    pd.testing.assert_frame_equal(tsem.load(tmp_path / "model.tsem").transform(holes), filled)
    pd.testing.assert_frame_equal(tsem.impute(holes), filled)


def test_beyond_the_fitted_range_the_line_carries_on():
    rng = np.random.default_rng(1)
    driver = autoregression(rng, 3000, 0.9)
    driver[2600:2640] += 7 * np.hanning(40)
    answer = 3 * driver + np.sin(3 * driver) + 0.1 * rng.normal(size=3000)
    truth = pd.DataFrame({"driver": driver, "answer": answer}, hours(3000))
    imputer = tsem.Imputer().fit(with_outages(truth[:2400], "answer"))
    assert candidates_of(imputer)[0].by_channel
    later = truth[2400:].copy()
    later.iloc[195:245, 1] = np.nan
    assert imputer.transform(later)["answer"].max() > 0.85 * answer.max() > answer[:2400].max()


def test_a_slow_answer_follows_the_past_of_its_driver():
    rng = np.random.default_rng(2)
    supply = autoregression(rng, 4000, 0.3)
    level = np.tanh(lfilter([0.2], [1, -0.97], supply)) + 0.05 * rng.normal(size=4000)
    truth = pd.DataFrame({"supply": supply, "level": level}, pd.date_range("2000", periods=4000))
    holes = with_outages(truth, "level", 150, 900)
    imputer = tsem.Imputer().fit(holes)
    filled = imputer.transform(holes)
    assert error(filled, truth, holes) < 0.07  # The noise alone gives 0.04.
    recent = imputer.transform(holes.iloc[1600:3200])  # 1,000 steps before the gap
    np.testing.assert_allclose(recent["level"][1000:], filled["level"][2600:3200], atol=0.02)


def test_causal_fills_and_scattered_holes_get_no_regression(building):
    assert candidates_of(building[2])
    assert not candidates_of(tsem.Imputer(causal=True).fit(building[1]))
    assert not candidates_of(tsem.Imputer().fit(tsem.hide(building[0], "point", 0.1, 0)))
    assert not candidates_of(tsem.Imputer().fit(gappy()))


def test_each_fold_is_a_ridge_regression_on_its_own_readings():
    rng, rows = np.random.default_rng(0), np.arange(600)
    x = rng.standard_normal((600, 3)) @ np.array([[1, 0.1, 2], [0, 1, 0], [0, 0, 1]])
    x[100:130, 0] = np.nan
    inputs = inputs_of(
        stretch_of(x, clock=np.zeros((600, 4)), age=rows / 600), np.nan_to_num(x), {}
    )
    drivers = choose_drivers(0, x, inputs, rows[100:130], np.arange(1))
    assert drivers.channels.tolist() == [2, 1]
    assert drivers.hinges[:-1].std() == pytest.approx(2 / np.sqrt(6), rel=0.1)  # for six inputs
    assert drivers.hinges[-1].std() == pytest.approx(1.4, rel=0.2)
    own = training._training_set(drivers, x[:, 0], 0 * rows, rows[100:130], rows % 10 == 0)
    assert np.count_nonzero(np.diff(own.owners)) == 39
    assert own.is_trained_on[:3].sum(axis=0).tolist() == list(2 * (own.rows % 10 > 0))
    weights, table = (
        training._regressions(own, inputs, own.target[None])[1][0],
        drivers.linear(inputs, own.rows),
    )
    for found, chosen in zip(weights, own.is_trained_on, strict=True):
        gram = table[chosen].T @ table[chosen] + 0.006 * (chosen.sum() + 2000) * np.eye(len(found))
        assert_allclose(gram @ found, own.target[chosen] @ table[chosen], atol=1e-8)


def test_the_trees_weight_and_the_week_s_medians_are_those_of_the_data():
    line, boosted = np.array([1.0, 2]), np.array([5.0, -2])
    assert training._best_tree_weight(np.array([4.0, -1.5]), line, boosted) == pytest.approx(
        (0.75, 1 / 13)
    )
    medians = training._week(np.array([1, 0, 1, 1, 2, 2, 2]), np.array([5.0, 9, 1, 3, 7, 8, 6]))
    assert medians[:3].tolist() == [0, 3, 7]


@pytest.mark.parametrize(("length", "lone", "expected"), [(60, 0, [0]), (60, 100, []), (5, 0, [])])
def test_a_regression_goes_to_a_channel_whose_gaps_are_mostly_long(length, lone, expected):
    missing = np.zeros((2000, 2), bool)
    missing[100 : 100 + length, 0] = missing[1000 : 1000 + 2 * lone : 2, 0] = True
    assert list(training.outages_to_regress(missing, is_network=False)) == expected


@pytest.mark.parametrize(("length", "expected"), [(49, []), (50, [0, 1])])
def test_in_a_short_record_a_fortieth_is_a_long_gap(length, expected):
    missing = np.zeros((2000, 2), bool)
    missing[100 : 100 + length, 0] = missing[900 : 900 + length, 1] = True
    assert list(training.outages_to_regress(missing, is_network=False)) == expected


@pytest.mark.parametrize("in_units", [False, True])
def test_the_regression_takes_the_scale_on_which_it_is_linear(in_units):
    rows, driver = np.arange(600), np.random.default_rng(0).uniform(-1.7, 1.7, 600)
    scale = Scale(0, 0, 0.01, 100)
    x = np.c_[scale.forward(2 + driver) if in_units else driver, driver]
    inputs = inputs_of(stretch_of(x, clock=np.zeros((600, 4)), age=rows / 600), x, {})
    drivers = Drivers(np.array([1]), np.arange(1), np.zeros((5, 0)))
    own = training._training_set(drivers, x[:, 0], 0 * rows, rows[:30], rows < 0)
    assert training._on_best_scale(own, inputs, scale)[0].units == (scale if in_units else None)
