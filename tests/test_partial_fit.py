"""Keeping a model current: the kept rows, new fits, and the nightly command."""

import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tsem
from tests.data import error, fleet, gappy, holed, patients, quietly, sensors, told

FRAME = gappy(600, 2)
QUICK = {"lags": [1], "periods": "1D"}
pytestmark = pytest.mark.filterwarnings("ignore::tsem.DataWarning")


def fed(*parts, **options):
    imputer = tsem.Imputer(**QUICK | options)
    for part in parts:
        assert imputer.partial_fit(part) is imputer
    return imputer


def kept(imputer):
    return imputer._fitted.history.sizes.tolist()


def rows_fitted(imputer, key=None):
    return imputer._fitted.models[key].grid.length


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.tz_localize("UTC").tz_convert("Europe/Berlin"),
        lambda frame: frame.to_period("h"),
        lambda frame: frame["a"],
        lambda frame: frame.assign(on=frame["b"] > 20, site="x"),
    ],
    ids=["frame", "zone", "periods", "series", "switch and text"],
)
def test_it_is_a_fit_to_all_the_rows_in_any_order(form):
    data = form(FRAME)
    imputer = fed(data[200:400], data[:200], data[400:])
    assert imputer.transform(data).equals(tsem.impute(data, **QUICK))


def test_numbers_as_times_and_rows_without_any_are_kept_too():
    numbered = FRAME.reset_index(drop=True).assign(t=0.5 * np.arange(600))
    options = {"time": "t", "periods": 24}
    found = fed(numbered[:300], numbered[300:], **options).transform(numbered)
    assert_frame_equal(found, tsem.impute(numbered, **QUICK | options))
    values = FRAME.to_numpy()
    imputer = fed(values[:300], values[300:], values[300:], periods=24)
    assert kept(imputer) == [600]
    np.testing.assert_allclose(imputer.transform(values), tsem.impute(values, lags=[1], periods=24))


def test_a_row_given_again_replaces_the_kept_one():
    imputer = fed(FRAME[:300], FRAME[300:] + 5, FRAME[300:])
    assert_frame_equal(imputer.transform(FRAME), tsem.impute(FRAME, **QUICK))
    model = imputer._fitted.models[None]
    assert imputer.partial_fit(FRAME)._fitted.models[None] is model


def test_it_fits_anew_when_enough_is_new_or_the_model_no_longer_fits():
    frame = gappy(2200, 2)
    imputer = fed(frame[:2000], frame[2000:2060])
    assert rows_fitted(imputer) == 2000
    assert rows_fitted(imputer.partial_fit(frame[2060:2120])) == 2120
    assert rows_fitted(imputer.partial_fit(frame[2120:].assign(a=lambda own: 3 * own["a"]))) == 2200


def test_a_model_from_fit_stands_until_the_kept_rows_beat_it():
    truth = sensors(1600, 2)
    imputer = tsem.Imputer(**QUICK).fit(holed(truth[:1000]))
    assert imputer._fitted.history is None
    assert rows_fitted(imputer.partial_fit(holed(truth[1000:1030]))) == 1000
    turned = truth[1030:].assign(b=40 - truth["b"])
    assert rows_fitted(imputer.partial_fit(holed(turned))) == 600
    assert imputer.fit(truth[:100])._fitted.history is None


@pytest.mark.parametrize("history", ["10D", 240, pd.Timedelta(days=10)])
def test_the_history_is_bounded(history):
    imputer = fed(FRAME[:300], FRAME[300:400], FRAME[400:500], history=history)
    assert kept(imputer) == [240]
    assert rows_fitted(imputer) == 240


def test_rows_that_are_too_old_to_be_kept_are_named():
    imputer = fed(FRAME[300:], history="10D")
    told("48 rows are too old .* 2024-01-25 23:00", imputer.partial_fit, FRAME[:48])
    assert kept(imputer) == [240]


def test_a_short_history_does_not_replace_a_long_fit():
    assert rows_fitted(fed(FRAME[:500], FRAME[500:524], history="2D")) == 500


@pytest.mark.parametrize("causal", [False, True])
def test_kept_rows_are_context(causal):
    imputer, night = fed(FRAME[:500], causal=causal, max_gap=6), FRAME[500:504] * np.nan
    night.iloc[3] = 20.0
    together = imputer.transform(pd.concat([FRAME[:500], night]))[500:]
    assert_frame_equal(imputer.transform(night[::-1]), together[::-1], check_freq=False)
    lazy = imputer.transform(dd.from_pandas(night, npartitions=2)).compute()
    assert_frame_equal(lazy, together, check_freq=False)
    assert imputer.fill(night).plot().axes
    assert imputer.fill(night).summary()["filled"].tolist() == [3, 3]


