"""A limit belongs to one cell of one series."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import tsem
from tests.data import autoregression, hours, noticed, quietly, told

ROWS, LIMIT = 200, 0.8
FLOW, REST, OTHER = autoregression(np.random.default_rng(0), (ROWS, 3), 0.8).T
TRUTH = pd.DataFrame(
    {"flow": 10 + FLOW, "lead": np.exp(0.7 * FLOW + 0.4 * REST)}, hours(ROWS, name="time")
).round(3)
UNDER = (TRUTH["lead"] < LIMIT).to_numpy()
CLEAN = TRUTH.assign(lead=TRUTH["lead"].mask(UNDER))
DIRTY = TRUTH.assign(lead=np.where(np.arange(ROWS) % 5, 50 + OTHER.round(3), np.nan))
UPPER = pd.DataFrame({"lead": LIMIT}, TRUTH.index[UNDER])
LONG = pd.concat([CLEAN.assign(site="clean"), DIRTY.assign(site="dirty")])


def read(folder, word=f"<{LIMIT}", **labels):
    """Read the clean site, or with a pair of labels, both sites."""
    table = TRUTH.assign(lead=TRUTH["lead"].astype(str).mask(UNDER, word))
    if labels:
        sites = [
            own.assign(**{k: v[i] for k, v in labels.items()})
            for i, own in enumerate((table, DIRTY))
        ]
        table = pd.concat(sites)
    table.to_csv(folder / "in.csv")
    frame = noticed(tsem.read, folder / "in.csv")[0]
    return frame.assign(lead=frame["lead"].mask(frame["lead"] == LIMIT))


def lazily(frame, **options):
    return tsem.impute(dd.from_pandas(frame, npartitions=3), **options).compute()


def assert_each_site_is_right(filled, is_clean):
    assert filled["lead"][is_clean][UNDER].max() <= LIMIT
    assert filled["lead"][~is_clean].min() > 45


@pytest.mark.parametrize("fill", [tsem.impute, lazily])
def test_limits_for_some_rows_of_one_group_leave_the_other_alone(fill):
    filled = fill(LONG, groups="site", upper=UPPER.assign(site="clean"))
    assert_each_site_is_right(filled, filled["site"] == "clean")


def test_limits_find_their_series_in_any_order_and_form():
    upper = LONG[["site"]].assign(lead=np.append(np.where(UNDER, LIMIT, np.nan), [np.nan] * ROWS))
    expected = tsem.impute(LONG, groups="site", upper=upper)["lead"]
    swapped = pd.concat([upper[ROWS:], upper[:ROWS]])
    for form in (
        swapped,
        swapped.set_index("site", append=True),
        pl.from_pandas(swapped.reset_index()),
    ):
        assert_allclose(tsem.impute(LONG, groups="site", upper=form)["lead"], expected)


def test_limits_that_name_no_series_or_no_row_are_pointed_out():
    told("holds for every series", tsem.impute, LONG, groups="site", upper=UPPER)
    told("1 limit of upper is for times", tsem.impute, CLEAN.drop(UPPER.index[5]), upper=UPPER)


def test_limits_follow_their_station():
    def stations(*columns):
        names = "station", ["clean", "dirty"], {"cf_role": "timeseries_id"}
        return xr.DataArray(
            np.column_stack(columns),
            {"time": TRUTH.index, "id": names},
            ("time", "station"),
            "lead",
        )

    data = stations(CLEAN["lead"], DIRTY["lead"])
    upper, swap = (
        stations(np.where(UNDER, LIMIT, np.nan), np.full(ROWS, np.nan)),
        {"station": [1, 0]},
    )
    imputer = tsem.Imputer().fit(data, upper=upper)
    expected = imputer.transform(data, upper=upper)
    assert expected[UNDER, 0].max() <= LIMIT
    for own in (upper, upper.isel(swap).T, upper.to_dataset()):
        assert_allclose(imputer.transform(data.isel(swap), upper=own).isel(swap), expected)


def test_rows_without_a_time_go_by_their_index():
    data, upper = CLEAN.reset_index(drop=True), UPPER.set_axis(np.flatnonzero(UNDER))
    assert lazily(data, upper=upper)["lead"][UNDER].max() <= LIMIT


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.tz_localize("America/Chicago"),
        lambda frame: frame.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        lambda frame: frame.astype("float32").set_axis(frame.index.as_unit("s")),
        lambda frame: frame.round(2),
        lambda frame: frame.drop(columns="flow"),
        lambda frame: frame.replace(frame["lead"].max(), frame["lead"].max() + 0.5),
    ],
)
def test_limits_that_were_read_survive(tmp_path, change):
    assert tsem.impute(change(read(tmp_path)))["lead"][UNDER].max() <= LIMIT + 1e-6


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.rename(columns={"lead": "Pb"}),
        lambda frame: frame.shift(3, "h"),
        lambda frame: frame.shift(20, "min"),
        lambda frame: frame.reset_index(drop=True),
        lambda frame: frame + 273,
    ],
)
def test_limits_that_no_longer_fit_are_said_to_be_dropped(tmp_path, change):
    told("'lead' no longer fit", tsem.impute, change(read(tmp_path)))


@pytest.mark.parametrize("fill", [tsem.impute, lazily])
def test_limits_that_were_read_keep_to_their_series(tmp_path, fill):
    frame = read(tmp_path, depth=(0.5, 2.5))
    filled = fill(frame, groups="depth")
    assert_each_site_is_right(filled, filled["depth"] == 0.5)
    frame = read(tmp_path, site="ab", name=("weir", "mill"), laboratory="nn")
    filled = fill(frame.drop(columns=["site", "laboratory"]), groups="name")
    assert_each_site_is_right(filled, filled["name"] == "weir")


def test_another_site_does_not_inherit_them_with_its_label_gone(tmp_path):
    frame = read(tmp_path, site="ab")
    with quietly():
        assert tsem.impute(frame.loc[frame["site"] == "b", ["lead"]])["lead"].min() > 45


def test_limits_come_as_plain_frames_that_survive_a_join_and_parquet(tmp_path):
    read(tmp_path, site="ab")
    frame = noticed(tsem.read, tmp_path / "in.csv")[0]
    lower, upper = tsem.limits(frame)
    assert list(upper) == ["flow", "lead", "site"]
    assert (lower.count()["lead"], upper.count()["lead"], upper.attrs) == (0, UNDER.sum(), {})
    upper.to_parquet(tmp_path / "upper.parquet")
    joined = frame.copy()
    joined.attrs = {}
    joined.iloc[np.flatnonzero(frame["site"] == "a")[UNDER.argmax() + 9 :][:3], 1] = np.nan
    given = {"lower": lower, "upper": pd.read_parquet(tmp_path / "upper.parquet")[::-1]}
    expected = tsem.impute(frame.mask(joined.isna().to_numpy()), groups="site")
    assert_allclose(tsem.impute(joined, groups="site", **given)["lead"], expected["lead"])


def test_a_limit_lifts_bounds_only_where_both_cannot_hold():
    humidity = pd.DataFrame({"rh": (90 + 12 * FLOW).clip(0, 100).round()}, TRUTH.index)
    data, is_high = humidity.mask(humidity == 100), humidity["rh"] == 100
    for limit in (100, 101):
        filled = tsem.impute(data, lower=(0 * humidity + limit)[is_high], bounds=(0, 100))
        assert filled["rh"][is_high].min() >= limit
        assert (filled["rh"].max() > 100) == (limit > 100)


@pytest.mark.parametrize("detections", [1, 2, 5])
def test_a_column_with_few_detections_is_estimated_under_its_limit(detections):
    limit = TRUTH["lead"].nlargest(detections + 1).iloc[-1] + 1e-4
    is_under = TRUTH["lead"] < limit
    upper = pd.DataFrame({"lead": limit}, TRUTH.index[is_under])
    with quietly():
        filled = tsem.impute(TRUTH.assign(lead=TRUTH["lead"].mask(is_under)), upper=upper)
    assert 0 < filled["lead"][is_under].mean() < 0.8 * limit
