"""Each series of a panel keeps its own level and size, drawn towards the panel's.

The Gaussian is shown the readings less these, so it learns only what the series have in common.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, correlations
from tsem._base.series_offsets import SeriesOffsets, nearest_within
from tsem._method.distributions.location_scale import LocationScale
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.extend.stretch import Stretch

_LEAST = 1e-6  # the least variance, for a channel that never moves within a series
_FAR = 3  # sds, beyond which the panel's levels no longer hold a series back
_CALMEST = 0.02  # of the usual size; a series that has not moved yet may still do so
_LOG_NOISE = 1.5  # the variance of the log of a change's size; 1.23 for a Gaussian, more for tails
_FEW_CHANGES = 15  # with which a series counts half in the usual size, so long ones do not rule
_EVEN = 0.8  # of the slots with a reading; under that, visits are taken to come at any time
_ROWS_AT_ONCE = 2000  # This bounds the memory of the p × p matrices.


class RandomEffects(NamedTuple):
    """The effects of each cell's series, each (n, p)."""

    level: Floats
    level_variance: Floats
    size: Floats  # over the usual one
    near: Floats  # the level, as far as it lies among the panel's


class Within(NamedTuple):
    """A panel's stretch less its random effects, as the Gaussian sees it."""

    stretch: Stretch  # with as many blank rows between the series as the lags need
    rows: Ints  # the place there of each row of the given stretch
    effects: RandomEffects
    units: LocationScale  # what was taken out of each given cell


class _OwnSums(NamedTuple):
    """What each series has shown; if causal, by each row."""

    counts: Floats
    means: Floats
    moves: Floats  # the count of changes from one reading to the next
    mean_change: Floats  # their mean size


def _changes(x: Floats, offsets: SeriesOffsets) -> tuple[Floats, Floats]:
    """Give each reading's change from the one before it, and the steps that it took."""
    rows = np.arange(len(x))[:, None]
    before = np.vstack([np.full(x.shape[1], -1), nearest_within(~np.isnan(x), offsets)[0][:-1]])
    previous = np.take_along_axis(x, before.clip(0), axis=0)
    return np.where(before < 0, np.nan, x - previous), rows - before


def _own_sums(x: Floats, offsets: SeriesOffsets, causal: bool) -> _OwnSums:
    def total(values: Floats | Bools) -> Floats:
        return offsets.running("sum", values) if causal else offsets.sums(values)

    seen, (changes, steps) = ~np.isnan(x), _changes(x, offsets)
    sizes = np.abs(changes) / steps**0.25  # between noise and a random walk
    counts, moves = total(seen), total(~np.isnan(sizes))
    return _OwnSums(
        counts,
        total(np.nan_to_num(x)) / counts.clip(1),
        moves,
        total(np.nan_to_num(sizes)) / moves.clip(1),
    )


