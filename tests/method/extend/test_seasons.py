"""The calendar, the cycles, the lags and their cost, on series whose structure is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tests.data import autoregression
from tests.method.parts import clock, panel_of
from tsem._method.extend import cost, cycles, seasons
from tsem._method.extend.calendar import Calendar, with_period
from tsem._method.extend.cycles import find_cycles, harmonics
from tsem._method.extend.lags import choose_lags
from tsem._method.extend.seasons import choose_calendar, kernel_periods, on_terms
from tsem._method.fit.gaussian import _cycle_parts

ROWS = np.arange(2000)
STEP, TIMES = clock(2000)


def test_terms_are_harmonics_their_products_and_a_trend():
    terms = Calendar(STEP, 1, 1, 1, ((10.0, 1),), (1000.0, 500.0)).terms(TIMES)
    day, week, year, own = (
        np.exp(2j * np.pi * TIMES.days / days) for days in (1, 7, 365.2425, 10 / 24)
    )
    is_weekend, own = ROWS // 24 % 7 >= 5, np.exp(2j * np.pi * TIMES.steps / 10)
    waves = [day, week, year, is_weekend * day, year.real * day, year.imag * day, own]
    assert_allclose(np.delete(terms, [0, 7, 16], 1), np.column_stack(waves).view(float), atol=0.01)
    assert_allclose(terms[:, 16], ((TIMES.steps - 1000) / 250).clip(-3, 3))
    assert_allclose(harmonics(ROWS / 7, 3)[:, 5], np.sin(6 * np.pi * ROWS / 7), atol=1e-9)


def test_a_calendar_knows_its_periods_and_what_the_span_supports():
    found = with_period(with_period(with_period(Calendar(STEP), 24, 240), 168, 240), 5, 240)
    assert (found.daily, found.weekly, found.cycles) == (8, 3, ((5, 2),))
    assert [with_period(Calendar(STEP), 8766, span).annual for span in (9000, 20_000)] == [1, 2]
    assert found.periods() == list(pd.to_timedelta([24, 168, 5], "h"))
    assert_allclose(found.frequencies(), [*np.arange(1, 9) / 24, *np.arange(1, 4) / 168])
    assert kernel_periods(found, 200, is_found=True) == approx([24, 5])
    assert _cycle_parts(found, 600, 2, 0.5) == (20, 24)
    assert [_cycle_parts(found, rows, 1, 1) for rows in (90, 300)] == [(1, 1), (1, 24)]


def test_terms_are_fitted_to_each_column_s_own_readings(rng):
    terms = rng.normal(size=(50, 2))
    x = np.where(rng.random((50, 3)) < 0.3, np.nan, terms @ [[1, 2, 3], [4, 5, 6]])
    assert_allclose(on_terms(x, terms, 0.0), [[1, 2, 3], [4, 5, 6]])


@pytest.mark.parametrize("statistic", [6.9, 7.1])
def test_more_terms_need_an_f_statistic_six_sds_over_its_mean(statistic):
    terms, noise = np.c_[np.ones(40), harmonics(ROWS[:40] / 40, 1)], np.cos(ROWS[:40] * np.pi / 2)
    x = noise + np.sqrt(2 * statistic / 37) * terms[:, 1]
    assert seasons._explains(x[:, None], terms[:, :1], terms) == (statistic > 7)


def test_prewhitening_gives_the_innovations(rng):
    x = autoregression(rng, (20_000, 1), 0.7)
    assert_allclose(seasons._innovations(x)[1:], x[1:] - 0.7 * x[:-1], atol=0.05)


@pytest.mark.parametrize(("slope", "daily", "weekly"), [(0, 0, 0), (0, 1, 0), (0, 1, 1), (3, 0, 0)])
def test_only_the_terms_that_the_data_has_are_chosen(slope, daily, weekly):
    x = autoregression(np.random.default_rng(1), 2000, 0.5) / 2 + slope * ROWS / 2000
    x += daily * np.sin(ROWS * np.pi / 12) + weekly * (ROWS // 24 % 7 >= 5)
    found, _ = choose_calendar((x[:, None] - x.mean()) / x.std(), TIMES, STEP)
    assert (found.daily, found.weekly, found.cycles) == (12 * daily, 3 * weekly, ())
    assert found.trend == ((TIMES.steps[0] + 1000, 2000) if slope else None)


@pytest.mark.parametrize(("share", "count"), [(0.008, 1), (0.012, 2)])
def test_cycles_are_found_down_to_a_hundredth_of_the_variance(rng, share, count):
    waves = np.sin(2 * np.pi * ROWS[:, None] / [12.4206, 37.3]) @ [1, np.sqrt(2 * share)]
    x = (waves + 0.05 * rng.standard_normal(2000))[:, None]
    assert find_cycles(x, ROWS, []) == approx([12.4206, 37.3][:count], rel=3e-4)


def test_a_peak_must_stand_over_its_background(rng):
    assert find_cycles(autoregression(rng, (2000, 3), 0.95), ROWS, []) == []
    assert_allclose(
        cycles._background(100 / (np.arange(1000) + 1e-9))[2:900],
        100 / np.arange(2, 900),
        rtol=0.01,
    )
    assert find_cycles(np.sin(ROWS * 2 * np.pi / 600)[:, None], ROWS, []) == []  # too few repeats
    assert find_cycles(np.sin(ROWS[:39, None]), ROWS[:39], []) == []  # too few rows


def test_a_panel_s_period_is_found_though_each_series_has_its_own_phase(rng):
    series = np.sin(2 * np.pi * (np.arange(40) / 9 + rng.random((30, 1))))[:, :, None]
    for amplitude, expected in ((1, [9]), (0, [])):
        stretch = panel_of(amplitude * series + 0.2 * rng.standard_normal(series.shape))
        assert seasons._recurrence(stretch.x, stretch.offsets) == expected


def test_lags_go_as_far_as_the_rows_and_the_cost_allow():
    assert choose_lags(10, 10_000, 1, [24], 999) == (1, 2, 3, 4, 6, 8, 12, 23, 24, 25)
    assert choose_lags(10, 560, 1, [24], 999) == (1, 2, 3, 4, 24, 25)
    assert choose_lags(10, 10_000, 0.3, [24], 999) == (1, 2, 3, 4, 5, 6, 7, 8)
    assert max(choose_lags(1, 10_000, 1, [], 200)) == 48


@pytest.mark.parametrize("joint", [True, False])
def test_the_memory_estimate_counts_the_lag_matrix_and_the_band(rng, joint, monkeypatch):
    asked, missing = [], rng.random((50, 2)) < 0.3
    monkeypatch.setattr(cost, "require_memory", lambda floats, *_: asked.append(floats))
    cost.check_memory(missing, (1, 3), joint)
    times = np.nonzero(np.vstack([np.ones((3, 2)), missing]))[0]
    linked = np.isin(times - times[:, None], range(4)).sum()
    assert asked == [
        8 * 6**2 + 4 * 50 * 6 + 4 * linked + 4 * 2 * 3**2 if joint else 8 * 10**2 + 8 * 50 * 10
    ]
