"""What a column's readings say with nothing fitted, and the windows of a long series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from tests.method.parts import clock, stretch_of
from tsem._method.extend.cycles import harmonics
from tsem._method.fit.sample import outside_blackouts
from tsem._method.series import coverage, windows
from tsem._method.series.coverage import Coverage, find_coverage, never_read, unidentified_terms
from tsem._method.series.crowding import crowd_at
from tsem._method.series.running import running_mean
from tsem._method.series.walk import walk
from tsem._method.series.windows import Span, cover, sample_spans

ROWS = np.arange(24 * 60)
STEP, TIMES = clock(len(ROWS))


@pytest.mark.parametrize("causal", [False, True])
def test_a_running_mean_has_exponential_weights(rng, causal):
    values, apart = rng.random((30, 2)), np.subtract.outer(ROWS[:30], ROWS[:30])
    weights = np.exp(-np.abs(apart) / 4) * ((apart >= 0) | (not causal))
    assert_allclose(
        running_mean(values, 4, causal), weights @ values / weights.sum(1, keepdims=True)
    )


@pytest.mark.parametrize("causal", [False, True])
def test_a_walk_is_a_brownian_bridge(rng, causal):
    column, steps = 2 * rng.standard_normal(8000).cumsum(), np.arange(1, 12)
    column[4001:4012] = np.nan
    column[4012:] += column[4000] + 1 - column[4012]
    found = walk(column, 4000 + steps, 4000, causal)
    assert_allclose(found.centre, column[4000] + steps / 12 * (not causal))
    assert_allclose(
        found.sd,
        2 * np.sqrt(steps if causal else np.maximum(steps * (1 - steps / 12), 1)),
        rtol=0.15,
    )


def test_a_walk_s_sd_is_local_and_allows_for_a_step():
    column = np.r_[
        np.tile([0.0, 1], 20),
        np.nan,
        np.tile([0.0, 1], 20),
        np.tile([0.0, 5], 20),
        np.nan,
        105,
        100,
    ]
    assert walk(column, np.array([40]), 3, False).sd == approx(np.sqrt(6 / 7))
    assert walk(column, np.array([121]), 3, False).sd >= 50
    assert walk(np.array([0, 2.0, *[np.nan] * 9]), np.array([10]), 3, True).sd == approx(6)


def test_a_slow_channel_and_unread_nights_are_told_from_chance(rng):
    assert find_coverage(ROWS % 3 == 0, TIMES.days, STEP).usual_gap == 2
    by_day = (ROWS % 24 >= 6) & (ROWS % 24 < 20)
    found = find_coverage(by_day, TIMES.days, STEP)
    assert (found.spacing, found.usual_gap, found.by_time_of_day.tolist()) == (
        1,
        10,
        list(by_day[:24]),
    )
    assert find_coverage(ROWS % 24 // 4 == 3, TIMES.days, STEP).usual_gap == 16
    slow = find_coverage(by_day & (ROWS % 2 == 0), TIMES.days, STEP)
    assert slow.by_time_of_day.tolist() == list(by_day[:24:2])
    for share in (0.1, 0.5):
        assert not find_coverage(rng.random(len(ROWS)) < share, TIMES.days, STEP).usual_gap


@pytest.mark.parametrize(("repeats", "is_found"), [(6, False), (7, True)])
def test_unread_parts_must_be_beyond_chance(repeats, is_found):
    parts = np.arange(800) % 8
    seen = (parts >= 4) & (np.arange(800) // 8 % 2 == 0)
    assert coverage._unread(parts, seen, 8, repeats)[0].any() == is_found  # 8 × 2^-(2 × repeats)


@pytest.mark.parametrize(
    ("seen", "words"),
    [
        (ROWS % 24 // 4 != 5, "seldom or never read from 20:00 to 00:00"),
        (ROWS // 24 % 7 < 5, "never read on Sat, Sun"),
        (ROWS % 6 == 0, "read only about every 6 steps"),
        (ROWS // 100 != 5, None),
    ],
)
def test_unread_times_are_named(seen, words):
    assert never_read(seen, TIMES.days, STEP) == words


def test_unread_months_are_named_once_a_year_has_been_seen():
    step, times = clock(730, "D")
    seen = ~pd.date_range("2024", periods=730).month.isin([2, 3])
    assert never_read(seen, times.days, step) == "never read in Feb, Mar"
    assert never_read(seen[:250], times.days[:250], step) is None


def test_a_slow_channel_s_own_times_in_a_long_gap_are_left_to_the_model():
    missing = ~np.isin(ROWS[:16], [0, 3, 12, 15])
    unseen = Coverage(3, usual_gap=2).unseen(missing, TIMES.days[:16], False)
    assert np.flatnonzero(missing & ~unseen).tolist() == [6, 9]
    late = ~np.isin(ROWS[:8], [0, 4, 7])  # A reading that is one step late leaves an ordinary gap.
    assert_array_equal(Coverage(3, usual_gap=2).unseen(late, TIMES.days[:8], False), late)


def test_terms_that_are_free_at_night_are_barred(rng):
    terms = np.c_[np.ones(len(ROWS)), harmonics(ROWS / 24, 4)]
    missing = np.c_[ROWS % 24 < 10, rng.random(len(ROWS)) < 0.8]
    free, kept = unidentified_terms(terms, missing), []
    for i, term in enumerate(terms.T):
        read = ~missing[:, 0]
        added = (
            term - terms[:, kept] @ np.linalg.lstsq(terms[read][:, kept], term[read], rcond=None)[0]
        )
        kept += [i] * bool((added**2).mean() < 6 * (added[read] ** 2).mean())
    assert np.flatnonzero(~free[0]).tolist() == kept != list(range(9))
    assert not free[1].any()


def test_a_crowd_is_a_band_that_is_visited_again_and_again(rng):
    wave = np.sin(ROWS / 10)
    clipped = 10 * wave.clip(max=0.5) + rng.uniform(-0.01, 0, len(ROWS))
    found = crowd_at(clipped, 1)
    assert (found.inner, found.width) == (approx(4.7, abs=0.01), approx(0.3, abs=0.01))
    assert crowd_at(-clipped, -1)[:2] == (-found.inner, -found.extreme)
    assert crowd_at(wave, 1) is crowd_at(np.sort(clipped), 1) is None


def test_a_window_s_margin_reaches_the_nearest_readings():
    counts = np.ones((100, 2), int)
    counts[28:32, 1] = counts[64:66, 1] = 0
    assert cover(counts, 6400, 3, 2048)[1] == Span(28 * 64 - 268, 2048, 4096, 66 * 64 + 268)


def test_a_sample_is_spread_over_the_record_and_finds_a_rare_column():
    counts = np.full((5000, 10), 64)
    counts[:, 9], counts[1000:1010, 9] = 0, 64
    starts, stops = np.array(sample_spans(counts, 320_000))[:, 1:3].T
    assert (stops - starts).sum() == approx(windows.window_rows(10), rel=0.03)
    assert (starts[0], stops[-1]) == (0, approx(320_000, rel=0.02))
    assert np.diff(starts).max() < 320_000 / 5
    assert ((starts <= 64_000) & (stops >= 64_640)).any()


def test_the_middle_of_a_blackout_is_left_out_of_the_fit():
    x = np.where((ROWS[:500, None] >= 100) & (ROWS[:500, None] < 300), np.nan, 0)
    kept, counted = outside_blackouts(stretch_of(x), 3)
    assert np.setdiff1d(ROWS[:500], kept).tolist() == list(range(135, 265))
    assert np.flatnonzero(~counted).tolist() == list(range(100, 303))
