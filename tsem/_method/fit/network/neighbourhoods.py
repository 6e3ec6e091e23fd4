"""Choose, from the data, the overlapping blocks of a network and a summary of the rest."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from tsem._base.arrays import Floats, Ints, correlations, interpolate
from tsem._base.ridge import ridge
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.extend.stretch import Stretch
from tsem._method.options import BLOCK_WIDTH

_FACTORS, _SUMMARIES = 8, 4  # of the network; mixes of them that a block is given
# Channels of a block: those that it is for, and with their neighbours.
_MOST_OWN, _MEMBERS = 12, BLOCK_WIDTH - _SUMMARIES
_BORROWED = 0.3  # a block's weight for a mere neighbour, whose own neighbours it may lack
_HALF_WEIGHT_ROWS = 10  # A correlation over so many rows counts half.
_FEWEST_READ = 0.2  # of the rest of the network; from fewer, a summary would be mostly noise
_RIDGE = 1.0  # the factors' N(0, 1) prior, over a residual variance that is at most 1


class CommonFactors(NamedTuple):
    """For each row, the normal equations of the network's factors."""

    loadings: Floats  # (p, factors)
    grams: Floats  # (n, factors, factors)
    sums: Floats  # (n, factors)
    read: Floats  # (n,)

    @classmethod
    def of(cls, x: Floats, loadings: Floats) -> "CommonFactors":
        seen, k = ~np.isnan(x), loadings.shape[1]
        outer = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)
        grams = (seen @ outer).reshape(-1, k, k)
        return cls(loadings, grams, np.where(seen, x, 0.0) @ loadings, seen.sum(axis=1) * 1.0)

    def _rest(self, x: Floats, channels: Ints) -> "CommonFactors":
        own = CommonFactors.of(x[:, channels], self.loadings[channels])
        return CommonFactors(self.loadings, *map(np.subtract, self[1:], own[1:]))

    def without(self, x: Floats, channels: Ints) -> Floats:
        """Estimate the factors from all other channels; NaN where too few of them are read."""
        rest = self._rest(x, channels)
        found = ridge(rest.grams, rest.sums[:, :, None], _RIDGE)[:, :, 0]
        found[rest.read < _FEWEST_READ * (len(self.loadings) - len(channels))] = np.nan
        return found

    def weights_behind(self, x: Floats, channels: Ints, weights: Floats) -> Floats:
        """Pass ``weights`` of what ``without`` gives on to the readings behind it, (n, p)."""
        found = ridge(self._rest(x, channels).grams, weights[:, :, None], _RIDGE)[:, :, 0]
        is_used = ~np.isnan(x) & ~np.isin(np.arange(x.shape[1]), channels)
        return np.asarray(found @ self.loadings.T * is_used)


@dataclass(frozen=True)
class Neighbourhood:
    channels: Ints  # in the network's order, which keeps the draws of two blocks alike
    weights: Floats  # of its fills, for each of them
    mixes: Floats  # (factors, summaries)

    @property
    def own(self) -> Ints:
        """The places of the channels that it is for."""
        return np.flatnonzero(self.weights == 1)

    def shared_noise(self, p: int) -> Floats:
        """Give the block's white noise as sums of the network's, (block width, p + factors)."""
        members = 1.0 * (self.channels[:, None] == np.arange(p))
        return np.asarray(scipy.linalg.block_diag(members, self.mixes.T))

    def cut(self, stretch: Stretch, factors: CommonFactors) -> Stretch:
        summaries = factors.without(stretch.x, self.channels) @ self.mixes
        x, limits = np.hstack([stretch.x[:, self.channels], summaries]), None
        if (
            stretch.limits is not None
            and np.isfinite(own := stretch.limits[:, :, self.channels]).any()
        ):
            limits = np.zeros_like(x)[:, None] + ANYWHERE
            limits[:, :, : len(self.channels)] = own
        return replace(stretch, x=x, limits=limits)


def _closeness(x: Floats) -> Floats:
    """Average the sizes of two correlations, of levels and of changes, as far as rows show them."""
    total, weights = np.zeros((x.shape[1],) * 2), np.full((x.shape[1],) * 2, 0.5)
    for table in (x, np.diff(x, axis=0)):
        alike, _, counts = correlations(table)
        trust = (counts - 1) / (counts + _HALF_WEIGHT_ROWS)
        total += trust * np.abs(alike).clip(max=1)
        weights += trust
    return np.asarray(total / weights)


def _clusters(closeness: Floats) -> list[list[int]]:
    """Cut a tree of the channels into its largest branches that fit a block, and pack these."""
    distances = scipy.spatial.distance.squareform(1 - closeness, checks=False)
    waiting = [scipy.cluster.hierarchy.to_tree(scipy.cluster.hierarchy.linkage(distances, "ward"))]
    clusters: list[list[int]] = [[]]
    while waiting:
        branch = waiting.pop()
        if branch.count > _MOST_OWN:
            waiting += [branch.right, branch.left]
        elif len(clusters[-1]) + branch.count <= _MOST_OWN:
            clusters[-1] += branch.pre_order()
        else:
            clusters.append(branch.pre_order())
    return clusters


def _neighbours(own: list[int], use: Floats) -> Ints:
    """Let the channels take turns at choosing, so that each has its closest."""
    wishes = np.argsort(-use, axis=1, kind="stable")[:, :_MEMBERS].T.ravel()
    return np.sort(list(dict.fromkeys([*own, *wishes.tolist()]))[:_MEMBERS])


def _loadings(x: Floats) -> Floats:
    """Take the leading principal components, with the gaps roughly bridged."""
    from sklearn.utils.extmath import randomized_svd

    completed = interpolate(x)
    for _ in range(3):
        scores, sizes, vectors = randomized_svd(completed, _FACTORS, random_state=0)
        completed = np.where(np.isnan(x), (scores * sizes) @ vectors, x)
    return np.asarray(vectors.T * sizes / np.sqrt(len(x)))


def _mixes(loadings: Floats) -> Floats:
    """The mixes of the factors that say most about some channels. The factors have a size of 1."""
    return np.ascontiguousarray(np.linalg.svd(loadings)[2][:_SUMMARIES].T)


def choose_neighbourhoods(x: Floats) -> tuple[Floats, list[Neighbourhood]]:
    """Give the loadings of the network's factors, and blocks that have each channel as own once."""
    missing, found = np.isnan(x), []
    closeness, loadings, seen = _closeness(x), _loadings(x), (~missing).astype(float)
    for own in _clusters(closeness):
        wanted = missing[:, own] + 0.01
        at_hand = wanted.T @ seen / wanted.sum(axis=0)[:, None]
        channels = _neighbours(own, closeness[own] * at_hand**0.25)
        weights = np.where(np.isin(channels, own), 1.0, _BORROWED)
        found.append(Neighbourhood(channels, weights, _mixes(loadings[own])))
    return loadings, found
