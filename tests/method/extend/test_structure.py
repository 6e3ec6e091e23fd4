"""What is chosen from the data: cycles, lags, scales, floors and spikes."""

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import (
    autoregression,
    error,
    fill,
    gappy,
    hours,
    line_error,
    minutes,
    quietly,
    sensors,
    told,
)
from tsem._method.series import windows


def with_outage(truth, start, length):
    frame = truth.copy()
    frame.iloc[start : start + length] = np.nan
    return frame


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def test_a_tide_is_found():
    truth = pd.Series(np.sin(2 * np.pi * np.arange(2000) / 12.42) + 0.1 * noise(2000), hours(2000))
    frame = with_outage(truth, 900, 200)
    imputer = tsem.Imputer().fit(frame)
    assert imputer.periods_[-1] / pd.Timedelta("1h") == pytest.approx(12.42, abs=0.005)
    assert error(imputer.transform(frame), truth, frame) < 0.1


def test_a_machine_cycle_with_sharp_edges_is_followed():
    truth = pd.Series(
        1.0 * (np.arange(4000) % 50 < 15) + 0.05 * noise(4000),
        pd.date_range("2024", periods=4000, freq="s"),
    )
    frame = with_outage(truth, 2000, 300)
    assert error(tsem.impute(frame), truth, frame) < 0.08


@pytest.mark.parametrize("memory", [0, 0.9, 0.999])
def test_noise_has_no_cycles(memory):
    frame = pd.DataFrame(
        autoregression(np.random.default_rng(1), (3000, 4), memory),
        pd.date_range("2024", periods=3000, freq="s"),
    )
    assert tsem.Imputer(calibrate=False).fit(frame).periods_ == []


def test_daily_and_weekly_shapes_follow_local_time():
    index = hours(2400, "2024-02-01", tz="Europe/Berlin")
    truth = pd.Series(
        np.exp(-(((index.hour - 8) / 2) ** 2)) * (index.day_of_week < 5) + 0.02 * noise(2400), index
    )
    frame = with_outage(truth, 1380, 170)  # across the change of clocks
    imputer = tsem.Imputer().fit(frame)
    assert error(imputer.transform(frame), truth, frame) < 0.03
    assert {1, 24} <= set(imputer.lags_)
    assert (
        imputer.transform(frame.tz_convert("UTC")).to_numpy() == imputer.transform(frame).to_numpy()
    ).all()


def test_an_annual_shape_and_a_trend_bridge_a_year_of_co2():
    truth = tsem.datasets.co2()
    frame = with_outage(truth, 1500, 52)
    assert error(tsem.impute(frame), truth, frame) < 0.3 * line_error(truth, frame)


def test_choices_can_be_overridden():
    imputer = tsem.Imputer(lags=[1, "6h"], periods=["1D", 10], scale={"a": "log"}).fit(gappy())
    assert imputer.lags_ == [1, 6]
    assert imputer.periods_ == [pd.Timedelta("1D"), pd.Timedelta("10h")]
    assert imputer.scales_ == {"a": "log", "b": "linear", "c": "linear"}
    assert imputer.mean_[0, "a"] == pytest.approx(np.log(gappy()["a"]).mean(), abs=0.01)
    assert tsem.Imputer(periods=None).fit(gappy()).periods_ == []


@pytest.mark.parametrize("scale", ["auto", "log"])
def test_the_mean_keeps_a_skewed_total_and_the_median_does_not(scale):
    truth = pd.Series(
        np.exp(0.8 * autoregression(np.random.default_rng(2), 12_000, 0.5)), hours(12_000), name="a"
    )
    frame = tsem.hide(truth, "blackout", 0.3, 0)
    imputer = tsem.Imputer(scale=scale).fit(frame)
    assert imputer.scales_["a"] != "linear"
    mean, median = (
        imputer.set_params(method=method).transform(frame)[frame.isna()].sum()
        / truth[frame.isna()].sum()
        for method in ("mean", "median")
    )
    assert mean == pytest.approx(1, abs=0.03)
    assert median < 0.85


