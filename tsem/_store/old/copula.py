"""How models before format 5 draw a gap. A counter's intervals rest on it, and must stay."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from tsem._base.arrays import Floats
from tsem._method.distributions.predictive import Predictive
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.copula import GapCells, PathMixer
from tsem._method.fit.noise import Mixing, Noise, Stream
from tsem._method.fit.posterior import Estimate
from tsem._method.stacking.path_shares import Copula

_LONG_GAP = 150  # steps; in shorter gaps, a full offset would make totals too uncertain


@dataclass(frozen=True)
class OffsetCopula(Copula):
    """The width that calibration adds is one offset for each gap. It has no ``shares``."""

    def traits(self, stretch: Stretch, estimate: Estimate, predictive: Predictive) -> Floats:
        """Give the part of each cell's width that the posterior accounts for."""
        own = estimate.sd * np.exp(estimate.log_volatility)
        own = own * (stretch.moved.scale if stretch.moved else 1)
        is_wider = (predictive.width > own) & ~predictive.settled
        return np.asarray(np.divide(own, predictive.width, out=np.ones_like(own), where=is_wider))

    def mixer(self, stretch: Stretch, traits: Floats, root: Floats, causal: bool) -> PathMixer:
        """Gaps that start together have offsets as correlated as their innovations."""
        cells = GapCells.of(stretch)
        lengths = cells.rows + 1 - cells.firsts if causal else cells.lengths
        own = traits ** np.minimum(lengths / _LONG_GAP, 1)
        weights = scipy.sparse.csr_array(root)[cells.channels] * np.sqrt(1 - own**2)[:, None]
        (weights := scipy.sparse.csr_array(weights)).eliminate_zeros()
        offsets = Mixing.of(weights, cells.firsts)

        def added(noise: Noise, stretch: Stretch) -> Floats:
            return offsets(partial(noise.at, Stream.GAPS, stretch, len(root)))

        return PathMixer(own, added, len(offsets.rows), None)
