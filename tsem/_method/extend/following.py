"""Show the Gaussian only data like that of its fit.

A stationary model draws every fill toward the fitted mean and cycles, and trusts its slopes at any
distance. So it is shown (x − location) / scale, and the fold undoes this. The location follows the
*anomalies*: the readings less their fitted calendar shape. The scale draws in readings that still
lie far out. Each acts only on what goes beyond all that the fit met.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._base.ridge import ridge
from tsem._method.distributions.location_scale import LocationScale
from tsem._method.extend.extension import Extension
from tsem._method.extend.seasons import on_terms
from tsem._method.extend.stretch import Stretch
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.level import Level
from tsem._method.series.running import OverReadings

_QUICK, _SLOW = 24, 200  # readings in a running mean: to keep up with a step, and to be precise
_AT_FITTED_TIME = 2  # times the limits; a short part of the fit's own data may pass them
_QUICK_PLACE = 2  # among the components
_HARMONICS = 3  # of the main cycle; more would mostly follow noise
_FEWEST = 30  # readings; fewer show no range
_RIDGE = 0.02  # of each variance, so that near copies do not get huge slopes of opposite signs
_FARTHEST = 1.5  # times the fit's largest anomaly; a longer record will pass that by chance


class Follower(Protocol):
    @property
    def usual(self) -> Floats:
        """The calendar's coefficients in the fit, (u, p)."""

    def rebased(self, stretch: Stretch, floors: Floats, causal: bool) -> Stretch:
        """Take a location and a scale out of a stretch, and note them as its ``moved``."""


def _slopes(covariance: Floats, is_read: Bools) -> Floats:
    """Regress each channel on the others that have been read, (read, p)."""
    known = covariance[np.ix_(is_read, is_read)]
    precision = ridge(known, np.eye(len(known)), _RIDGE * known.diagonal())
    slopes = precision @ covariance[is_read]
    slopes[:, is_read] = np.eye(len(known)) - precision / precision.diagonal()
    return np.asarray(slopes)


def unseen_change(
    levels: Floats, anomalies: Floats, covariance: Floats, decay: float, over: OverReadings
) -> Floats:
    """Tell from the other channels how far each one's level has moved while it was not read.

    That is what their levels predict for it, less the running mean of that at its own readings.
    """
    seen, both = over.seen, np.array([levels, over.interpolate(anomalies)])
    firsts = np.where(seen.any(axis=0), seen.argmax(axis=0) * over.causal, len(seen))
    predicted = np.zeros(both.shape)
    for first, stop in pairwise(np.union1d(firsts, len(seen))):
        is_read = firsts <= first
        predicted[:, first:stop] = both[:, first:stop, is_read] @ _slopes(covariance, is_read)
    return np.asarray(predicted[0] - over.mean(predicted[1], decay))


class _Component(NamedTuple):
    """A part of the anomalies. The arrays are (n, p)."""

    values: Floats
    size: Floats  # its root mean square nearby
    decay: int
    is_level: bool


