"""Totals, peaks and capture: what users report."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import tsem
from tests.data import autoregression, fill, fleet, gappy, hours, noticed, quietly, sensors, told
from tsem._engines.filled import filled

FRAME = gappy(480, 2)


@pytest.fixture(scope="module")
def result():
    return fill(FRAME)


def test_an_estimate_is_the_statistic_over_the_draws(result):
    peaks = np.sort([each["a"][230:270].max() for each in result.draws(39, 5)])
    found = result.estimate(lambda draw: draw["a"][230:270].max(), n_draws=39, random_state=5)
    assert_allclose(found[["estimate", "lower", "upper"]], [peaks.mean(), peaks[1], peaks[-2]])


@pytest.mark.parametrize("how", ["max", "min", "median", "std", lambda own: own.iloc[-1]])
def test_aggregates_agree_with_estimates(result, how):
    by_hand = result.estimate(lambda draw: draw.resample("2D").agg(how), n_draws=9)
    assert_frame_equal(result.aggregate("2D", how, n_draws=9), by_hand, check_freq=False)


def test_a_statistic_gets_the_data_in_its_own_form():
    found = fill(pl.from_pandas(FRAME.reset_index())).estimate(
        lambda draw: draw.select(pl.col("a").mean()).item(), n_draws=5
    )
    assert found["estimate"] == pytest.approx(FRAME["a"].mean(), 0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda own: own.estimate(lambda draw: draw["a"].idxmax()), "must give numbers"),
        (lambda own: own.estimate(lambda draw: draw["a"].round(1).value_counts()), "other labels"),
        (lambda own: own.estimate("max"), "a function"),
        (lambda own: own.aggregate("D", "mode"), "one of"),
        (lambda own: own.aggregate("D", lambda day: day), "one number"),
        (lambda own: own.aggregate("D", min_capture=75), "a share"),
        (lambda own: own.capture("monthly"), "not a pandas frequency"),
    ],
)
def test_bad_requests_are_refused(result, call, cause):
    with pytest.raises(tsem.DataError, match=cause):
        call(result)


def test_memory_does_not_grow_with_the_draws(result, monkeypatch):
    monkeypatch.setattr(filled, "_AT_ONCE", 1000)
    peaks = []
    for count in (20, 200):
        tracemalloc.start()
        result.estimate(lambda draw: draw["a"].max(), n_draws=count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_capture_counts_all_steps_of_a_period_but_no_suspect_reading():
    frame = sensors(24 * 40, 2)[6:].drop(hours(5, "2024-01-10"))
    frame.iloc[100:160, 0] = 0
    result = told("logged as zero", fill, frame)
    sound = frame.mask(result.suspect).resample("MS").count()
    assert_allclose(result.capture("MS"), sound.div([31 * 24, 29 * 24], axis=0))
    assert_allclose(result.capture().loc["all"], sound.sum() / (24 * 40 - 6))
    totals, notes = noticed(result.aggregate, "MS", n_draws=5, min_capture=0.75)
    assert totals.notna().all(axis=1).tolist() == [True, False]
    assert "part of 1 period" in "".join(notes)
    assert "'a' count 60 suspect readings" in "".join(notes)


def test_capture_keeps_groups_apart():
    frame = fleet(n=240)
    expected = frame.groupby("site")[["a", "b"]].resample("D").count() / 24
    assert_frame_equal(fill(frame, groups="site").capture("D"), expected)


@pytest.mark.parametrize(
    ("index", "period"),
    [
        (pd.period_range("2000-01", periods=480, freq="M"), "Y"),
        (pd.timedelta_range(0, periods=480, freq="h"), "2D"),
        (hours(480, tz="Asia/Tokyo"), "D"),
    ],
)
def test_periods_follow_resample(index, period):
    result = fill(FRAME["a"].set_axis(index))
    found = result.aggregate(period, n_draws=2)["a", "estimate"]
    assert_series_equal(found, result.filled.resample(period).sum(), check_names=False)


def test_a_machine_s_running_time_is_fair_and_its_fills_are_whole(rng):
    on = 1.0 * (autoregression(rng, 4000, 0.6) > 0.6)
    is_lost = np.arange(4000) % 200 >= 140
    with quietly():
        result = fill(pd.DataFrame({"on": np.where(is_lost, np.nan, on)}, hours(4000)))
    estimate, lower, upper = result.aggregate(n_draws=50).iloc[0]
    assert estimate - on[~is_lost].sum() == pytest.approx(on[is_lost].sum(), 0.15)
    assert lower < estimate < upper
    assert set(result.filled["on"]) == {0, 1}


def test_drawn_rain_follows_the_gauge_next_door(rng):
    scores = 0.92 * autoregression(rng, (3000, 1), 0.5) + 0.39 * rng.standard_normal((3000, 3))
    days = pd.date_range("2010", periods=3000)
    truth = pd.DataFrame(12 * (scores - 0.5).clip(0) ** 1.5, days).round(1).add_prefix("rain_")
    is_lost = np.arange(3000) % 150 < 30
    with quietly():
        result = fill(truth.assign(rain_0=truth["rain_0"].mask(is_lost)))
    true, *drawn = (each[is_lost].corr().iloc[0, 1] for each in (truth, *result.draws(10, 0)))
    assert np.mean(drawn) == pytest.approx(true, abs=0.15)
    assert result.filled["rain_0"][is_lost].max() > truth["rain_0"].quantile(0.98)


def test_draws_between_grab_samples_have_the_fills_mean(rng):
    sediment = pd.Series(
        np.exp(autoregression(rng, 2800, 0.9)), pd.date_range("2010", periods=2800)
    )
    frame = pd.DataFrame(
        {"air": autoregression(rng, 2800), "sediment": sediment[::14]}, sediment.index
    )
    with quietly():
        found = fill(frame).estimate(lambda draw: draw["sediment"].mean(), n_draws=30)
    assert found["estimate"] == pytest.approx(frame["sediment"].mean(), 0.05)


def test_a_long_hole_keeps_a_trend(rng):
    years = np.arange(4000) / 365.25
    values = 40 - 0.8 * years + 8 * autoregression(rng, 4000, 0.6)
    series = pd.Series(values, pd.date_range("2005", periods=4000))
    with quietly():
        whole = tsem.impute(series.mask((years > 0.3) & (years < 3.3)))
    assert np.polyfit(years, whole, 1)[0] == pytest.approx(np.polyfit(years, values, 1)[0], 0.15)


def test_each_day_s_extremes_do_not_flatten_its_fills():
    truth = sensors(24 * 60, 1)
    is_lost = (truth.index.day % 5 < 2)[:, None]
    lower, upper = (truth.resample("D").transform(how).where(is_lost) for how in ("min", "max"))
    with quietly():
        clipped = tsem.impute(truth.mask(is_lost)).clip(lower, upper)
        limited = tsem.impute(truth.mask(is_lost), lower=lower, upper=upper)
    assert (limited - truth).abs().mean().item() < 1.02 * (clipped - truth).abs().mean().item()
