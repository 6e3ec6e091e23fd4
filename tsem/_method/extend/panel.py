"""Each series of a panel keeps its own level and size, drawn towards the panel's.

The Gaussian is shown the readings less these, so it learns only what the series have in common.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, correlations
from tsem._base.lineup import Lineup, nearest_within
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.extend.stretch import Stretch

_LEAST = 1e-6  # of a channel's variance, where it never moves within a series
_FAR = 3  # sds, beyond which the panel's levels no longer hold a series back
_CALMEST = 0.02  # of the usual size; a series that has not moved yet may still do so
_LOG_NOISE = 1.5  # the variance of the log of one change's size
_FEW_CHANGES = 15  # from which a series counts half in the usual size
_EVEN = 0.8  # of the slots with a reading
_ROWS_AT_ONCE = 2000


class Standing(NamedTuple):
    """Where each cell's series stands, each (n, p)."""

    level: Floats
    level_variance: Floats
    size: Floats  # over the usual one
    near: Floats  # the level, as far as it lies among the panel's


class _OwnSums(NamedTuple):
    """What each series has shown; if causal, by each row."""

    counts: Floats
    means: Floats
    moves: Floats  # the count of changes from one reading to the next
    roughness: Floats  # their mean size


def _changes(x: Floats, lineup: Lineup) -> tuple[Floats, Floats]:
    """Give each reading's change from the one before it, and the steps that it took."""
    rows = np.arange(len(x))[:, None]
    before = np.vstack([np.full(x.shape[1], -1), nearest_within(~np.isnan(x), lineup)[0][:-1]])
    previous = np.take_along_axis(x, before.clip(0), axis=0)
    return np.where(before < 0, np.nan, x - previous), rows - before


