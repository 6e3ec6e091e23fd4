import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

import tsem
from tests.data import error, gappy, hours, line_error, quietly, sensors, told

ABSENT = [3, 10, 11, 12, 40, 57]


def wave(index):
    return pd.DataFrame({"a": 5 + np.sin(np.arange(len(index)) / 8)}, index)


@pytest.mark.parametrize(
    "freq",
    [
        "5ms",
        "s",
        "10min",
        "21h",
        "D",
        "3D",
        "28D",
        "W-WED",
        "B",
        "MS",
        "ME",
        "2MS",
        "QS",
        "QE",
        "YS",
        "YE",
    ],
)
def test_the_step_is_found_in_spite_of_holes(freq):
    truth = wave(pd.date_range("1950-01-01", periods=80, freq=freq))
    imputer = tsem.Imputer(add_rows=True, periods=None)
    filled = imputer.fit_transform(truth.drop(truth.index[ABSENT]))
    assert list(filled.index) == list(truth.index)
    assert_allclose(filled, truth, atol=0.02)
    assert truth.index[0] + imputer.freq_ == truth.index[1]


@pytest.mark.parametrize(
    "index",
    [
        *(hours(80, unit=unit) for unit in ("s", "ms", "us", "ns")),
        pd.date_range("1500-01-01", periods=80, freq="D", unit="s"),
        *(
            pd.period_range("2000-01-03", periods=80, freq=freq)
            for freq in ("h", "D", "W", "M", "Q", "Y")
        ),
        pd.timedelta_range(0, periods=80, freq="10s"),
        pd.Index(pd.date_range("2024", periods=80).date),
        pd.date_range("2024-03-29", periods=80, freq="h", tz="Europe/Berlin", name="when"),
        pd.date_range("2024-10-25 10:00", periods=80, freq="h", tz="Europe/Berlin"),
        pd.date_range("2024-03-20", periods=80, freq="D", tz="Europe/Berlin"),
        pd.date_range("2024-03-20", periods=80, freq="D", tz="UTC").tz_convert("Europe/Berlin"),
        pd.date_range("2020-01-01", periods=80, freq="MS") + pd.Timedelta(days=14),
    ],
    ids=lambda index: f"{index.dtype} {index[1]}",
)
def test_every_kind_of_time_index_comes_back(index):
    truth = wave(index)
    filled = tsem.impute(truth.drop(index[ABSENT]), add_rows=True, periods=None)
    assert filled.index.dtype == index.dtype
    assert filled.index.name == index.name
    assert list(filled.index) == list(index)
    assert_allclose(filled, truth, atol=0.02)


def test_absent_rows_are_gaps_to_the_model():
    frame = gappy()
    frame.iloc[100:130] = np.nan
    short = frame.drop(frame.index[100:130])
    assert_frame_equal(tsem.impute(short), tsem.impute(frame).loc[short.index])


def test_absent_rows_as_the_only_gaps_are_pointed_out():
    frame = sensors(60).drop(hours(60)[[7, 9]])
    with pytest.warns(tsem.DataWarning, match="2 absent rows.*add_rows=True"):
        assert_frame_equal(tsem.impute(frame), frame)


def test_added_rows_leave_varying_columns_empty():
    frame = sensors(60, 1).assign(
        note=["x", "y"] * 30,
        ok=[True, False] * 30,
        kind=pd.Categorical([*"kl"] * 30),
        count=np.arange(60) * 2,
    )
    filled = tsem.impute(frame.drop(frame.index[7]), add_rows=True)
    assert filled.iloc[7].isna().tolist() == [False, True, True, True, False]
    assert filled["count"].iloc[7] == pytest.approx(14, abs=0.1)
    assert filled.dtypes.astype(str).tolist()[2:] == ["boolean", "category", "float64"]


@pytest.mark.parametrize(
    "order",
    [np.arange(400)[::-1], np.random.default_rng(0).permutation(400)],
    ids=["newest first", "shuffled"],
)
def test_rows_come_back_in_their_order(order):
    assert_frame_equal(tsem.impute(gappy().iloc[order]), tsem.impute(gappy()).iloc[order])


def test_added_rows_follow_a_newest_first_order():
    frame = sensors(60)[::-1]
    assert list(tsem.impute(frame.drop(frame.index[5:8]), add_rows=True).index) == list(frame.index)


@pytest.mark.parametrize("seconds", [3, 500])
def test_jittered_stamps_take_the_nearest_slot(seconds):
    frame = gappy().drop(hours(400)[ABSENT])
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-seconds, seconds, len(frame)), "s")
    with quietly():
        filled = tsem.impute(frame.set_axis(frame.index + jitter))
    assert_index_equal(filled.index, frame.index + jitter)
    assert_allclose(filled, tsem.impute(frame))


