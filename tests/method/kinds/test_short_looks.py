"""Columns that look like another kind, and hours that are never read."""

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import autoregression, fill, hours, minutes, quietly

RNG = np.random.default_rng(0)
TIME = pd.date_range("2024-06-01", periods=576, freq="5min")
HOUR_ANGLE = (np.arange(576) / 288 - 0.5) * 2 * np.pi
SUN = np.cos(HOUR_ANGLE).clip(0)
AZIMUTH = 180 + np.degrees(np.arctan2(np.sin(HOUR_ANGLE), 0.7 * np.cos(HOUR_ANGLE) - 0.3))
DAYS = pd.date_range("2021", periods=900)
LOOKS = {
    "sunlight": pd.Series(400 * SUN * autoregression(RNG, 576, 0.7).clip(0) ** 2, TIME),
    "a morning": pd.Series(15 + RNG.gamma(1, 0.05, 200).cumsum(), minutes(200)),
    "an azimuth": pd.Series(AZIMUTH, TIME),
    "an azimuth by day": pd.Series(AZIMUTH, TIME).where(SUN > 0),
    "whole units": pd.Series(
        np.diff(np.floor(np.cumsum(0.3 + 0.15 * np.cos(np.arange(901) / 58)))), DAYS
    ),
}


@pytest.fixture(autouse=True)
def _quiet():
    with quietly():
        yield


@pytest.mark.parametrize("series", LOOKS.values(), ids=LOOKS)
def test_a_misleading_look_sets_no_kind(series):
    gappy = tsem.hide(series.round(2), "point", 0.05, 0)
    assert tsem.Imputer().fit(gappy).kinds_[0] in ("level", "angle")


def test_an_inverter_that_sleeps_makes_no_power_and_no_record(rng):
    time = pd.date_range("2024-06-01", periods=96 * 20, freq="15min")
    sun = -np.cos(np.arange(len(time)) * np.pi / 48) * (0.8 + 0.1 * autoregression(rng, len(time)))
    air = 18 + 6 * sun + autoregression(rng, len(time))
    frame = pd.DataFrame({"power": 4000 * sun, "volts": 400 - 2 * air}, time).round()
    frame = frame.where(frame["power"] > 100, axis=0).assign(
        air=air + rng.normal(0, 0.3, len(time))
    )
    filled = tsem.impute(frame)
    assert filled["power"].between_time("20:00", "04:00").max() == 0
    assert filled["volts"].max() == frame["volts"].max()


def test_a_late_member_of_a_sum_lies_in_its_interval(rng):
    frame = pd.DataFrame(
        [50, 30, 10] * np.exp(0.3 * autoregression(rng, (1500, 3))), hours(1500)
    ).round(2)
    frame[2] = frame[2].where(np.arange(1500) > 700)
    result = fill(tsem.hide(frame.assign(total=frame.sum(axis=1).round(1)), "mixed", 0.2, 0))
    lower, upper = result.interval()
    assert ((lower <= result.filled) & (result.filled <= upper)).all(axis=None)


def test_draws_stay_under_a_non_detect(rng, tmp_path):
    whole = np.exp(autoregression(rng, 600)).round(2)
    part = pd.Series(whole * rng.uniform(0.5, 1, 600)).round(2).mask(rng.random(600) < 0.4)
    cells = pd.DataFrame({"part": part, "whole": np.where(whole < 0.5, "<0.5", whole)})
    cells.set_axis(hours(600, name="time")).to_csv(tmp_path / "in.csv")
    for draw in fill(tsem.read(tmp_path / "in.csv"), at_most={"part": "whole"}).draws(10, 0):
        assert (draw["part"] <= draw["whole"]).all()
