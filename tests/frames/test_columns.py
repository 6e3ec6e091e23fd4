import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import tsem
from tests.data import autoregression, error, fill, gappy, hours, line_error, sensors, told


@pytest.mark.parametrize(
    ("dtype", "returned"),
    [
        ("float32", "float32"),
        ("Float64", "Float64"),
        ("Float32", "Float32"),
        ("Int64", "Float64"),
        ("UInt16", "Float64"),
        ("double[pyarrow]", "double[pyarrow]"),
        ("int32[pyarrow]", "double[pyarrow]"),
        ("object", "float64"),
    ],
)
def test_numeric_dtypes_are_filled(dtype, returned):
    frame = (gappy(150) * 100).round()
    filled = tsem.impute(frame.astype({"a": dtype}))
    assert filled["a"].dtype == returned
    assert_allclose(filled.astype(float), tsem.impute(frame), rtol=1e-6)
    assert filled["a"].astype(float).where(frame["a"].notna()).equals(frame["a"])


def test_other_columns_pass_through():
    others = {
        "note": "x",
        "site": "007",
        "kind": pd.Categorical([1, 2] * 50),
        "ok": [True, False] * 50,
        "seen": hours(100),
        "whole": 7,
    }
    frame = gappy(100).assign(**others)
    frame.loc[frame.index[3], ["note", "kind", "seen"]] = None
    filled = tsem.impute(frame)
    assert_frame_equal(filled[list(others)], frame[list(others)])
    assert_allclose(filled[[*"abc"]], tsem.impute(frame[[*"abc", "ok"]])[[*"abc"]])


def test_a_word_among_numbers_is_pointed_out():
    frame = gappy(100).astype({"a": object})
    frame.iloc[4, 0] = "Ice"
    with pytest.warns(tsem.DataWarning, match="'a' holds text such as 'Ice'"):
        assert_series_equal(tsem.impute(frame)["a"], frame["a"])


def test_integers_too_large_for_floats_are_never_rounded():
    frame = pd.DataFrame(
        {"a": pd.array([2**60 + 1, None, 2**60 + 3001, 2**60 + 9001], "Int64")}, hours(4)
    )
    with pytest.raises(tsem.DataError, match="too large"):
        tsem.impute(frame)


def test_infinity_counts_as_missing():
    with pytest.warns(tsem.DataWarning, match="Infinite values in 'a'"):
        filled = tsem.impute(gappy(100).fillna({"a": -np.inf}))
    assert_frame_equal(filled, tsem.impute(gappy(100)))


def test_constant_and_empty_columns():
    frame = gappy(100).assign(constant=lambda f: 0.1 + 0 * f["a"], empty=np.nan)
    with pytest.warns(tsem.DataWarning, match="'empty' has no readings"):
        result = fill(frame)
    assert (result.filled["constant"] == 0.1).all()
    assert (result.std["constant"] == 0).all()
    assert result.filled["empty"].isna().all()
    assert not result.mask["empty"].any()
    assert_frame_equal(result.filled[[*"abc"]], tsem.impute(gappy(100)))


@pytest.mark.parametrize(("slope", "offset"), [(1, 0), (1.8, 32), (-1, 100)])
def test_a_converted_copy_fills_exactly(slope, offset):
    truth = sensors()["a"]
    frame = gappy().assign(copy=tsem.hide(slope * truth + offset, "point", 0.3, 1))
    filled = tsem.impute(frame)
    assert_allclose(filled["copy"], slope * filled["a"] + offset, atol=1e-9)
    known = frame["copy"].notna()
    assert_allclose(filled["a"][known], truth[known], atol=1e-9)


def test_more_columns_than_rows():
    truth = sensors(30, 60)
    frame = tsem.hide(truth, "point", 0.1, 0)
    assert error(tsem.impute(frame), truth, frame) < 0.8 * line_error(truth, frame)


def test_a_few_rows_only():
    assert tsem.impute(pd.Series([1, 2, np.nan, 4, 5], hours(5))).iloc[2] == pytest.approx(
        3, abs=0.2
    )
    with pytest.warns(tsem.DataWarning, match="mere guesses"):
        assert tsem.impute(pd.Series([1, np.nan, 3], hours(3))).iloc[1] == pytest.approx(2, abs=0.2)


def test_a_column_reported_every_sixth_step():
    truth = sensors(1200)
    frame = truth.assign(c=truth["c"].iloc[::6])
    filled = told("'c' is read only about every 6", tsem.impute, frame)
    assert error(filled, truth, frame) < 0.5 * line_error(truth, frame)


@pytest.mark.parametrize("name", [None, "level", ("a", 1)])
def test_a_series_comes_back_as_one(name):
    series = gappy(100)["a"].rename(name)
    result = fill(series)
    assert_series_equal(result.filled.where(series.notna()), series)
    assert_series_equal(result.mask, series.isna())


@pytest.mark.parametrize(
    "labels",
    [
        [3, 1, 2],
        pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)]),
        [0.5, "b", pd.Timestamp("2020")],
    ],
    ids=["numbers", "levels", "mixed"],
)
def test_any_labels(labels):
    frame = gappy(100).set_axis(labels, axis=1)
    imputer = tsem.Imputer(bounds={frame.columns[0]: (0, 99)}).fit(frame)
    assert_frame_equal(imputer.transform(frame), tsem.impute(gappy(100)).set_axis(labels, axis=1))
    assert list(imputer.fill(frame).summary().index) == list(labels)
    assert imputer.mean_.index[0] == (0, frame.columns[0])
    assert len(tsem.evaluate(frame, repeats=1).summary()) == 3


def test_a_frame_without_gaps_comes_back_as_a_copy():
    frame = sensors(50)
    filled = tsem.impute(frame)
    assert_frame_equal(filled, frame)
    assert not np.shares_memory(filled["a"].to_numpy(), frame["a"].to_numpy())


def test_units_and_column_order_do_not_matter():
    frame, units = gappy().assign(b=lambda f: np.exp(f["b"] - 20)), [1e-9, 1e9, 1]
    plain, other = fill(frame), fill((frame * units)[[*"cab"]])
    assert_allclose(other.filled[[*"abc"]] / units, plain.filled, rtol=1e-7)
    assert_allclose(other.std[[*"abc"]] / units, plain.std, rtol=1e-6)


@pytest.mark.parametrize("lowest", [0, -180])
def test_angles_are_filled_the_short_way_round(lowest):
    centre = 0 if lowest == 0 else 180
    truth = pd.Series(
        (centre - lowest + 25 * autoregression(np.random.default_rng(0), 1500, 0.97)) % 360
        + lowest,
        hours(1500),
        name="wind",
    )
    result = fill(tsem.hide(truth, "point", 0.2, 0), circular={"wind": 360})
    lower, upper = result.interval(0.9)
    for values, most in ((result.filled, 5), (result.draws(1, 0)[0], 8)):
        assert values.between(lowest, lowest + 360).all()
        assert ((values - truth + 180) % 360 - 180).abs()[result.mask].mean() < most
    assert ((truth - lower) % 360 <= upper - lower)[result.mask].mean() == pytest.approx(
        0.9, abs=0.06
    )
