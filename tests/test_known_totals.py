"""Fills and draws that add up to bills, or to a register."""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import autoregression, coverage, error, hours, noticed, quietly, station, told
from tsem._method.series import windows


def meter(seed=0, days=42):
    rng, time = np.random.default_rng(seed), hours(24 * days, name="time")
    log = 1 + 0.5 * np.sin(time.hour.to_numpy() * np.pi / 12)
    truth = pd.DataFrame({"use": np.exp(log + 0.3 * autoregression(rng, len(time), 0.97))}, time)
    return truth.round(3), tsem.hide(truth.round(3), "outage", 0.25, seed)


TRUTH, GAPPY = meter()
WEEKS = TRUTH.resample("W").sum()


@pytest.fixture(scope="module")
def imputer():
    return tsem.Imputer().fit(GAPPY)


def test_totals_make_fills_better_and_intervals_narrower(imputer):
    days = TRUTH.resample("D").sum()
    free, known = imputer.fill(GAPPY), imputer.fill(GAPPY, totals=days)
    for frame in (known.filled, *known.draws(3, 0)):
        assert_allclose(frame.resample("D").sum(), days, 1e-9)
        assert_frame_equal(frame.where(GAPPY.notna()), GAPPY)
    assert error(known.filled, TRUTH, GAPPY) < 0.7 * error(free.filled, TRUTH, GAPPY)
    assert known.std.sum().item() < 0.7 * free.std.sum().item()
    assert_allclose(known.aggregate("D", n_draws=5)["use"], np.tile(days, 3), 1e-9)


def test_intervals_under_totals_hold():
    held = []
    for truth, gappy in map(meter, range(8)):
        with quietly():
            result = tsem.Imputer().fit(gappy).fill(gappy, totals=truth.resample("D").sum())
        held.append(coverage(result, truth, 0.9))
    assert 0.85 < np.mean(held) < 0.96


