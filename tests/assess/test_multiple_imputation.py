import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import tsem
from benchmarks.nominal import simulate
from tests.data import fill, fleet, gappy, sensors, told


def test_rubin_s_rules_by_hand():
    # W = 0.5 and B = 1, so T = 11/6, and the gaps' share of it is 8/11.
    pooled = tsem.pool([1.0, 2.0, 3.0], [0.4, 0.5, 0.6], df_complete=20).iloc[0]
    df = 1 / ((8 / 11) ** 2 / 2 + 1 / (21 / 23 * 20 * 3 / 11))
    assert pooled[["estimate", "std_error", "df"]].tolist() == pytest.approx(
        [2, np.sqrt(11 / 6), df]
    )
    assert pooled["missing_information"] == pytest.approx((8 / 3 + 2 / (df + 3)) / (8 / 3 + 1))
    assert tsem.pool([(1.0, 0.4), (2.0, 0.5), (3.0, 0.6)]).loc[0, "df"] == pytest.approx(
        2 / (8 / 11) ** 2
    )


def test_equal_fits_pool_to_themselves():
    frame = sensors(300)
    fit = sm.OLS(frame["a"], sm.add_constant(frame["b"])).fit()
    pooled = tsem.pool([fit] * 3)
    assert list(pooled.columns) == [
        "estimate",
        "std_error",
        "df",
        "lower",
        "upper",
        "missing_information",
    ]
    assert list(pooled.index) == ["const", "b"]
    assert_allclose(pooled[["lower", "upper"]], fit.conf_int(), rtol=1e-4)


@pytest.mark.parametrize(
    ("fits", "cause"),
    [
        ([(1, 1)], "at least two"),
        ([1, 2], "pairs"),
        ([(1, -1), (1, 1)], "negative"),
        ([({"a": 1}, [1]), ({"b": 1}, [1])], "different terms"),
    ],
)
def test_bad_fits_are_named(fits, cause):
    with pytest.raises(tsem.DataError, match=cause):
        tsem.pool(fits)


def test_pooled_slopes_and_totals_hold_their_coverage():
    held = pd.DataFrame([simulate("outages", seed, draws=20) for seed in range(80)]).mean()
    assert held["slope"] >= 0.82
    assert 0.83 <= held["weekly totals"] <= 0.96
    assert held["slope, one fill"] < held["slope"] - 0.05


def test_parameter_draws_widen_a_total():
    frame = sensors(400, 2)
    frame.iloc[100:, 1] = np.nan
    result = told("'b' lie far after", fill, frame, calibrate=False)
    fixed, varied = (
        np.std([each["b"].sum() for each in result.draws(100, 0, vary_parameters=vary)])
        for vary in (False, True)
    )
    assert varied > 1.2 * fixed


def test_aggregates_match_the_filled_data():
    frame = gappy()
    frame.iloc[:24] = sensors().iloc[:24]
    result = fill(frame, max_gap=10)
    totals = told("only part of 1 period", result.aggregate, "D")
    assert_allclose(totals["b", "estimate"], result.filled["b"].resample("D").sum())
    assert_allclose(
        told("only part", result.aggregate, "D", "mean")["b", "estimate"],
        result.filled["b"].resample("D").mean(),
    )
    assert totals["a"].iloc[0].nunique() == 1
    assert totals["a"].loc["2024-01-09"].isna().all()
    assert (totals["b", "lower"] <= totals["b", "estimate"]).all()


def test_aggregates_keep_groups_apart():
    result = fill(fleet(), groups="site")
    assert_allclose(result.aggregate()["a", "estimate"], result.filled.groupby("site")["a"].sum())
    assert_allclose(
        told("only part", result.aggregate, "D")["a", "estimate"],
        result.filled.groupby("site")["a"].resample("D").sum(),
    )
