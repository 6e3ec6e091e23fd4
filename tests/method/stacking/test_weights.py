"""Stacking weights against mixtures that are known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tests.method.parts import cells_of, stretch_of
from tsem._method.fit.posterior import Estimate
from tsem._method.stacking import weights
from tsem._method.stacking.base_predictor import StraightLine, View
from tsem._method.stacking.features import AT_FLOOR, BLACKOUT, LONG_OUTAGE, OUTAGE, SHORT, describe
from tsem._method.stacking.weights import Entry, gainful_weight, weigh

N = 4000
DIFFERENCES, NOISE = np.hsplit(np.random.default_rng(0).standard_normal((N, 3)), [2])
NOISE, CHANNEL = NOISE[:, 0] / 10, np.arange(N) % 2


def test_each_channel_and_situation_gets_its_own_mixture():
    is_short = np.arange(N) % 4 < 2
    truth = np.array([[[0.25, 0.5], [0, 1]], [[0.75, 0], [0, 0]]])
    errors = (truth[1 * is_short, CHANNEL] * DIFFERENCES).sum(axis=1) + NOISE
    units = 100.0**CHANNEL
    cells = cells_of(
        N,
        channel=CHANNEL,
        situation=np.where(is_short, SHORT, OUTAGE),
        differences=DIFFERENCES * units[:, None],
    )
    found = weigh(cells, errors * units, [Entry((0.1, 0.2), None), Entry((0, 0), None)], 2)
    assert_allclose(found[[OUTAGE, SHORT]], truth)
    assert_allclose(found[[BLACKOUT, LONG_OUTAGE], 0], [[0.1, 0], [0.2, 0]])  # the priors


def test_a_channel_without_evidence_takes_the_others_weights():
    cells = cells_of(N, channel=CHANNEL, differences=DIFFERENCES)
    found = weigh(cells, DIFFERENCES @ [0.25, 0.5] + NOISE, [Entry((0, 0), None)] * 2, 3)
    assert_allclose(found[OUTAGE, 2], [0.25, 0.5])


def test_a_channel_s_own_predictor_is_raised_and_the_common_ones_share_the_rest():
    differences = DIFFERENCES * np.c_[np.ones(N), CHANNEL == 0]
    cells = cells_of(N, channel=CHANNEL, differences=differences)
    errors = differences[:, 0] / 2 + 0.4 * (differences[:, 1] - differences[:, 0] / 2) * (
        CHANNEL == 0
    )
    found = weigh(cells, errors + NOISE, [Entry((0.5, 0.5), None), Entry((0.5, 0.5), [0])], 2)
    raised = 1 - 0.6**2
    assert_allclose(found[BLACKOUT], [[(1 - raised) / 2, raised], [0.5, 0]])


@pytest.mark.parametrize(("count", "gap"), [(12, 1), (40, 1), (40, 40), (400, 1)])
def test_the_prior_counts_against_the_gaps(count, gap):
    cells = cells_of(count, gap=float(gap), differences=DIFFERENCES[:count, :1])
    errors, choices = DIFFERENCES[:count] @ [1, 1], np.linspace(0, 1, 101)
    gaps = count if gap == 1 else 10**0.3
    losses = [
        np.log(np.mean(np.abs(errors - w * DIFFERENCES[:count, 0]) ** 1.5) + 1 / gaps) / 1.5
        + 8 * (w - 0.1) ** 2 / gaps
        for w in choices
    ]
    found = weights._best(cells, errors, np.array([0.1]), 8, choices[:, None])
    assert found == approx(choices[np.argmin(losses)])


def test_a_predictor_that_is_perfect_in_a_few_calm_gaps_is_not_trusted():
    small = 0.001 * DIFFERENCES[:40, :1]
    cells = cells_of(40, gap=10.0, differences=small)
    assert weights._best(cells, small[:, 0], np.zeros(1), 2, np.linspace(0, 1, 5)[:, None]) == 0


def test_a_costly_predictor_must_gain():
    assert gainful_weight(DIFFERENCES @ [0.7, 1], DIFFERENCES[:, 0]) == approx(0.7)
    assert gainful_weight(DIFFERENCES @ [0.1, 1], DIFFERENCES[:, 0]) == 0


def test_cells_are_described_by_their_gaps_and_lines_decay_with_depth():
    x = np.arange(200.0)[:, None] * np.ones(2)
    x[2:4, 0] = x[10:15, 0] = x[20:25] = x[40:190, 0] = x[197:, 1] = np.nan
    ones, cells = np.ones(x.shape), (np.array([2, 12, 21, 99, 198]), np.array([0, 0, 0, 0, 1]))
    view = View(stretch_of(x), Estimate(ones, ones, ones, ones), False)
    lines, depths = StraightLine().differences(view, *cells), np.array([1, 3, 2, 60])
    assert_allclose(lines, [*(cells[0][:4] - 1) * np.exp(-depths / 100), 0])
    found = describe(view, cells, lines, np.array([-np.inf, 1.9]))
    assert found.situation.tolist() == [SHORT, OUTAGE, BLACKOUT, LONG_OUTAGE, AT_FLOOR]
    assert found.gap.tolist() == [2, 5, 5, 150, 3]
    assert describe(replace(view, causal=True), cells, lines, np.zeros(2)).gap[:3].tolist() == [
        1,
        3,
        2,
    ]


def test_own_predictors_that_agree_share_their_weight():
    cells = cells_of(N, differences=DIFFERENCES[:, [0, 1, 1]])
    entries = [Entry((0, 0), None), Entry((0.5, 0.5), [0]), Entry((0.5, 0.5), [0])]
    assert_allclose(weigh(cells, DIFFERENCES[:, 1] + NOISE, entries, 1)[BLACKOUT, 0], [0, 0.5, 0.5])
