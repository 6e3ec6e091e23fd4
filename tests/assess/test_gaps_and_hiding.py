import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import fleet, hours, sensors


def test_gaps_count_absent_rows_and_edges():
    frame = sensors(10, 2)
    frame.iloc[[0, 4], 0] = np.nan
    found = tsem.gaps(frame.drop(frame.index[5]))
    time, hour = hours(10), pd.Timedelta("1h")
    assert list(found.columns) == ["column", "start", "end", "steps", "duration"]
    assert found.to_numpy().tolist() == [
        ["a", time[0], time[0], 1, hour],
        ["a", time[4], time[5], 2, 2 * hour],
        ["b", time[5], time[5], 1, hour],
    ]
    assert tsem.gaps(sensors(10)).empty


def test_gaps_by_group():
    steps = tsem.gaps(fleet(), groups="site").groupby("group")["steps"].sum()
    assert (
        steps.to_dict()
        == fleet()[["a", "b"]]
        .isna()
        .sum(axis=1)
        .groupby(fleet()["site"].to_numpy())
        .sum()
        .to_dict()
    )


@pytest.mark.parametrize("pattern", ["point", "outage", "blackout", "like", "mixed", "mar", "mnar"])
def test_hiding_takes_about_the_share_and_nothing_else(pattern):
    frame = tsem.hide(sensors(6000), "point", 0.02, 0).assign(note="x")
    hidden = tsem.hide(frame, pattern, 0.2, 1)
    assert hidden.equals(tsem.hide(frame, pattern, 0.2, 1))
    assert hidden.fillna(frame).equals(frame)
    assert hidden["b"].count() / frame["b"].count() == pytest.approx(0.8, abs=0.04)


def test_each_pattern_has_its_shape():
    frame = sensors(4000)

    def gone(pattern, **options):
        return tsem.hide(frame, pattern, 0.2, 0, **options).isna()

    assert tsem.gaps(frame.mask(gone("outage")))["steps"].min() >= 4
    assert (gone("blackout").nunique(axis=1) == 1).all()
    assert frame["a"][gone("mnar")["a"]].mean() > frame["a"].mean() + 0.5
    mar = gone("mar", by="c")
    assert not mar["c"].any()
    assert frame["c"][mar["a"]].mean() > frame["c"].mean() + 0.5
    frame.iloc[100:107, 0] = np.nan
    assert tsem.gaps(frame.mask(gone("like")))["steps"].mode()[0] == 7


def test_bad_patterns_are_named():
    with pytest.raises(tsem.DataError, match="'blackout'"):
        tsem.hide(sensors(50), "storm", 0.1)
    with pytest.raises(tsem.DataError, match="no gaps"):
        tsem.hide(sensors(50), "like", 0.1)
