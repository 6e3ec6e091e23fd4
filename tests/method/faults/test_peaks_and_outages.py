"""A peak that a column often makes, or that its neighbours share, is data."""

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import autoregression, fill, hours, quietly


@pytest.fixture(autouse=True)
def _quiet():
    with quietly():
        yield


def test_frequent_peaks_are_data_and_one_far_beyond_them_is_not(rng):
    use = 0.1 * np.exp(rng.normal(0, 0.6, 2880))
    use[rng.choice(2880, 60, replace=False)] += rng.uniform(0.4, 3, 60)
    use[1000] = 40
    assert list(np.flatnonzero(fill(pd.Series(use, hours(2880))).suspect)) == [1000]


def test_a_peak_is_data_while_a_like_column_is_in_flood(rng):
    flow = np.exp(0.4 * autoregression(rng, (1500, 1)) + 0.1 * rng.normal(size=(1500, 2)))
    flow[[500, 1000], 0] = 25
    flow[498:505, 1] = [3, 9, 14, 16, 11, 6, 3]
    suspect = fill(pd.DataFrame(flow, pd.date_range("2020", periods=1500))).suspect
    assert list(np.flatnonzero(suspect[0])) == [1000]


def test_zeros_that_start_in_the_night_are_found_and_dated_but_calms_are_not(rng):
    time = hours(2000)
    load = pd.Series(
        12 + 60 * time.hour.isin(range(7, 17)) * rng.random(2000) + rng.normal(0, 1.5, 2000), time
    )
    load["2024-02-01":"2024-02-02"] = 0
    wind = 4 * np.exp(0.5 * autoregression(rng, 2000, 0.5))
    frame = pd.DataFrame({"school": load, "wind": wind * (wind > 2.2)})
    imputer = tsem.Imputer().fit(frame)
    assert imputer.fill(frame).suspect.sum().tolist() == [48, 0]
    assert "2024-02-01 to 2024-02-02 23:00" in "".join(imputer.rules_["evidence"]).replace(
        " 00:00:00", ""
    )


def test_a_sensor_that_is_pegged_far_over_its_record_is_found(rng):
    ozone = pd.Series(40 * np.exp(0.8 * autoregression(rng, 4000)), hours(4000)).round()
    ozone.iloc[2000:2012] = 3 * ozone.max()
    assert list(np.flatnonzero(fill(ozone).suspect)) == list(range(2000, 2012))


def test_a_daily_total_is_sound_just_before_its_reset(rng):
    use = pd.Series(rng.uniform(0.5, 1.5, 1440), hours(1440)).round(2)
    use.iloc[[503, 1007]] = 400
    assert not fill(use.groupby(use.index.date).cumsum()).suspect.any()


@pytest.mark.parametrize("months", [1, 4, 12])
def test_an_airport_s_calms_are_data(months):
    wind = tsem.datasets.weather()[: f"2013-{months:02}"]["wind_speed"]
    assert not fill(wind).suspect[wind == 0].any()
