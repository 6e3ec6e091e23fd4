import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import autoregression, error, fill, gappy, hours, line_error, quietly, sensors, told
from tsem._base import memory as _memory
from tsem._method.series import windows


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "median"},
        {"rank": 4},
        {"robust": False},
        {"calibrate": False},
        {"lags": [1, "24h"]},
        {"lags": 0},
        {"model": "rowwise"},
        {"model": "rowwise", "rank": 3},
        {"model": "rowwise", "n_components": 2, "random_state": 0},
    ],
    ids=str,
)
def test_fills_beat_straight_lines_and_change_nothing_else(options):
    frame, before = gappy(), gappy()
    filled = tsem.impute(frame, **options)
    assert_frame_equal(frame, before)
    assert filled.notna().all(axis=None)
    assert_frame_equal(filled.where(frame.notna()), frame, check_exact=True)
    assert error(filled, sensors(), frame) < 0.8 * line_error(sensors(), frame)


@given(
    st.integers(1, 60),
    st.integers(1, 5),
    st.floats(0, 0.95),
    st.integers(0, 999),
    st.sampled_from(["joint", "rowwise"]),
    st.booleans(),
    st.sampled_from([0, 2, 9]),
)
def test_any_shape_and_mask_is_filled(n, p, share, seed, model, causal, decimals):
    rng = np.random.default_rng(seed)
    frame = sensors(n, p, seed).round(decimals).mask(rng.random((n, p)) < share)
    with quietly():
        result = fill(frame, model=model, causal=causal)
    lower, upper = result.interval()
    some = frame.columns[frame.notna().any()]
    for output in (result.filled, lower, upper, *result.draws(1, 0)):
        assert_frame_equal(output.where(frame.notna()), frame, check_exact=True)
        assert np.isfinite(output[some]).all(axis=None)
    assert_frame_equal(result.mask, frame.isna() & result.filled.notna())
    assert (lower[some] <= upper[some]).all(axis=None)
    assert not ((result.filled - 20).abs() > 15).any(axis=None)


def test_lag_matrix_shifts_by_time():
    frame = pd.DataFrame({"a": [1, 2, np.nan, 4, 6], "note": "x"}, hours(6).delete(4))
    extended = tsem.lag_matrix(frame)
    assert list(extended.columns) == [(0, "a"), (1, "a"), (-1, "a")]
    nan = np.nan
    assert_allclose(extended, [[1, nan, 2], [2, 1, nan], [nan, 2, 4], [4, nan, nan], [6, nan, nan]])
    assert list(tsem.lag_matrix(frame, [1, "3h"]).columns.get_level_values("shift")) == [
        0,
        1,
        -1,
        3,
        -3,
    ]


@pytest.mark.parametrize("model", ["joint", "rowwise"])
def test_the_fitted_gaussian_is_the_lag_matrix_s(model):
    truth = sensors(3000)
    imputer = tsem.Imputer(model=model, lags=1).fit(tsem.hide(truth, "point", 0.2, 0))
    extended = tsem.lag_matrix(truth, 1)
    assert list(imputer.mean_.index) == list(imputer.covariance_.columns) == list(extended.columns)
    assert_allclose(imputer.mean_, extended.mean(), atol=0.02)
    assert_allclose(imputer.covariance_, extended.cov(), atol=0.05)
    assert imputer.converged_
    assert imputer.n_iter_ == len(imputer.loglik_)
    assert imputer.loglik_[-1] > imputer.loglik_[0]
    assert imputer.freq_ == "h"


def test_the_joint_model_bridges_a_blackout_that_the_rowwise_one_cannot():
    truth = pd.DataFrame(autoregression(np.random.default_rng(0), (2000, 2), 0.995), hours(2000))
    frame = tsem.hide(truth, "blackout", 0.1, 0)
    joint, rowwise = (
        error(tsem.impute(frame, model=model), truth, frame) for model in ("joint", "rowwise")
    )
    assert joint < 0.5 * rowwise


