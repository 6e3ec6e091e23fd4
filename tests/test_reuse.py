import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import tsem
from tests.data import error, gappy, noticed, quietly, sensors, told

TRUTH = sensors(1200)
NEW = tsem.hide(TRUTH.iloc[1000:], "point", 0.1, 0)


@pytest.fixture(scope="module")
def imputer():
    return tsem.Imputer().fit(TRUTH.iloc[:1000])


def test_transform_leaves_the_model_alone(imputer):
    before = imputer.covariance_
    assert error(imputer.transform(NEW), TRUTH.iloc[1000:], NEW) < 0.3
    assert_frame_equal(imputer.covariance_, before)


@pytest.mark.parametrize("rows", [[0], [0, 1], [0, 2], [0, 1, 4]])
def test_a_few_rows(imputer, rows):
    truth = TRUTH.iloc[1000:].iloc[rows]
    frame = truth.assign(a=np.nan)
    assert error(imputer.transform(frame), truth, frame) < 0.5


def test_a_wholly_absent_sensor(imputer):
    frame = NEW.assign(b=None)
    filled = imputer.transform(frame)
    assert error(filled, TRUTH.iloc[1000:], frame) < 0.3
    with pytest.warns(tsem.DataWarning, match="no numeric column 'b'"):
        assert_frame_equal(imputer.transform(NEW.drop(columns="b")), filled.drop(columns="b"))


def test_columns_match_by_name(imputer):
    assert_frame_equal(imputer.transform(NEW[[*"cab"]]), imputer.transform(NEW))
    assert_frame_equal(imputer.fill(NEW[[*"cab"]]).filled, imputer.transform(NEW)[[*"cab"]])
    with pytest.warns(tsem.DataWarning, match="not fitted on 'd'"):
        assert imputer.transform(NEW.assign(d=NEW["a"]))["d"].equals(NEW["a"].rename("d"))
    with pytest.raises(tsem.DataError, match="rename"):
        imputer.transform(NEW.add_prefix("x"))


@pytest.mark.parametrize("freq", ["30min", "2h", "D"])
def test_another_step_is_an_error(imputer, freq):
    with pytest.raises(tsem.DataError, match=f"step of h, but this data's step is {freq}"):
        imputer.transform(NEW.set_axis(pd.date_range("2025", periods=200, freq=freq)))


@pytest.mark.parametrize(
    "options",
    [{}, {"model": "rowwise"}, {"method": "draw", "random_state": 0}, {"max_gap": 2}],
    ids=str,
)
def test_later_rows_never_change_a_causal_fill(options):
    imputer = tsem.Imputer(causal=True, **options).fit(TRUTH.iloc[:1000])
    frame = NEW.copy()
    frame.iloc[95:105, 0], frame.iloc[93, 0], frame.iloc[150, 1] = np.nan, 500, -5
    whole = told("spikes", imputer.fill, frame)
    for end in (3, 94, 100):
        early = noticed(imputer.fill, frame.iloc[:end])[0]
        for short, long in zip(
            (early.filled, *early.interval()), (whole.filled, *whole.interval()), strict=True
        ):
            assert_allclose(short, long.iloc[:end], rtol=1e-9)


def test_causal_cannot_change_after_the_fit(imputer):
    with pytest.raises(tsem.DataError, match="causal=False"):
        pickle.loads(pickle.dumps(imputer)).set_params(causal=True).transform(NEW)


def test_pipeline_clone_set_output_and_pickle():
    pipeline = make_pipeline(tsem.Imputer(), LinearRegression()).set_output(transform="pandas")
    pipeline = pickle.loads(pickle.dumps(clone(pipeline).fit(gappy(), sensors()["a"])))
    assert pipeline.score(gappy(), sensors()["a"]) > 0.95
    assert_allclose(pipeline.predict(gappy()[[*"cab"]]), pipeline.predict(gappy()))
    with pytest.raises(NotFittedError):
        clone(pipeline[0]).transform(gappy())


def test_scikit_learn_s_checks():
    cannot_apply = {
        "check_methods_sample_order_invariance": "a row's fill depends on its neighbours in time",
        "check_methods_subset_invariance": "a row's fill depends on its neighbours in time",
        "check_fit1d": "a vector is one series",
    }
    with quietly():
        results = check_estimator(
            tsem.Imputer(calibrate=False),
            expected_failed_checks=cannot_apply,
            on_fail=None,
            on_skip=None,
        )
    assert [
        (each["check_name"], each["exception"]) for each in results if each["status"] == "failed"
    ] == []
    assert sum(each["status"] == "passed" for each in results) > 35
