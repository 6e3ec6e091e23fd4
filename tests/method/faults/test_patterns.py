"""Each pattern and each test of the detector, just on either side of its limit."""

import numpy as np
import pytest
from pytest import approx

from tsem._method.faults import patterns
from tsem._method.faults.idling import with_idling
from tsem._method.faults.patterns import PATTERNS, Runs, Thresholds, fence, fit_thresholds
from tsem._method.faults.restarts import learn_restart, lumps, unsettled
from tsem._method.faults.screen import SPIKE, STUCK, OutlierDetector, fit_detector
from tsem._method.faults.straight import curvatures_and_lines, on_straight_lines, rounding_of

RNG = np.random.default_rng(0)
ROWS = np.arange(400)
ZIGZAG = 10 + (-1.0) ** ROWS / 2
NOISE = RNG.standard_normal(400)


def found_by(name, thresholds, column, causal=False):
    runs = Runs.of(np.asarray(column, float))
    return runs.starts[PATTERNS[name].find(thresholds, runs, causal)].tolist()


def with_values(column, start, values):
    column = column.copy()
    column[start : start + len(values)] = values
    return column


def test_the_fence_carries_each_tail_on():
    values = np.interp(
        np.arange(1001), [0, 20, 150, 500, 850, 980, 1000], [-9, -2, -2, 0, 2, 8, 99]
    )
    least = 1 + 30 / 1001
    growth = (8 + least / 10) / (2 + least / 10)
    assert fence(values + 5) == approx((5 - 2 - least, 5 + 8 * growth**2 * (1 + 30 / 1001)))
    assert fence(np.arange(1.0, 11)) == (3 - 25, 8 + 25)


def test_far_values_are_brief_and_wild_ones_ten_widths_out():
    thresholds = Thresholds(low=8, high=12)
    assert thresholds.is_beyond(np.array([-33, -31, 51, 53]), wild=True).tolist() == [1, 0, 0, 1]
    for count, causal, expected in ((8, False, 8), (9, False, 0), (9, True, 3)):
        column = with_values(ZIGZAG, 100, 20 + ROWS[:count])
        assert len(found_by("far", thresholds, column, causal)) == expected


def test_a_far_value_is_ordinary_where_the_column_has_moved_out_there():
    thresholds, column = Thresholds(low=5, high=10.4, around=50), with_values(ZIGZAG, 100, [12.4])
    assert 100 not in found_by("far", thresholds, column)
    assert 100 in found_by("far", thresholds, with_values(ZIGZAG, 100, [14]))


@pytest.mark.parametrize(
    ("values", "expected"), [([21, 0], [1]), ([19, 0], []), ([40, 7], [1]), ([40, 9], [])]
)
def test_a_peak_is_ten_large_changes_and_comes_back(values, expected):
    assert found_by("peak", Thresholds(change=2), [0, *values]) == expected


def test_a_spell_is_stuck_unless_the_column_often_repeats_itself():
    thresholds = Thresholds(stuck_after=12)
    assert found_by("stuck", thresholds, with_values(ZIGZAG, 100, [7] * 12)) == [100]
    coarse = np.repeat(ZIGZAG, 2)  # Half of the readings repeat, and 2^-37 is under 1e-11.
    assert [found_by("stuck", thresholds, with_values(coarse, 100, [7] * n)) for n in (36, 38)] == [
        [],
        [100],
    ]


@pytest.mark.parametrize(
    ("pause", "caught_up", "expected"), [(20, 15, [99]), (20, 10, []), (4, 5, [])]
)
def test_a_frozen_register_catches_up(pause, caught_up, expected):
    use = with_values(np.full(400, 2.0), 100, [0] * pause + [2 * caught_up])
    assert found_by("frozen", Thresholds(), use.cumsum()) == expected


def test_what_is_ordinary_is_learnt_from_the_changes():
    column = 50 + NOISE
    found, changes = fit_thresholds(column, ROWS / 24, 1 / 24, False), np.abs(np.diff(column))
    large, least = np.quantile(changes, [0.8, 0.05], method="lower")
    assert (found.change, found.stuck_after, found.rests) == (large, 12, ())
    assert (found.low, found.high) == approx(np.array(fence(column)) + np.array([-2, 2]) * least)
    assert found.zero_jump == approx(np.quantile(column, 0.005) / 2)
    assert found.calm == approx(
        max(0.03 * np.ptp(np.quantile(column, [0.05, 0.95])), 1.001 * least)
    )
    assert patterns._zero_jump(3 * NOISE) == approx(15 * np.quantile(changes, 0.8))
    assert fit_thresholds(np.repeat(column, 3), np.arange(1200.0), 1, False).stuck_after == 18


