import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import tsem
from tests.data import coverage, error, holed, noticed, patients, quietly, told
from tsem._method.faults import screen

SHARED = {"groups": "id", "time": "day", "shared": True}
TRUTH, NEW = patients(), patients(40, 15, seed=1)
GAPPY, NEW_GAPPY = holed(TRUTH), holed(NEW, seed=1)


@pytest.fixture(scope="module")
def imputer():
    return tsem.Imputer(**SHARED).fit(GAPPY)


def test_one_model_beats_one_for_each_series(imputer):
    apart = told("shared=True", tsem.impute, GAPPY[:400], groups="id", time="day")
    assert error(imputer.transform(GAPPY[:400]), TRUTH[:400], GAPPY[:400]) < 0.9 * error(
        apart, TRUTH[:400], GAPPY[:400]
    )


def test_new_series_are_filled_as_well_as_known_ones(imputer):
    known, new = imputer.fill(GAPPY), imputer.fill(NEW_GAPPY)
    assert error(new.filled, NEW, NEW_GAPPY) < 1.15 * error(known.filled, TRUTH, GAPPY)
    assert 0.85 < coverage(known, TRUTH, 0.9) < 0.95
    assert 0.85 < coverage(new, NEW, 0.9) < 0.95


def test_no_series_reaches_into_another(imputer):
    together = imputer.fill(NEW_GAPPY.sample(frac=1, random_state=0))
    for key in (1000, 1017, 1039):
        alone = imputer.fill(NEW_GAPPY.loc[[key]])
        assert_allclose(together.filled.loc[alone.filled.index], alone.filled, rtol=1e-6)
        assert_allclose(together.std.loc[alone.std.index], alone.std, rtol=1e-4)


def test_single_rows_are_filled_from_their_other_variables(imputer):
    truth = patients(200, 1, seed=2)
    result = noticed(imputer.fill, truth.assign(b=np.nan))[0]
    assert (result.filled["b"] - truth["b"]).std() < 0.55 * truth["b"].std()
    assert 0.8 < coverage(result, truth, 0.9) < 0.98


def test_a_variable_that_a_series_never_had_gets_a_wider_interval(imputer):
    frame = NEW_GAPPY.copy()
    frame.loc[:1019, "a"] = np.nan
    result = told("300 fills of 'a' lie in series with no reading", imputer.fill, frame)
    sd = result.std["a"][result.mask["a"]]
    assert sd.loc[:1019].mean() > 1.5 * sd.loc[1020:].mean()
    assert 0.8 < coverage(result, NEW, 0.9) < 0.98


def test_a_series_keeps_its_own_size():
    sizes = np.exp(np.linspace(-1.5, 1.5, 60)).repeat(20)[:, None]
    truth = 50 + (TRUTH - TRUTH.groupby("id").transform("mean")) * sizes
    with quietly():
        result = tsem.Imputer(**SHARED).fit(gappy := holed(truth)).fill(gappy)
    sd = result.std[result.mask].stack()
    assert sd.loc[50:].mean() > 5 * sd.loc[:9].mean()


def test_a_saved_or_pickled_model_fills_new_series(imputer, tmp_path):
    imputer.save(tmp_path / "panel.tsem")
    for twin in (tsem.load(tmp_path / "panel.tsem"), pickle.loads(pickle.dumps(imputer))):
        assert_frame_equal(twin.transform(NEW_GAPPY), imputer.transform(NEW_GAPPY))


def test_the_findings_speak_once(imputer):
    assert isinstance(imputer.rules_, pd.DataFrame)
    assert (imputer.kinds_, imputer.freq_) == (dict.fromkeys("abc", "level"), 1)
    assert list(imputer.fill(GAPPY).summary().index) == [*"abc"]


def test_a_cube_goes_in_and_comes_back(imputer):
    cube = GAPPY.to_numpy().reshape(60, 20, 3)
    own = tsem.Imputer().fit(cube)
    filled = own.transform(cube)
    assert filled.shape == own.fill(cube).interval(0.9)[0].shape == cube.shape
    assert error(filled.reshape(-1, 3), TRUTH, GAPPY) < 1.05 * error(
        imputer.transform(GAPPY), TRUTH, GAPPY
    )
    assert_allclose(own.transform(cube[7]), filled[7], rtol=1e-6)


