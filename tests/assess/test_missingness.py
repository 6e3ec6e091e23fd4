import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tsem
from tests.data import autoregression, gappy, holed, hours, patients, quietly, sensors


def weather(seed, n=2000):
    rng = np.random.default_rng(seed)
    air, own = autoregression(rng, n, 0.97), autoregression(rng, (n, 2), 0.95)
    return pd.DataFrame({"air": air, "twin": air + 0.2 * own[:, 0], "flow": own[:, 1]}, hours(n))


@pytest.mark.parametrize("pattern", ["point", "outage", "blackout"])
def test_random_gaps_in_autocorrelated_data_raise_no_more_alarms_than_they_should(pattern):
    found = pd.concat(tsem.missingness(tsem.hide(weather(i), pattern, 0.2, i)) for i in range(60))
    assert (found["p_value"] < 0.05).mean() < 0.09
    assert found["p_value"].mean() == approx(0.5, abs=0.07)


def test_a_sensor_that_drops_out_when_high_goes_with_itself():
    for seed in range(5):
        frame = weather(seed)
        frame["air"] = frame["air"].mask(frame["air"] > 1)
        found = tsem.missingness(frame).loc["air"]
        assert found["p_value"] < 0.01
        assert (found["goes_with"], found["percentile"] > 80) == ("air", True)


def test_a_sensor_that_drops_out_in_the_cold_goes_with_the_thermometer():
    frame = weather(0).drop(columns="twin")
    frame["flow"] = frame["flow"].mask((frame["air"] < -0.5) & holed(frame, 0.2)["flow"].isna())
    found = tsem.missingness(frame).loc["flow"]
    assert (found["p_value"] < 0.01, found["goes_with"], found["percentile"] < 25) == (
        True,
        "air",
        True,
    )
    assert "'flow' when 'air' is low" in repr(tsem.evaluate(frame, repeats=1))


def test_there_is_no_test_without_both_gaps_and_readings_in_a_row():
    frame = sensors().assign(empty=np.nan, still=[1.0, 1.0, np.nan, 1.0] * 100)
    frame.loc[np.arange(400) % 4 > 0, "a"] = np.nan
    found = tsem.missingness(frame[["a", "b", "empty"]])
    assert list(found["gaps"]) == [100, 0, 0]
    assert found["p_value"].isna().all()
    assert tsem.missingness(frame["still"]).iloc[0]["p_value"] == 1


def test_each_group_is_compared_with_itself():
    panel = patients(100)
    level = panel["a"].groupby("id").transform("mean")
    by_level = panel.mask(holed(panel, 0.5).isna().mul(level > 50, axis=0))
    assert tsem.missingness(by_level, groups="id", time="day")["p_value"].min() > 0.01
    panel["a"] = panel["a"].mask(panel["a"] - level > 0.5)
    assert tsem.missingness(panel, groups="id", time="day").loc["a", "p_value"] < 0.01


def test_evaluate_and_the_report_mention_a_clear_finding_alone(tmp_path):
    frame = weather(0)
    frame["air"] = frame["air"].mask(frame["air"] > 0.7)
    with quietly():
        assert "'air' tend to start after high readings" in repr(tsem.evaluate(frame, repeats=1))
        tsem.Imputer().fit(frame).fill(frame).report(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8").count("in Python as lower=") == 1
    assert "tend to start" not in repr(tsem.evaluate(gappy(), repeats=1))
