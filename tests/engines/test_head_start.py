import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import tsem
from tests.data import gappy, sensors
from tsem._engines import head_start
from tsem._method.fit.joint import model as joint
from tsem._method.model import SeriesModel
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
    passes, make = [], joint.JointModel._pass
    monkeypatch.setattr(joint.JointModel, "_pass", lambda *given: passes.append(1) or make(*given))
    tsem.impute(gappy(), causal=causal, calibrate=False)
    assert len(passes) == 1
    tsem.Imputer(causal=causal, calibrate=False).fit(gappy())
    assert len(passes) == 1  # A fit alone begins no fill.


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