@pytest.mark.parametrize(
    ("is_off", "rests"), [(ROWS % 24 == 3, True), (ROWS % 19 == 3, False), (ROWS % 5 == 3, True)]
)
def test_a_value_that_is_common_or_keeps_to_the_clock_is_a_rest(is_off, rests):
    assert (0 in fit_thresholds((50 + NOISE) * ~is_off, ROWS / 24, 1 / 24, False).rests) == rests


@pytest.mark.parametrize(
    ("height", "partner", "is_fault"),
    [(6.5, 0, True), (5.5, 0, False), (8, 3, False), (8, 1.5, True)],
)
def test_a_stray_is_a_fault_beyond_six_sds_unless_a_correlated_column_moves_too(
    height, partner, is_fault
):
    values = np.c_[
        with_values(ZIGZAG, 100, [9.5 + height]), with_values(ZIGZAG, 100, [9.5 + partner])
    ]
    values[:, 1] += 100
    own = Thresholds(("peak",), 0.5, correlated=((1, 2.0),))
    assert OutlierDetector((own, Thresholds())).find(values, False)[100, 0] == SPIKE * is_fault


@pytest.mark.parametrize(
    ("change", "calm", "is_fault"), [(7, 0, True), (9, 0, False), (7, 0.6, False)]
)
def test_a_spell_is_a_fault_if_a_walk_would_have_moved_on(change, calm, is_fault):
    own = Thresholds(("stuck",), change, stuck_after=12, calm=calm)
    found = OutlierDetector((own,)).find(with_values(ZIGZAG, 100, [10] * 16)[:, None], False)
    assert np.flatnonzero(found == STUCK).tolist() == list(range(101, 116)) * is_fault


def test_correlated_columns_are_found_with_their_slopes(rng):
    values = np.c_[
        NOISE, -3 * NOISE + rng.standard_normal(400), 2 * NOISE, rng.standard_normal(400)
    ]
    ((partner, slope),) = fit_detector([Thresholds(change=9)] * 4, values).thresholds[0].correlated
    assert (partner, slope) == (1, approx(-(10**-0.5), rel=0.05))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_warm_up_is_learnt_from_how_most_gaps_end(sign):
    rows = ROWS[ROWS % 50 > 4]
    readings = NOISE[rows] / 10 + sign * np.select([rows % 50 == 5, rows % 50 == 6], [4, 2])
    restart = learn_restart(rows, readings)
    assert restart[:2] == (1, 2)
    assert restart[2] == approx(
        np.quantile(-np.diff(readings)[np.diff(rows) == 1], 0.5 + sign * 0.45)
    )
    readings[45:47] = readings[47]
    assert rows[unsettled(rows, readings, restart, False)][:3].tolist() == [105, 106, 155]
    assert learn_restart(rows, NOISE[rows] + 9 * sign * np.isin(rows % 50, [5, 49])) is None


@pytest.mark.parametrize(("reading", "count"), [(7, 0), (9, 1), (49, 1), (51, 0)])
def test_a_lump_is_about_the_use_since_the_last_reading(reading, count):
    rows = np.r_[0:20, 29:50]
    assert (
        rows[lumps(rows, np.where(rows == 29, reading, 2.0), rows == 29, True)].tolist()
        == [29] * count
    )


def test_a_drawn_line_is_found_in_a_rough_column_only():
    assert (rounding_of(np.array([120.0, 30])), rounding_of(np.array([1.25, 3]))) == approx(
        (10, 0.01)
    )
    assert curvatures_and_lines(np.array([0, 1, 4]), np.array([0, 3, 4.0]), 0.5)[0] == approx(4)
    drawn = with_values(NOISE, 100, np.linspace(0, 1, 20)).round(2)
    assert np.flatnonzero(on_straight_lines(ROWS, drawn, 0.01)).tolist() == list(range(101, 119))
    assert not on_straight_lines(ROWS, with_values(NOISE, 100, ROWS[:20] ** 2 / 500), 0.01).any()
    for other in (
        with_values(NOISE, 100, np.linspace(0, 0.01, 20)),
        np.sin(ROWS / 40),
        with_values(NOISE, 100, ROWS[:20] ** 2 / 1000),
    ):
        assert not on_straight_lines(ROWS, other.round(2), 0.01).any()


def test_a_live_sensor_on_a_stopped_machine_vouches_for_zeros_beside_it():
    is_on = ROWS % 100 > 10
    values = np.c_[is_on * 50 + NOISE / 20, is_on * 7, np.roll(is_on, 50) * 7]
    found = with_idling([Thresholds(("zero",))] * 3, values, [False] * 3)
    assert [each.idle for each in found] == approx([0.5, 0.07, 0], rel=0.01)