STARTS, STOPS = WEEKS.index - pd.Timedelta("6D"), WEEKS.index + pd.Timedelta("1D")
SPELLINGS = {
    "periods": WEEKS.to_period(),
    "dates without a freq": WEEKS.set_axis(pd.DatetimeIndex(list(WEEKS.index))),
    "first days": TRUTH.resample("7D").sum(),
    "intervals": WEEKS.set_axis(pd.IntervalIndex.from_arrays(STARTS, STOPS, "left")),
    "categories": TRUTH.groupby(pd.cut(TRUTH.index, STARTS.union(STOPS), right=False)).sum(),
    "first and last days": WEEKS.reset_index(drop=True).assign(a=STARTS, b=WEEKS.index),
    "first and next days": WEEKS.reset_index(drop=True).assign(a=STARTS, b=STOPS),
    "a series": WEEKS["use"].rename("billed"),
    "shuffled": WEEKS.sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("totals", SPELLINGS.values(), ids=SPELLINGS)
def test_periods_may_be_spelled_in_many_ways(imputer, run, totals):
    assert_allclose(imputer.transform(GAPPY, totals=totals).resample("W").sum(), WEEKS)
    imputer.save("model.tsem")
    GAPPY.to_csv("in.csv")
    named = totals.rename("use") if totals.ndim == 1 else totals
    named.to_csv("bills.csv", index=not isinstance(totals.index, pd.RangeIndex))
    assert run("fill in.csv -o out.csv --totals bills.csv --load-model model.tsem").status == 0
    assert_allclose(tsem.read("out.csv").resample("W").sum(), WEEKS, 1e-8)


def test_local_days_are_met_across_a_change_of_clock():
    time = hours(len(TRUTH), "2024-03-11", tz="Europe/Berlin")
    days = TRUTH.set_axis(time).resample("D").sum()[:-1]
    for totals in (days, days.tz_localize(None).to_period("D")):
        filled = tsem.impute(GAPPY.set_axis(time), totals=totals)
        assert_allclose(filled.resample("D").sum()[:-1], days)


def test_a_time_of_numbers_takes_intervals_of_numbers():
    frame = GAPPY.reset_index(drop=True).assign(hour=np.arange(len(GAPPY)))
    totals = WEEKS.set_axis(pd.interval_range(0, len(GAPPY), len(WEEKS), closed="left"))
    filled = tsem.impute(frame, time="hour", totals=totals)
    assert_allclose(filled.groupby(filled["hour"] // 168)["use"].sum(), WEEKS["use"])


def test_periods_may_cross_windows(imputer, monkeypatch):
    whole = imputer.transform(GAPPY, totals=WEEKS)
    monkeypatch.setattr("tsem._method.model.window_rows", lambda *_: 400)
    monkeypatch.setattr(windows, "_MARGIN", 60)
    assert len(imputer.fill(GAPPY)._output.in_memory().parts[0].windows) > 2
    result = imputer.fill(GAPPY, totals=WEEKS)
    for frame in (result.filled, *result.draws(2, 0)):
        assert_allclose(frame.resample("W").sum(), WEEKS)
    assert_allclose(result.filled, whole, 0.1)


def test_a_sum_of_columns_holds_beside_totals_that_cross_windows(monkeypatch):
    truth = station(24 * 42)[["a", "b"]].assign(both=lambda frame: frame["a"] + frame["b"])
    frame = tsem.hide(truth, "blackout", 0.1, 0)
    fitted = told("add up exactly", tsem.Imputer().fit, frame)
    monkeypatch.setattr("tsem._method.model.window_rows", lambda *_: 400)
    monkeypatch.setattr(windows, "_MARGIN", 60)
    filled = fitted.transform(frame, totals=truth[["a"]].resample("W").sum())
    assert_allclose(filled["a"].resample("W").sum(), truth["a"].resample("W").sum())
    assert_allclose(filled["a"] + filled["b"], filled["both"], atol=1e-3)


def test_rain_states_and_parts_of_a_sum_keep_their_nature():
    truth = station(24 * 42)[["a", "b", "wet"]]
    truth = truth.assign(on=1.0 * (truth["a"] > 20.5), both=truth["a"] + truth["b"])
    gappy = tsem.hide(truth, "blackout", 0.2, 0)
    totals = truth[["wet", "on", "a", "both"]].resample("W").sum()
    with quietly():
        result = tsem.Imputer(kinds={"on": "state"}).fit(gappy).fill(gappy, totals=totals)
    for frame in (result.filled, *result.draws(3, 0)):
        assert_allclose(frame[list(totals)].resample("W").sum(), totals, 1e-6, 1e-9)
        assert_allclose(frame["a"] + frame["b"], frame["both"], 1e-6)
        assert set(frame["on"]) == {0, 1}
        assert frame["wet"].min() == 0
    assert (frame["wet"][gappy["wet"].isna()] == 0).mean() > 0.7


def test_nights_stay_dark():
    truth = TRUTH.mul(np.sin((TRUTH.index.hour - 6) * np.pi / 12).to_numpy().clip(0), axis=0).round(
        3
    )
    gappy = truth.mask(GAPPY.isna())
    with quietly():
        result = tsem.Imputer().fit(gappy).fill(gappy, totals=truth.resample("W").sum())
    for frame in (result.filled, *result.draws(2, 0)):
        assert (frame.between_time("20:00", "04:00") == 0).all(axis=None)


@pytest.mark.parametrize(
    ("factor", "pattern", "is_met"), [(0.1, "cannot be met", False), (3, "far from", True)]
)
def test_a_doubtful_total_is_named(imputer, factor, pattern, is_met):
    week = GAPPY.isna().resample("W").sum().idxmax().item()
    totals = WEEKS.copy()
    totals.loc[week] *= factor
    filled = told(f"1 total of 'use' .*{pattern}", imputer.transform, GAPPY, totals=totals)
    assert_frame_equal(filled.where(GAPPY.notna()), GAPPY)
    are_met = np.isclose(filled.resample("W").sum(), totals)[:, 0]
    assert list(are_met) == list((WEEKS.index != week) | is_met)


def test_a_period_beyond_the_record_is_not_used_and_absent_rows_take_their_share(imputer):
    told("1 total of 'use' is not used", imputer.transform, GAPPY[30:], totals=WEEKS)
    rows = GAPPY.drop(GAPPY.index[300:310])
    filled = told("absent rows", imputer.transform, rows, totals=WEEKS)
    assert_allclose(filled, imputer.transform(rows.asfreq("h"), totals=WEEKS).loc[rows.index])


@pytest.mark.parametrize(
    ("totals", "options", "cause"),
    [
        (WEEKS, {"causal": True}, "cannot go with causal=True"),
        (WEEKS.rename(columns={"use": "gas"}), {}, "names 'gas'"),
        (pd.concat([WEEKS, WEEKS[:1]]), {}, "overlap"),
        (WEEKS.set_axis(WEEKS.index + pd.to_timedelta([0, 0, 2, 0, 1, 0], "D")), {}, "do not show"),
        (WEEKS.reset_index(drop=True), {}, "a period for each row"),
        (WEEKS.astype(str), {}, "must hold numbers"),
        (WEEKS * np.inf, {}, "infinite"),
        ({"use": 5}, {}, "must be a table"),
        (WEEKS, {"circular": {"use": 360}}, "do not add up"),
    ],
)
def test_bad_totals_are_refused(totals, options, cause):
    with quietly(), pytest.raises(tsem.DataError, match=cause):
        tsem.impute(GAPPY, totals=totals, **options)


def test_each_meter_of_a_fleet_has_its_own_bills_also_on_dask():
    truth, gappy = (
        pd.concat(meter(k, 14)[i].assign(site=k) for k in range(3)).sort_index() for i in (0, 1)
    )
    totals = truth.groupby("site").resample("W").sum()[["use"]]
    totals.iloc[0] = 0
    for data in (gappy, dd.from_pandas(gappy, 3)):
        filled = told("cannot be met", tsem.impute, data, groups="site", totals=totals)
        filled = filled if data is gappy else filled.compute(scheduler="sync")
        assert_allclose(filled.groupby("site")["use"].resample("W").sum()[1:], totals["use"][1:])
    with pytest.raises(tsem.DataError, match="which series"):
        tsem.impute(gappy, groups="site", totals=WEEKS)


def test_the_command_never_writes_over_the_totals(run):
    GAPPY.to_csv("in.csv")
    WEEKS.to_csv("bills.csv")
    before = Path("bills.csv").read_text()
    assert run("fill in.csv -o bills.csv --totals bills.csv").status == 2
    assert Path("bills.csv").read_text() == before


DIAL = 500 + TRUTH["use"].cumsum()
REGISTERS = {
    "plain": DIAL.mask(GAPPY["use"].isna()),
    "other units": (DIAL / 4).mask(GAPPY["use"].isna()),
    "use stamped at its start": DIAL.shift().mask(GAPPY["use"].isna()),
    "never missing": DIAL,
    "read each day": DIAL[::24],
}


@pytest.mark.parametrize("register", REGISTERS.values(), ids=REGISTERS)
def test_use_adds_up_to_its_register(imputer, register):
    gappy = GAPPY.assign(dial=register)
    with quietly():
        beside = tsem.Imputer().fit(gappy)
        result = beside.fill(gappy)
    assert "register" in set(beside.rules_["rule"])
    read = register.dropna()
    for frame in (result.filled, *result.draws(2, 0)):
        delay = int(np.isnan(register.iloc[0]) and GAPPY["use"].notna().iloc[0])
        added = frame["use"].cumsum().shift(delay)[read.index[0] : read.index[-1]]
        assert np.corrcoef(added, frame["dial"][added.index])[0, 1] > 1 - 1e-10
    assert error(result.filled[["use"]], TRUTH, GAPPY) < error(
        imputer.transform(GAPPY), TRUTH, GAPPY
    )


def test_a_reset_of_the_register_asks_nothing_of_the_use():
    gappy = TRUTH.assign(dial=DIAL - DIAL.iloc[505] * (np.arange(len(DIAL)) > 505))
    gappy.iloc[500:512] = gappy.iloc[700:712] = np.nan
    filled = noticed(tsem.impute, gappy)[0]
    assert filled["use"][500:512].sum() == pytest.approx(TRUTH["use"][500:512].sum(), 0.4)
    assert filled["use"][700:712].sum() == pytest.approx(TRUTH["use"][700:712].sum())


def test_a_causal_fill_ignores_the_later_register():
    gappy = GAPPY.assign(dial=REGISTERS["plain"])
    cut = int(np.flatnonzero(GAPPY["use"].isna())[-3])
    with quietly():
        causal = tsem.Imputer(causal=True).fit(gappy)
        assert_allclose(causal.transform(gappy[:cut]), causal.transform(gappy)[:cut], 1e-6)