def test_solar_power_is_zero_at_night():
    index = hours(1500)
    cloud = 1 / (1 + np.exp(autoregression(np.random.default_rng(3), 1500)))
    truth = pd.Series(np.maximum(0, np.cos((index.hour - 12) * np.pi / 12) - 0.01) * cloud, index)
    result = fill(tsem.hide(truth, "outage", 0.2, 0))
    night = result.mask & (truth == 0)
    assert night.sum() > 50
    for values in (result.filled, *result.interval(), *result.draws(2, 0)):
        assert (values[night] == 0).all()
    assert (result.filled[result.mask & (index.hour == 12)] > 0.1).all()


def test_spikes_stay_in_the_data_but_out_of_the_fills():
    truth, frame = sensors(), gappy()
    frame.iloc[[99, 250, 300], 1] = 1e6
    frame.iloc[100:103, 1] = np.nan
    filled = told("spikes in 'b'", tsem.impute, frame)
    assert filled.iloc[99, 1] == 1e6
    assert error(filled, truth, frame) < 1.2 * error(tsem.impute(gappy()), truth, gappy())


def test_jumps_cost_little_against_a_straight_line():
    truth = pd.Series(np.repeat(noise(40), 75) + 0.01 * noise(3000, 1), hours(3000))
    frame = tsem.hide(truth, "point", 0.1, 0)
    assert error(tsem.impute(frame), truth, frame) < 1.05 * line_error(truth, frame)


def test_the_straight_line_takes_over_where_a_low_rank_loses_the_columns_own_memory():
    truth = pd.DataFrame(autoregression(np.random.default_rng(0), (1000, 5), 0.98), hours(1000))
    frame = tsem.hide(truth, "point", 0.1, 0)
    assert error(tsem.impute(frame, rank=2), truth, frame) < 1.05 * line_error(truth, frame)


def test_an_exact_line_and_an_exact_wave_are_continued():
    steps = np.arange(300.0)
    truth = pd.DataFrame({"line": steps, "wave": np.sin(steps / 5)}, hours(300))
    frame = with_outage(truth, 100, 20)
    assert (tsem.impute(frame) - truth).abs().max(axis=None) < 0.05


@pytest.mark.parametrize("causal", [False, True])
def test_wild_readings_at_the_start_and_in_short_runs_are_set_aside(causal):
    frame = gappy()
    frame.iloc[[0, 100, 101, 102], 1] = 1e5
    spoiled = told("spikes in 'b'", tsem.impute, frame, causal=causal)
    clean = tsem.impute(gappy(), causal=causal)
    assert error(spoiled, sensors(), frame) < 1.2 * error(clean, sensors(), frame)


def test_a_runaway_forecast_is_an_error_with_a_remedy():
    series = pd.Series(np.exp(np.arange(30) / 3), hours(30))
    with quietly(), pytest.raises(tsem.DataError, match=r"breaks down.*lags=1"):
        tsem.Imputer(causal=True, scale="linear").fit(series).transform(series.reindex(hours(6000)))


@pytest.mark.parametrize("seed", [6, 8])
def test_a_record_that_ends_in_mid_fall_before_a_long_gap_is_filled(seed):
    """The first guess is explosive here."""
    rng, rows = np.random.default_rng(seed), np.arange(1400)[:, None]
    load = np.repeat(np.sort(rng.random(10)), 140)[:, None]
    values = 100 + 10 * load * rng.uniform(0.5, 1, 6) + 0.05 * rng.normal(size=(1400, 6))
    values[-1] -= rng.uniform(0, 40, 6)
    frame = pd.DataFrame(values, minutes(1400)).mask((rows % 4 < 3) & (np.arange(6) % 2 == 0))
    with quietly():
        filled = tsem.impute(frame.reindex(minutes(1600)))
    assert ((filled > 60) & (filled < 115)).all(axis=None)


def test_years_and_months_are_durations():
    assert tsem.Imputer(periods="1Y").fit(tsem.datasets.co2()).periods_ == [
        pd.Timedelta(days=365.25)
    ]


def test_a_cycle_is_found_once_in_the_sample_of_a_long_series(monkeypatch):
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 8000)
    for period in (17.3, 24.0):
        wave = 3 * np.sin(2 * np.pi * np.arange(40_000) / period) + noise(40_000)
        frame = pd.DataFrame({"a": wave, "b": wave[::-1]}, minutes(40_000))
        imputer = tsem.Imputer(calibrate=False).fit(frame)
        found = [each / pd.Timedelta("1min") for each in imputer.periods_]
        assert [each for each in found if each < 100] == [pytest.approx(period, rel=1e-4)]
