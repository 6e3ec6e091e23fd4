import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import gappy

FRAME = gappy(120).drop(index=gappy(120).index[30:36])
EXPECTED = tsem.impute(FRAME)
STEPS = FRAME.set_axis(3 * np.r_[0:30, 36:120]).rename_axis("t")


@pytest.mark.parametrize(
    "written",
    [
        FRAME.index,
        FRAME.index.strftime("%Y-%m-%d %H:%M"),
        FRAME.index.strftime("%d %b %Y %H:%M"),
        FRAME.index.strftime("%Y%m%d%H").astype(int),
    ],
    ids=["dates", "ISO text", "other text", "digits"],
)
def test_a_column_of_dates_is_the_time_and_comes_back_as_written(written):
    frame = FRAME.assign(when=written).reset_index(drop=True)
    filled = tsem.impute(frame, time="when")
    assert_allclose(filled[[*"abc"]], EXPECTED)
    assert filled["when"].equals(frame["when"])
    added = tsem.impute(frame, time="when", add_rows=True)["when"]
    assert (added.nunique(), added.dtype) == (120, frame["when"].dtype)


def test_numbers_are_the_time_in_their_own_units():
    imputer = tsem.Imputer(time="t", add_rows=True)
    assert list(imputer.fit_transform(STEPS).index) == list(range(0, 360, 3))
    assert imputer.freq_ == 3
    assert len(tsem.impute(STEPS, time="t", add_rows=True, freq=3)) == 120
    gap = tsem.gaps(STEPS, time="t", freq=3).query("start <= 90 <= end").iloc[0]
    assert gap["duration"] == 3 * gap["steps"] >= 18
    polars = tsem.impute(pl.from_pandas(STEPS.reset_index()), time="t")
    assert_allclose(polars.drop("t"), tsem.impute(STEPS, time="t"))


@pytest.mark.parametrize("option", ["freq", "max_gap", "periods"])
def test_a_time_of_numbers_has_no_durations(option):
    with pytest.raises(tsem.DataError, match=f"{option}.*the time is a number"):
        tsem.impute(STEPS, time="t", **{option: "3D"})


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (None, "neither a column nor"),
        (["2024-01-01", "2024-01-02", "soon"], "'soon' is no date"),
        (["01/02/2024", "02/02/2024", "03/02/2024"], "day or the month first"),
        ([1, 2, np.nan], "empty in 1 row"),
    ],
)
def test_a_bad_time_is_named(cells, cause):
    frame = pd.DataFrame({"a": [1, np.nan, 3]} | ({} if cells is None else {"t": cells}))
    with pytest.raises(tsem.DataError, match=cause):
        tsem.impute(frame, time="t")
