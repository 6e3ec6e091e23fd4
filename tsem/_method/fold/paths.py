"""Whole paths through a window, as normal scores that each column's marginal turns into values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from tsem._base.arrays import Floats, Ints, cell_numbers
from tsem._base.series_offsets import nearest_within
from tsem._method.distributions.marginal import SPARE, NormalScores
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.noise import BlockNoise, Mixing, Noise, Stream
from tsem._method.model import SeriesModel
from tsem._method.series.windows import Window

_LONG_GAP = 150  # steps; in shorter gaps, a full offset would make totals too uncertain
# Values in a batch of draws, which bound its memory. A network rebuilds its factors for each.
_AT_ONCE, _AT_ONCE_IN_NETWORK = 4_000_000, 30_000_000


def gap_offsets(
    stretch: Stretch, shares: Floats, root: Floats, causal: bool
) -> tuple[Floats, Mixing]:
    """Plan normal scores a·z + √(1 − a²)·e, where z is a path's and e is one offset for each gap.

    What the model misses in a long gap is slow, such as a sensor's drift. Scaling a path up to the
    calibrated width would scale its steps too, so the added variance is an offset. ``shares`` (m,)
    is the part of each width that the paths account for. Gaps that start together have offsets as
    correlated as their innovations, by ``root``. Give a (m, 1), and the rest.
    """
    cells = rows, channels = np.nonzero(np.isnan(stretch.x))
    before, after = (each[cells] for each in nearest_within(~np.isnan(stretch.x), stretch.offsets))
    lengths = (rows + 1 if causal else after) - before - 1
    own = (shares ** np.minimum(lengths / _LONG_GAP, 1))[:, None]
    weights = scipy.sparse.csr_array(scipy.sparse.csr_array(root)[channels] * np.sqrt(1 - own**2))
    weights.eliminate_zeros()
    return own, Mixing.of(weights, (before + 1).clip(max=len(stretch.x) - 1))


@dataclass(frozen=True)
class _ScoresOfBatch:
    """Some draws' ``NormalScores``."""

    stretch: Stretch
    noise: Noise
    numbers: Ints  # (n, p): each cell's row in ``values``, or -1 if the posterior is sure of it
    values: Floats

    def __call__(self, rows: Ints, channel: int) -> Floats:
        if channel == SPARE:
            return self.noise.at(Stream.RULES, self.stretch, 1, rows, 0 * rows).T
        numbers, p = self.numbers[rows, channel], self.numbers.shape[1]
        found, sure = np.empty((len(self.noise.seeds), len(rows))), rows[numbers < 0]
        found[:, numbers >= 0] = self.values[numbers[numbers >= 0]].T
        if len(sure):  # Such a cell may still vary, as when it borrows another row's reading.
            own = self.noise.at(Stream.PATHS, self.stretch, p, sure, np.full(len(sure), channel))
            found[:, numbers < 0] = own.T
        return found


@dataclass(frozen=True)
class Paths:
    """The posterior's samples, over their sds. Their joint distribution is the draws' copula.

    A result may hold many windows, whose factors together are too large to keep. So each request
    conditions the window once, and takes all its batches from that posterior.
    """

    model: SeriesModel
    window: Window
    sd: Floats  # (m,): the posterior's, at the missing cells
    shares: Floats  # (m,): see ``gap_offsets``

    def __call__(
        self, noise: Noise, vary_parameters: bool = False, is_dense: bool = False
    ) -> Iterator[NormalScores]:
        """Yield the draws in batches. Noise that ``is_dense`` takes memory for all cells."""
        model, stretch = self.model, self.model.extend(self.model.read(self.window))
        missing = np.isnan(stretch.x)
        numbers = cell_numbers(missing)
        if model.gaussian is None or not missing.any():
            yield _ScoresOfBatch(stretch, noise, numbers, np.zeros((0, len(noise.seeds))))
            return
        numbers[missing] = np.where(self.sd > 0, numbers[missing], -1)
        posterior, own, offsets = model.condition(stretch), np.ones(1), None
        if (root := model.gaussian.innovation_root()) is not None:
            own, offsets = gap_offsets(stretch, self.shares, root, model.causal)
        size = missing.size
        if offsets and not (is_dense or model.causal):
            size = max(4 * len(self.sd), len(offsets.rows))  # A solve holds about four arrays.
        at_once = _AT_ONCE_IN_NETWORK if model.in_blocks else _AT_ONCE
        for batch in noise.batches(max(1, at_once // size)):
            values = posterior.sample(batch, vary_parameters)
            values *= own / np.where(self.sd > 0, self.sd, np.inf)[:, None]
            if offsets:
                values += offsets(partial(batch.at, Stream.GAPS, stretch, missing.shape[1]))
            yield _ScoresOfBatch(stretch, batch, numbers, values)

    def fixed(self, count: int) -> Iterator[NormalScores]:
        """Yield paths that are always the same, for intervals that have no formula."""
        return self(BlockNoise(list(range(count))), is_dense=True)