def _components(
    anomalies: Floats,
    usual: Floats,
    phase: Floats,
    period: float,
    covariance: Floats,
    over: OverReadings,
) -> Iterator[_Component]:
    """Yield the slow level (twice), the quick one, and then the cycles, by running regressions.

    The first of these is on the fitted calendar shape, whose swing may have grown or shrunk. The
    others are on harmonics of the main cycle, whose shape may have changed.
    """
    slow, quick = over.mean(anomalies, _SLOW), over.mean(anomalies, _QUICK)
    yield _Component(slow, np.abs(slow), _SLOW, True)
    # Among close sensors, one's offset shows far sooner against the others than against the fit.
    apart = slow - slow @ _slopes(covariance, np.ones(len(covariance), dtype=bool))
    yield _Component(slow, np.abs(apart), _SLOW, True)
    yield _Component(quick, np.abs(quick), _QUICK, True)
    rest, shape = anomalies - slow, usual - over.mean(usual, _SLOW)
    square = over.mean(shape**2, _SLOW) + _RIDGE**2
    slope = over.mean(rest * shape, _SLOW) / square
    yield _Component(slope * shape, np.abs(slope) * np.sqrt(square), _SLOW, False)
    rest -= slope * shape
    for harmonic in range(1, min(_HARMONICS, int(period - 1) // 2) + 1):
        cos, sin = (wave(2 * np.pi * harmonic * phase[:, None]) for wave in (np.cos, np.sin))
        a, b = over.mean(rest * cos, _SLOW), over.mean(rest * sin, _SLOW)
        yield _Component(2 * (a * cos + b * sin), np.sqrt(2) * np.hypot(a, b), _SLOW, False)


@dataclass(frozen=True)
class HoltWinters:
    """Exponential smoothing of the level and the cycles. The arrays end in the p channels.

    A component that is d times as large as in the fit is followed by the share 1 − 1/d², a
    non-negative garrote. All channels take the largest share, which keeps the slopes between them.
    """

    usual: Floats  # (u, p): the calendar's coefficients
    largest: Floats  # (components, p): in the fit; infinite if the channel cannot move
    reading: Floats  # (p,): the largest single anomaly
    covariance: Floats  # (p, p): of the anomalies
    period: float  # of the main cycle, in steps

    def _signal_to_noise(self) -> Floats:
        """Give r² / (1 − r²) for each pair: the sds to which one can vouch for the other."""
        squares = self.covariance**2 / np.outer(*[self.covariance.diagonal()] * 2)
        np.fill_diagonal(squares, 0)
        return np.asarray(squares / (1 - squares + 1e-9))

    def _shares(self, size: Floats, largest: Floats, counts: Floats, is_level: bool) -> Floats:
        """Give the share (n, 1) by which a component of this ``size`` is followed.

        A mean of fewer readings ranges farther, up to the range of single ones. Anomalies persist,
        so a level's limit goes by way of the quick level's.
        """
        cells = rows, k = np.nonzero(size > np.minimum(largest, self.largest[_QUICK_PLACE]))
        (few, many), log_counts = np.log([2 * _QUICK, 2 * _SLOW]), np.log(counts[cells])
        reading, quick, own = self.reading[k], self.largest[_QUICK_PLACE, k], largest[k]
        if is_level:
            own = quick + (own - quick) * ((log_counts - few) / (many - few)).clip(0, 1)
        limits = reading * (own / reading) ** (log_counts / (few if is_level else many)).clip(max=1)
        distances = np.ones(len(size))
        np.maximum.at(distances, rows, size[cells] / limits)
        return 1 - 1 / distances[:, None] ** 2

    def _location(self, stretch: Stretch, usual: Floats, over: OverReadings) -> Floats:
        anomalies, moves, seen = stretch.x - usual, np.zeros(usual.shape), over.seen
        counts = {decay: over.counts(decay) for decay in (_QUICK, _SLOW)}
        has_cycle = (seen.cumsum(axis=0) if over.causal else seen.sum(axis=0)) > self.period
        leeway = np.where(stretch.is_at_fitted_time[:, None], _AT_FITTED_TIME, 1)
        ratio = self._signal_to_noise().max(axis=0)
        reach = np.sqrt(ratio / (1 + ratio) + 1e-12) * self.reading + ratio  # r × range, and beyond
        trust = has_cycle * np.sqrt(counts[_SLOW] / (2 * _SLOW))  # Fewer readings give more noise.
        levels: dict[int, Floats] = {}  # by decay
        parts = _components(anomalies, usual, stretch.phase, self.period, self.covariance, over)
        for (values, size, decay, is_level), largest in zip(parts, self.largest, strict=True):
            size = np.abs(values - moves) if decay == _QUICK else size * (is_level | has_cycle)
            if not (share := self._shares(size / leeway, largest, counts[decay], is_level)).any():
                continue
            if is_level and decay not in levels:
                unseen = unseen_change(values, anomalies, self.covariance, decay, over)
                levels[decay] = values + unseen.clip(-reach, reach)
            moves += share * (levels[decay] - moves if is_level else values * trust)
        return moves

    def _scale(self, anomalies: Floats, left: Floats, over: OverReadings) -> Floats:
        """Shrink each anomaly that is ``left`` to the farthest that the Gaussian is trusted with.

        A gap takes the scale of the readings beside it. A related channel takes as much of it as
        the one can vouch for the other.
        """
        limit, sizes = _FARTHEST * self.reading, np.abs(left)
        if not (sizes > limit).any():
            return np.ones(left.shape)
        # Swings that have grown for good raise the limit. The check then judges the model on them.
        swings = np.minimum(sizes, np.abs(anomalies)).clip(max=limit)
        growth = over.mean(swings, _SLOW) / np.sqrt(self.covariance.diagonal())
        excess = np.nan_to_num(sizes / (limit * growth.clip(1)) - 1).clip(0)
        found = over.interpolate(excess) * np.exp(-over.depth / _QUICK)
        vouched = self._signal_to_noise() / limit
        for j in np.flatnonzero(excess.any(axis=0)):
            rows = np.flatnonzero(excess[:, j])
            found[rows] = np.maximum(found[rows], np.minimum(excess[rows, j, None], vouched[j]))
        return np.asarray(1 + found)

    def rebased(self, stretch: Stretch, floors: Floats, causal: bool) -> Stretch:
        usual = stretch.terms @ self.usual
        anomalies = stretch.x - usual
        if len(usual) == 1 and not (np.abs(anomalies) > self.reading).any():
            return stretch  # A live row must be quick.
        over = OverReadings(~np.isnan(stretch.x), causal)
        moves = self._location(stretch, usual, over) * np.isinf(floors)
        scale = self._scale(anomalies, anomalies - moves, over)
        if not moves.any() and (scale == 1).all():
            return stretch
        moved = LocationScale(moves + (1 - scale) * usual, scale)
        return replace(stretch.standardised(moved), moved=moved)


def fit_follower(stretches: Sequence[Stretch], extension: Extension) -> HoltWinters:
    """Measure the anomalies. A channel with a floor, of an angle or of a state cannot move."""
    encoding, period = extension.encoding, extension.calendar.main_period
    x = np.vstack([each.x[each.counted] for each in stretches])
    terms = np.vstack([each.terms[each.counted] for each in stretches])
    phase = np.concatenate([each.phase[each.counted] for each in stretches])
    over, usual = OverReadings(~np.isnan(x), extension.causal), on_terms(x, terms, 1.0)
    anomalies, counts = x - terms @ usual, over.seen.cumsum(axis=0)
    has_range = counts[-1] >= _FEWEST
    reading = np.where(has_range, np.fmax.reduce(np.abs(anomalies), initial=1e-6), np.inf)
    filled, largest = np.nan_to_num(anomalies), []
    covariance = filled.T @ filled / len(x) + 1e-6 * np.eye(len(reading))
    for _, size, decay, _ in _components(anomalies, terms @ usual, phase, period, covariance, over):
        if extension.causal:  # Such a mean starts as a single reading.
            size = size * (counts >= np.minimum(decay, counts[-1] / 2))
        # A short fit shows hardly any range, so it is at least that of independent readings.
        largest.append(np.maximum(size.max(axis=0), reading / np.sqrt(4 * decay)))
    free = [k for own in encoding.kinds if isinstance(own, Level | Counter) for k in own.channels]
    can_move = np.isin(np.arange(x.shape[1]), free) & np.isinf(encoding.floors)
    return HoltWinters(usual, np.where(can_move, largest, np.inf), reading, covariance, period)
