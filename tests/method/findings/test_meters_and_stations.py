import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import autoregression, coverage, error, fill, hours, noticed, quietly, sensors

N = 2000
ROWS = np.arange(N)
OUTAGES, AFTER = (ROWS % 170 >= 100) & (ROWS % 170 < 109), ROWS % 170 == 109


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def use(rng, freq="h"):
    time = pd.date_range("2024-01-01", periods=N, freq=freq)
    shape = 1.3 + np.sin(2 * np.pi * time.hour.to_numpy() / 24)
    return pd.Series(shape * np.exp(0.3 * autoregression(rng, N, 0.6)), time, name="meter").round(3)


def said(data, **options):
    result, notes = noticed(fill, data, **options)
    return result, " ".join(notes)


def test_lumps_are_named_and_the_remedy_spreads_them(rng):
    truth = use(rng)
    data = truth.mask(AFTER, truth.rolling(10).sum()).mask(OUTAGES)
    result, notes = said(data)
    assert "after 12 gaps holds the gap's use, so the fills count that twice" in notes
    assert (result.suspect == AFTER).all()
    spread = tsem.impute(data.cumsum(), kinds="counter").diff()
    assert spread.sum() == pytest.approx(truth[1:].sum())
    assert error(spread, truth, data) < 0.4


@pytest.mark.parametrize("excess", [(9, 4, 2), (-5,)])
def test_a_sensor_that_settles_after_outages_does_not_bend_them(excess):
    truth = sensors(N, 1)["a"]
    data = truth.mask(OUTAGES) + np.convolve(AFTER, excess)[:N]
    result, notes = said(data)
    assert "settling after an outage" in notes
    without = tsem.impute(data.where(data == truth))
    assert error(result.filled, truth, data) == pytest.approx(error(without, truth, data), 0.1)


def test_gaps_that_cut_out_peaks_are_no_restarts():
    data = sensors(N, 1)["a"] + np.convolve(OUTAGES, [3, 6, 9, 6, 3], "same") / 3
    assert not said(data.mask(OUTAGES))[1]


def test_a_register_that_froze_is_told_from_one_that_rested(rng):
    still, steps = np.roll(OUTAGES, -9) | np.roll(OUTAGES, -14) & ~OUTAGES, use(rng)
    truth = steps.cumsum()
    result, notes = said(truth.mask(still).ffill().mask(OUTAGES))
    assert "stuck" in notes
    assert (result.filled - truth)[OUTAGES].abs().mean() < 1.2
    assert "stuck" not in said(steps.mask(still, 0).cumsum().mask(OUTAGES))[1]


@pytest.mark.parametrize(("freq", "hour"), [("h", 0), ("15min", 0), ("h", 9)])
def test_a_daily_total_is_a_register_within_each_day(rng, freq, hour):
    steps = use(rng, freq)
    days = (steps.index - pd.Timedelta(hours=hour)).date
    truth = steps.groupby(days).cumsum()
    data = tsem.hide(truth, "outage", 0.15, 0)
    result, notes = said(data)
    assert "reset" not in notes.partition("(kind")[2]
    for each in (result.filled, *result.draws(3, 0)):
        assert each.groupby(days).diff().min() > -1e-9
        assert each.min() >= 0
    with quietly():
        assert error(result.filled, truth, data) < error(
            tsem.impute(data, kinds="level"), truth, data
        )
    assert coverage(result, truth, 0.9) > 0.8


def test_whole_units_of_a_steady_flow_are_no_state(rng):
    flow = np.where(autoregression(rng, N, 0.8) > 0.3, 1.9, 0.03)
    gas = pd.Series(np.diff(np.floor(flow.cumsum()), prepend=0), hours(N))
    assert noticed(tsem.Imputer().fit, gas.mask(OUTAGES))[0].kinds_[0] != "state"


