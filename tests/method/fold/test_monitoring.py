"""The check by the readings at hand, on errors that are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tests.method.parts import panel_of, stretch_of
from tsem._method.distributions.predictive import Predictive
from tsem._method.fold.monitoring import HiddenErrors, _Cells, to_check
from tsem._method.model import Monitoring

COUNT = 100  # hidden readings, each a gap of its own


def corrected(errors, departures=0.0, monitoring="correct", causal=False, rows=None, **fields):
    """Correct row 3000, whose line lies at 1, from a centre of 0 and a width of 1."""
    x = np.ones((6000, 1))
    x[3000] = np.nan
    rows, ones = 2500 + np.arange(COUNT) if rows is None else rows, np.ones(COUNT)
    encoding = SimpleNamespace(calibrated=np.ones(1, bool))
    model = SimpleNamespace(causal=causal, monitoring=monitoring, encoding=encoding)
    hidden = _Cells(rows, 0 * rows, ones, ones)
    stretch, parts = stretch_of(x, **fields), (errors * ones, departures * ones)
    found = HiddenErrors(model, stretch, x[:, 0] != 0, hidden, ones, *parts, ones, ones)
    predictive = Predictive(0 * np.ones_like(x), np.ones_like(x), 0 * x, np.isnan(x), 0 * x)
    found.correct(predictive)
    return predictive.centre[3000, 0], predictive.width[3000, 0], found.misses()[:, 0]


def test_a_model_that_errs_as_usual_keeps_its_answers():
    centre, width, misses = corrected(np.resize([1, -1], COUNT), np.resize([1, 1, -1, -1], COUNT))
    assert (centre, width, misses.tolist()) == (0, 1, [COUNT, 0, 0])


@pytest.mark.parametrize("times", [1.5, 4, 50])
def test_widths_grow_with_the_errors(times):
    centre, width, misses = corrected(times)
    assert (centre, width) == (0, approx(times, rel=0.035))
    assert_allclose(
        misses, [COUNT, COUNT, COUNT * times] if times > 2 else [COUNT, 0, 0], rtol=1e-5
    )


def test_widths_shrink_only_as_far_as_is_sure():
    assert corrected(0.7)[1] == 1
    assert corrected(0.1)[1] == approx(0.1 * np.exp(2 * 0.06) * 1.5, rel=1e-4)


@pytest.mark.parametrize(("age", "margin"), [(2.0, 0.6), (0.5, 2)])
def test_the_line_is_weighed_by_least_squares_less_its_standard_error(age, margin):
    w = 1 / np.sqrt(1 + 3**2 + 4**2)
    noise = 1 / (COUNT * w + 1)  # The line leaves nothing, so only its prior counts.
    weight = (COUNT * w * 12 - margin * np.sqrt(noise * COUNT) * w * 4) / (COUNT * w * 16 + noise)
    centre, width, misses = corrected(3, 4, age=np.full(6000, age))
    assert centre == approx(weight * np.exp(-1 / 200**2))
    assert width < 1  # The line leaves hardly any error.
    assert misses[1] == COUNT


def test_plain_and_older_models_are_corrected_less_or_not_at_all():
    assert corrected(3, 4, Monitoring.WIDEN)[:2] == (0, approx(3, rel=0.035))
    assert corrected(3, 4, Monitoring.MEASURE)[:2] == (0, 1)
    assert corrected(1.5, 0, Monitoring.MEASURE)[2][1] == COUNT


def test_only_errors_nearby_count_and_if_causal_only_past_ones():
    later = 3001 + np.arange(COUNT)
    assert corrected(4, rows=later)[1] > 3
    assert corrected(4, rows=later, causal=True)[1] == corrected(4, rows=later + 800)[1] == 1


def test_a_line_stays_within_its_series():
    panel = panel_of(np.array([[1, np.nan, np.nan, 7, np.nan], [np.nan, 3, 3, 3, 3]])[..., None])
    chosen = np.isnan(panel.x) & ~panel.offsets.is_blank[:, None]
    both, past = (_Cells.of(panel, chosen, causal) for causal in (False, True))
    assert (both.line.tolist(), both.depth.tolist()) == ([3, 5, 7, 3], [1, 1, 1, 1])
    assert (past.line[:3].tolist(), past.depth.tolist()) == ([1, 1, 7], [1, 2, 1, np.inf])


def test_windows_agree_on_the_readings_to_hide():
    whole = to_check(stretch_of(np.ones((5000, 3))), 0)
    part = to_check(stretch_of(np.ones((2000, 3)), first=1007), 7)
    assert (part[128:] == whole[1128:3000]).all()
    assert_allclose(whole.mean(axis=0), 0.135, atol=0.015)
    assert not whole[:4].any()
    assert whole.all(axis=1).mean() < 0.01
