"""Whole paths through a window, as normal scores that each column's marginal turns into values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tsem._base.arrays import Floats, Ints, cell_numbers
from tsem._method.distributions.marginal import SPARE, NormalScores
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.noise import BlockNoise, Noise, Stream
from tsem._method.model import SeriesModel
from tsem._method.series.windows import Window

# Values in a batch of draws, which bound its memory. A network rebuilds its factors for each.
_AT_ONCE, _AT_ONCE_IN_NETWORK = 4_000_000, 30_000_000


@dataclass(frozen=True)
class _ScoresOfBatch:
    """Some draws' ``NormalScores``."""

    stretch: Stretch  # for its times; the calendar terms would only take memory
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
    """The posterior's samples, over their sds. With the calibrated copula they give the draws.

    A result may hold many windows, whose factors together are too large to keep. So each request
    conditions the window once, and takes all its batches from that posterior.
    """

    model: SeriesModel
    window: Window
    sd: Floats  # (m,): the posterior's, at the missing cells
    traits: Floats  # (m,): see ``Copula``

    def __call__(
        self, noise: Noise, vary_parameters: bool = False, is_dense: bool = False
    ) -> Iterator[NormalScores]:
        """Yield the draws in batches. Noise that ``is_dense`` takes memory for all cells."""
        return self._batches(noise, vary_parameters, is_dense, False)

    def at_once(self, noise: Noise, vary_parameters: bool) -> NormalScores:
        return next(self._batches(noise, vary_parameters, False, True))

    def _batches(
        self, noise: Noise, vary_parameters: bool, is_dense: bool, is_one: bool
    ) -> Iterator[NormalScores]:
        model, stretch = self.model, self.model.extend(self.model.read(self.window))
        missing = np.isnan(stretch.x)
        numbers, times = cell_numbers(missing), replace(stretch, terms=stretch.x, clock=None)
        if model.gaussian is None or not missing.any():
            yield _ScoresOfBatch(times, noise, numbers, np.zeros((0, len(noise.seeds))))
            return
        numbers[missing] = np.where(self.sd > 0, numbers[missing], -1)
        posterior, root = model.condition(stretch), model.gaussian.innovation_root()
        mixer, size = None, missing.size
        if root is not None and model.copula:
            mixer = model.copula.mixer(stretch, self.traits, root, model.causal)
        if root is not None and not (is_dense or model.causal):
            size = 4 * len(self.sd)  # A solve holds about four arrays.
        size = max(size, mixer.size if mixer else 0)
        at_once = _AT_ONCE_IN_NETWORK if model.in_blocks else _AT_ONCE
        for batch in [noise] if is_one else noise.batches(max(1, at_once // size)):
            values = posterior.sample(batch, vary_parameters)
            values /= np.where(self.sd > 0, self.sd, np.inf)[:, None]
            if mixer:
                mixer.apply(values, batch, stretch)
            yield _ScoresOfBatch(times, batch, numbers, values)

    def fixed(self, count: int) -> Iterator[NormalScores]:
        """Yield paths that are always the same, for intervals that have no formula."""
        return self(BlockNoise(list(range(count))), is_dense=True)
