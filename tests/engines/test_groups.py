import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import fill, fleet, gappy, told


def test_nothing_crosses_between_groups():
    frame = fleet().sort_index(kind="stable")
    filled = tsem.impute(frame, groups="site")
    assert filled["site"].equals(frame["site"])
    for site, own in frame.groupby("site"):
        assert_frame_equal(filled[filled["site"] == site], tsem.impute(own))


@pytest.mark.parametrize("levels", [["site", "time"], ["time", "site"]])
def test_index_levels_name_groups(levels):
    frame = fleet().rename_axis("time").reset_index().set_index(levels)
    filled = tsem.impute(frame.drop(frame.index[[5, 205]]), groups="site", add_rows=True)
    assert filled.index.equals(frame.index)
    assert_allclose(filled.iloc[400:], tsem.impute(fleet().iloc[400:, :2]))


def test_several_numeric_keys_are_neither_filled_nor_lost():
    frame = fleet([1, 2]).assign(depth=0.5)
    imputer = tsem.Imputer(groups=["site", "depth"], add_rows=True)
    filled = imputer.fit_transform(frame.iloc[np.arange(400) != 250])
    assert_frame_equal(filled[["site", "depth"]], frame[["site", "depth"]], check_freq=False)
    assert list(imputer.lags_) == [(1, 0.5), (2, 0.5)]


def test_a_group_that_cannot_be_fitted_is_named_and_left():
    stray = gappy(20, 2).assign(site="stray")
    stray.index = stray.index[1:].insert(0, pd.Timestamp("1970"))
    with pytest.warns(tsem.DataWarning, match="group 'stray', no model.*1970"):
        filled = tsem.impute(pd.concat([stray, fleet()]), groups="site")
    assert_frame_equal(filled.iloc[:20], stray)
    assert filled.iloc[20:].notna().all(axis=None)


def test_rows_without_a_group_are_left():
    frame = fleet(["x", None])
    with pytest.warns(tsem.DataWarning, match="200 rows without a value"):
        filled = tsem.impute(frame, groups="site")
    assert filled["a"].isna().sum() == frame["a"].iloc[200:].isna().sum()


def test_n_jobs_does_not_change_seeded_results():
    one, two = (
        tsem.impute(fleet(), groups="site", method="draw", random_state=0, n_jobs=jobs)
        for jobs in (1, 2)
    )
    assert_frame_equal(one, two, check_exact=True)


def test_equal_groups_get_independent_draws():
    twins = pd.concat(gappy().assign(site=site) for site in "xy")
    drawn = fill(twins, groups="site").draws(1, 0)[0]["a"].to_numpy()
    assert (drawn[:400] != drawn[400:]).sum() == gappy()["a"].isna().sum()


def test_forgotten_groups_are_suggested():
    with pytest.warns(tsem.DataWarning) as said:
        tsem.impute(fleet().assign(unit="m"))
    assert "groups=['site']" in str(said[0].message)


def test_an_unknown_group_is_an_error():
    with pytest.raises(tsem.DataError, match="group 'w'"):
        tsem.Imputer(groups="site").fit(fleet()).transform(fleet("w"))


def test_a_note_is_said_once_for_groups_that_differ_only_in_its_count():
    frame = fleet("xy", 200)
    frame.iloc[[50, 250, 330], 1] = 1e6
    told(r"spikes", tsem.impute, frame, groups="site")