def test_other_variables_are_refused(imputer):
    with pytest.raises(tsem.DataError, match="'z'"):
        imputer.transform(NEW_GAPPY.rename(columns={"a": "z"}))


def test_polars_and_dask_agree_with_pandas(imputer):
    flat, expected = GAPPY.reset_index(), imputer.transform(GAPPY)
    assert_allclose(tsem.impute(pl.from_pandas(flat), **SHARED).select(*"abc"), expected)
    lazy = tsem.impute(dd.from_pandas(flat, npartitions=3), **SHARED)
    assert_allclose(lazy.compute()[[*"abc"]], expected, atol=0.01)


def test_a_causal_fill_ignores_later_rows():
    causal = tsem.Imputer(**SHARED, causal=True).fit(GAPPY)
    early = NEW_GAPPY.query("day < 8")
    with quietly():
        whole, part = causal.fill(NEW_GAPPY), causal.fill(early)
    assert_allclose(whole.filled.loc[early.index], part.filled, rtol=1e-6)
    assert_allclose(whole.std.loc[early.index], part.std, rtol=1e-4)


def test_draws_scatter_as_the_intervals_say(imputer):
    result = imputer.fill(NEW_GAPPY)
    scatter = np.std(result.draws(60, random_state=0), axis=0)
    assert 0.85 < np.median((scatter / result.std).to_numpy()[result.mask]) < 1.15


def test_uneven_visits_are_placed_by_their_days():
    rng = np.random.default_rng(0)
    days = rng.choice([1, 2, 3, 30, 40], (80, 12)).cumsum(axis=1)
    walk = (rng.normal(size=days.shape) * np.sqrt(np.diff(days, prepend=0))).cumsum(axis=1)
    frame = pd.DataFrame({"id": np.arange(80).repeat(12), "day": days.ravel(), "a": walk.ravel()})
    gappy = frame.assign(a=holed(frame["a"]))
    even = told("time='day'", tsem.impute, gappy, groups="id", shared=True)
    timed = noticed(tsem.impute, gappy, **SHARED)[0]
    assert_frame_equal(timed[["id", "day"]], frame[["id", "day"]])
    assert error(timed["a"], frame["a"], gappy["a"]) < 0.9 * error(
        even["a"], frame["a"], gappy["a"]
    )


def test_evaluation_plots_and_pipelines_take_a_panel(imputer):
    scores = tsem.evaluate(GAPPY, repeats=1, **SHARED).summary()
    assert list(scores.index) == [*"abc"]
    assert imputer.fill(GAPPY).plot(group=3).axes
    pipeline = make_pipeline(tsem.Imputer(**SHARED), Ridge()).fit(GAPPY, TRUTH["a"])
    assert pipeline.score(NEW_GAPPY, NEW["a"]) > 0.95


def test_looking_at_all_series_at_once_misses_no_fault(monkeypatch):
    frame = holed(patients(12, 120), 0.05).round(2)
    frame.loc[(2, 50), "a"], frame.loc[(3, 7), "c"] = 500, -9999
    frame.iloc[520:560, 1], frame.iloc[750:770, 0] = 51.0, 0.0
    frame.iloc[1000:1040, 2] = np.linspace(45, 55, 40)
    with quietly():
        fitted = tsem.Imputer(**SHARED).fit(frame)
        quick = fitted.fill(frame).suspect
        monkeypatch.setattr(screen, "worth_a_look", lambda _, values: np.arange(len(values)))
        assert_frame_equal(fitted.fill(frame).suspect, quick)
    assert set(quick[quick.any(axis=1)].index.get_level_values("id")) == {2, 3, 4, 6, 8}


def test_the_command_fills_a_panel_by_study_day(run):
    visits = GAPPY.reset_index().assign(day=lambda frame: 7 * frame["day"])
    visits.drop(index=5).to_csv("in.csv", index=False)
    done = run("fill in.csv -o out.csv --groups id --time day --shared --report report.html")
    assert "Time step 7; 1 absent rows added" in done.err
    filled = pd.read_csv("out.csv").sort_values(["id", "day"])
    assert_allclose(filled["day"], visits["day"])
    assert error(filled[[*"abc"]], TRUTH, GAPPY) < 0.5
