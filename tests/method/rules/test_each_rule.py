"""What each rule concludes from data whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import tsem
from tests.data import autoregression, hours, quietly
from tests.method.parts import column_of
from tsem._frames.time.placement import choose_grid
from tsem._method.findings import diagnostics
from tsem._method.rules import level_shifts, order, relations, sums
from tsem._method.rules.bounds import Ceiling, Floor, _under_100
from tsem._method.rules.rule import Readings
from tsem._method.rules.successor import Successor
from tsem._method.series.windows import Span, window_at

RNG = np.random.default_rng(0)
ROWS = np.arange(600)
A, B, C = autoregression(RNG, (3, 600)[::-1], 0.8).T


def readings_of(values):
    grid = choose_grid(hours(len(values)), values, None)
    window = window_at(grid, Span(0, 0, len(values), len(values)), values)
    return Readings.of(window, lambda times: 0 * times.days, False)


def rules_of(kind, **columns):
    with quietly():
        imputer = tsem.Imputer(lags=[1], periods=None, calibrate=False).fit(
            pd.DataFrame(columns, hours(600))
        )
    return [each for each in imputer._fitted.models[None].rules if isinstance(each, kind)]


def test_a_sum_is_found_with_its_weights_its_slack_and_its_words():
    parts = (10 * A).round(2), (5 * B + 50).round(2)
    total = (10 * A + 5 * B + 50).round(2)
    (rule,) = rules_of(sums.Sum, a=parts[0], b=parts[1], total=total, other=C)
    assert rule.evidence.startswith("'total' = 'a' + 'b' in all 600")
    assert rule.slack == approx(0.02 / total.std(), rel=0.05)
    assert_allclose(rule._by_total[0] / rule.sds * total.std(), [-1, -1, 1])
    (rule,) = rules_of(sums.Sum, a=A, b=B, total=2 * A + 3 * B + 7)
    assert rule.evidence.startswith("'total' = 2 × 'a' + 3 × 'b' + 7 in")
    assert (
        sums._in_words(np.array([2.0, 4, -2]), 2, "abc", np.array([1, 1, 8]), np.ones(3))
        == "c = 2 × b + a + 5"
    )
    assert sums._formula(np.c_[A, B], 100 * (A + B + 0.01 * C)) is None


@pytest.mark.parametrize(("high", "expected"), [(9, [2, 5, 7]), (3, [4, 3, 7])])
def test_fills_move_onto_a_sum_by_their_variances_within_their_limits(high, expected):
    (rule,) = rules_of(sums.Sum, a=A + 5, b=3 * B, total=A + 5 + 3 * B)
    given = np.array([[1.0, 1, 7], [1, 2, 0], [-9, -9, -9], [9, high, 9], expected])
    *arguments, expected = given[:, None, rule.columns]
    assert_allclose(rule._reconciled(*arguments), expected)


@pytest.mark.parametrize(("gaps", "expected"), [(2, False), (3, True)])
def test_a_total_lacks_a_part_if_too_many_of_its_gaps_come_out_as_zero(gaps, expected):
    answers = np.tile([np.nan, 0, 0, 0], gaps)
    assert relations._lacks_part(answers, 0.2, 1e-3, False).any() == expected  # 0.2³ < 0.01


def test_a_successor_gets_the_offset_and_the_sd_of_the_overlap():
    old, new = (
        np.where(ROWS < 320, 4 * A, np.nan),
        np.where(ROWS >= 290, 4.4 * A + 2 + B / 4, np.nan),
    )
    (rule,) = (each for each in rules_of(Successor, new=new, old=old) if each.subject == 0)
    own, other = new[290:320], old[290:320]
    assert (rule.offset, rule.miss_sd) == approx(((own - other).mean(), 1.3 * (own - other).std()))
    assert rule.tilt == approx(
        own.std() / other.std() - 1 + (own - other).std() / other.std() / 30**0.5
    )
    assert not rules_of(Successor, new=np.where(ROWS >= 220, 4 * A + B / 4, np.nan), old=old)


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ({300: 12}, [12]),
        ({300: 3}, []),
        ({200: 12, 400: -12}, []),
        ({200: 12, 400: 14}, [12, 14]),
        ({10: 12}, []),
    ],
)
def test_a_step_is_large_lasts_and_is_not_undone(steps, expected):
    found = level_shifts._find(
        A + sum(size * (row <= ROWS) for row, size in steps.items()), 1.0 * ROWS
    )
    assert ([] if found is None else found[2]) == approx(expected, abs=1.2)
    assert found is None or found[1].tolist() == list(steps)


def test_a_step_s_size_is_the_jump_in_a_smooth_column_and_the_medians_shift_in_a_noisy_one():
    left, right = np.linspace(0, 1, 40), np.linspace(5, 7, 40)
    assert [level_shifts._size(left, right, 1, usual) for usual in (0.1, 0.4)] == approx([4, 5.5])
    assert [
        level_shifts._size(left, left + 1.9 + (left < 0.01) / 10, rare, 0.4)
        for rare in (0.08, 0.09)
    ] == approx([1.9, 0])


def test_an_order_needs_many_close_approaches_or_names():
    lesser = column_of(A)
    assert order._evidence(lesser, column_of(A + np.abs(B))).startswith("and nears it")
    assert order._evidence(lesser, column_of(A + 5 + B / 2)) is None
    assert order._evidence(lesser, column_of(A + 5 + B / 2, "max")) == "as their names suggest"
    for far in (3 * A + 20, A / 3 + 20):
        assert order._evidence(lesser, column_of(far + B / 20, "max")) is None


def test_a_copy_gets_its_source_s_floor_in_its_own_units():
    found = rules_of((Floor, Ceiling), a=A.clip(-0.5), b=10 - 2 * A.clip(-0.5))
    assert [(type(each), each.level) for each in found] == [(Floor, -0.5), (Ceiling, approx(11))]
    assert _under_100(column_of(100 - 5 * A**2))
    assert not _under_100(column_of(60 + 10 * A))


@pytest.mark.parametrize(
    ("factor", "expected"), [(1000, (400, 1000)), (0.1, (400, 10)), (30, None), (1, None)]
)
def test_a_change_of_unit_is_a_power_of_ten(factor, expected):
    assert (
        diagnostics._unit_change(column_of((20 + A) * np.where(ROWS < 400, 1, factor))) == expected
    )


@pytest.mark.parametrize("lag", [0, 1, -2])
def test_a_clock_change_is_found_with_its_row_and_its_lag(rng, lag):
    own = rng.standard_normal(1000)
    other = np.r_[own[:600], np.roll(own, -lag)[600:]] + rng.standard_normal(1000) / 3
    assert diagnostics._clock_change(5 * own, other, [0, -1, 1, -2, 2], 10) == (
        (600, lag) if lag else None
    )


def test_showers_without_zeros_and_columns_that_never_meet_are_noticed(rng):
    is_absent = ROWS % 12 > 2
    showers = np.where(is_absent, np.nan, 0.1 + rng.exponential(1, 600))
    assert diagnostics._only_wet(column_of(showers, freq="D"), is_absent)
    assert not diagnostics._only_wet(column_of(showers + 3, freq="D"), is_absent)
    early, late, whole = (
        column_of(np.where(own, A, np.nan)) for own in (ROWS < 300, ROWS >= 300, ROWS >= 0)
    )
    assert len(diagnostics._strangers([early, late])) == 2
    assert not diagnostics._strangers([early, late, whole])


def test_a_successor_s_sd_grows_with_the_distance_from_the_overlap():
    values = np.array([[np.nan, 10], [np.nan, 14], [3, 1.0]])
    readings = readings_of(values)
    Successor((0, 1), "", (readings.times.steps[2],) * 2, 2.0, 3.0, 10.0, 1.0).check(readings)
    assert readings.values[:, 0].tolist() == [12, 16, 3]
    assert readings.adjustment_sds[0].tolist() == [3, 5, 0]


def test_limits_move_with_the_readings():
    readings = readings_of(np.ones((3, 1)))
    readings.window = readings.window._replace(limits=np.full((3, 2, 1), 5.0))
    readings.move(0, 2.0, 0.0)
    assert (readings.values[0, 0], readings.limits()[0, 0, 0]) == (-1, 3)


def test_a_total_s_steady_miss_is_taken_out_before_a_part_is_judged():
    (rule,) = rules_of(sums.Sum, a=A, b=30 * B, total=A + 30 * B)
    values = np.c_[A, 30 * B, A + 30 * B + 50]
    values[300, 0] = np.nan
    rule.check(readings := readings_of(values))
    assert readings.values[300, 0] == approx(A[300])
    assert_allclose(readings.adjustments[2], 50)


def test_a_gap_in_a_stuck_spell_keeps_its_value_after_a_step():
    column = pd.Series(A + 30 * (ROWS >= 200), hours(600))
    column.iloc[400:440], column.iloc[420] = 30.5, np.nan
    with quietly():
        assert tsem.impute(column, lags=[1], calibrate=False).iloc[420] == approx(30.5)
