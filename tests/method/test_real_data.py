"""Every option on the bundled real data, which is less tidy than anything simulated."""

import pytest
from pandas.testing import assert_frame_equal

import tsem
from tests.data import error, fill, quietly

SETS = {
    "weather": tsem.datasets.weather().asfreq("h").iloc[:1200],
    "pedestrians": tsem.datasets.pedestrians().iloc[:1200, :4].astype(float),
    "co2": tsem.datasets.co2().iloc[-1200:],
}
OPTIONS = [
    {"causal": True},
    {"causal": True, "model": "rowwise", "add_rows": True},
    {"model": "rowwise", "n_components": 2, "random_state": 0},
    {"rank": 1, "method": "median", "bounds": None},
    {"robust": False, "calibrate": False, "lags": 2, "max_iter": 20, "tol": 0.01},
    {"method": "draw", "random_state": 0, "scale": "sqrt", "periods": None},
    {"kinds": "level", "max_gap": 500, "scale": "linear"},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("name", SETS)
def test_every_option_fills_real_data_better_than_its_mean(name, options):
    truth = SETS[name].drop(columns="wind_direction", errors="ignore")
    frame = tsem.hide(truth, "mixed", 0.1, 0)
    with quietly():
        result = fill(frame, **options)
    assert_frame_equal(result.filled.where(frame.notna()), frame, check_freq=False)
    assert result.filled.notna().all(axis=None)
    sd = truth.std()
    own, by_mean = (
        error(each / sd, truth / sd, frame) for each in (result.filled, frame.fillna(frame.mean()))
    )
    assert own < 0.8 * by_mean
