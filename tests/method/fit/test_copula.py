"""The paths that are added to the posterior's, and the choice of their shares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from tests.method.parts import IDENTITY, stretch_of
from tsem._method.distributions.predictive import Z50, Z90
from tsem._method.fit.copula import _LOG_SDS, AddedPaths, GapCells, GapScales, _scale_mixtures
from tsem._method.fit.noise import Noise
from tsem._method.stacking.path_shares import Simulated, _matched_to_errors
from tsem._store.old.copula import OffsetCopula

NOISE = Noise(list(range(4000)))
X = np.zeros((60, 2))
X[10:40] = X[50:53, 0] = np.nan
STRETCH, ROOT = stretch_of(X), np.linalg.cholesky([[1, 0.6], [0.6, 1]])


@pytest.mark.parametrize(
    ("shares", "next_step", "far_on"), [([1, 0, 0], 0, 0), ([0, 1, 0], 0.99, 0), ([0, 0, 1], 1, 1)]
)
def test_each_added_path_is_standard_normal_with_its_own_memory(shares, next_step, far_on):
    cells = GapCells.of(STRETCH)
    paths = AddedPaths.of(cells, np.tile(shares, (63, 1)), ROOT).draw(NOISE, STRETCH)
    assert_allclose(paths.std(axis=1), 1, atol=0.05)
    # the other channel, the next step, 25 steps on, and another gap
    assert_allclose(np.corrcoef(paths)[0, [1, 2, 50, 60]], [0.6, next_step, far_on, 0], atol=0.05)


def test_a_gap_s_scale_keeps_each_cell_normal_and_makes_their_sizes_go_together(rng):
    scores, cells = rng.standard_normal((63, 4000)), GapCells.of(STRETCH)
    GapScales.of(cells.firsts, np.full(63, 0.5)).apply(scores, NOISE, STRETCH)
    assert stats.kstest(scores[5], "norm").statistic < 0.025
    sizes = np.corrcoef(np.abs(scores))[0]
    assert sizes[20] > 0.3
    assert sizes[60] == approx(0, abs=0.05)


def test_each_tabled_tail_is_that_of_a_normal_times_a_lognormal_scale(rng):
    for log_sd, tail in zip(_LOG_SDS, _scale_mixtures()[1], strict=True):
        sizes = np.abs(rng.standard_normal(200_000)) * rng.lognormal(0, log_sd, 200_000)
        half, most = np.quantile(sizes, [0.5, 0.9])
        assert most / half == approx(Z90 / Z50 * np.exp(tail * (Z90 - Z50)), rel=0.02)


@pytest.mark.parametrize("shares", [[1, 0, 0, 0], [0.6, 0.4, 0, 0], [0.5, 0, 0, 0.5]])
def test_the_shares_give_the_errors_roughness_and_totals(rng, shares):
    x = np.where(np.arange(6000) % 40 < 30, np.nan, 0)[:, None]
    cells, stretch = GapCells.of(stretch_of(x)), stretch_of(x)
    root = np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(*[np.arange(30)] * 2)))
    paths = [(root @ rng.standard_normal((150, 30, 9))).reshape(-1, 9)]
    for own in np.eye(3):
        added = AddedPaths.of(cells, np.tile(own, (4500, 1)), np.eye(1))
        paths.append(added.draw(Noise(list(range(9))), stretch))
    paths = np.stack(paths, axis=1)
    errors, record = paths[..., 0] @ np.sqrt(shares), x[:, 0].copy()
    record[cells.rows] = errors
    simulated = Simulated(cells.rows, cells.firsts, cells.lengths, paths[..., 1:])
    record[np.arange(6000) % 40 >= 30] = np.nan
    found = _matched_to_errors(IDENTITY, 0 * errors, errors, simulated, record)
    drawn = (paths[..., 1] @ np.sqrt(found)).reshape(150, 30)
    for measure in (np.diff, lambda own: own.sum(axis=1)):
        assert measure(drawn).std() == approx(measure(errors.reshape(150, 30)).std(), 0.15)


@pytest.mark.parametrize("causal", [False, True])
def test_an_older_model_adds_one_offset_for_each_gap(causal):
    mixer, rows = (
        OffsetCopula(None).mixer(STRETCH, np.full(63, 0.25), ROOT, causal),
        GapCells.of(STRETCH).rows,
    )
    lengths = np.where(rows < 45, rows - 9, rows - 49) if causal else np.where(rows < 45, 30, 3)
    assert_allclose(mixer.own, 0.25 ** (lengths / 150))
    added = mixer.added(NOISE, STRETCH) / np.sqrt(1 - mixer.own[:, None] ** 2)
    assert_allclose(np.cov(added)[0, [0, 1, 58, 59, 60]], [1, 0.6, 1, 0.6, 0], atol=0.06)
