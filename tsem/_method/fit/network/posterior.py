"""A network's posterior."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from tsem._base.arrays import Floats, Ints, cell_numbers
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.inference.workspace import Workspace
from tsem._method.fit.joint.model import JointModel
from tsem._method.fit.joint.posterior import JointPosterior
from tsem._method.fit.network.blocks import Blocks, pooling_weights
from tsem._method.fit.network.neighbourhoods import (
    CommonFactors,
    Neighbourhood,
)
from tsem._method.fit.noise import Mixing, Noise, Stream, White
from tsem._method.fit.posterior import Estimate, Posterior


def _estimate(model: JointModel, work: Workspace) -> Estimate:
    return model.condition(work).estimate


@dataclass
class NetworkPosterior(Posterior):
    """Each channel takes its paths from its own block. The blocks share their white noise.

    All the blocks' factors together are too large to keep, so each request rebuilds them in turn.
    """

    blocks: Blocks
    stretch: Stretch

    def _estimate(self) -> Estimate:
        return self.blocks.pooled(self.blocks.each(_estimate, self.stretch))

    def _each(self, channel: int | None = None) -> Iterator[tuple[Neighbourhood, JointPosterior]]:
        """Condition each block, or each that holds a ``channel``."""
        blocks, cuts = self.blocks, self.blocks.cuts(self.stretch)
        for each, model, cut in zip(blocks.neighbourhoods, blocks.models, cuts, strict=True):
            if channel is None or channel in each.channels:
                yield each, model.condition(Workspace(cut.make()))

    def _own_cells(self) -> Iterator[tuple[JointPosterior, Floats, Ints]]:
        """Give each block with its noise, and the numbers here of its own missing cells, or -1."""
        numbers = cell_numbers(np.isnan(self.stretch.x))
        for each, block in self._each():
            own = np.full(block.work.stretch.x.shape, -1)
            own[:, each.own] = numbers[:, each.channels[each.own]]
            yield block, each.shared_noise(numbers.shape[1]), own[np.isnan(block.work.stretch.x)]

    def _colour(self, white: White, count: int, for_parameters: Noise | None = None) -> Floats:
        def mixed(shared: Floats, rows: Ints, columns: Ints) -> Floats:
            return Mixing.of(scipy.sparse.csr_array(shared)[columns], rows)(white)

        found = np.zeros((np.isnan(self.stretch.x).sum(), count))
        for block, shared, own in self._own_cells():
            found[own[own >= 0]] = block.colour(partial(mixed, shared), for_parameters)[own >= 0]
        return found

    def sample(self, noise: Noise, vary_parameters: bool = False) -> Floats:
        white = partial(noise.at, Stream.PATHS, self.stretch, sum(self.blocks.loadings.shape))
        return self._colour(white, len(noise.seeds), noise if vary_parameters else None)

    def covariance_times(self, vectors: Floats) -> Floats:
        halfway = np.zeros((len(self.stretch.x), sum(self.blocks.loadings.shape), vectors.shape[1]))
        for block, shared, own in self._own_cells():
            halfway += shared.T @ block.colour_transposed(vectors[own] * (own >= 0)[:, None])
        return self._colour(lambda rows, columns: halfway[rows, columns], vectors.shape[1])

    def weights(self, row: int, channel: int, plain: bool = False) -> Floats:
        x, factors = self.stretch.x, CommonFactors.of(self.stretch.x, self.blocks.loadings)
        found, total = np.zeros(x.shape), 0.0
        for each, block in self._each(channel):
            place = int(np.searchsorted(each.channels, channel))
            share = pooling_weights(each, self.estimate.sd[row], block.estimate.sd[row])[place]
            weights = share * block.weights(row, place, plain)
            members, summaries = np.hsplit(weights, [len(each.channels)])
            found[:, each.channels] += members
            found += factors.weights_behind(x, each.channels, summaries @ each.mixes.T)
            total += share
        return found / total
