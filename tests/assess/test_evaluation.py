import re

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer

import tsem
from tests.data import autoregression, fleet, hours, quietly, sensors


def test_scores_on_white_noise_are_the_known_ones():
    noise = pd.Series(np.random.default_rng(0).standard_normal(8000), hours(8000), name="a")
    scores = tsem.evaluate(noise, pattern="point", share=0.2).scores
    own = scores.loc["a", "tsem"]
    # No filler can beat these, unless the hidden readings leak into the fit.
    assert own["mae"] == pytest.approx(np.sqrt(2 / np.pi), abs=0.03)
    assert own["rmse"] == pytest.approx(1, abs=0.03)
    assert own["bias"] == pytest.approx(0, abs=0.06)
    assert own["crps"] == pytest.approx(1 / np.sqrt(np.pi), abs=0.025)
    assert own["coverage"] == pytest.approx(0.9, abs=0.03)
    assert scores.loc[("a", "linear"), "rmse"] == pytest.approx(np.sqrt(1.5), abs=0.06)


def test_users_fillers_get_the_same_hidden_data():
    frame = sensors(600)
    fillers = {
        "line": lambda data: data.interpolate(limit_direction="both"),
        "off by one": lambda _: frame + 1,
        "mean": SimpleImputer(),
    }
    scores = tsem.evaluate(frame, fillers=fillers, repeats=1).scores.loc["b"]
    assert scores.loc["line", "mae"] == pytest.approx(scores.loc["linear", "mae"])
    assert scores.loc["off by one", ["mae", "rmse", "bias", "crps"]].tolist() == pytest.approx(
        [1] * 4
    )
    assert scores["mae"].idxmin() == "tsem"


def test_the_tolerance_gives_a_gap_length():
    walk = pd.Series(
        autoregression(np.random.default_rng(1), 6000, 0.99), hours(6000), name="level"
    )
    evaluation = tsem.evaluate(walk, tolerance=0.17)
    steps, errors = (
        evaluation.summary().loc["level", "max_gap"],
        evaluation.by_gap.loc["level"].xs("tsem", level="method")["mae"],
    )
    assert 2 <= steps <= 16
    assert errors[errors.index <= steps].max() <= 0.17 < errors[errors.index > steps].iloc[0]
    assert f"gaps of up to {steps:.0f} steps" in str(evaluation)


def test_a_loss_to_the_straight_line_is_said_plainly():
    frame = sensors(600, 2).assign(ramp=np.arange(600.0))
    assert "does not beat a straight line on 'ramp'." in str(
        tsem.evaluate(frame, pattern="point", repeats=1, model="rowwise")
    )


def test_groups_and_angles():
    frame = fleet().assign(b=lambda f: (f["b"] % 100 - 20) * 10 % 360)
    assert (
        tsem.evaluate(frame, groups="site", circular={"b": 360}, repeats=1)
        .scores.loc["b", "mae"]
        .max()
        < 20
    )


def test_the_verdict_says_how_often_a_gap_s_total_was_held():
    def verdict(**options):
        with quietly():
            return str(tsem.evaluate(sensors(3000, 2), pattern="blackout", repeats=3, **options))

    held, tried = re.search(r"total held it in (\d+) of (\d+) gaps", said := verdict()).groups()
    assert int(held) / int(tried) == pytest.approx(0.9, abs=0.07)
    assert "too narrow" not in said
    assert "For totals they were too narrow in 'a', 'b'" in verdict(model="rowwise")
