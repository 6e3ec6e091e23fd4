import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import tsem
from tests.data import counted, fill, gappy, quietly, sensors
from tsem._engines import head_start
from tsem._method.fit.inference.banded import BandedMatrix
from tsem._method.fit.joint import model as joint
from tsem._method.fit.joint import posterior
from tsem._method.fold import paths
from tsem._method.kinds.encoding import Encoding
from tsem._method.model import SeriesModel
from tsem._method.rules.bounds import NotNegative
from tsem._method.series import windows


def with_blackout():
    frame = gappy(1500, 2)
    frame.iloc[500:1000] = np.nan
    return frame


@pytest.mark.parametrize(
    "options", [{}, {"causal": True}, {"robust": False}, {"model": "rowwise"}, {"max_gap": 1}]
)
@pytest.mark.parametrize("frame", [gappy(), with_blackout()], ids=["scattered", "blackout"])
def test_one_call_gives_what_a_fit_and_a_transform_give(frame, options):
    apart = tsem.Imputer(**options).fit(frame).transform(frame)
    assert_frame_equal(tsem.impute(frame, **options), apart, rtol=1e-10)


@pytest.mark.parametrize("causal", [False, True])
def test_one_call_does_not_repeat_the_fit_s_last_pass(causal, monkeypatch):
    passes = [counted(monkeypatch, module, "solver_for") for module in (joint, posterior)]
    tsem.impute(gappy(), causal=causal, calibrate=False)
    assert list(map(len, passes)) == [0, 1]  # None is under the plain model.
    tsem.Imputer(causal=causal, calibrate=False).fit(gappy())
    assert list(map(len, passes)) == [0, 1]  # A fit alone begins no fill.


def test_one_call_checks_each_rule_and_encodes_the_data_once(monkeypatch):
    checks, encodings = (
        counted(monkeypatch, NotNegative, "check"),
        counted(monkeypatch, Encoding, "encode"),
    )
    tsem.impute(gappy(p=3))
    assert (len(checks), len(encodings)) == (3, 1)


def test_all_batches_of_draws_come_from_one_factor(monkeypatch):
    result, factors = fill(gappy()), counted(monkeypatch, BandedMatrix, "factor")
    at_once = result.aggregate("8h", n_draws=12)
    assert len(factors) == 3  # the volatility's, the paths', and the parameter draws'
    monkeypatch.setattr(paths, "_AT_ONCE", 1)
    assert_frame_equal(result.aggregate("8h", n_draws=12), at_once, rtol=1e-10)
    assert len(factors) == 6


@pytest.mark.parametrize("shared", [False, True])
def test_a_fit_that_goes_on_keeps_the_tolerance_for_censored_cells(shared, monkeypatch):
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 2048)
    frame = sensors(2600, 2).assign(site=np.arange(2600) // 100 * shared)
    frame.iloc[1500:1900, 1] = np.nan
    upper = frame.assign(a=np.where(frame["a"] < 19, 19, np.nan))[["a", "site"]]
    imputer = tsem.Imputer(groups="site", shared=shared, calibrate=False, tol=0.5, lags=3)
    refits = counted(monkeypatch, joint.JointModel, "refit")
    with quietly():
        imputer.fit(frame.assign(a=frame["a"].mask(frame["a"] < 19)), upper=upper)
    assert [stopping.tol for _, _, stopping in refits] == [0.05]


def test_a_fit_that_goes_on_over_all_windows_shares_them(monkeypatch):
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 2048)
    frame = gappy(4000, 2)
    frame.iloc[1500:1900, 0] = np.nan
    assert_frame_equal(tsem.impute(frame, n_jobs=2), tsem.impute(frame), check_exact=True)


def test_estimates_begun_by_helpers_are_used_and_change_nothing(monkeypatch):
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 4096)
    frame = tsem.hide(sensors(6000, 2), "point", 0.1, 0)
    begun, begin = [], head_start.in_a_helper
    options = {"lags": [1], "periods": None}  # So few parameters need only the sample.
    monkeypatch.setattr(head_start, "in_a_helper", lambda *task: begun.append(1) or begin(*task))
    alone = tsem.impute(frame, **options)
    monkeypatch.setattr(SeriesModel, "estimate", None)  # This process makes none.
    assert_frame_equal(tsem.impute(frame, n_jobs=2, **options), alone, check_exact=True)
    assert len(begun) == 3
