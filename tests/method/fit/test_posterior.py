"""Each model's posterior, against the dense Gaussian and against its own samples."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats

from tests.data import (
    fill,
    gappy,
    holed,
    patients,
    ring,
)
from tests.method.fit.test_joint import dense, problem
from tests.method.parts import stretch_of
from tsem._method.fit.inference import smoother
from tsem._method.fit.inference.workspace import PlainPass, Workspace
from tsem._method.fit.joint.em import JointPlan
from tsem._method.fit.joint.posterior import JointPosterior
from tsem._method.fit.noise import BlockNoise, Noise, Stream
from tsem._method.fit.rowwise.mixture import Mixture
from tsem._method.fit.rowwise.posterior import RowwisePosterior


def joint_posterior(stretch, dynamics, scale, causal=False):
    first = PlainPass(dynamics, stretch.x, np.log(scale), 0 * scale)
    plan = JointPlan(dynamics.lags, 3, 1, True, None, causal)
    return JointPosterior(Workspace(stretch), plan, dynamics, None, first, None)


@pytest.mark.parametrize("largest_kept", [0, 10**6])
@pytest.mark.parametrize("lags", [(), (1, 2, 7)])
def test_the_joint_posterior_is_the_dense_gaussian(lags, largest_kept, monkeypatch):
    monkeypatch.setattr(smoother, "_LARGEST_KEPT", largest_kept)
    stretch, dynamics = problem(30, 3, lags, 0.3, 0, phases=3)
    scale, missing = np.random.default_rng(0).uniform(0.3, 3, (30, 3)), np.isnan(stretch.x)
    mean, covariance, _ = dense(stretch, dynamics, scale)
    cells = np.flatnonzero(missing) + 3 * dynamics.reach
    posterior, covariance = joint_posterior(stretch, dynamics, scale), covariance[cells][:, cells]
    assert_allclose(posterior.mean, mean[dynamics.reach :], atol=1e-8)
    assert_allclose(posterior.variance[missing], covariance.diagonal())
    assert_allclose(posterior.covariance_times(np.eye(len(cells))), covariance, atol=1e-8)
    samples = posterior.sample(Noise.of(0, 0, range(4000)))
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), samples)
    assert_allclose(whitened @ whitened.T / 4000, np.eye(len(cells)), atol=0.08)


@pytest.mark.parametrize("causal", [False, True])
def test_the_joint_weights_are_the_dense_gaussian_s(causal):
    stretch, dynamics = problem(20, 2, (1, 3), 0.2, 1, phases=3)
    scale, row = np.random.default_rng(0).uniform(0.3, 3, (20, 2)), 8
    weights = joint_posterior(stretch, dynamics, scale, causal).weights(row, 1)
    for cell in zip(*np.nonzero(~np.isnan(stretch.x)), strict=True):
        unit = replace(stretch, x=0 * stretch.x, terms=0 * stretch.terms)
        unit.x[cell] = 1
        mean = dense(unit, dynamics, scale, until=row + 1 if causal else None)[0]
        assert weights[cell] == approx(mean[3 + row, 1], abs=1e-9)
    assert not weights[np.isnan(stretch.x)].any()


def test_the_filter_s_errors_have_the_covariance_given_the_later_one_s_past():
    stretch, dynamics = problem(40, 2, (1, 2), 0.3, 1)
    cells = np.flatnonzero(np.isnan(stretch.x))
    found = joint_posterior(stretch, dynamics, np.ones((40, 2)), True).covariance_times(
        np.eye(len(cells))
    )
    for i in (len(cells) // 2, len(cells) - 1):  # by when the start is forgotten
        covariance = dense(stretch, dynamics, until=cells[i] // 2 + 1)[1][4:, 4:]
        assert_allclose(
            found[i, i - 3 : i + 1], covariance[cells[i], cells[i - 3 : i + 1]], atol=1e-4
        )


def test_the_row_wise_posterior_folds_the_copies_by_their_precisions():
    covariance = 0.8 ** np.abs(np.subtract.outer([0, 1, -1], [0, 1, -1]))
    mixture = Mixture(np.ones(1), np.zeros((1, 3)), covariance[None])
    stretch = stretch_of(np.array([[0.0], [1], [np.nan], [3], [0]]))
    posterior = RowwisePosterior(stretch, mixture, (0, 1, -1), False)
    # Between both neighbours, or else from one of them alone.
    precisions = np.array([1.64 / 0.36, 1 / 0.36, 1 / 0.36])
    weights = np.array([[0.8 / 1.64] * 2, [0.8, 0], [0, 0.8]]).T @ precisions / precisions.sum()
    assert_allclose(posterior.weights(2, 0)[:, 0], [0, weights[0], 0, weights[1], 0], atol=1e-12)
    assert posterior.mean[2, 0] == approx(weights @ [1, 3])
    assert posterior.variance[2, 0] == approx(precisions.sum() / (precisions @ precisions))


PANEL = {"groups": "id", "time": "day", "shared": True}
MODELS = {
    "joint": (gappy(200, 2), {}),
    "causal": (gappy(200, 2), {"causal": True}),
    "rowwise": (gappy(200, 2), {"model": "rowwise"}),
    "mixture": (gappy(200, 2), {"model": "rowwise", "n_components": 2, "random_state": 0}),
    "network": (holed(ring(100, 66), 0.05), {"periods": None}),
    "panel": (holed(patients(20, 8)), PANEL),
}


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    """A model without refinements, and the first rows as it sees them."""
    frame, options = MODELS[request.param]
    result = fill(frame, lags=[1], robust=False, calibrate=False, max_iter=3, tol=9, **options)
    window = result._output.in_memory().parts[0].windows[0]
    model, rows = window.model, 8 if request.param == "network" else 36
    stretch = model.extend(model.read(window.window)).take(np.arange(rows))
    if model.panel is None:
        stretch.x[5:7, :2] = np.nan
    return request.param, model, stretch


def real_cells(stretch):
    rows, channels = np.nonzero(np.isnan(stretch.x))
    return (
        rows,
        channels,
        (rows > 4) & (~stretch.offsets.is_blank[rows] if stretch.offsets else True),
    )


def test_samples_variances_and_covariances_agree(fitted):
    _, model, stretch = fitted
    posterior, (rows, channels, real) = model.condition(stretch), real_cells(stretch)
    covariance = posterior.covariance_times(np.eye(len(rows)))[real][:, real]
    assert_allclose(covariance.diagonal(), posterior.variance[rows, channels][real], rtol=0.01)
    samples = posterior.sample(Noise.of(0, 0, range(3000)))[real]
    units = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    assert_allclose(samples @ samples.T / 3000 / units, covariance / units, atol=0.1)


def test_weights_say_how_the_mean_follows_the_readings(fitted, monkeypatch):
    name, model, stretch = fitted
    posterior, (rows, channels, real) = model.condition(stretch), real_cells(stretch)
    if name == "mixture":  # Its responsibilities move too, so take one class of it.
        mixture = replace(model.gaussian.mixture, weights=np.array([1e-200, 1]))
        model = replace(model, gaussian=replace(model.gaussian, mixture=mixture))
        posterior = model.condition(stretch)
    if effects := posterior.estimate.effects:
        monkeypatch.setattr(type(model.panel), "effects", lambda *_: effects)
    change = 0.1 * np.random.default_rng(0).standard_normal(stretch.x.shape)
    moved = model.condition(replace(stretch, x=stretch.x + change)).mean - posterior.mean
    for cell in list(zip(rows[real], channels[real], strict=True))[:3]:
        assert np.vdot(posterior.weights(*cell), change) == approx(moved[cell], abs=1e-8)


def test_noise_is_white_and_tied_to_its_place():
    stretch, noise = stretch_of(np.zeros((500, 4))), Noise.of(1, 0, range(60))
    rows, columns = np.divmod(np.arange(2000), 4)
    found = noise.at(Stream.PATHS, stretch, 4, rows, columns)
    assert stats.kstest(found.ravel(), "norm").pvalue > 0.01
    others = np.roll(found, 1, 0), np.roll(found, 4, 0), np.roll(found, 1, 1)
    for other in (*others, noise.at(Stream.GAPS, stretch, 4, rows, columns)):
        assert abs(np.mean(found * other)) < 0.01
    for kind in (Noise, BlockNoise):
        whole = kind([5, 6]).at(Stream.PATHS, stretch, 4, rows, columns)
        later = kind([6]).at(Stream.PATHS, replace(stretch, first=300), 4, rows[:9], columns[:9])
        assert_array_equal(later[:, 0], whole[1200:1209, 1])
