"""The row-wise model's posterior: each row of the lag matrix on its own, then the copies folded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.extend.stretch import Stretch, lagged
from tsem._method.fit.noise import Noise, Stream
from tsem._method.fit.posterior import Estimate, Posterior
from tsem._method.fit.rowwise.mixture import (
    Completion,
    Mixture,
    complete,
    conditional_times,
    draw_rows,
)


def both_ways(lags: tuple[int, ...]) -> tuple[int, ...]:
    """Order the shifts as 0, +1, -1, +2, -2 and so on."""
    return (0, *(sign * lag for lag in lags for sign in (1, -1)))


def shifted_copies(x: Floats, shifts: tuple[int, ...]) -> Floats:
    """Build the lag matrix, with NaN beyond the series' ends."""
    reach = max(map(abs, shifts))
    return lagged(
        np.pad(x, ((reach, reach), (0, 0)), constant_values=np.nan),
        np.arange(len(x)) + reach,
        shifts,
    )


def fold_copies(means: Floats, variances: Floats, shifts: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Undo ``shifted_copies``: give each value's mean and variance (n, p) from those of its copies.

    With the precisions w_i, the mean is Σ w_i μ_i / Σ w_i. The copies share their evidence, so
    their precisions are averaged and not added: the variance is Σ w_i / Σ w_i². A copy whose mean
    is NaN does not count.
    """
    precisions = np.where(np.isnan(means), 0, 1 / np.maximum(variances, 1e-100))
    parts = (np.hsplit(each, len(shifts)) for each in (means, precisions))
    mean, precision = (
        np.nan_to_num(
            [shifted_copies(own, (-shift,)) for own, shift in zip(each, shifts, strict=True)]
        )
        for each in parts
    )
    total = np.where(precision.any(axis=0), precision.sum(axis=0), np.nan)
    # Working from the surest copy keeps copies that agree exactly on their value.
    surest = np.take_along_axis(mean, precision.argmax(axis=0)[None], axis=0)[0]
    folded = surest + (precision * (mean - surest)).sum(axis=0) / total
    return folded, total / (precision**2).sum(axis=0)


@dataclass
class RowwisePosterior(Posterior):
    """A missing value has a copy for each shift, which ``fold_copies`` makes one.

    Samples are those of the copy with the shift 0, scaled to the folded variance. They are
    independent between rows.
    """

    stretch: Stretch
    mixture: Mixture
    shifts: tuple[int, ...]
    causal: bool  # Then later rows are blanked, and only the copy with the shift 0 counts.

    def table(self) -> Floats:
        """Give the lag matrix, with the terms beside it."""
        table, p = shifted_copies(self.stretch.x, self.shifts), self.stretch.x.shape[1]
        if self.causal:
            table[:, np.repeat(np.array(self.shifts) < 0, p)] = np.nan
        return np.hstack([table, self.stretch.terms[:, 1:]])

    @cached_property
    def _given(self) -> Completion:
        return complete(self.table(), self.mixture)

    @property
    def _folded(self) -> tuple[int, ...]:
        return (0,) if self.causal else self.shifts

    def _estimate(self) -> Estimate:
        x, given = self.stretch.x, self._given
        copies = slice(len(self._folded) * x.shape[1])
        variances = given.variance()[:, copies].clip(1e-18)
        mean, variance = fold_copies(given.mean()[:, copies], variances, self._folded)
        mean = np.where(np.isnan(x), mean, x)
        return Estimate(mean, np.isnan(x) * np.sqrt(variance), mean, np.zeros_like(mean))

    @cached_property
    def _gain(self) -> Floats:
        """The folded sd over that of the copy with the shift 0, (m, 1)."""
        cells = np.nonzero(np.isnan(self.stretch.x))
        own = np.sqrt(self._given.variance()[cells].clip(min=1e-300))
        return np.asarray(self.estimate.sd[cells] / own)[:, None]

    def sample(self, noise: Noise, vary_parameters: bool = False) -> Floats:
        stretch, table, (n, p) = self.stretch, self.table(), self.stretch.x.shape
        rows, columns = np.nonzero(np.isnan(table))
        white = np.empty((len(rows), len(noise.seeds)))
        for i in range(len(self.shifts)):
            own = columns // p == i
            white[own] = noise.at(i * Stream.COPIES, stretch, p, rows[own], columns[own] % p)
        pick = noise.at(
            len(self.shifts) * Stream.COPIES, stretch, p, np.arange(n), np.full(n, p - 1)
        )
        drawn = draw_rows(table, self.mixture, self._given, white, pick)[columns < p]
        drawn -= self._given.mean()[np.nonzero(np.isnan(stretch.x))][:, None]
        return np.asarray(drawn * self._gain)

    def covariance_times(self, vectors: Floats) -> Floats:
        """Add the covariance within the components to that between their means."""
        table, given, cells = self.table(), self._given, np.nonzero(np.isnan(self.stretch.x))
        full = np.zeros((*table.shape, vectors.shape[1]))
        full[cells] = vectors * self._gain
        apart = (given.means - given.mean())[..., None]
        found = conditional_times(table, self.mixture, full) + apart * (apart.swapaxes(2, 3) @ full)
        return np.asarray(
            np.einsum("kn,knpd->npd", given.responsibilities, found)[cells] * self._gain
        )

    def weights(self, row: int, channel: int, plain: bool = False) -> Floats:
        table, (n, p), given = self.table(), self.stretch.x.shape, self._given
        found, total, shifts = np.zeros((n, p)), 0.0, np.array(self.shifts)
        for i, shift in enumerate(self._folded):
            if 0 <= (t := row + shift) < n:
                unit = np.eye(table.shape[1])[None, :, [i * p + channel]]
                column = conditional_times(table[[t]], self.mixture, unit)[:, 0]
                slopes = -np.linalg.solve(self.mixture.covariances, column)[:, :, 0]  # -K_om K_mm⁻¹
                own = given.responsibilities[:, t] @ slopes * ~np.isnan(table[t])
                precision = 1 / max(given.variance()[t, i * p + channel], 1e-18)
                by_shift = precision * own[: p * len(shifts)].reshape(-1, p)
                np.add.at(found, (t - shifts).clip(0, n - 1), by_shift)
                total += precision
        return found / total
