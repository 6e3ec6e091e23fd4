"""A rule that was learnt from some readings must follow those that contradict it."""

import dask
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import coverage, error, fill, hours, noticed, quietly, sensors, station, told
from tests.engines.frames import split
from tests.fixtures.make import HERE, of_every_kind
from tsem._method.series import windows

A, B, C = (column.to_numpy() for _, column in sensors(1200).items())
IS_DAY = np.arange(1200) % 24 >= 8
# For each rule: columns that obey it, and columns that do not. The one to fill is "x".
CASES = {
    "floor": ({"x": A.clip(19.5)}, {"x": A - 8}),
    "ceiling": ({"x": A.clip(max=21)}, {"x": A + 8}),
    "resting hours": ({"x": A * IS_DAY}, {"x": np.where(IS_DAY, A, B / 10)}),
    "constant": ({"x": 0 * A, "b": B}, {"x": A + 30, "b": B}),
    "copy": ({"b": B, "x": 1.8 * B + 32}, {"b": B, "x": A[::-1] + 50}),
    "sum": ({"a": A, "b": B, "x": A + B}, {"a": A, "b": B, "x": A + B + C}),
    "rise": ({"x": (A - 15).cumsum()}, {"x": 5000 + (A - 20).cumsum()}),
}


def frame_of(columns):
    return pd.DataFrame(columns, hours(1200))


def with_holes(truth, name="x"):
    return truth.assign(**{name: truth[name].mask(np.arange(len(truth)) % 17 > 14)})


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("rule", CASES)
def test_a_rule_gives_way_to_new_readings_with_one_note(rule, causal, tmp_path):
    fitted, truth = map(frame_of, CASES[rule])
    with quietly():
        tsem.Imputer(causal=causal).fit(fitted).save(tmp_path / "site.tsem")
    imputer, frame = tsem.load(tmp_path / "site.tsem"), with_holes(truth)
    assert rule == "rise" or rule in imputer.rules_["rule"].tolist()
    result = told(f"contradict the {rule}", imputer.fill, frame)
    simple = frame.ffill() if causal else frame.interpolate()
    assert error(result.filled, truth, frame) < 1.5 * error(simple, truth, frame)
    assert coverage(result, truth, 0.9) > 0.75
    assert (
        np.std([each["x"][frame["x"].isna()] for each in result.draws(8, 0)], axis=0).mean() > 0.05
    )


@pytest.mark.parametrize("rule", ["floor", "copy", "sum"])
def test_a_rule_from_the_sample_gives_way_in_other_windows_and_on_dask(rule, monkeypatch):
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 2048)
    obeying, other = map(frame_of, CASES[rule])
    truth = pd.concat([obeying[:200], other[200:500], obeying[500:], *[obeying] * 4])
    frame = with_holes(truth := truth.set_axis(hours(len(truth))))
    imputer = noticed(tsem.Imputer().fit, frame)[0]
    assert rule in imputer.rules_["rule"].tolist()
    filled, notes = noticed(imputer.transform, frame)
    assert error(filled[210:490], truth[210:490], frame[210:490]) < 0.7
    with dask.config.set(scheduler="synchronous"):
        lazy, lazy_notes = noticed(lambda: imputer.transform(split(frame, 3)).compute())
    assert [note[:50] for note in lazy_notes] == [note[:50] for note in notes]
    assert_allclose(lazy, filled, atol=0.02)


def test_the_parts_of_a_broken_sum_are_filled_without_it():
    fitted, truth = map(frame_of, CASES["sum"])
    frame = with_holes(truth, "a")
    with quietly():
        result = tsem.Imputer().fit(fitted).fill(frame)
    assert error(result.filled, truth, frame) < 0.3
    assert coverage(result, truth, 0.9) > 0.75


def test_a_model_of_the_last_format_gives_way_too():
    truth = of_every_kind()[:600].assign(fixed=lambda frame: frame["b"])
    truth["total"] += 15
    frame = with_holes(with_holes(truth, "a"), "fixed")
    filled = told("contradict", tsem.load(HERE / "v2_kinds.tsem").transform, frame)
    assert (filled - truth)[["a", "fixed"]].abs().max(axis=None) < 2


