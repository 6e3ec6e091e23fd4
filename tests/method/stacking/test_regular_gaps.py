"""Gaps that follow the clock or the calendar, and gaps that last for weeks."""

import re

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import (
    autoregression,
    coverage,
    error,
    fill,
    hours,
    line_error,
    minutes,
    noticed,
    quietly,
    sensors,
    told,
)

WEATHER = tsem.datasets.weather().asfreq("h")[["temperature", "dew_point", "pressure"]]
SPRING = WEATHER["2013-03":"2013-05"]
HOUR = SPRING.index.hour.to_numpy()[:, None]
ONLY_FIRST = np.array([True, False, False])
NEVER_SEEN = {
    "thinned": (HOUR % 3 > 0, "every 3 steps"),
    "slow": ((HOUR % 6 > 0) & ONLY_FIRST, "'temperature' is read only about every 6 steps"),
    "nightly": (HOUR < 8, "never read from 00:00 to 08:00"),
}


@pytest.mark.parametrize(("hidden", "note"), NEVER_SEEN.values(), ids=NEVER_SEEN)
def test_times_never_seen_are_bridged_honestly_and_named(hidden, note):
    frame = SPRING.mask(np.broadcast_to(hidden, SPRING.shape))
    result = told(note, fill, frame)
    assert error(result.filled, SPRING, frame) < 1.1 * line_error(SPRING, frame)
    lower, upper = result.interval(0.9)
    held = ((lower <= SPRING) & (upper >= SPRING)).to_numpy()[
        (frame.isna() & SPRING.notna()).to_numpy()
    ]
    assert 0.8 < held.mean() < 0.99


def test_evaluate_says_that_it_cannot_imitate_such_gaps():
    with quietly():
        evaluation = tsem.evaluate(SPRING.mask(np.broadcast_to(HOUR < 8, SPRING.shape)), repeats=1)
    assert "only times with readings can be tested" in " ".join(str(evaluation).split())


def test_an_inverter_that_sleeps_makes_nothing_at_night():
    index, rng = pd.date_range("2024-03-01", periods=2880, freq="15min"), np.random.default_rng(0)
    sun = -np.cos(2 * np.pi * np.arange(2880) / 96)
    power = pd.Series(3000 * sun * (1 + 0.1 * autoregression(rng, 2880)), index).where(sun > 0.01)
    assert told("never read from", tsem.impute, power)[sun < -0.5].max() < 0.1 * power.max()


@pytest.mark.parametrize("first", [22, 0])
def test_a_street_that_is_not_counted_at_night_is_not_taken_for_empty(first):
    frame = tsem.datasets.pedestrians().loc["2023-08":"2023-09"]
    frame[(frame.index.hour - first) % 24 < 6] = np.nan
    result = told("never read from", fill, frame)
    assert result.filled.at_time(f"{first}:00").median().min() > 0


@pytest.mark.parametrize("every", [3, 6])
def test_rain_between_rare_readings_keeps_their_mean(every):
    rng = np.random.default_rng(0)
    scores = autoregression(rng, 6000)
    rain = pd.Series(np.expm1(2 * (scores / scores.std() - 1.5)).clip(0), hours(6000), name="rain")
    read = rain.where(np.arange(6000) % every == 0).to_frame()
    with quietly():
        result = fill(read)
    assert result.filled["rain"].mean() == pytest.approx(read["rain"].mean(), rel=0.3)
    assert np.mean(result.draws(20, 0)) == pytest.approx(read["rain"].mean(), rel=0.3)


def test_weekends_that_are_never_logged():
    truth = sensors(2000, 2)
    frame = truth.mask(
        np.broadcast_to(truth.index.day_of_week.to_numpy()[:, None] >= 5, truth.shape)
    )
    result = told("never read on Sat, Sun", fill, frame)
    assert error(result.filled, truth, frame) < line_error(truth, frame)
    assert coverage(result, truth, 0.9) > 0.8


def test_a_season_that_is_never_seen():
    truth = WEATHER[["temperature", "dew_point"]].resample("3h").mean().interpolate()
    frame = truth.assign(temperature=truth["temperature"].where(~truth.index.month.isin([6, 7, 8])))
    result = told("'temperature' is never read in Jun, Jul, Aug", fill, frame)
    assert error(result.filled, truth, frame) < line_error(truth, frame)
    assert coverage(result, truth, 0.9) > 0.7


def test_two_sensors_that_never_overlap_are_each_filled_from_a_third():
    truth = sensors(2000)
    frame = truth.assign(a=truth["a"][:1000], b=truth["b"][1000:])
    result, notes = noticed(fill, frame)
    assert re.search("'b' lie far before.*'a' lie far after", notes[0])
    assert error(result.filled, truth, frame) < 0.3
    assert 0.8 < coverage(result, truth, 0.9) < 0.98


def test_a_gap_of_weeks_follows_a_drifting_gain():
    truth = sensors(6000, 2)
    truth["a"] = 20 + (truth["a"] - 20) * np.linspace(0.4, 2.5, 6000)
    frame = truth.copy()
    frame.iloc[np.r_[500:900, 5000:5500], 0] = np.nan
    drifting, constant = (
        error(tsem.impute(frame, robust=robust), truth, frame) for robust in (True, False)
    )
    assert drifting < 0.7 * constant


def test_draws_in_a_long_blackout_are_as_rough_as_the_data():
    ratios = []
    for seed in range(3):
        truth = pd.DataFrame(autoregression(np.random.default_rng(seed), (3000, 2)), hours(3000))
        frame = truth.copy()
        frame.iloc[1400:1600] = np.nan
        steps = np.diff(np.array(fill(frame).draws(20, 0))[:, 1400:1600], axis=1)
        ratios.append(steps.std() / truth.diff().std().mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.06)


def test_a_long_blackout_does_not_disturb_the_fit():
    walk = pd.Series(np.random.default_rng(0).standard_normal(9000).cumsum(), minutes(9000))
    frame = walk.copy()
    frame.iloc[np.r_[500, 2000:7000]] = np.nan
    assert fill(frame, robust=False, calibrate=False).std.iloc[500] == pytest.approx(
        0.5**0.5, rel=0.15
    )


def test_a_straight_line_among_the_columns_does_not_throw_a_bridge_off():
    truth = sensors(300, 1).assign(elapsed=np.arange(300) / 7)
    frame = truth.assign(a=truth["a"].iloc[::6])
    assert error(told("every 6", tsem.impute, frame), truth, frame) < 1.1 * line_error(truth, frame)


def test_an_hour_missed_twice_by_chance_is_no_pattern():
    frame = sensors(60, 1)
    frame.iloc[[18, 42]] = np.nan
    assert noticed(tsem.impute, frame)[1] == []
