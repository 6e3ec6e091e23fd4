"""A panel's posterior: the Gaussian's, brought back to each series' own level and size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.series_offsets import nearest_within
from tsem._method.extend.panel import Within
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.noise import Noise, Stream
from tsem._method.fit.posterior import Estimate, Posterior


def _level_sd(stretch: Stretch, within: Within, sd: Floats, causal: bool) -> Floats:
    """Give the sd that the error in its series' level adds to each cell.

    That error cancels beside a reading, and counts in full where the Gaussian's ``sd`` reaches 1.
    """
    assert stretch.offsets is not None
    before, after = nearest_within(~np.isnan(stretch.x), stretch.offsets)
    low, high = (each[:, None] for each in stretch.offsets.ends())
    is_read = (before > low) | ((after < high) & (not causal))
    return np.asarray(np.sqrt(within.effects.level_variance) * np.where(is_read, sd.clip(max=1), 1))


def restored(stretch: Stretch, within: Within, estimate: Estimate, causal: bool) -> Estimate:
    """Put the random effects back into an ``estimate`` of ``within.stretch``."""
    mean, sd, plain_mean, log_volatility = (each[within.rows] for each in estimate[:4])
    missing, units = np.isnan(stretch.x), within.units

    def with_level(sd: Floats) -> Floats:
        return np.hypot(units.scale * sd, _level_sd(stretch, within, sd, causal)) * missing

    plain_sd = None if estimate.plain_sd is None else with_level(estimate.plain_sd[within.rows])
    mean, plain_mean = (
        np.where(missing, units.restore(own), stretch.x) for own in (mean, plain_mean)
    )
    return Estimate(
        mean, with_level(sd), plain_mean, log_volatility, within.effects, None, plain_sd
    )


def _real_cells(stretch: Stretch) -> Bools:
    """Mark the missing cells that lie in a series, and not in a blank row."""
    assert stretch.offsets is not None
    return ~stretch.offsets.is_blank[np.nonzero(np.isnan(stretch.x))[0]]


@dataclass
class PanelPosterior(Posterior):
    """x = level + size × z + e, where z has the ``inner`` posterior and e is the level's error."""

    stretch: Stretch
    within: Within
    inner: Posterior
    causal: bool

    def _estimate(self) -> Estimate:
        return restored(self.stretch, self.within, self.inner.estimate, self.causal)

    @cached_property
    def _levels(self) -> tuple[Floats, Ints, Ints]:
        """For each missing cell: its level's sd (m, 1), its series' first row, and its channel."""
        offsets = self.stretch.offsets
        assert offsets is not None
        rows, channels = np.nonzero(np.isnan(self.stretch.x))
        sd = self.inner.estimate.sd[self.within.rows]
        level_sd = _level_sd(self.stretch, self.within, sd, self.causal)[rows, channels]
        firsts = offsets.firsts[offsets.numbers[rows]].clip(max=len(sd) - 1)
        return (level_sd * _real_cells(self.stretch))[:, None], firsts, channels

    def _scaled(self, inner: Floats) -> Floats:
        """Take an array over the inner missing cells to these, in their own sizes."""
        sizes = self.within.units.scale[np.isnan(self.stretch.x), None]
        found = np.zeros((len(sizes), inner.shape[1]))
        found[_real_cells(self.stretch)] = inner[_real_cells(self.within.stretch)]
        return np.asarray(sizes * found)

    def sample(self, noise: Noise, vary_parameters: bool = False) -> Floats:
        level_sd, firsts, channels = self._levels
        errors = noise.at(Stream.LEVELS, self.stretch, self.stretch.x.shape[1], firsts, channels)
        return self._scaled(self.inner.sample(noise, vary_parameters)) + level_sd * errors

    def covariance_times(self, vectors: Floats) -> Floats:
        (level_sd, firsts, channels), is_real = self._levels, _real_cells(self.within.stretch)
        inner, sums = (
            np.zeros((*own, vectors.shape[1])) for own in (is_real.shape, self.mean.shape)
        )
        sizes = self.within.units.scale[np.isnan(self.stretch.x), None]
        inner[is_real] = (sizes * vectors)[_real_cells(self.stretch)]
        np.add.at(sums, (firsts, channels), level_sd * vectors)
        return self._scaled(self.inner.covariance_times(inner)) + level_sd * sums[firsts, channels]

    def weights(self, row: int, channel: int, plain: bool = False) -> Floats:
        rows, sizes = self.within.rows, self.within.units.scale
        inner = self.inner.weights(int(rows[row]), channel, plain)[rows] * ~np.isnan(self.stretch.x)
        return np.asarray(inner * sizes[row, channel] / sizes)