def _own_sums(x: Floats, lineup: Lineup, causal: bool) -> _OwnSums:
    def total(values: Floats | Bools) -> Floats:
        return lineup.running("sum", values) if causal else lineup.sums(values)

    seen, (changes, steps) = ~np.isnan(x), _changes(x, lineup)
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
    """How the series differ. The arrays end in the channels."""

    centre: Floats  # the mean of the levels
    between: Floats  # (p, p): their covariance
    within: Floats  # the sd around a series' own level, at the usual size
    memory: Floats  # the readings that say as much of the level as one alone would
    roughness: Floats  # the usual size of a change
    sizing: Floats  # (4, p): the log size by the level: a slope, its range, and the variance left
    blanks: int  # rows between the series, as the Gaussian's lags need
    causal: bool
    is_even: bool  # whether nearly all slots had a reading

    def _sizes(self, own: _OwnSums) -> Floats:
        slope, low, high, variance = self.sizing
        due = slope * (own.means - self.centre).clip(low, high) * own.counts / (own.counts + 1)
        found = np.log(own.roughness / self.roughness + _CALMEST)
        logs = due + (found - due) * own.moves * variance / (own.moves * variance + _LOG_NOISE)
        # Sizes of their own bend the slopes between the channels, so they meet halfway.
        common = _weighted(logs.T, own.moves.T)[:, None]
        return np.asarray(np.exp((logs + common) / 2))

    def _levels(self, own: _OwnSums, sizes: Floats) -> Floats:
        """Condition the levels on the means that were seen. Give (2, groups, p) with variances."""
        seen = np.where(own.counts > 0, own.means - self.centre, 0.0)
        noise = (sizes * self.within) ** 2 / (own.counts / self.memory).clip(1)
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

    def standing(self, stretch: Stretch) -> Standing:
        if known := stretch.kept.of(Standing):
            return known
        assert stretch.lineup is not None
        own = _own_sums(_with_censored(stretch), stretch.lineup, self.causal)
        sizes, rows = self._sizes(own), slice(None) if self.causal else stretch.lineup.numbers
        level, variance = self._levels(own, sizes)[:, rows]
        reach = _FAR * np.sqrt(self.between.diagonal())
        near = level.clip(self.centre - reach, self.centre + reach)
        return stretch.kept.put(Standing(level, variance, sizes[rows], near))

    def units(self, stretch: Stretch) -> Floats:
        """What 1 of the Gaussian's is worth in each cell."""
        return self.standing(stretch).size * self.within

    def apart(self, stretch: Stretch) -> tuple[Stretch, Ints]:
        """Give what the Gaussian is shown, and the row there of each row of the stretch."""
        assert stretch.lineup is not None
        level, real = self.standing(stretch).level, np.flatnonzero(~stretch.lineup.is_blank)
        lineup, places = stretch.lineup.spaced(self.blanks)
        sources, rows = np.zeros(len(lineup.places), np.int64), np.zeros(len(stretch.x), np.int64)
        sources[places], rows[real] = real, places
        limits, units = stretch.limits, self.units(stretch)
        if limits is not None:
            limits = (limits - level[:, None]) / units[:, None]
        shown = replace(stretch, x=(stretch.x - level) / units, limits=limits).take(sources)
        shown.x[lineup.is_blank], shown.counted[lineup.is_blank] = np.nan, False
        if shown.limits is not None:
            shown.limits[lineup.is_blank] = ANYWHERE
        return replace(shown, lineup=lineup), rows

    def level_sd(self, stretch: Stretch, sd: Floats) -> Floats:
        """What the doubt in its level adds to a cell, beside the Gaussian's ``sd``."""
        assert stretch.lineup is not None
        seen = ~np.isnan(stretch.x)
        before, after = nearest_within(seen, stretch.lineup)
        low, high = (each[:, None] for each in stretch.lineup.ends())
        is_read = (before > low) | ((after < high) & (not self.causal))
        share = np.where(is_read, sd.clip(max=1), 1.0)
        return np.asarray(np.sqrt(self.standing(stretch).level_variance) * share)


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
    """Regress the log of each series' roughness on its level."""
    weights = own.moves / (own.moves + _FEW_CHANGES)
    usual = _weighted(own.roughness, weights) + _LEAST
    usual *= np.exp(_weighted(np.log(own.roughness / usual + _CALMEST), weights))
    found, levels = np.log(own.roughness / usual + _CALMEST), own.means - centre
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


def less_own_mean(x: Floats, lineup: Lineup) -> Floats:
    """Take each series' own mean away."""
    means = lineup.sums(np.nan_to_num(x)) / lineup.sums(~np.isnan(x)).clip(1)
    return np.asarray(x - means[lineup.numbers])


def fit_panel(stretch: Stretch, blanks: int, causal: bool) -> Panel:
    lineup, x = stretch.lineup, _with_censored(stretch)
    assert lineup is not None
    own, ones = _own_sums(x, lineup, False), np.ones(x.shape[1])
    centre = _weighted(own.means, own.counts / (own.counts + 1))
    is_even = bool((~np.isnan(x)).any(axis=1).sum() > _EVEN * lineup.lengths.sum())
    panel = Panel(centre, np.diag(ones), ones, ones, *_sizing(own, centre), blanks, causal, is_even)
    sizes, freedom = panel._sizes(own), (own.counts - 1).clip(0).sum(axis=0)
    rest = less_own_mean(x, lineup) / sizes[lineup.numbers]
    # Where no series has two readings, nothing says how the variance divides.
    within = (np.nansum(rest**2, axis=0) + 0.5 * (freedom == 0)) / freedom.clip(1) + _LEAST
    changes = np.nansum(_changes(rest, lineup)[0] ** 2, axis=0) + _LEAST
    memory = (4 * within * freedom / changes - 1).clip(1)  # (1 + r) / (1 - r) for a correlation r
    noise = _weighted(sizes**2 * within / (own.counts / memory).clip(1), own.counts > 0)
    between = _between(np.where(own.counts > 0, own.means, np.nan), noise)
    return replace(panel, between=between, within=np.sqrt(within), memory=memory)
