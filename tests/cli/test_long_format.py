import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import fleet, gappy, noticed

WIDE = gappy(300).round(2).rename_axis(index="time", columns="site")
LONG = WIDE.melt(ignore_index=False, value_name="ozone").sort_index(kind="stable")


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def test_sites_that_could_help_each_other_are_pointed_out():
    filled, (note,) = noticed(tsem.impute, LONG, groups="site")
    assert "pivot" in note
    assert "'site'" in note
    assert_allclose(filled.query("site == 'a'")["ozone"], tsem.impute(WIDE["a"]))


def test_sites_that_share_only_a_daily_shape_are_not():
    assert not noticed(tsem.impute, fleet(), groups="site")[1]


@pytest.mark.parametrize("is_absent", [False, True])
def test_across_gives_the_pivoted_fills_in_the_long_table(run, is_absent):
    given = LONG.assign(town=LONG["site"] + "ville")
    given[given["ozone"].notna() | (not is_absent) | (given.index == WIDE.index[0])].to_csv(
        "in.csv"
    )
    done = run("fill in.csv -o out.csv --across site --flags --interval 0.9 --bounds ozone=0:")
    out = read("out.csv")
    assert list(out)[:3] == ["site", "ozone", "town"]
    assert (out["town"] == out["site"] + "ville").all()
    filled = out.pivot(columns="site", values="ozone")
    assert_allclose(filled[1:-3], tsem.impute(WIDE)[1:-3], rtol=1e-8)
    assert (out.pivot(columns="site", values="ozone_filled") == WIDE.isna())[:-3].all(axis=None)
    assert (out["ozone_lower"] < out["ozone_upper"]).equals(out["ozone_filled"] == 1)
    assert f" {out['ozone_filled'].sum()} " in done.err


def test_across_keeps_to_the_given_rows_and_to_groups(run):
    both = pd.concat([LONG.assign(gas="o3"), LONG.assign(gas="no2", ozone=LONG["ozone"] + 100)])
    both = both.sort_index(kind="stable")[np.arange(len(both)) % 17 > 0]
    both.to_csv("in.csv")
    line = "fill in.csv -o out.csv --across site --no-add-rows"
    assert run(line, "--groups", "gas", "--save-model", "m.tsem").status == 0
    out = read("out.csv")
    assert (out[["site", "gas"]].to_numpy() == both[["site", "gas"]].to_numpy()).all()
    assert ((out["ozone"] > 100) == (out["gas"] == "no2")).all()
    assert run(line, "--load-model", "m.tsem").status == 0
    assert read("out.csv").equals(out)


def test_across_needs_a_column_of_its_own(run):
    LONG.to_csv("in.csv")
    assert "no column 'town'" in run("fill in.csv -o out.csv --across town").err
    assert "--groups does not" in run("fill in.csv -o out.csv --across site --groups site").err


def test_across_lets_true_and_false_inform_the_fills(run):
    is_on = np.random.default_rng(0).random(len(LONG)) < 0.5
    long = LONG.assign(pump=is_on, ozone=LONG["ozone"] + 30 * is_on)
    long.to_csv("in.csv")
    assert run("fill in.csv -o out.csv --across site").status == 0
    assert ((read("out.csv")["ozone"] > 35) == is_on).all()


def test_across_takes_a_saved_model_s_options_when_a_site_is_absent(run):
    long = LONG.assign(oxidants=LONG["ozone"].bfill() + 9)
    long.to_csv("all.csv")
    long[long["site"] != "c"].to_csv("some.csv")
    flags = (
        "-o out.csv --across site --at-most ozone=oxidants --kind ozone=level --max-gap ozone=40"
    )
    assert run(f"fill all.csv {flags} --save-model m.tsem").status == 0
    assert run(f"fill some.csv {flags} --load-model m.tsem").status == 0
    assert read("out.csv")["ozone"].notna().all()


@pytest.mark.parametrize("limit", ["6h", "1"])
def test_across_measures_a_gap_by_its_own_site_s_step(run, limit):
    fast = WIDE[["b"]].interpolate().bfill().set_axis(["ozone"], axis=1)
    slow = fast[::6].copy()
    slow.iloc[[10, 20, 21]] = np.nan
    pd.concat([fast.assign(site="fast"), (1.1 * slow + 1).round(1).assign(site="slow")]).to_csv(
        "in.csv"
    )
    assert run(f"fill in.csv -o out.csv --across site --max-gap {limit}").status == 0
    assert list(read("out.csv").query("ozone != ozone").index) == list(slow.index[20:22])


def test_the_gaps_of_a_group_that_cannot_be_fitted_are_counted(run):
    frame = fleet("xy").dropna()
    frame.index = frame.index.delete(0).insert(0, pd.Timestamp("2022-01-01"))
    frame.to_csv("in.csv")
    said = run("fill in.csv -o out.csv --groups site").err
    own = frame.query("site == 'x'").index[1:]
    absent = len(pd.date_range(own[0], own[-1], freq="h")) - len(own)
    assert int(re.search(r"^a +\d+ +\d+ +(\d+)", said, re.MULTILINE)[1]) >= absent > 0