@pytest.mark.parametrize("name", ["rain", "gauge"])
def test_rain_that_is_logged_only_when_wet_is_named(rng, name):
    wet = autoregression(rng, 2 * N, 0.85) > 1.2
    rain = pd.Series(0.2 * rng.geometric(0.15, 2 * N), hours(2 * N), name=name)[wet]
    assert "only when wet" in said(rain, add_rows=True)[1]
    assert said(rain, add_rows=True, bounds=(0, 0))[0].filled.sum() == pytest.approx(rain.sum())


@pytest.mark.parametrize("digits", [2, 12])
def test_drawn_lines_leave_the_intervals_as_wide(rng, digits):
    rows = np.arange(3 * N)
    truth = pd.Series(50 + 5 * autoregression(rng, len(rows), 0.8), hours(len(rows)))
    drawn, gaps = rows % 60 < 30, np.isin(rows % 60, [32, 33, 56, 57])
    result, notes = said(truth.mask(drawn).interpolate().round(digits).mask(gaps)[30:])
    assert "straight lines" in notes
    assert 0.84 < coverage(result, truth[30:], 0.9) < 0.96


def test_a_successor_is_joined_by_two_days():
    truth = sensors(N, 1).assign(b=lambda own: own["a"] + 2 + 0.2 * np.sin(ROWS))
    data = truth.where(np.column_stack([ROWS < 1048, ROWS >= 1000]))
    result, _ = said(data)
    assert error(result.filled, truth, data) < 0.15
    assert coverage(result, truth, 0.9) > 0.88
    assert "no overlap" in said(data.drop(data.index[1000:1048]))[1]


@pytest.mark.parametrize(("name", "start"), [("lon", -180), ("x", -180), ("lon", 0)])
def test_a_track_wraps_the_short_way(rng, name, start):
    east = start + 350 + np.cumsum(0.02 + 0.01 * autoregression(rng, N))
    truth = pd.Series((east - start) % 360 + start, hours(N), name=name)
    crossing = np.abs(east - start - 360) < 0.1
    filled = said(truth.mask(OUTAGES | crossing))[0].filled
    assert ((filled - truth + 180) % 360 - 180).abs().max() < 0.2
    assert filled.between(start, start + 360).all()


def test_a_supply_that_switches_by_about_a_turn_is_no_track():
    volts = pd.Series(6.1 * (ROWS % 900 > 890), hours(N))
    assert noticed(tsem.Imputer().fit, volts)[0].kinds_[0] != "angle"


@pytest.mark.parametrize("columns", [["speed", "direction"], ["direction"]])
def test_a_calm_has_no_direction(rng, columns):
    speed = (1.5 + 2 * autoregression(rng, N, 0.8)).clip(0).round(1)
    direction = (150 + 30 * autoregression(rng, N, 0.95)).round() * (speed > 0)
    truth, gaps = (
        pd.DataFrame({"speed": speed, "direction": direction}, hours(N)),
        rng.random(N) < 0.2,
    )
    filled = said(truth.assign(direction=truth["direction"].mask(gaps))[columns])[0].filled
    misses = (filled["direction"] - direction).abs()
    assert misses[gaps & (speed > 0)].mean() < 10
    assert "speed" not in columns or not misses[speed == 0].any()


def test_a_clock_and_a_unit_that_change_are_named(rng):
    frame = tsem.hide(sensors(N, 2), "point", 0.05, 0)
    late = frame.assign(b=frame["b"].mask((ROWS > 700) & (ROWS < 1400), frame["b"].shift(1)))
    assert "'a', 'b' shift against each other by 1 h near 2024-01-29" in said(late)[1]
    assert not said(frame.assign(b=frame["b"].shift(1)))[1]
    power = use(rng).mask(OUTAGES) * np.where(ROWS < 500, 1, 1000)
    assert "factor of about 1,000 at 2024-01-21 20:00" in said(power)[1]


def test_a_step_within_a_gap_comes_when_another_column_steps():
    truth = sensors(N, 2).add(30 * (ROWS > 1002), axis=0)
    data = truth.assign(a=truth["a"].mask(abs(ROWS - 1005) < 6))
    assert error(said(data)[0].filled, truth, data) < 1.5