@pytest.mark.parametrize("shared", [False, True])
def test_groups_keep_their_own_rows_and_new_ones_are_learnt(shared):
    long = fleet().sort_index(kind="stable")
    old, new = long[:480].query("site != 'z'"), long[510:]
    imputer = fed(old, new, groups="site", shared=shared, add_rows=True)
    assert kept(imputer) == [190, 190, 30]
    result = imputer.fill(new.sort_values("site", kind="stable"))
    filled = result.filled
    assert filled["site"].tolist() == [*"x" * 40, *"y" * 40, *"z" * 30]
    assert filled.index[:40].equals(fleet().index[160:200])
    assert (
        filled.groupby("site")["a"]
        .agg(["min", "max"])
        .sub([20, 120, 220], axis=0)
        .abs()
        .max(axis=None)
        < 6
    )


def test_a_shared_model_learns_from_new_series():
    truth = patients(60)
    data, options = holed(truth), {"groups": "id", "time": "day", "shared": True}
    imputer = tsem.Imputer(**options).partial_fit(data[:60]).partial_fit(data[60:])
    with quietly():
        whole = tsem.impute(data, **options)
    assert error(imputer.transform(data), truth, data) == pytest.approx(error(whole, truth, data))


def test_limits_are_kept_and_survive_a_file(tmp_path):
    data, upper = FRAME.mask(FRAME < 19), pd.DataFrame(19.0, FRAME.index, ["a"])
    upper = upper.where(FRAME[["a"]] < 19)
    imputer = tsem.Imputer(**QUICK).partial_fit(data[:300], upper=upper[:300])
    imputer.save(tmp_path / "site.tsem")
    expected = tsem.impute(data, upper=upper, **QUICK)
    for twin in (tsem.load(tmp_path / "site.tsem"), pickle.loads(pickle.dumps(imputer))):
        twin.partial_fit(data[300:], upper=upper[300:])
        assert_frame_equal(twin.transform(data, upper=upper), expected)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (FRAME[500:].rename(columns={"a": "c"}), "fitted on the columns 'a', 'b'"),
        (FRAME[500:][["a"]], "fitted on the columns 'a', 'b'"),
        (FRAME[500:].assign(c=FRAME["a"] * 2), "fitted on the columns 'a', 'b'"),
        (FRAME[500::4], "time step of h, but this data's step is 4h"),
        (FRAME[500:].tz_localize("UTC"), "without a zone"),
        (FRAME[500:].reset_index(drop=True), "with a time index"),
        (FRAME[500:503].shift(9000, "D"), "stray timestamp"),
        (FRAME[:0], "empty"),
        (dd.from_pandas(FRAME, npartitions=2), "takes no Dask data"),
    ],
)
def test_bad_rows_are_refused_and_change_nothing(data, cause):
    imputer = fed(FRAME[:500], calibrate=False)
    before = imputer._fitted
    with pytest.raises(tsem.DataError, match=cause):
        imputer.partial_fit(data)
    assert imputer._fitted is before


@pytest.mark.parametrize("history", ["soon", 0, -3, None, True, np.inf, [5]])
def test_a_history_that_is_no_length_is_refused(history):
    with pytest.raises(tsem.DataError, match="history"):
        fed(FRAME, history=history)


def test_a_failed_first_call_leaves_the_imputer_unfitted():
    imputer = tsem.Imputer(history="3D")
    with pytest.raises(tsem.DataError, match="give a number of steps"):
        imputer.partial_fit(FRAME.to_numpy())
    assert not imputer.__sklearn_is_fitted__()


def night(run, rows, *flags):
    rows.round(3).rename_axis("time").to_csv("day.csv")
    done = run("fill day.csv -o out.csv --update-model site.tsem", *flags)
    assert done.status == 0, done.err
    return pd.read_csv("out.csv", index_col=0, parse_dates=True)


@pytest.mark.parametrize("flags", [(), ("--history", "2D", "--flags", "--interval", "0.9")])
def test_nightly_outputs_join_and_a_day_may_come_twice(run, flags):
    parts = [night(run, FRAME[own], *flags) for own in np.s_[:400, 405:420, 430:431, 500:]]
    joined = pd.concat(parts)
    assert list(joined.index) == list(FRAME.index)
    assert joined[["a", "b"]].notna().all(axis=None)
    assert_frame_equal(night(run, FRAME[500:], *flags), parts[-1])


def test_a_failed_night_leaves_the_model_file_whole(run, monkeypatch):
    night(run, FRAME[:400])
    before = Path("site.tsem").read_bytes()
    FRAME[400:].rename(columns={"a": "c"}).to_csv("day.csv")
    assert "fitted on the columns" in run("fill day.csv -o out.csv --update-model site.tsem").err
    FRAME[400:].to_csv("day.csv")
    for flags in ("--causal", "--load-model site.tsem", "--history soon", "--scheduler x"):
        assert run(f"fill day.csv -o out.csv --update-model site.tsem {flags}").status == 2

    def killed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("tsem._cli.fill.in_memory.write_table", killed)
    assert run("fill day.csv -o out.csv --update-model site.tsem").status != 0
    assert Path("site.tsem").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["day.csv", "out.csv", "site.tsem"]
