from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import autoregression, coverage, fill, hours, noticed
from tsem._frames.time.placement import choose_grid
from tsem._method.rules.order import Order
from tsem._method.rules.rule import Folded
from tsem._method.series.windows import Span, window_at

RNG = np.random.default_rng(0)
MEAN = 5 * autoregression(RNG, 900)
UP, DOWN = np.exp(0.9 * autoregression(RNG, (900, 2), 0.3)).T / 2
TRUTH = pd.DataFrame({"x": MEAN - DOWN, "y": MEAN, "z": MEAN + UP}, hours(900)).round(2)
DATA = tsem.hide(tsem.hide(TRUTH, "outage", 0.15, 0), "blackout", 0.1, 1)


@pytest.mark.parametrize("options", [{}, {"at_most": {"x": "y", "y": "z"}}, {"causal": True}])
def test_a_chain_holds_in_fills_intervals_and_draws(options):
    result = fill(DATA, **options)
    for frame in (result.filled, *result.interval(0.9), *result.draws(5, 0)):
        assert frame.diff(axis=1).min(axis=None) > -1e-9
        assert frame.where(DATA.notna()).equals(DATA)
    assert 0.85 < coverage(result, TRUTH, 0.9) < 0.96


def test_names_nominate_an_order_that_is_never_close():
    daily = TRUTH.assign(x=TRUTH["x"] - 2)[["x", "z"]]
    for names, count in ((["t_min", "t_max"], 2), (["here", "there"], 0)):
        rules = tsem.Imputer().fit(daily.set_axis(names, axis=1)).rules_
        assert (rules["rule"] == "order").sum() == count


def test_columns_in_other_units_are_in_no_order():
    small = np.exp(autoregression(RNG, 900))
    frame = pd.DataFrame({"co": small, "nox": 80 * small * np.exp(0.3 * UP)}, hours(900))
    assert "order" not in set(tsem.Imputer().fit(frame).rules_["rule"])


def test_it_gives_way_where_readings_contradict_it():
    imputer, later = tsem.Imputer().fit(DATA), TRUTH.assign(x=TRUTH["x"] + 10)
    later.iloc[400:403, 0] = np.nan
    filled, notes = noticed(imputer.transform, later)
    assert any("contradict the order" in note for note in notes)
    assert (filled["x"] > filled["z"]).iloc[400:403].all()


def test_the_flag_and_its_errors(run):
    DATA.rename_axis("time").to_csv("in.csv")
    assert run("fill in.csv -o out.csv --at-most x=y --save-model m.tsem").status == 0
    assert tsem.load("m.tsem").at_most == {"x": "y"}
    assert "'w'" in run("fill in.csv -o out.csv --at-most x=w").err
    assert "two columns" in run("fill in.csv -o out.csv --at-most x").err


def test_fills_that_cross_meet_by_their_inverse_variances():
    def cell(sd):
        limits = np.array([[-np.inf], [np.inf]])
        return SimpleNamespace(rows=np.array([1]), at=lambda z: sd * z, limits=lambda: limits)

    values = np.array([[0, 1], [np.nan, np.nan], [0, 1]])
    window = window_at(choose_grid(hours(3), values, None), Span(0, 0, 3, 3), values)
    folded = Folded([cell(1.0), cell(2.0)], window, False)
    fills = [np.array([[10.0]]), np.array([[5.0]])]
    Order((0, 1), "").reconcile(fills, folded, None)
    assert np.ravel(fills) == pytest.approx([9, 9])
