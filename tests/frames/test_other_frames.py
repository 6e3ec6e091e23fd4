import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import tsem
from tests.data import error, fill, gappy, quietly, told

FRAME = gappy(200).rename_axis("time").drop(gappy(200).index[50:55])
POLARS = pl.from_pandas(FRAME.reset_index())
FILLED = tsem.impute(FRAME)
DATASET = xr.Dataset(
    {
        "level": (("station", "time"), FRAME[["a", "b"]].T.to_numpy(), {"units": "m"}),
        "c": ("time", FRAME["c"].to_numpy()),
        "height": ("station", [3.0, np.nan]),
    },
    {"time": FRAME.index, "station": ["p", "q"]},
    {"title": "wells"},
)


def test_polars_keeps_its_other_columns_dtypes_and_zone():
    n = len(POLARS)
    frame = POLARS.with_columns(
        pl.col("time").dt.cast_time_unit("ms").dt.replace_time_zone("Asia/Tokyo"),
        pl.col("b").fill_null(np.nan),
        pl.col("c").cast(pl.Float32),
        group=pl.Series(["u", None, "v"] * (n // 3), dtype=pl.Categorical),
        grade=pl.Series(["x"] * n, dtype=pl.Enum(["y", "x"])),
        ok=pl.Series([True, None, False] * (n // 3)),
        tags=pl.Series([[1, 2]] * n),
    )
    filled = tsem.impute(frame)
    assert filled.schema == frame.schema
    assert filled.drop("a", "b", "c").equals(frame.drop("a", "b", "c"))
    expected = tsem.impute(POLARS.with_columns(frame["ok"])).select("a", "b", "c")
    assert_allclose(filled.select("a", "b", "c").to_numpy(), expected.to_numpy(), rtol=1e-5)


@pytest.mark.parametrize("convert", [lambda f: f, pl.DataFrame.lazy, pl.DataFrame.to_arrow])
def test_every_frame_of_a_result_comes_in_the_type_given(convert):
    data = convert(POLARS)
    result = fill(data)
    frames = (
        result.filled,
        result.mask,
        result.suspect,
        result.std,
        *result.interval(),
        *result.draws(1, 0),
    )
    assert {type(each) for each in (*frames, tsem.hide(data, "point", 0.1, 0))} == {type(data)}


def test_polars_with_groups_added_rows_and_dates():
    stamps = POLARS["time"].to_pandas()
    days = POLARS.with_columns(
        time=pl.Series(pd.Timestamp("2020") + 24 * (stamps - stamps.min())).cast(pl.Date)
    )
    long = pl.concat(days.with_columns(site=pl.lit(site)) for site in "xy")
    filled = tsem.impute(long, groups="site", add_rows=True)
    assert (filled.schema, len(filled), filled.null_count().sum_horizontal()[0]) == (
        long.schema,
        400,
        0,
    )


def test_gaps_and_evaluate_take_polars_and_xarray():
    expected = tsem.gaps(FRAME)["steps"].tolist()
    assert tsem.gaps(POLARS)["steps"].to_list() == expected
    assert isinstance(tsem.gaps(POLARS.to_arrow()), pa.Table)
    assert sorted(tsem.gaps(DATASET)["steps"].to_numpy()) == sorted(expected)
    own, polars, dataset = (
        tsem.evaluate(each, repeats=1).summary()["mae"] for each in (FRAME, POLARS, DATASET)
    )
    assert_allclose(polars, own)
    assert_allclose(dataset, own)


def test_two_time_columns_say_what_to_do():
    with pytest.raises(tsem.DataError, match=r"'time', 'received'.*Drop"):
        tsem.impute(POLARS.with_columns(received=pl.col("time")))


def test_a_dataset_keeps_its_shape_attributes_and_encoding():
    dataset = DATASET.copy(deep=True)
    dataset["level"].encoding["zlib"] = True
    filled = tsem.impute(dataset)
    assert_allclose(filled["level"].T, FILLED[["a", "b"]])
    assert filled["level"].encoding == {"zlib": True}
    xr.testing.assert_identical(filled.where(dataset.notnull()), dataset)
    assert dataset["level"].isnull().any()
    assert tsem.impute(dataset, add_rows=True).sizes == {"station": 2, "time": 200}


def test_a_data_array_comes_back_as_one():
    array = DATASET["level"]
    result = fill(array)
    for each in (
        result.filled,
        result.mask,
        result.interval()[0],
        tsem.hide(array, "point", 0.1, 0),
    ):
        assert (type(each), each.dims, each.name) == (xr.DataArray, array.dims, "level")


def test_a_large_grid_is_refused_at_once():
    grid = xr.DataArray(np.broadcast_to(0.0, (9, 900, 900)), dims=["time", "y", "x"])
    with pytest.raises(tsem.DataError, match=r"810,000 series.*in parts"):
        tsem.impute(grid)


def test_a_wide_array_gets_a_hint():
    with pytest.raises(tsem.DataError, match="down the rows"):
        tsem.impute(np.zeros((5, 3000)))


def test_an_uneven_float_index_is_the_time():
    rng = np.random.default_rng(0)
    depths = np.cumsum(rng.choice([0.1, 0.1, 0.1, 0.7], 400)).round(1)
    truth = pd.Series(np.sin(depths / 2) + rng.normal(0, 0.003, 400), depths)
    series = truth.mask(np.arange(400) % 9 == 4)
    by_row = tsem.impute(series.reset_index(drop=True))
    assert error(tsem.impute(series), truth, series) < 0.3 * error(by_row, truth, series)


ROWS = np.arange(len(FRAME))
ODD_POLARS = {
    "object": pl.Series([{"n": i} for i in ROWS], dtype=pl.Object),
    "int128": pl.Series(ROWS).cast(pl.Int128),
    "struct": pl.Series([{"n": [int(i)]} for i in ROWS]),
    "binary": pl.Series([b"\0"] * len(ROWS)),
}
ODD_ARROW = {
    "run ends": pc.run_end_encode(pa.array(["north"] * len(ROWS))),
    "view": pa.array(["x", "y", None] * (len(ROWS) // 3), pa.string_view()),
    "map": pa.array([[("k", int(i))] for i in ROWS], pa.map_(pa.string(), pa.int64())),
    "interval": pa.array([(1, 2, 3)] * len(ROWS), pa.month_day_nano_interval()),
}


@pytest.mark.parametrize("add_rows", [False, True])
@pytest.mark.parametrize("name", [*ODD_POLARS, *ODD_ARROW])
def test_a_column_of_any_type_passes_through(name, add_rows):
    if name in ODD_POLARS:
        data, cells = POLARS.with_columns(odd=ODD_POLARS[name]), pl.Series.to_list
    else:
        data, cells = (
            POLARS.to_arrow().append_column("odd", ODD_ARROW[name]),
            pa.ChunkedArray.to_pylist,
        )
    result = fill(data, add_rows=add_rows)
    own = cells(result.filled["odd"])
    assert result.filled.schema == data.schema
    assert own[:50] + own[50 + 5 * add_rows :] == cells(data["odd"])
    assert not any(cells(result.mask["odd"]))


def test_arrow_keeps_its_container_and_true_metadata():
    frame = FRAME.assign(a=(10 * FRAME["a"]).round().astype("Int64"))
    table = pa.Table.from_pandas(frame)
    table = table.cast(table.schema.set(0, table.field("a").with_metadata({"unit": "W"})))
    filled = tsem.impute(table.to_batches()[0])
    assert (type(filled), filled.schema.field("a").metadata) == (pa.RecordBatch, {b"unit": b"W"})
    assert filled.to_pandas().notna().all(axis=None)
    with pytest.raises(tsem.DataError, match="named 'b'"):
        tsem.impute(table.rename_columns(["a", "b", "b", "time"]))


def test_polars_dates_as_groups_lazy_order_and_durations():
    runs = pl.concat(POLARS.with_columns(run=pl.date(2024, 1, day)) for day in (1, 2))
    assert tsem.impute(runs, groups="run")["a"].null_count() == 0
    turned = POLARS.select("c", "time", "b", "a").lazy()
    assert tsem.Imputer().fit(POLARS).transform(turned).collect().columns == ["a", "time", "b", "c"]
    told("evenly spaced", tsem.impute, POLARS.with_columns(pl.col("time") - pl.col("time").min()))


def test_a_sweep_on_a_log_scale_goes_by_its_rows():
    truth = pd.Series(5 + np.sin(np.arange(200) / 15), np.logspace(0, 6, 200))
    assert_allclose(
        told("evenly spaced", tsem.impute, truth.mask(np.arange(200) % 7 == 3)), truth, atol=0.02
    )


def test_a_model_fitted_on_positions_fills_plain_rows():
    frame = gappy().set_axis(np.cumsum(np.random.default_rng(0).choice([1.0, 1, 1, 2], 400)))
    assert tsem.Imputer().fit(frame).transform(frame.reset_index(drop=True)).notna().all(axis=None)


def test_a_series_keeps_its_added_rows_under_set_output():
    imputer = tsem.Imputer(add_rows=True).set_output(transform="pandas")
    assert [len(imputer.fit_transform(FRAME["a"])), len(imputer.transform(FRAME["a"]))] == [200] * 2


def test_the_mean_of_a_direction_goes_the_short_way_round():
    frame = FRAME.assign(wind_direction=(20 * (FRAME["a"] - 20)) % 360)
    with quietly():
        means = fill(frame, add_rows=True).aggregate(None, "mean", n_draws=20)["wind_direction"]
    assert (means["estimate"].item() + 20) % 360 < 40
    assert 0 < (means["upper"] - means["lower"]).item() < 5
