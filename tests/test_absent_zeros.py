"""Files that have a row only when something happened."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import fill, noticed, quietly, told

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2023", periods=730, name="day")
WHOLE = pd.DataFrame({"sold": 1.0 * RNG.poisson(0.8, 730), "air": RNG.normal(9, 2, 730)}, DAYS)
WHOLE.iloc[[0, -1], 0], WHOLE.iloc[300:330, 0] = 1, np.nan
ROWS = WHOLE[WHOLE["sold"] != 0]
SALES = ROWS[["sold"]]


def test_absent_rows_act_as_readings_of_zero():
    with quietly():
        expected = fill(WHOLE[["sold"]])
        added, kept = (fill(SALES, absent="zero", add_rows=each) for each in (True, False))
        lazy = tsem.impute(dd.from_pandas(SALES, 3), absent="zero", add_rows=True)
    assert_frame_equal(added.filled, expected.filled, check_freq=False)
    assert_frame_equal(added.mask, expected.mask, check_freq=False)
    assert_allclose(lazy.compute(scheduler="sync"), expected.filled)
    assert_allclose(kept.filled, expected.filled.loc[SALES.index])
    assert_allclose(kept.capture("QS"), expected.capture("QS"))
    for how in ("mean", "median"):
        assert_allclose(*(own.aggregate(None, how, n_draws=5) for own in (kept, expected)))
    told("add_rows=True", kept.estimate, np.mean, n_draws=2)


def test_a_dict_sets_some_columns():
    with quietly():
        result = fill(ROWS, absent={"sold": "zero"}, add_rows=True)
    assert result.mask.sum().tolist() == [30, len(WHOLE) - len(ROWS)]
    assert result.filled["air"].min() > 0


@pytest.mark.parametrize("name", ["sold", "x"])
def test_the_note_that_suspects_zeros_advises_the_option(name):
    told("absent={'.*': 'zero'}", tsem.impute, SALES.set_axis([name], axis=1), add_rows=True)
    assert not any("never" in each for each in noticed(tsem.impute, SALES, absent="zero")[1])


@pytest.mark.parametrize("absent", ["zeros", {"nothing": "zero"}, 0])
def test_a_bad_meaning_is_refused(absent):
    with pytest.raises(tsem.DataError, match="absent"):
        tsem.impute(SALES, absent=absent)


def test_an_evaluation_hides_the_zeros_too():
    with quietly():
        found = tsem.evaluate(SALES, absent="zero", repeats=1)
        assert_frame_equal(found.scores, tsem.evaluate(WHOLE[["sold"]], repeats=1).scores)


@pytest.mark.parametrize("flag", ["--groups", "--across"])
def test_the_command_writes_zeros_for_each_shop(run, flag):
    shops = pd.concat([SALES.assign(shop="a"), SALES.dropna()[5:].assign(shop="b")])
    shops.to_csv("in.csv")
    if flag == "--groups":
        assert "--absent sold=zero" in run("fill in.csv -o out.csv --groups shop").err
    assert run(f"fill in.csv -o out.csv {flag} shop --absent sold=zero --flags").status == 0
    written = pd.read_csv("out.csv").groupby("shop")
    assert written["sold_filled"].sum().tolist() == [30, 0]
    assert written["sold"].sum()["b"] == shops.groupby("shop")["sold"].sum()["b"]
