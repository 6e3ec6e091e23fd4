"""New data: a single row, a level that has moved, and drivers that are out."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import autoregression, holed, hours, line_error, noticed, patients, quietly, told
from tests.fixtures.make import HERE as FIXTURES
from tests.fixtures.make import on_a_curve

RNG = np.random.default_rng(0)
SENSORS = pd.DataFrame(
    20 + 3 * autoregression(RNG, (3000, 1), 0.9) + 0.4 * autoregression(RNG, (3000, 3), 0.8),
    hours(3000),
    list("abc"),
)
LATER = SENSORS[1000:]
HIDDEN = RNG.random(LATER.shape) < 0.1


def fitted(**options):
    return tsem.Imputer(**options).fit(SENSORS[:1000])


def score(imputer, truth, hidden):
    """The mean error, and the share that the intervals hold."""
    with quietly():
        result = imputer.fill(truth.mask(hidden))
    lower, upper = result.interval()
    held = (lower <= truth) & (truth <= upper)
    return (result.filled - truth).abs().to_numpy()[hidden].mean(), held.to_numpy()[hidden].mean()


@pytest.mark.parametrize("causal", [False, True])
def test_one_row_is_filled_from_its_other_sensors(causal):
    imputer, rows = fitted(causal=causal), LATER[::100]
    found = [imputer.transform(rows.iloc[[i]].assign(a=np.nan))["a"].iloc[0] for i in range(20)]
    assert np.abs(found - rows["a"]).mean() < 0.6  # The mean of all would err by 2.4.


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(
    ("offset", "gain"),
    [(40, 1), (-40, 1), (0, 4), ([0, 30, 0], 1)],
    ids=["up", "down", "grown", "one"],
)
def test_fills_and_intervals_follow_a_level_that_has_moved(offset, gain, causal):
    imputer = fitted(causal=causal)
    error, held = score(imputer, gain * LATER + offset, HIDDEN)
    assert error < 1.25 * gain * score(imputer, LATER, HIDDEN)[0]
    assert 0.84 < held < 0.97


def test_a_sensor_that_is_out_moves_with_the_others():
    truth = LATER + np.linspace(0, 40, len(LATER))[:, None]
    hidden = np.zeros(truth.shape, dtype=bool)
    hidden[500:, 0] = True
    assert score(fitted(), truth, hidden)[0] < 1.5


def test_a_surge_that_only_the_other_sensors_saw_is_filled_in_full():
    truth, hidden = LATER[:300].copy(), np.zeros((300, 3), dtype=bool)
    truth.iloc[100:130] += 60 * np.sin(np.linspace(0, np.pi, 30))[:, None]
    hidden[100:130, 0] = True
    assert score(fitted(), truth, hidden)[0] < 2


def test_a_model_that_is_left_behind_says_so_once_and_not_before():
    imputer = fitted()
    assert noticed(imputer.transform, LATER.mask(HIDDEN))[1] == []
    told("a new fit", imputer.transform, LATER.mask(HIDDEN) + 40)


def test_causal_fills_of_a_moved_level_do_not_look_ahead():
    data, imputer = (
        LATER.mask(HIDDEN) + np.linspace(0, 60, len(LATER))[:, None],
        fitted(causal=True),
    )
    data.iloc[:900, 2] = np.nan
    with quietly():
        assert_allclose(imputer.transform(data[:800]), imputer.transform(data)[:800])


def test_a_moved_level_is_the_same_on_dask_and_keeps_to_its_limits():
    data, imputer = LATER.mask(HIDDEN) + 40, fitted()
    upper = pd.DataFrame(61.0, data.index, ["a"])
    with quietly():
        result = imputer.fill(data, upper=upper)
        lazy = imputer.transform(dd.from_pandas(data, npartitions=3), upper=upper).compute()
    assert_allclose(lazy, result.filled, atol=1e-4)
    for own in (result.filled, result.draws(1, 0)[0]):
        assert own["a"][HIDDEN[:, 0]].between(45, 61).all()


def test_a_spike_is_judged_by_its_surroundings():
    time = pd.date_range("2021-01-04", periods=900)
    level = np.interp(np.arange(900), [300, 900], [100, 400]) * np.where(
        time.day_of_week < 5, 1, 0.6
    )
    orders = pd.Series(level * np.random.default_rng(0).normal(1, 0.02, 900), time)
    orders.iloc[800] = 9999
    with quietly():
        result = tsem.Imputer().fit(orders[:300]).fill(orders[300:])
    assert list(result.suspect.index[result.suspect]) == [time[800]]


def test_an_interval_knows_that_the_driver_is_out_too():
    wind, rest, other = autoregression(np.random.default_rng(1), (1500, 3), 0.95).T
    truth = pd.DataFrame(
        {"wind": wind, "power": 50 * np.tanh(2 * wind) + rest, "other": other}, hours(1500)
    )
    rows = np.arange(1500)
    with quietly():
        imputer = tsem.Imputer().fit(truth.assign(power=truth["power"].mask(rows % 450 > 380)))
        later = truth.mask((rows[:, None] // 30 % 3 == 1) & np.array([True, True, False]))
        lower, upper = imputer.fill(later).interval()
        assert imputer.transform(truth.assign(power=np.nan))["power"].corr(truth["power"]) > 0.95
    assert (
        truth["power"].between(lower["power"], upper["power"])[later["power"].isna()].mean() > 0.8
    )


def test_a_rest_of_many_short_parts_is_found_in_a_few_days():
    rng, time = np.random.default_rng(0), pd.date_range("2024-03-04", periods=2304, freq="5min")
    activity = autoregression(rng, 2304, 0.8)
    steps = pd.Series(((time.hour > 7) & (activity > 0)) * np.exp(3 + activity), time).round()
    with quietly():
        filled = tsem.impute(steps.mask(np.arange(2304) // 100 == 9))
    assert filled[time.hour < 7].max() == 0


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(
    ("first", "most"), [(0, 2), (1000, 1.4)], ids=["at the fitted dates", "later"]
)
def test_a_small_offset_of_one_sensor_is_followed(first, most, causal):
    truth, hidden = SENSORS[first : first + 1000], np.repeat(HIDDEN[:100], 10, axis=0)
    imputer = fitted(causal=causal)
    error, held = score(imputer, truth + np.array([3, 0, 0]), hidden)
    assert error < most * score(imputer, truth, hidden)[0]
    assert held > 0.8


def test_a_model_that_still_fits_is_hardly_changed_by_its_check():
    imputer, data = fitted(), LATER.mask(HIDDEN)
    checked, plain = imputer.fill(data), imputer.set_params(calibrate=False).fill(data)
    assert ((checked.filled - plain.filled).abs() / plain.std).mean(axis=None) < 0.02
    assert 0.99 < (checked.std / plain.std).mean(axis=None) < 1.1


def test_a_sensor_that_no_longer_goes_with_the_others_leans_on_its_own_readings():
    truth = LATER.assign(a=40 - LATER["a"])
    hidden = np.repeat(HIDDEN[:500], 4, axis=0) & np.array([True, False, False])
    data, imputer = truth.mask(hidden), fitted()
    error, held = score(imputer, truth, hidden)
    assert error < 1.2 * line_error(truth, data)
    assert held > 0.8
    figure = r"no longer fits 'a'.*: it errs .*\d times .* partial_fit"
    told(figure, imputer.transform, data)
    told(figure, imputer.transform, dd.from_pandas(data, npartitions=2))


def test_a_wild_spell_in_an_unrelated_column_leaves_the_fills_in_range():
    frame = SENSORS.assign(c=autoregression(np.random.default_rng(5), 3000))
    data = frame[1000:1300].copy()
    data.iloc[100:130, 2] += 1000 * np.sin(np.linspace(0, np.pi, 30))
    data.iloc[90:140, :2] = np.nan
    with quietly():
        filled = tsem.Imputer().fit(frame[:1000]).transform(data)
    assert filled["a"].between(SENSORS["a"].min(), SENSORS["a"].max()).all()


@pytest.mark.parametrize("change", ["steps", "swings", "is larger"])
def test_an_odd_series_of_a_panel_gets_fair_fills_and_intervals(change):
    imputer = tsem.Imputer(groups="id", time="day", shared=True).fit(holed(patients(40, 80)))
    truth = patients(8, 80, seed=1)
    truth = {
        "steps": truth + 15 * (np.arange(len(truth))[:, None] % 80 > 40),
        "swings": 5 * truth - 4 * truth.groupby("id").transform("mean"),
        "is larger": 10 * truth,
    }[change]
    data = holed(truth)
    line = data.groupby("id").transform(lambda own: own.interpolate(limit_direction="both"))
    hidden = data.isna().to_numpy()
    error, held = score(imputer, truth, hidden)
    assert error < 1.25 * (line - truth).abs().to_numpy()[hidden].mean()
    assert held > 0.8


def test_an_older_model_keeps_its_answers_and_is_named_when_stale():
    imputer, frame = tsem.load(FIXTURES / "v4_guided.tsem"), on_a_curve()
    frame["b"] = 2.3 - frame["b"][::-1].to_numpy()
    filled = told("no longer fits .* may be wrong", imputer.transform, frame)
    with quietly():
        assert filled.equals(imputer.set_params(calibrate=False).transform(frame))


def test_each_night_gets_its_own_noise():
    imputer, night = fitted(method="draw", random_state=1), LATER[:3].mask(np.eye(3) > 0)
    drawn = [imputer.transform(night.shift(day, "D")).iloc[1, 1] for day in (0, 0, *range(1, 30))]
    assert drawn[0] == drawn[1]
    assert np.std(drawn) > 0.6 * imputer.fill(night).std.iloc[1, 1]


def test_a_causal_check_that_sets_in_later_leaves_the_earlier_intervals_alone():
    data, imputer = holed(SENSORS[:1400]), fitted(causal=True)
    data.iloc[300:700, 0] = 40 - data.iloc[300:700, 0]
    with quietly():
        whole = imputer.fill(data)
        for rows in (250, 600, 1100):
            part = imputer.fill(data[:rows])
            assert_allclose(part.filled, whole.filled[:rows])
            assert_allclose(part.std, whole.std[:rows])
