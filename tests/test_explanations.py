"""``Result.explain`` and ``Result.source``."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import tsem
from tests.data import autoregression, fill, fleet, gappy, holed, hours, patients, ring, station
from tests.pairs import check_explanations

pytestmark = pytest.mark.filterwarnings("ignore::tsem.DataWarning")

PLAIN = {"lags": [1], "periods": None, "robust": False, "calibrate": False, "tol": 1e-6}


def gauges(n=2000, seed=0):
    rng = np.random.default_rng(seed)
    shared, own = autoregression(rng, (n, 1), 0.95), autoregression(rng, (n, 4))
    values = 20 + shared * [1, 1, 1, 0] + own * [0.2, 0.2, 1, 1]
    return pd.DataFrame(values, hours(n), ["here", "near", "far", "stranger"])


def with_gap(frame, rows, column=0):
    frame = frame.copy()
    frame.iloc[rows, column] = np.nan
    return frame


def test_an_autoregression_has_the_textbook_parts():
    series = pd.Series(50 + 3 * autoregression(np.random.default_rng(0), 20_000, 0.8), name="x")
    series[[99, 100, 101]] = 56, np.nan, 54
    told = fill(series, **PLAIN).explain("x", 100)
    assert told.baseline == approx(50, abs=0.05)
    assert told.contributions.to_dict() == {"x": approx(0.8 / 1.64 * (6 + 4), abs=0.1)}


def test_a_regression_has_the_textbook_parts_and_shares():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(20_000, 2)) * [1, 2], columns=["a", "b"])
    frame["y"] = 5 + 3 * frame["a"] - 0.5 * frame["b"] + rng.normal(size=len(frame))
    frame.loc[100] = 1, 4, np.nan
    told = fill(frame, **PLAIN).explain("y", 100)
    assert [told.baseline, *told.contributions] == approx([5, 3, -2, 0], abs=0.1)
    assert list(told.shares) == approx([0.75, 0.25, 0], abs=0.02)


@pytest.mark.parametrize("options", [{}, {"causal": True}, {"model": "rowwise"}])
def test_a_column_adds_what_a_change_in_its_readings_does_to_the_fill(options):
    frame = with_gap(gauges(), slice(1000, 1040))
    imputer, time = tsem.Imputer(**PLAIN | options).fit(frame), frame.index[1020]
    moved = frame.copy()
    moved.iloc[1015:1025, 1] += 0.5
    before, after = (imputer.fill(own).explain("here", time) for own in (frame, moved))
    change = after.contributions - before.contributions
    assert change["near"] == approx(after.value - before.value, abs=0.005)
    assert change["near"] > 0.2
    assert change.drop("near").abs().max() < 0.005


def test_the_baseline_is_the_fill_deep_in_a_blackout():
    frame = gauges().add(3 * np.sin(2 * np.pi * np.arange(2000) / 24), axis=0)
    frame, time = with_gap(frame, 1014), frame.index[1014]
    imputer = tsem.Imputer().fit(frame)
    dark = imputer.fill(with_gap(frame, slice(800, 1200), slice(None)))
    assert imputer.fill(frame).explain("here", time).baseline == approx(
        dark.filled.loc[time, "here"], abs=0.3
    )
    assert dark.explain("here", time).shares["here"] > 0.9


def test_the_errors_that_it_quotes_are_those_of_such_gaps():
    truth = gauges(4000) * 10
    frame = holed(truth, 0.05)
    result = fill(frame)
    is_lone = result.mask["far"] & ~result.mask["far"].shift(1, fill_value=True)
    is_lone &= ~result.mask["far"].shift(-1, fill_value=True)
    text = str(result.explain("far", is_lone.idxmax()))
    assert "in gaps of 1 step beside working columns" in text
    quoted = float(text.split("missed them by ")[1].split()[0])
    assert quoted == approx((result.filled - truth)["far"][is_lone].abs().mean(), rel=0.15)


def test_trees_stand_under_their_own_name():
    frame = gauges(3000)
    frame["here"] = np.tanh(3 * (frame["stranger"] - 20)) + 0.05 * frame["far"]
    frame["here"] = tsem.hide(frame["here"], "outage", 0.15, 0)
    rows = frame.index[frame["here"].isna().rolling(15, center=True).sum() == 15]
    told = fill(frame).explain("here", frame["stranger"][rows].idxmax())
    assert told.contributions.abs().idxmax() == "regression on drivers"
    assert told.shares.idxmax() == "stranger"
    assert "regression on drivers" in str(told).split("Weights:")[1]


def test_a_member_of_a_sum_and_a_copy_rest_on_the_other_columns():
    frame = gauges(500)
    frame = frame.assign(total=frame["here"] + frame["far"], copy=32 + 1.8 * frame["stranger"])
    frame.iloc[100, 0] = frame.iloc[200, 5] = frame.iloc[300, 3] = np.nan
    result = fill(frame, periods=None)
    assert list(result.source.stack().dropna()) == ["sum", "copy", "copy"]
    told, row = result.explain("here", frame.index[100]), frame.iloc[100] - frame.mean()
    assert list(told.contributions[["total", "far"]]) == approx(
        [row["total"], -row["far"]], abs=0.02
    )
    assert told.shares[["total", "far"]].sum() == approx(1)
    assert result.explain("copy", frame.index[200]).shares["stranger"] == 1
    assert result.explain("stranger", frame.index[300]).shares["copy"] == 1


def test_a_total_a_limit_and_bounds_are_named_with_what_they_moved():
    truth = gauges(600)
    frame, time = with_gap(truth, slice(100, 110)), truth.index[105]
    imputer = tsem.Imputer().fit(frame)
    free = imputer.fill(frame).filled.loc[time, "here"]
    totals = (truth[["here"]] + 0.1).resample("D").sum().iloc[4:5]
    result = imputer.fill(frame, totals=totals.set_axis(totals.index.to_period("D")))
    told = result.explain("here", time)
    assert result.source.loc[time, "here"] == "model + total"
    assert told.contributions["total"] == approx(told.value - free)
    result = imputer.fill(frame, upper=pd.DataFrame({"here": free - 0.1}, [time]))
    assert result.source.loc[time, "here"] == "model + limit"
    assert result.explain("here", time).contributions["limit"] < -0.1
    assert "limits nearby" in result.explain("here", truth.index[106]).contributions
    result = imputer.set_params(bounds={"here": (None, free - 1)}).fill(frame)
    assert result.source.loc[time, "here"] == "bounds"
    assert result.explain("here", time).contributions["bounds"] == approx(-1, abs=0.01)


def test_a_slow_column_is_bridged_and_says_that_nothing_tests_it():
    frame = gauges(1200)
    frame.loc[np.arange(1200) % 6 > 0, "here"] = np.nan
    result = fill(frame)
    told = result.explain("here", frame.index[603])
    assert set(result.source["here"].dropna()) == {"bridge"}
    assert "never read" in str(told)
    assert told.shares.drop("here").idxmax() == "near"
    check_explanations(result, 2)
    result = fill(with_gap(frame, slice(560, 660)))
    assert result.explain("here", frame.index[603]).shares.idxmax() == "near"


def test_a_change_since_the_fit_is_named():
    frame = gauges()
    later = with_gap(frame[1000:] + 30, slice(500, 530), slice(None))
    result = tsem.Imputer().fit(frame[:1000]).fill(later)
    told = result.explain("here", later.index[515])
    assert told.baseline == approx(20, abs=1)
    assert told.contributions[["here", "change since the fit"]].sum() == approx(30, abs=3)
    check_explanations(result, 2)


@pytest.mark.parametrize("method", ["mean", "median", "draw"])
def test_every_kind_of_column_is_accounted_for(method):
    frame = station(600).assign(still=3.0, scarce=[1.0, 4.0, 2.0] + [np.nan] * 597)
    frame["use"] = frame["register"].diff()
    result = fill(holed(frame, 0.1), method=method, kinds={"b": "held"}, random_state=0)
    check_explanations(result, 2)
    labels = {name: own.dropna().iloc[-1].split(" + ")[0] for name, own in result.source.items()}
    assert [labels[name] for name in ("b", "register", "still", "scarce")] == [
        "last reading",
        "register",
        "constant",
        "straight line",
    ]


def test_a_network_and_a_series_in_windows_are_accounted_for(monkeypatch):
    frame = with_gap(ring(), slice(100, 120), 30)
    told = fill(frame).explain(frame.columns[30], frame.index[110])
    assert abs(frame.columns.get_loc(told.shares.drop(frame.columns[30]).idxmax()) - 30) <= 2
    assert "other columns" in str(told)
    monkeypatch.setattr("tsem._method.series.windows._WINDOW_CELLS", 4000)
    frame = gappy(4000, 2)
    imputer = tsem.Imputer().fit(frame)
    assert len(imputer.fill(frame)._output.in_memory().parts[0].windows) > 1
    check_explanations(imputer.fill(frame), 3)
    check_explanations(
        imputer.fill(frame, totals=imputer.transform(frame).resample("D").sum() + 1), 3
    )


def test_a_fill_is_found_by_group_and_by_its_time_as_it_was_written():
    frame = fleet()
    time = frame.index[105]
    result = fill(frame, groups="site")
    assert result.explain("a", str(time), group="z").value == approx(220, abs=5)
    panel = with_gap(patients(20), 45)
    result = fill(panel, groups="id", time="day", shared=True)
    assert result.explain("a", 5, group=2).value == result.filled.iloc[45, 0]
    result = fill(panel.to_numpy().reshape(20, 20, 3))
    assert result.explain(0, 5, group=2).value == result.filled[2, 5, 0]
    assert result.source[2, 5, 0] == "model"
    text = gappy().assign(day=lambda own: own.index.strftime("%d/%m/%Y %H:%M"))
    result = fill(text.reset_index(drop=True), time="day")
    for spelled in ("09/01/2024 13:00", "9/1/2024 13:00:00", "2024-01-09 13:00"):
        assert result.explain("a", spelled).value == result.filled.iloc[205, 0]
    zoned = gappy().tz_localize("Asia/Tokyo").astype("float32")
    result, time = fill(zoned), zoned.index[205]
    for spelled in (time, time.tz_convert("UTC"), f"{time:%Y-%m-%d %H:%M}"):
        assert result.explain("a", spelled).value == result.filled.loc[time, "a"]


def test_a_cell_that_was_not_filled_gets_a_clear_error():
    frame = fleet()
    result, times = fill(frame, groups="site", max_gap=5), frame.index
    for column, time, group, cause in [
        ("a", frame["a"].first_valid_index(), "x", "is a reading"),
        ("a", times[105], "x", "was left open"),
        ("a", "1999-01-01", "x", "No row has the time"),
        ("a", "soon", "x", "No row has the time"),
        ("site", times[0], "x", "column must be one of 'a', 'b'"),
        ("a", times[0], None, "group must be one of 'x', 'y', 'z'"),
    ]:
        with pytest.raises(tsem.DataError, match=cause):
            result.explain(column, time, group=group)


def test_sources_come_in_the_form_of_the_data():
    frame = gappy().rename_axis("time").assign(still=[np.nan] + [1.0] * 399)
    result = fill(frame)
    expected = result.source.fillna("").to_numpy().tolist()
    assert pickle.loads(pickle.dumps(result)).source.equals(result.source)
    polars = fill(pl.from_pandas(frame.reset_index()))
    assert polars.source.drop("time").fill_null("").to_numpy().tolist() == expected
    assert polars.explain("a", frame.index[205]).value == result.filled.iloc[205, 0]
    assert fill(frame.to_xarray()).source.to_dataframe().fillna("").to_numpy().tolist() == expected
    lazy = fill(dd.from_pandas(frame, 2))
    assert lazy.source.compute(scheduler="sync").fillna("").to_numpy().tolist() == expected
    with pytest.raises(tsem.DataError, match="in memory"):
        lazy.explain("a", frame.index[205])


def test_the_weights_add_up_where_the_check_leans_on_the_straight_line():
    later = gauges(600, 1).shift(3000, "h")
    later["here"] = 20 + np.sin(np.arange(600) / 30)  # It no longer follows its neighbours.
    later = with_gap(later, slice(400, 406))
    told = tsem.Imputer().fit(gauges()).fill(later).explain("here", later.index[402])
    line = next(each for each in str(told).splitlines() if each.startswith("Weights:"))
    weights = dict(each.rsplit(" ", 1) for each in line[9:-1].split(", "))
    assert float(weights["straight line"]) > 0.5
    assert sum(map(float, weights.values())) == approx(1, abs=0.02)
