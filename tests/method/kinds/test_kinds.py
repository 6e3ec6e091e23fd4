from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import (
    autoregression,
    error,
    fill,
    hours,
    line_error,
    noticed,
    quietly,
    sensors,
    station,
    told,
)

KINDS = {
    "a": "level",
    "b": "level",
    "wet": "amount",
    "register": "counter",
    "heading": "angle",
    "duty": "state",
}
TRUTH = station(4000)
HOLES = tsem.hide(TRUTH, "outage", 0.15, 0)
HIDDEN = HOLES.isna()


@pytest.fixture(scope="module")
def imputer():
    with quietly():
        return tsem.Imputer().fit(HOLES)


@pytest.fixture(scope="module")
def result(imputer):
    return imputer.fill(HOLES)


def test_each_kind_is_found_and_said_once(result):
    imputer, notes = noticed(tsem.Imputer().fit, HOLES[:1500])
    assert dict(imputer.kinds_) == result.summary()["kind"].to_dict() == KINDS
    for name in ("wet", "register", "heading", "duty"):
        assert sum(f"'{name}' is taken as" in note for note in notes) == 1


def test_detection_can_be_overridden_or_turned_off():
    frame = HOLES[:600]
    assert set(tsem.Imputer(kinds="level").fit(frame).kinds_.values()) == {"level"}
    assert dict(tsem.Imputer(kinds=KINDS | {"a": "held"}).fit(frame).kinds_) == KINDS | {
        "a": "held"
    }
    with pytest.raises(tsem.DataError, match="amount"):
        tsem.impute(frame, kinds={"a": "rain"})
    with pytest.raises(tsem.DataError, match="nowhere"):
        tsem.impute(frame, kinds={"nowhere": "held"})


HOSTILE = {
    "a rising temperature": lambda rng, t: 5 + t / 40 + 0.05 * rng.standard_normal(len(t)),
    "a coarse thermometer": lambda rng, t: (20 + 1.2 * autoregression(rng, len(t), 0.98)).round(),
    "a level between 0 and 360": lambda rng, t: 180 + 178 * np.sin(t / 50) + rng.random(len(t)),
    "sunshine": lambda rng, t: np.sin(t * np.pi / 12).clip(min=0) * (600 + 50 * rng.random(len(t))),
    "noise between 0 and 360": lambda rng, t: rng.normal(180, 50, len(t)).clip(0, 360),
}


@pytest.mark.parametrize("make", HOSTILE.values(), ids=HOSTILE)
def test_lookalikes_stay_levels(make):
    series = pd.DataFrame({"v": make(np.random.default_rng(0), np.arange(1000))}, hours(1000))
    assert tsem.Imputer().fit(tsem.hide(series, "point", 0.05, 0)).kinds_["v"] == "level"


def test_rain_keeps_its_total_and_draws_are_as_dry_as_the_data(result):
    hidden, wet = HIDDEN["wet"], TRUTH["wet"]
    assert result.filled["wet"][hidden].mean() == pytest.approx(wet.mean(), rel=0.3)
    draws = np.array([each["wet"][hidden] for each in result.draws(200, 0)])
    assert (draws > 0).mean() == pytest.approx((wet > 0).mean(), rel=0.3)
    assert (draws[:, 1:] > 0)[draws[:, :-1] > 0].mean() > 0.4  # Wet hours come in spells.
    totals, true = told("only part", result.aggregate, "7D")["wet"], wet.resample("7D").sum()
    assert true.between(totals["lower"] - 1e-9, totals["upper"] + 1e-9).mean() >= 0.8


def test_a_register_never_falls_and_follows_the_use(result):
    for frame in (result.filled, *result.draws(3, 0)):
        assert frame["register"].is_monotonic_increasing
    own, true = HOLES["register"], TRUTH["register"]
    assert error(result.filled["register"], true, own) < 0.2 * line_error(true, own)


def test_a_gap_over_a_reset_is_no_ramp_and_is_mentioned():
    truth = TRUTH["register"][:1000].copy()
    truth[510:] -= truth.iloc[509]
    frame = truth.copy()
    frame[500:520] = frame[700:730] = np.nan
    filled = told("'register' was reset", tsem.impute, frame)
    assert (filled.diff() < 0).sum() == 1
    assert not filled[500:520].between(truth.iloc[520], truth.iloc[499]).any()
    assert_allclose(filled[700:730], truth[700:730], atol=1)


def test_a_roll_over_is_followed():
    truth = (TRUTH["register"][:1000] + 4000) % 10_000
    place = int(truth.diff().argmin())
    frame = truth.copy()
    frame[place - 10 : place + 10] = np.nan
    errors = told("rolled over", tsem.impute, frame) - truth
    assert np.abs((errors + 5000) % 10_000 - 5000).max() < 1


