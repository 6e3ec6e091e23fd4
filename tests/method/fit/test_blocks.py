"""A network's factors and blocks, on channels whose structure is known."""

import numpy as np
from numpy.testing import assert_allclose
from pytest import approx

from tests.method.parts import stretch_of
from tsem._method.fit.inference.workspace import Workspace
from tsem._method.fit.joint.em import JointPlan
from tsem._method.fit.loop import Stopping
from tsem._method.fit.network import neighbourhoods
from tsem._method.fit.network.blocks import Blocks
from tsem._method.fit.network.model import fit_network
from tsem._method.fit.network.neighbourhoods import (
    CommonFactors,
    Neighbourhood,
    choose_neighbourhoods,
)
from tsem._method.fit.posterior import Estimate

RNG = np.random.default_rng(0)
LOADINGS = np.repeat(np.eye(4), 10, axis=0) * 0.9
X = RNG.standard_normal((300, 4)) @ LOADINGS.T + 0.3 * RNG.standard_normal((300, 40))


def test_blocks_follow_the_clusters_and_loadings_give_the_covariance():
    loadings, blocks = choose_neighbourhoods(X)
    owned = sorted(each.channels[each.own].tolist() for each in blocks)
    assert owned == np.arange(40).reshape(4, 10).tolist()
    assert_allclose(loadings @ loadings.T, X.T @ X / 300, atol=0.1)
    levels, changes = (np.abs(np.corrcoef(own.T)[0, 1]) for own in (X, np.diff(X, axis=0)))
    trusts = np.array([299 / 310, 298 / 309])
    assert neighbourhoods._closeness(X)[0, 1] == approx(
        trusts @ [levels, changes] / (trusts.sum() + 0.5)
    )


def test_the_factors_are_their_posterior_means_given_the_other_channels():
    x = X[:2].copy()
    x[0, 15], x[1, 7:] = np.nan, np.nan
    found, read = CommonFactors.of(x, LOADINGS).without(x, np.arange(5)), np.r_[5:15, 16:40]
    covariance = LOADINGS[read] @ LOADINGS[read].T + np.eye(34)
    assert_allclose(found[0], LOADINGS[read].T @ np.linalg.solve(covariance, x[0, read]))
    assert np.isnan(found[1]).all()


def test_a_less_certain_block_counts_much_less():
    pair = [Neighbourhood(np.arange(2), np.array(own), None) for own in ([1, 0.3], [0.3, 1])]
    means, sds = np.array([[[1.0, 1]], [[3, 3]]]), np.array([[[1.0, 1]], [[2, 4]]])
    found = Blocks(np.zeros((2, 1)), pair, ()).pooled(list(map(Estimate, means, sds, means, sds)))
    weights = 0.3 * np.array([0.5, 1.5]) ** 4
    assert_allclose(found.mean[0], (np.array([1, 3]) + weights * [3, 1]) / (1 + weights))
    assert found.sd.tolist() == [[1, 4]]


def test_a_network_s_moments_are_the_data_s_also_after_a_refit():
    plan, stopping = JointPlan((1,), 1, 1, False, None, False), Stopping(1, 0)
    model, _ = fit_network(plan, stretch_of(X[:150]), np.zeros((40, 1), bool), stopping)
    _, mean, covariance = model.refit(Workspace(stretch_of(X)), stopping)[0].lag_moments()
    assert_allclose(mean[:40], X.mean(axis=0), atol=1e-9)
    assert_allclose(covariance[:10, :10], np.cov(X[:, :10].T, bias=True), atol=1e-9)
    assert_allclose(covariance[:40, :40], np.cov(X.T), atol=0.2)
