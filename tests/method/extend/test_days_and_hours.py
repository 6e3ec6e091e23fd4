"""Holidays, columns of true and false, and hours that have no rows."""

import dask.dataframe as dd
import holidays
import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import autoregression, error, fill, gappy, hours, sensors, told

pytestmark = pytest.mark.filterwarnings("ignore::tsem.DataWarning")
HOLIDAYS = ["2024-01-01", "2024-01-15", "2024-02-19"]  # those of the US, up to March


def office():
    time = hours(24 * 70)
    works = (time.day_of_week < 5) & ~time.normalize().isin(pd.to_datetime(HOLIDAYS))
    busy = np.exp(-(((time.hour - 12) / 4) ** 2)) * np.where(works, 100, 15)
    truth = pd.DataFrame(
        {"people": 20 + busy + np.random.default_rng(0).normal(size=24 * 70)}, time
    )
    holes = truth.copy()
    holes.loc["2024-02-19"] = np.nan
    return truth, holes


@pytest.mark.parametrize("holidays", [HOLIDAYS, pd.to_datetime(HOLIDAYS), "US", "US-MN"])
def test_a_holiday_is_filled_like_a_day_off(holidays, tmp_path):
    truth, holes = office()
    tsem.Imputer(holidays=holidays).fit(holes).save(tmp_path / "model.tsem")
    assert error(tsem.load(tmp_path / "model.tsem").transform(holes), truth, holes) < 4
    assert error(tsem.impute(holes), truth, holes) > 12


@pytest.mark.parametrize("holidays", ["Narnia", "US-XX", [3], ["soon"], [None]])
def test_what_is_no_holiday_is_refused(holidays):
    with pytest.raises(tsem.DataError, match="holidays"):
        tsem.impute(office()[1], holidays=holidays)


@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_true_and_false_inform_the_fills_and_come_back_untouched(dtype):
    rng = np.random.default_rng(0)
    runs = autoregression(rng, 800, 0.7) > 0
    truth = pd.DataFrame({"flow": 10 + 8 * runs + rng.normal(0, 0.3, 800)}, hours(800))
    holes = tsem.hide(truth, "outage", 0.15, 0)
    frame = holes.assign(pump=pd.Series(runs, holes.index).astype(dtype))
    filled = tsem.impute(frame)
    assert error(filled[["flow"]], truth, holes) < 0.5
    pd.testing.assert_series_equal(filled["pump"], frame["pump"])


def shop():
    truth = sensors(24 * 60).between_time("08:00", "16:00")
    return truth, tsem.hide(truth, "point", 0.1, 0)


def test_closed_hours_are_not_modelled_unless_they_are_asked_for(tmp_path):
    truth, holes = shop()
    imputer = tsem.Imputer().fit(holes)
    assert imputer._fitted.models[None].closed.mean() == 15 / 24
    filled = imputer.transform(holes)
    assert error(filled, truth, holes) < 0.25
    imputer.save(tmp_path / "model.tsem")
    pd.testing.assert_frame_equal(tsem.load(tmp_path / "model.tsem").transform(holes), filled)
    whole = tsem.impute(holes, add_rows=True)
    assert len(whole) == 24 * 59 + 9
    assert whole.notna().all(axis=None)
    asked_later = told("A new one was fitted", imputer.set_params(add_rows=True).transform, holes)
    pd.testing.assert_frame_equal(asked_later, whole)


def test_a_row_in_closed_hours_is_filled_all_the_same():
    _, holes = shop()
    late = holes.reindex(holes.index.union(pd.to_datetime(["2024-01-20 22:00"])))
    assert tsem.Imputer().fit(holes).transform(late).notna().all(axis=None)


def test_dask_closes_the_same_hours():
    holes = shop()[1]
    filled = tsem.impute(dd.from_pandas(holes, npartitions=3)).compute()
    np.testing.assert_allclose(filled, tsem.impute(holes))


def test_a_series_too_large_to_close_up_is_filled_all_the_same(monkeypatch):
    holes = shop()[1]
    monkeypatch.setattr("tsem._engines.cluster.engine._MOST_CELLS_ON_ONE_WORKER", 100)
    lazy = dd.from_pandas(holes, npartitions=3)
    filled = told("A new one was fitted", tsem.Imputer().fit(holes).transform, lazy).compute()
    with_nights = tsem.impute(holes, add_rows=True).loc[holes.index]
    np.testing.assert_allclose(filled, with_nights, atol=0.01)


def test_a_figure_draws_no_line_through_the_night():
    axes = fill(shop()[1]).plot(start="2024-01-10", end="2024-01-12").axes[0]
    observed = max((line.get_ydata() for line in axes.lines), key=len)
    assert np.isnan(np.asarray(observed, float)).mean() > 0.5


def test_max_gap_counts_the_closed_hours():
    truth, _ = shop()
    holes = truth.copy()
    holes.loc[pd.to_datetime(["2024-01-20 16:00", "2024-01-22 12:00"]), "a"] = np.nan
    left = tsem.impute(holes, max_gap="3h")["a"].isna()
    assert left[left].index.tolist() == [pd.Timestamp("2024-01-20 16:00")]


def test_totals_of_a_shop_are_those_of_its_rows():
    result = fill(shop()[1])
    totals = result.aggregate("D", "sum", random_state=0)["a"]
    np.testing.assert_allclose(totals.iloc[:, 0], result.filled["a"].resample("D").sum(), rtol=1e-3)


def test_a_calendar_counts_as_the_days_that_it_holds(tmp_path):
    calendar = holidays.country_holidays("US", years=2024) + holidays.country_holidays("MX")
    calendar.append("2024-02-27")
    tsem.Imputer(holidays=calendar).fit(gappy(100)).save(tmp_path / "m.tsem")
    days = tsem.load(tmp_path / "m.tsem").holidays
    assert {"2024-02-27", "2024-02-05", "2024-07-04", "2031-07-04"} <= set(days)
    assert calendar.years == {2024}