@pytest.mark.parametrize("part", [A, (A - 19.5).clip(0)], ids=["never zero", "often zero"])
def test_a_total_that_took_empty_cells_as_zero_does_not_fill_them_so(part):
    truth = frame_of({"x": part, "b": B})
    frame = with_holes(truth).assign(total=lambda own: own.sum(axis=1))
    filled = told("contradict the sum", tsem.impute, frame)
    assert error(filled["x"], truth["x"], frame["x"]) < 0.3


def test_an_amount_that_is_a_sum_is_filled_exactly():
    rain, snow = (station(1200, seed)["wet"] for seed in (0, 1))
    truth = pd.DataFrame({"rain": rain, "snow": snow, "x": rain + snow})
    with quietly():
        result = fill(with_holes(truth), kinds="amount")
    for each in (result.filled, *result.interval(), *result.draws(1, 0)):
        assert_allclose(each, truth, atol=1e-9)


def test_columns_that_only_move_together_have_no_sum():
    noise = 1e-3 * np.random.default_rng(0).standard_normal((3, 1200))
    frame = frame_of({"a": A + noise[0], "b": 2 * A + noise[1], "c": 50 - A + noise[2]})
    assert tsem.Imputer().fit(frame).rules_.empty


def test_the_rules_are_listed_with_their_evidence_and_by_group():
    frame = frame_of({"a": A, "b": B, "total": A + B, "x": A.clip(19.5, 21)})
    with quietly():
        rules = tsem.Imputer().fit(frame).rules_
        bounded = tsem.Imputer(bounds=(0, 99), groups="site").fit(frame.assign(site="s")).rules_
    assert rules[["column", "rule"]].to_numpy().tolist() == [
        *([name, "sum"] for name in ("a", "b", "total")),
        *(["x", rule] for rule in ("floor", "ceiling")),
    ]
    assert rules["evidence"][0] == "'total' = 'a' + 'b' in all 1,200 rows that show it."
    assert f"{(A >= 21).sum()} of 1,200 readings are 21" in rules["evidence"][4]
    assert_frame_equal(bounded["s"], rules[:4])


def test_a_pressure_under_100_is_no_percentage():
    assert tsem.Imputer().fit(frame_of({"x": 97 + (A - 20) / 3})).rules_.empty


@pytest.mark.parametrize("kind", ["state", "held", "amount", "counter", "level", "angle"])
def test_bounds_hold_for_every_kind(kind):
    frame = with_holes(frame_of({"x": np.repeat([0.0, 1, 2, 9] * 15, 20)}))
    with quietly():
        result = fill(frame, kinds=kind, bounds=(0.5, 2))
    for each in (result.filled, *result.interval(), *result.draws(2, 0)):
        assert each["x"][frame["x"].isna()].between(0.5, 2).all()


def test_two_readings_give_a_line_and_wide_intervals():
    frame = frame_of({"b": B, "x": np.nan})
    frame.iloc[[600, 610], 1] = [1.0, 2.0]
    with quietly():
        result = fill(frame)
    assert_allclose(result.filled["x"], frame["x"].interpolate(limit_direction="both"))
    lower, upper = result.interval(0.9)
    assert (upper - lower)["x"][result.mask["x"]].min() > 1


def test_a_column_of_elapsed_seconds_does_not_break_the_model():
    truth = sensors(1900).round(2).assign(seconds=900.0 * np.arange(1900))
    truth = truth.set_axis(pd.date_range("2024", periods=1900, freq="15min"))
    assert_frame_equal(tsem.impute(truth), truth)
    assert_allclose(tsem.impute(with_holes(truth, "seconds"))["seconds"], truth["seconds"], atol=90)


@pytest.mark.parametrize("parts", [0, 2])
def test_a_causal_fill_sees_no_later_row_of_its_slot_and_no_later_clock(parts):
    frame = with_holes(frame_of({"x": A, "b": B}))
    imputer, past = tsem.Imputer(causal=True).fit(frame), frame[600:680]
    extra = pd.DataFrame({"x": [26.0], "b": [26.0]}, past.index[-1:] + pd.Timedelta("10min"))
    longer = pd.concat([past, extra, frame[681:].shift(freq="40min")])
    with quietly(), dask.config.set(scheduler="synchronous"):
        (filled,) = dask.compute(imputer.transform(split(longer, parts) if parts else longer))
    assert np.isnan(past["x"].iloc[-1])
    assert_allclose(filled[:80], imputer.transform(past))