def test_an_odd_first_stamp_keeps_its_value():
    frame = gappy()
    odd = frame.set_axis(frame.index[1:].insert(0, frame.index[0] + pd.Timedelta("23min")))
    with pytest.warns(tsem.DataWarning, match="off the grid"):
        filled = tsem.impute(odd)
    assert_index_equal(filled.index, odd.index)
    assert_allclose(filled, tsem.impute(frame))


def test_a_drifting_clock_keeps_one_row_in_each_slot():
    frame = gappy()
    drifting = frame.set_axis(frame.index + pd.to_timedelta(np.arange(400) * 20.3, "s").round("s"))
    assert len(tsem.impute(drifting, add_rows=True)) == 400


def test_repeated_stamps_are_averaged_for_the_model_only():
    frame = gappy()
    repeated = pd.concat(
        [frame.iloc[:30], frame.iloc[[30]] - 0.25, frame.iloc[[30]] + 0.25, frame.iloc[31:]]
    )
    with pytest.warns(tsem.DataWarning, match="Timestamps are repeated") as said:
        filled = tsem.impute(repeated)
    assert len(said) == 1
    assert_frame_equal(filled.where(repeated.notna().to_numpy()), repeated)
    assert_allclose(filled.iloc[32:], tsem.impute(frame).iloc[31:])


def test_the_autumn_hour_of_naive_local_time():
    frame = gappy().set_axis(hours(400, "2024-10-20", tz="Europe/Berlin").tz_localize(None))
    with pytest.warns(tsem.DataWarning, match="2024-10-27 02:00"):
        assert tsem.impute(frame).notna().all(axis=None)


@pytest.mark.parametrize("offset", ["40s", "7min", "24min 48s"])
def test_loggers_on_offset_clocks_share_a_grid(offset):
    truth = sensors(300, 2)
    second = (
        truth[["b"]]
        .set_axis(truth.index + pd.Timedelta(offset))
        .drop(truth.index[100:130] + pd.Timedelta(offset))
    )
    imputer = tsem.Imputer()
    with quietly():
        frame = pd.concat([truth[["a"]], second]).sort_index()
        result = imputer.fit(frame).fill(frame)
    assert imputer.freq_ == "h"
    assert (result.filled.loc[truth.index, "b"] - truth["b"]).abs().iloc[100:130].mean() < 0.4
    assert result.filled.loc[truth.index[5], "b"] == pytest.approx(truth["b"].iloc[5], abs=0.05)
    assert result.std.loc[truth.index[5], "b"] > 0


def test_stamps_with_no_step_ask_for_freq():
    frame = gappy().set_axis(
        pd.Timestamp("2024")
        + pd.to_timedelta(np.random.default_rng(0).exponential(600, 400).cumsum().round(), "s")
    )
    with pytest.raises(tsem.DataError, match="freq="):
        tsem.impute(frame)
    with quietly():
        assert tsem.impute(frame, freq="10min").notna().all(axis=None)


@pytest.mark.parametrize("freq", ["s", "h"])
def test_a_stray_stamp_is_named(freq):
    index = pd.date_range("2024", periods=399, freq=freq).insert(0, pd.Timestamp("1970"))
    with pytest.raises(tsem.DataError, match="1970-01-01"):
        tsem.impute(gappy().set_axis(index))


def test_rows_without_a_time_index_count_as_evenly_spaced():
    frame = gappy()
    numbered, array = tsem.impute(frame.reset_index(drop=True)), tsem.impute(frame.to_numpy())
    assert isinstance(array, np.ndarray)
    assert_allclose(numbered, array)
    assert error(array, sensors(), frame) < 0.6 * line_error(sensors(), frame)
    with pytest.warns(tsem.DataWarning, match="time='index'"):
        tsem.impute(frame.reset_index())


def test_unusable_indexes_are_named():
    with pytest.raises(tsem.DataError, match="to_datetime"):
        tsem.impute(gappy(9).set_axis(hours(9).astype(str)))
    with pytest.raises(tsem.DataError, match=r"Row 2 .* no timestamp"):
        tsem.impute(gappy(9).set_axis(hours(8).insert(2, pd.NaT)))


def test_two_campaigns_a_year_apart_are_one_series():
    frame = pd.concat([gappy(100), gappy(100).shift(365, freq="D")])
    filled = told("never read in Feb, Mar", tsem.impute, frame)
    assert error(filled, pd.concat([sensors(100)] * 2).set_axis(frame.index), frame) < 0.35


@pytest.mark.filterwarnings("error")
def test_a_record_of_microseconds_is_filled_in_silence():
    frame = gappy(600)[:200].set_axis(pd.date_range("2000", periods=200, freq="us"))
    assert tsem.impute(frame).notna().all(axis=None)
