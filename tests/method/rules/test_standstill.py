"""Floors, ceilings and rest in noisy readings."""

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import autoregression, fill, hours, noticed, quietly, told


def turbine(rated=2000, seed=4):
    rng = np.random.default_rng(seed)
    wind = 7 * np.hypot(*autoregression(rng, (2000, 2), 0.97).T)
    power = rated * np.clip((wind - 3) / 9, 0, 1) ** 2.2 + rng.normal(0, 2, 2000)
    frame = pd.DataFrame({"power": power, "wind": wind}, hours(2000)).round(2)
    frame.iloc[np.arange(2000) % 200 > 185, 0] = np.nan
    return frame


def test_a_turbine_keeps_between_its_ends_until_it_is_uprated():
    frame = turbine()
    imputer = tsem.Imputer().fit(frame)
    for own in (imputer.transform(frame), *imputer.fill(frame).interval()):
        assert own["power"].between(frame["power"].min(), frame["power"].max()).all()
    assert imputer.transform(turbine(seed=5))["power"].max() < 2020
    uprated = turbine(2400)
    filled = told("contradict the ceiling", imputer.transform, uprated)
    assert filled["power"][uprated["power"].isna()].max() > 2200


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_shut_well_gets_no_flow_until_it_flows_while_shut(noise):
    rng = np.random.default_rng(0)
    running = np.where(np.arange(700) % 70 < 9, 0, 24.0)
    running[400:460] = 0
    volume = running * (200 + 30 * autoregression(rng, 700, 0.97)) + rng.normal(0, noise, 700)
    frame = pd.DataFrame({"running": running, "volume": volume}, hours(700))
    frame.iloc[400:460, 1] = np.nan
    with quietly():
        imputer = tsem.Imputer().fit(frame)
    assert imputer.transform(frame)["volume"][400:460].abs().max() <= 3 * noise
    leaking = frame.assign(volume=frame["volume"] + 900 * (running == 0))
    filled, notes = noticed(imputer.transform, leaking)
    assert any("contradict the standstill" in note for note in notes)
    assert filled["volume"][400:460].mean() > 100


def solar(rng):
    time = hours(24 * 40)
    light = np.sin((time.hour.to_numpy() - 6) * np.pi / 12).clip(0) * np.exp(
        0.2 * autoregression(rng, len(time))
    )
    return pd.DataFrame(
        {"light": light.round(3), "power": 900 * light * rng.normal(1, 0.05, len(time))}, time
    )


def test_an_inverter_with_a_noisy_night_rests_then():
    rng = np.random.default_rng(0)
    power = solar(rng)["power"] - rng.uniform(2, 4, 960)
    filled = tsem.impute(power.mask((np.arange(960) > 300) & (np.arange(960) < 400)))
    assert filled[filled.index.hour < 5].between(-4, -2).all()


def test_an_inverter_that_logs_nothing_in_the_dark_gives_nothing():
    frame = solar(np.random.default_rng(0))
    is_dark = frame["light"] == 0
    with quietly():
        filled = tsem.impute(
            frame.assign(power=frame["power"].mask(is_dark | (frame["light"] < 0.01)))
        )
    assert filled["power"][is_dark].max() == 0


def test_a_sum_is_stated_with_its_constant_and_its_parts_keep_to_their_intervals():
    rng = np.random.default_rng(0)
    parts = (60 * np.exp(autoregression(rng, (900, 2)) * [0.9, 0.2])).round(2)
    frame = pd.DataFrame(parts, hours(900), ["gusty", "steady"])
    frame["both"] = frame.sum(axis=1) + 75
    frame.iloc[:300, 0] = frame.iloc[:500, 1:] = np.nan
    with quietly():
        result, rules = fill(frame), tsem.Imputer().fit(frame).rules_
    assert "+ 75 in all" in rules.set_index("rule")["evidence"]["sum"].iloc[0]
    lower, upper = result.interval(0.9)
    assert ((lower <= result.filled) & (result.filled <= upper)).all(axis=None)
