"""A pattern only nominates. Surroundings judge the readings, and hidden readings the kinds."""

import re

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import autoregression, error, fill, hours, quietly, sensors, station, told

TRUTH = sensors(2000).round(2)
STATION = station(1500)


def suspects(frame, name, **options):
    with quietly():
        return np.flatnonzero(fill(frame, **options).suspect[name]).tolist()


@pytest.mark.parametrize(
    ("rows", "value"),
    [(np.r_[200:204, 700:730, 1500:1507], 85), (np.r_[0:2], 0), (np.r_[1999], -127)],
    ids=["an error value", "wild first rows", "a wild last row"],
)
def test_improbable_readings_are_suspect_in_one_column_or_in_all(rows, value):
    for columns in ([0], [0, 1, 2]):
        frame = TRUTH.copy()
        frame.iloc[rows, columns] = value
        assert suspects(frame, "a") == rows.tolist()


def test_an_impossible_value_is_suspect_though_it_is_no_great_jump():
    rng = np.random.default_rng(0)
    share = np.sin(np.arange(1000) * np.pi / 24).clip(0) * (1 - 0.1 * rng.random(1000))
    share[[108, 420]] = 1.7, -0.6
    assert suspects(pd.DataFrame({"a": share}, hours(1000)), "a") == [108, 420]


def test_a_quiet_night_is_no_stuck_spell():
    rng, steps = np.random.default_rng(0), np.arange(1440)
    sun = 600 * np.sin(steps * np.pi / 144).clip(0) * (1 - 0.1 * rng.random(1440))
    light = sun - 1 + 0.1 * rng.standard_normal(1440)
    light[200:230] = light[200]
    assert suspects(pd.DataFrame({"a": light}, hours(1440)), "a") == []


def test_a_peak_that_the_other_columns_show_too_is_sound():
    peak = 12.0 * (np.arange(2000) == 900)
    assert suspects(TRUTH.assign(a=TRUTH["a"] + peak), "a") == [900]
    assert suspects(TRUTH.add(np.outer(peak, [1, 1.3, 1.7])), "a") == []


@pytest.mark.parametrize(
    ("name", "value", "within"), [("wet", 6553.5, 1), ("register", 0, 1), ("duty", 9999, 3)]
)
def test_a_reading_that_is_set_aside_informs_no_kind(name, value, within):
    frame = STATION[[name]].copy()
    frame.iloc[np.r_[400:406, 700:800]] = np.nan
    frame.iloc[406] = value
    result = told(r"1 spike in|zero \(1 reading", fill, frame)
    with quietly():
        blanked = tsem.impute(frame.mask(result.suspect))
    assert np.flatnonzero(result.suspect[name]).tolist() == [406]
    assert (result.filled - blanked)[result.mask].abs().max(axis=None) < 0.05 * within
    assert error(result.filled[:500], STATION[[name]][:500], frame[:500]) < within


def test_a_reading_that_is_set_aside_informs_no_sum_and_still_ends_a_gap():
    truth = TRUTH.assign(total=TRUTH.sum(axis=1))
    frame = truth.copy()
    frame.iloc[400, 0] = 500
    frame.iloc[[400, 900], 3] = frame.iloc[401, 0] = np.nan
    with quietly():
        filled = tsem.impute(frame, max_gap=1)
    assert error(filled, truth, frame) < 0.3


def kind_of(frame):
    with quietly():
        return tsem.Imputer().fit(frame).kinds_["x"]


def test_a_pump_s_flow_looks_like_an_amount_and_is_none():
    rng = np.random.default_rng(0)
    duty = np.repeat(rng.choice([0, 0, 0, 0, 0, 1, 1, 6], 50), 40)
    flow = duty * (1 + 0.02 * rng.standard_normal(2000))
    assert kind_of(pd.DataFrame({"x": flow}, hours(2000))) == "level"


def test_a_discharge_from_a_rating_table_looks_like_a_state_and_is_none():
    stage = np.convolve(autoregression(np.random.default_rng(0), 3030, 0.99), np.ones(31), "valid")
    discharge = (400 + 3 * stage[::3].repeat(3) // 4 * 4).round()
    assert kind_of(pd.DataFrame({"x": discharge}, hours(3000))) == "level"


def test_a_kind_that_stands_shows_how_it_did():
    with quietly():
        rules = tsem.Imputer().fit(STATION[["register"]]).rules_.set_index("rule")
    assert re.search(r"In \d+ hidden gaps its error was [01]\.", rules.loc["counter", "evidence"])
