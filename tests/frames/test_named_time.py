import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import gappy, hours, noticed, quietly, told

FRAME = gappy(120).drop(index=gappy(120).index[30:36])
EXPECTED = tsem.impute(FRAME)
STEPS = FRAME.set_axis(3 * np.r_[0:30, 36:120]).rename_axis("t")


@pytest.mark.parametrize(
    "written",
    [
        FRAME.index,
        FRAME.index.strftime("%Y-%m-%d %H:%M"),
        FRAME.index.strftime("%d %b %Y %H:%M"),
        FRAME.index.strftime("%Y%m%d%H").astype(int),
    ],
    ids=["dates", "ISO text", "other text", "digits"],
)
def test_a_column_of_dates_is_the_time_and_comes_back_as_written(written):
    frame = FRAME.assign(when=written).reset_index(drop=True)
    filled = tsem.impute(frame, time="when")
    assert_allclose(filled[[*"abc"]], EXPECTED)
    assert filled["when"].equals(frame["when"])
    added = tsem.impute(frame, time="when", add_rows=True)["when"]
    assert (added.nunique(), added.dtype) == (120, frame["when"].dtype)


def test_numbers_are_the_time_in_their_own_units():
    imputer = tsem.Imputer(time="t", add_rows=True)
    assert list(imputer.fit_transform(STEPS).index) == list(range(0, 360, 3))
    assert imputer.freq_ == 3
    assert len(tsem.impute(STEPS, time="t", add_rows=True, freq=3)) == 120
    gap = tsem.gaps(STEPS, time="t", freq=3).query("start <= 90 <= end").iloc[0]
    assert gap["duration"] == 3 * gap["steps"] >= 18
    polars = tsem.impute(pl.from_pandas(STEPS.reset_index()), time="t")
    assert_allclose(polars.drop("t"), tsem.impute(STEPS, time="t"))


@pytest.mark.parametrize("option", ["freq", "max_gap", "periods"])
def test_a_time_of_numbers_has_no_durations(option):
    with pytest.raises(tsem.DataError, match=f"{option}.*the time is a number"):
        tsem.impute(STEPS, time="t", **{option: "3D"})


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (None, "neither a column nor"),
        (["2024-01-01", "2024-01-02", "soon"], "'soon' is no date"),
        (["01/02/2024", "02/02/2024", "03/02/2024"], "day or the month first"),
        ([1, 2, np.nan], "empty in 1 row"),
    ],
)
def test_a_bad_time_is_named(cells, cause):
    frame = pd.DataFrame({"a": [1, np.nan, 3]} | ({} if cells is None else {"t": cells}))
    with pytest.raises(tsem.DataError, match=cause):
        tsem.impute(frame, time="t")


BERLIN = hours(120, "2024-03-29", tz="Europe/Berlin")
WRITTEN = {
    "Z": BERLIN.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"),
    "milliseconds": BERLIN.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.000Z"),
    "an offset": BERLIN.tz_convert("+10:00").map(pd.Timestamp.isoformat),
    "summer time": BERLIN.map(pd.Timestamp.isoformat),
    "no colon": BERLIN.strftime("%d.%m.%Y %H:%M %z"),
    "no zeros": pd.Index(
        [f"{t.month}/{t.day}/{t.year} {t.hour}:00" for t in hours(120, "2024-05-09")]
    ),
    "Excel days": pd.Index(45_000 + np.arange(120) / 1440),
    "short Excel days": pd.Index((45_000 + np.arange(120) / 1440).round(5)),
    "decimal years": pd.Index(1990 + np.arange(120) / 12),
    "tenths": pd.Index((np.arange(120) / 10).round(1)),
    "tiny": pd.Index(np.arange(120) * 3e-8),
    "days as a code": pd.date_range("2023-11", periods=120).strftime("%y%m%d").astype(int),
    "weeks as a code": pd.date_range("2022", periods=120, freq="W-MON")
    .strftime("%G%V")
    .astype(int),
}


@pytest.mark.parametrize("written", WRITTEN.values(), ids=WRITTEN)
def test_added_rows_are_the_absent_ones_as_they_were_written(written, tmp_path):
    whole = gappy(120).reset_index(drop=True).assign(t=written)
    frame = whole.drop([3, 4, 50, 100])
    with quietly():
        tsem.Imputer(time="t", add_rows=True).fit(frame).save(tmp_path / "m.tsem")
        imputer = tsem.load(tmp_path / "m.tsem")
        lazy = imputer.transform(dd.from_pandas(frame, 3)).compute(scheduler="sync")
        found = [imputer.transform(frame)["t"], lazy["t"]]
        assert len(imputer.transform(frame[-25:])) == 26
    for own in found:
        assert list(own) == (
            pytest.approx(list(written), 1e-12) if own.dtype == float else list(written)
        )


def test_decimal_years_count_leap_days():
    time = pd.date_range("2019-06", "2021-06", freq="12h")
    share = (time.day_of_year - 1 + time.hour / 24) / (365 + time.is_leap_year)
    frame = gappy(len(time)).assign(t=time.year + share)
    for freq in (None, 1 / 730):
        filled = tsem.impute(
            frame.drop(frame.index[[700, 1200]]), time="t", freq=freq, add_rows=True
        )
        assert_allclose(filled["t"], frame["t"], 1e-12)


def test_text_with_an_offset_has_local_days():
    frame = gappy(120).assign(t=hours(120, tz="+10:00").map(pd.Timestamp.isoformat))
    capture = tsem.Imputer(time="t").fit(frame).fill(frame).capture("D")
    assert_allclose(capture, gappy(120).resample("D").count() / 24)


def test_a_clock_in_digits_is_named():
    frame = gappy(120).assign(t=900 + np.arange(120) // 60 * 100 + np.arange(120) % 60)
    told("jumps at each hundred", tsem.impute, frame, time="t")


def test_a_model_remembers_the_order_of_day_and_month(run):
    frame = gappy(960).assign(t=hours(960).strftime("%d/%m/%Y %H:%M")).set_index("t")
    day = frame.iloc[792:816]
    assert tsem.Imputer(time="t").fit(frame[:744]).transform(day).notna().all(axis=None)
    frame[:744].to_csv("first.csv")
    day.to_csv("day.csv")
    assert run("fill first.csv -o o.csv --save-model m.tsem").status == 0
    assert run("fill day.csv -o o.csv").status == 2
    assert run("fill day.csv -o o.csv --load-model m.tsem").status == 0
    assert tsem.read("o.csv").index[0] == pd.Timestamp("2024-02-03")


def test_a_few_rows_on_the_fitted_grid_are_regular_but_another_step_is_refused():
    frame = gappy(600)
    imputer = tsem.Imputer(calibrate=False).fit(frame)
    for seed in range(20):
        rows = frame.sample(6 + 2 * seed, random_state=seed)
        assert noticed(imputer.transform, rows)[0].index.equals(rows.index)
    with pytest.raises(tsem.DataError, match="step"):
        imputer.transform(frame[::3])


def test_polars_names_its_dates_and_may_go_by_durations():
    data = pl.from_pandas(FRAME.rename_axis("t").reset_index())
    imputer = tsem.Imputer().set_output(transform="polars")
    assert (
        imputer.fit_transform(data).columns == list(imputer.get_feature_names_out()) == data.columns
    )
    spans = data.with_columns(pl.col("t") - pl.col("t").min())
    added = tsem.impute(spans, time="t", add_rows=True)
    assert (added.schema, len(added)) == (spans.schema, 120)