def test_a_direction_is_filled_as_if_it_were_declared(result):
    declared = noticed(tsem.impute, HOLES, circular={"heading": 360})[0]
    assert_allclose(result.filled["heading"], declared["heading"])


def test_a_state_takes_its_own_values_and_matches_the_nearest_reading(result):
    for frame in (result.filled, *result.interval(), *result.draws(2, 0)):
        assert set(frame["duty"]) == {0, 2, 7}
    nearest = HOLES["duty"].interpolate("nearest").ffill().bfill()
    wrong, wrong_nearest = (
        (each != TRUTH["duty"]).sum() for each in (result.filled["duty"], nearest)
    )
    assert wrong <= wrong_nearest


def test_a_load_logged_on_change_is_pointed_out_and_can_be_held():
    rng = np.random.default_rng(0)
    frame, rows = sensors(2000, 1), np.sort(rng.choice(np.arange(1, 2000), 150, replace=False))
    frame["load"] = pd.Series(np.resize([60.0, 1500.0], 151), frame.index[[0, *rows]])
    told(r"kinds=\{'load': 'held'\}", tsem.impute, frame)
    assert tsem.impute(frame, kinds={"load": "held"})["load"].equals(frame["load"].ffill())


@pytest.mark.parametrize(("name", "top"), [("power", 21.0), ("humidity", 99.4)])
def test_fills_stay_under_a_ceiling(name, top):
    level = sensors(1500, 1)["a"]
    column = level.clip(upper=top) if name == "power" else top - 6 * (level.max() - level)
    with quietly():
        result = fill(tsem.hide(column.to_frame(name), "outage", 0.2, 0))
    assert max(
        each[name].max() for each in (result.interval(0.999)[1], *result.draws(5, 0))
    ) <= np.ceil(top)


def test_parts_add_up_to_their_total():
    truth = sensors(600).assign(total=lambda frame: frame.sum(axis=1))
    frame = tsem.hide(truth, "point", 0.15, 0)
    result = told("add up exactly", fill, frame)
    for each in (result.filled, *result.draws(2, 0)):
        assert_allclose(each[[*"abc"]].sum(axis=1), each["total"])
    alone = frame.isna().sum(axis=1) == 1
    assert_allclose(result.filled[alone], truth[alone])


def test_kinds_survive_saving(imputer, result, tmp_path):
    imputer.save(tmp_path / "site.tsem")
    loaded = tsem.load(tmp_path / "site.tsem")
    assert dict(loaded.kinds_) == KINDS
    assert_frame_equal(loaded.fill(HOLES).draws(1, 0)[0], result.draws(1, 0)[0], check_exact=True)


@pytest.mark.parametrize(
    "options", [{"causal": True}, {"groups": "site"}, {"model": "rowwise"}], ids=str
)
def test_kinds_hold_under_other_options(options):
    frame = HOLES[:900].assign(site="x")
    filled = noticed(tsem.impute, frame, **options)[0].iloc[100:]
    assert filled.notna().all(axis=None)
    assert set(filled["duty"]) == {0, 2, 7}
    assert filled["wet"].min() >= 0
    assert filled["heading"].between(0, 360).all()
    assert (filled["register"] >= frame["register"].ffill().iloc[100:]).all()


def test_evaluate_measures_angles_the_short_way():
    with quietly():
        scores = tsem.evaluate(TRUTH[["a", "heading"]][:1000], pattern="point", repeats=1).summary()
    assert scores.loc["heading", "mae"] < 15


def test_the_command_shows_kinds_and_takes_an_override(run):
    HOLES[:600].to_csv("in.csv")
    done = run("fill in.csv -o out.csv --kind duty=held")
    assert "'register' is taken as a counter" in done.err
    assert any("duty" in line and "held" in line for line in done.err.splitlines())
    assert Path("out.csv").exists()


def test_twins_on_both_sides_of_the_skew_that_asks_for_a_root_keep_one_scale():
    rng = np.random.default_rng(0)
    level = np.exp(0.3 * autoregression(rng, 1500))
    truth = pd.DataFrame({"a": level, "b": level + 0.003 * rng.normal(size=1500)}, hours(1500))
    holes = truth.assign(b=truth["b"].where(level < np.quantile(level, 0.9)))
    assert tsem.Imputer().fit(holes[["a"]]).scales_["a"] != "linear"
    imputer = tsem.Imputer().fit(holes)
    assert set(imputer.scales_.values()) == {"linear"}
    assert (imputer.transform(holes) - truth)["b"][holes["b"].isna()].abs().mean() < 0.02
