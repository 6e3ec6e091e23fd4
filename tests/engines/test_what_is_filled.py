import numpy as np
import pytest

import tsem
from tests.data import gappy, minutes, sensors
from tsem._method.series import windows


@pytest.fixture
def frame():
    frame = sensors(100, 2)
    frame.iloc[[0, 1, 2, 3, 20, 21, 22, 50, 51, 52, 53, 98, 99], 0] = np.nan
    frame.iloc[[0, 51, 52], 1] = np.nan
    return frame


def still_open(frame, **options):
    return [
        np.flatnonzero(column.isna()).tolist()
        for _, column in tsem.impute(frame, **options).items()
    ]


@pytest.mark.parametrize("max_gap", [3, "3h", "210min", np.timedelta64(3, "h")])
def test_a_longer_gap_stays_wholly_open(frame, max_gap):
    assert still_open(frame, max_gap=max_gap) == [[0, 1, 2, 3, 50, 51, 52, 53], []]


def test_max_gap_by_column(frame):
    assert still_open(frame, max_gap={"b": 1}) == [[], [51, 52]]


def test_absent_rows_lengthen_a_gap(frame):
    assert still_open(frame.drop(frame.index[23]), max_gap=3)[0][4:7] == [20, 21, 22]


def test_no_extrapolation(frame):
    assert still_open(frame, extrapolate=False) == [[0, 1, 2, 3, 98, 99], [0]]


def test_a_causal_fill_knows_only_the_gap_so_far(frame):
    assert still_open(frame, max_gap=3, extrapolate=False, causal=True) == [[0, 1, 2, 3, 53], [0]]


def test_other_columns_still_inform_the_chosen_ones():
    filled = tsem.impute(gappy(), columns="a")
    assert filled["a"].equals(tsem.impute(gappy())["a"])
    assert filled[["b", "c"]].equals(gappy()[["b", "c"]])


@pytest.mark.parametrize("gap", [1, 200])
def test_a_long_series_is_fitted_whole_only_if_it_has_long_gaps(monkeypatch, gap):
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 12_000)
    frame = sensors(20_000, 2).set_axis(minutes(20_000))
    frame.iloc[9000 : 9000 + gap, 0] = np.nan
    gaussian = tsem.Imputer(lags=1, periods=None).fit(frame)._fitted.models[None].gaussian
    assert (gaussian.readings.sum() == frame.count().sum()) == (gap > 1)