def test_running_out_of_iterations_is_said():
    with pytest.warns(tsem.DataWarning, match="not converge in 2 "):
        assert not tsem.Imputer(max_iter=2, tol=0).fit(gappy()).converged_


@pytest.mark.parametrize("model", ["joint", "rowwise"])
def test_drawn_fills_follow_the_seed(model):
    first, again, other = (
        tsem.impute(gappy(), model=model, method="draw", random_state=seed) for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_summary_counts():
    frame = sensors()
    frame.iloc[[5, *range(50, 60)], 0] = np.nan
    summary = fill(frame, max_gap=3).summary()
    assert summary.loc["a", ["missing", "filled", "left_open", "longest_gap"]].tolist() == [
        11,
        1,
        10,
        10,
    ]
    assert summary["ljung_box_p"].gt(0.001).all()
    assert fill(frame, lags=0).summary()["ljung_box_p"].lt(1e-6).all()


def test_windows_agree_with_one_pass(monkeypatch):
    frame = gappy(5000, 2)
    imputer = tsem.Imputer().fit(frame)
    whole = imputer.fill(frame)
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 2400)
    cut = imputer.fill(frame)
    assert_allclose(cut.filled, whole.filled, atol=1e-3)
    assert_allclose(
        cut.draws(1, 0, vary_parameters=False)[0],
        whole.draws(1, 0, vary_parameters=False)[0],
        atol=0.02,
    )
    from_sample = tsem.Imputer(lags=imputer.lags_).fit(frame)
    assert_allclose(from_sample.covariance_, imputer.covariance_, atol=0.02)


def test_a_sensor_seen_only_briefly_in_a_long_series_is_fitted(monkeypatch):
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 3000)
    truth = sensors(12_000)
    frame = truth.assign(c=truth["c"].iloc[2400:2600])
    assert error(told("'c' lie far before", tsem.impute, frame), truth, frame) < 0.5 * line_error(
        truth, frame
    )


def test_work_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(_memory, "memory_limit", lambda: 2**30)
    with pytest.raises(tsem.DataError, match=r"GB of memory.*shorter lags"):
        tsem.impute(gappy(5000, 10), lags=[1, 4000])


@pytest.mark.parametrize(
    "options",
    [
        {"model": "x"},
        {"method": "x"},
        {"lags": -1},
        {"lags": ["90min"]},
        {"lags": [9999]},
        {"periods": ["soon"]},
        {"scale": "cube"},
        {"scale": {"q": "log"}},
        {"bounds": (2, 1)},
        {"circular": ["a"]},
        {"max_gap": "long"},
        {"max_gap": -1},
        {"columns": ["q"]},
        {"groups": "q"},
        {"freq": "often"},
        {"rank": 0},
        {"n_components": 2},
        {"max_iter": 0},
        {"tol": -1},
        {"n_jobs": 0},
        {"causal": "yes"},
        {"random_state": "x"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(tsem.DataError, match=next(iter(options)).rstrip("s")):
        tsem.impute(gappy(60), **options)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pd.DataFrame(), "empty"),
        (pd.DataFrame({"a": ["x"]}), "numeric"),
        ("file.csv", "DataFrame"),
        (np.zeros((2, 2, 2, 2)), "4 dimensions"),
        (gappy(9).set_axis([*"aab"], axis=1), "named 'a'"),
    ],
)
def test_bad_data_is_named(data, cause):
    with pytest.raises(tsem.DataError, match=cause):
        tsem.impute(data)


def test_importing_is_light():
    check = (
        "import sys, tsem, tsem._cli; print(sorted({'pandas', 'scipy', 'sklearn', 'matplotlib', "
        "'statsmodels'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "[]"


@pytest.mark.parametrize("name", tsem.datasets.__all__)
def test_bundled_data_has_real_gaps(name):
    frame = getattr(tsem.datasets, name)()
    assert isinstance(frame.index, pd.DatetimeIndex)
    assert 0 < frame.isna().mean(axis=None) < 0.05