@dataclass(frozen=True)
class Panel:
    """Random effects: in series i, x_it = level_i + size_i × within × z_it.

    The levels are N(centre, between), and each log size is normal around a line in the level. Both
    are estimated by their posterior means (best linear unbiased prediction). The Gaussian models z.
    The arrays end in the p channels.
    """

    centre: Floats  # the mean of the levels
    between: Floats  # (p, p): their covariance
    within: Floats  # the sd around a series' own level, at the usual size
    inflation: Floats  # of a mean's variance, by autocorrelation r: (1 + r) / (1 - r)
    mean_change: Floats  # the usual size of a change
    sizing: Floats  # (4, p): the log size by the level: a slope, its range, and the variance left
    blanks: int  # rows between the series, as the Gaussian's lags need
    causal: bool
    is_even: bool  # whether nearly all slots had a reading
    has_heavy_tails: bool = True  # in the sizes; models before format 5 have none

    def _sizes(self, own: _OwnSums) -> Floats:
        """Shrink each series' log mean change toward what its level predicts, (groups, p)."""
        slope, low, high, variance = self.sizing
        due = slope * (own.means - self.centre).clip(low, high) * own.counts / (own.counts + 1)
        found = np.log(own.mean_change / self.mean_change + _CALMEST)
        noise = _LOG_NOISE / own.moves.clip(1e-9)
        if self.has_heavy_tails:  # A size that lies very far out widens its own prior.
            variance = variance + ((found - due) ** 2 - _FAR**2 * (variance + noise)).clip(0)
        logs = due + (found - due) * own.moves * variance / (own.moves * variance + _LOG_NOISE)
        # Sizes of their own change the slopes between the channels, so they meet halfway.
        common = _weighted(logs.T, own.moves.T)[:, None]
        pull = (common - logs) / 2
        if self.has_heavy_tails:  # Not beyond its own evidence; and without any, all the way.
            pull = (pull * (1 + 1 / (1 + own.moves))).clip(-_FAR * noise**0.5, _FAR * noise**0.5)
        return np.asarray(np.exp(logs + pull))

    def _levels(self, own: _OwnSums, sizes: Floats) -> Floats:
        """Give the levels' posterior means and variances, (2, groups, p).

        The precision is between⁻¹ + diag(1 / the variance of each mean). A mean that lies very far
        out widens its own prior, as under heavy tails.
        """
        seen = np.where(own.counts > 0, own.means - self.centre, 0.0)
        noise = (sizes * self.within) ** 2 / (own.counts / self.inflation).clip(1)
        weights = (own.counts > 0) / noise
        beyond = (seen**2 - _FAR**2 * (self.between.diagonal() + noise)).clip(0)
        found, eye = np.empty((2, *seen.shape)), np.eye(seen.shape[1])
        for first in range(0, len(seen), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            prior = np.linalg.inv(self.between + beyond[part, None] * eye)
            covariance = np.linalg.inv(prior + weights[part, None] * eye)
            found[0, part] = (covariance @ (weights * seen)[part, :, None])[..., 0] + self.centre
            found[1, part] = covariance.diagonal(axis1=1, axis2=2)
        return found

    def effects(self, stretch: Stretch) -> RandomEffects:
        assert stretch.offsets is not None
        own = _own_sums(_with_censored(stretch), stretch.offsets, self.causal)
        sizes, rows = self._sizes(own), slice(None) if self.causal else stretch.offsets.numbers
        level, variance = self._levels(own, sizes)[:, rows]
        reach = _FAR * np.sqrt(self.between.diagonal())
        near = level.clip(self.centre - reach, self.centre + reach)
        return RandomEffects(level, variance, sizes[rows], near)

    def within_series(self, stretch: Stretch) -> Within:
        """Take out the random effects, and move the series apart so that no lag joins two."""
        assert stretch.offsets is not None
        effects, real = self.effects(stretch), np.flatnonzero(~stretch.offsets.is_blank)
        offsets, places = stretch.offsets.spaced(self.blanks)
        sources, rows = np.zeros(len(offsets.places), np.int64), np.zeros(len(stretch.x), np.int64)
        sources[places], rows[real] = real, places
        units = LocationScale(effects.level, effects.size * self.within)
        shown = stretch.standardised(units).take(sources)
        shown.x[offsets.is_blank], shown.counted[offsets.is_blank] = np.nan, False
        if shown.limits is not None:
            shown.limits[offsets.is_blank] = ANYWHERE
        return Within(replace(shown, offsets=offsets), rows, effects, units)


def _with_censored(stretch: Stretch) -> Floats:
    """A series of non-detects has a level too: about that of their limits."""
    if stretch.limits is None:
        return stretch.x
    nearest = np.where(
        np.isfinite(stretch.limits[:, 1]), stretch.limits[:, 1], stretch.limits[:, 0]
    )
    is_telling = (stretch.limits[:, 0] > 0) | (stretch.limits[:, 1] < 0)
    return np.where(stretch.censored & is_telling, nearest, stretch.x)


def _weighted(values: Floats, weights: Any) -> Floats:
    return np.asarray((values * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-300))


def _sizing(own: _OwnSums, centre: Floats) -> tuple[Floats, Floats]:
    """Regress the log of each series' mean change on its level."""
    weights = own.moves / (own.moves + _FEW_CHANGES)
    usual = _weighted(own.mean_change, weights) + _LEAST
    usual *= np.exp(_weighted(np.log(own.mean_change / usual + _CALMEST), weights))
    found, levels = np.log(own.mean_change / usual + _CALMEST), own.means - centre
    slope = _weighted(found * levels, weights) / (
        _weighted(levels**2, weights) + _FAR / (weights.sum(axis=0) + 1e-9)
    )
    left = _weighted((found - slope * levels) ** 2 - _LOG_NOISE / own.moves.clip(1), weights)
    # A few series cannot show that the next will be like them.
    left = left.clip(0) + 1 / (1 + weights.sum(axis=0))
    levels = levels * (own.counts > 0)
    return usual, np.array([slope, levels.min(axis=0), levels.max(axis=0), left])


def _between(means: Floats, noise: Floats) -> Floats:
    """The covariance of the series' means, less what their own noise explains."""
    alike, sds, counts = correlations(means)
    series = counts.diagonal()
    variances = (sds**2 - noise).clip(sds**2 / series) + 1 / (1 + series) ** 2
    covariance = np.outer(sds, sds) * alike.clip(-1, 1) * (counts - 1) / (counts + len(sds))
    np.fill_diagonal(covariance, variances)
    roots = np.outer(*[np.sqrt(variances)] * 2)
    sizes, axes = np.linalg.eigh(covariance / roots)
    return np.asarray((axes * sizes.clip(1 / np.sqrt(1 + series.max()))) @ axes.T * roots)


def less_own_mean(x: Floats, offsets: SeriesOffsets) -> Floats:
    """Take each series' own mean away."""
    means = offsets.sums(np.nan_to_num(x)) / offsets.sums(~np.isnan(x)).clip(1)
    return np.asarray(x - means[offsets.numbers])


def fit_panel(stretch: Stretch, blanks: int, causal: bool) -> Panel:
    """Estimate the variance components by the method of moments."""
    offsets, x = stretch.offsets, _with_censored(stretch)
    assert offsets is not None
    own, ones = _own_sums(x, offsets, False), np.ones(x.shape[1])
    centre = _weighted(own.means, own.counts / (own.counts + 1))
    is_even = bool((~np.isnan(x)).any(axis=1).sum() > _EVEN * offsets.lengths.sum())
    panel = Panel(centre, np.diag(ones), ones, ones, *_sizing(own, centre), blanks, causal, is_even)
    sizes, freedom = panel._sizes(own), (own.counts - 1).clip(0).sum(axis=0)
    rest = less_own_mean(x, offsets) / sizes[offsets.numbers]
    # Where no series has two readings, nothing says how the variance divides.
    within = (np.nansum(rest**2, axis=0) + 0.5 * (freedom == 0)) / freedom.clip(1) + _LEAST
    changes = np.nansum(_changes(rest, offsets)[0] ** 2, axis=0) + _LEAST
    inflation = (4 * within * freedom / changes - 1).clip(1)
    noise = _weighted(sizes**2 * within / (own.counts / inflation).clip(1), own.counts > 0)
    between = _between(np.where(own.counts > 0, own.means, np.nan), noise)
    return replace(panel, between=between, within=np.sqrt(within), inflation=inflation)
