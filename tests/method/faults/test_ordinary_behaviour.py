"""What a column does often, undoes, or does with another is no fault."""

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import autoregression, fill, hours, minutes, noticed

RNG = np.random.default_rng(0)


def test_a_lamp_is_no_step():
    is_on = np.zeros(1200)
    is_on[150:400] = is_on[700:900] = 1
    lux = pd.Series(20 + 300 * is_on + RNG.normal(size=1200), minutes(1200)).round(1)
    assert "step" not in set(tsem.Imputer().fit(lux).rules_["rule"])


def test_a_step_that_a_switch_explains_is_none():
    is_on = np.arange(600) > 300
    frame = pd.DataFrame(
        {"lux": 20 + 300 * is_on + RNG.normal(size=600), "on": is_on}, minutes(600)
    )
    assert "step" not in set(tsem.Imputer().fit(frame).rules_["rule"])


def test_a_coarse_reading_that_settles_is_not_stuck():
    steps = np.arange(2400)
    gas = 410 + 600 * np.where(steps < 700, steps / 700, np.exp((700 - steps) / 60))
    gas += 20 * (1 - steps / 2400) + 0.7 * np.random.default_rng(3).normal(size=2400)
    assert not fill(pd.Series((gas / 5).round() * 5, minutes(2400))).suspect.any()


@pytest.mark.parametrize(
    ("names", "rest", "is_fault"),
    [("ab", 0.002, False), (("speed", "flow"), 0, False), ("ab", 0, True)],
)
def test_a_pump_at_rest_is_no_fault_but_a_logger_s_zeros_are(names, rest, is_fault):
    speed = 60 + 3 * autoregression(RNG, 1500)
    values = np.column_stack([speed, 5 * speed + RNG.normal(size=1500)])
    values[np.r_[200:240, 500:560, 810:845, 1200:1270]] = 0, rest
    result = noticed(fill, pd.DataFrame(values, hours(1500), list(names)))[0]
    assert result.suspect.any().tolist() == [is_fault] * 2


def test_a_flow_under_100_is_no_percentage():
    flow = 92 + 2 * autoregression(RNG, 600)
    flow = np.where(np.arange(600) % 50 < 12, 0, flow - flow.max() + 99.2)
    assert "ceiling" not in set(tsem.Imputer().fit(pd.Series(flow, hours(600))).rules_["rule"])


def test_snow_on_the_ground_is_no_showery_amount():
    depth = (20 * (autoregression(RNG, 3000, 0.998) - 0.2)).clip(0) ** 1.5
    imputer = noticed(tsem.Imputer().fit, pd.Series(depth.round(1), hours(3000), name="x"))[0]
    assert imputer.kinds_ == {"x": "level"}
