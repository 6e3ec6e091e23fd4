"""Follow a level that has moved since the fit.

A stationary model draws every fill toward the fitted mean. Where later readings lie far from that,
the Gaussian is shown (x − location) / scale, and the fold undoes this. The location comes from an
exponentially weighted mean of the *anomalies*: the readings less their fitted calendar shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, interpolate
from tsem._base.ridge import ridge
from tsem._method.distributions.location_scale import LocationScale
from tsem._method.distributions.scale import Scale
from tsem._method.extend.extension import Extension
from tsem._method.extend.seasons import on_terms
from tsem._method.extend.stretch import Stretch
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.level import Level
from tsem._method.series.running import running_mean

_SHORTEST_DECAY, _LONGEST_DECAY = 20, 100  # steps; a window's margins must outlast it
_FEWEST = 30  # readings; fewer show no range
_RIDGE = 0.02  # of each variance, so that near copies do not get huge slopes of opposite signs
_MOST_GAIN = 10  # A level near the data's zero would otherwise give any ratio.
_LATELY = 2  # steps; a channel stops counting toward the shared power soon after it goes out
_MOVED, _FAR_BEHIND = 1.5, 3  # times the fit's largest mean: beyond chance; worth a new fit


def _running(values: Floats, decay: float, causal: bool) -> Floats:
    """Average each column over its own readings."""
    found = np.full(values.shape, np.nan)
    for k, rows in enumerate(~np.isnan(values).T):
        if rows.any():
            found[rows, k] = running_mean(values[rows, k, None], decay, causal)[:, 0]
    return found


def is_outside(age: Floats | None, rows: int) -> Bools:
    """Mark the rows outside the fitted record. Those without a time may all be."""
    return np.ones(rows, dtype=bool) if age is None else np.abs(age - 0.5) > 0.5


def _changes(x: Floats) -> Floats:
    return np.abs(np.diff(x, axis=0, prepend=np.nan))


@dataclass(frozen=True)
class Follower:
    """How far the anomalies ranged in the fit. The arrays end in the p channels."""

    decay: float  # of the running mean, in readings
    usual: Floats  # (u, p): the calendar's coefficients
    level: Floats  # (p,): the largest running mean; infinite if the channel cannot move
    reading: Floats  # (p,): the largest single anomaly
    covariance: Floats  # (p, p): of the anomalies
    mean_change: Floats  # (p,): the mean size of a change
    zeros: Floats  # (p,): where the data's own zero lies; NaN unless all readings are above it

    def distances(self, stretch: Stretch, causal: bool) -> tuple[Floats, Floats]:
        """Give the running means (n, p), and their sizes over the fit's largest; 0 at its dates."""
        anomalies, seen = stretch.x - stretch.terms @ self.usual, ~np.isnan(stretch.x)
        is_new = is_outside(stretch.age, len(seen))
        if not (is_new.any() and (np.abs(anomalies) > self.level).any()):
            return np.zeros(seen.shape), np.zeros(seen.shape)
        levels = interpolate(_running(anomalies, self.decay, causal), hold=causal)
        # The mean of a few readings ranges as far as single ones do.
        counts = np.clip(seen.cumsum(axis=0) if causal else seen.sum(axis=0), 1, 2 * self.decay)
        few = np.interp(counts**-0.5, [(2 * self.decay) ** -0.5, 1], [0, 1])
        farthest = self.level + few * (self.reading - self.level).clip(0)
        return levels, np.abs(levels) / farthest * is_new[:, None]

    def left_behind(self, stretch: Stretch, causal: bool) -> Ints:
        """Count each channel's readings at far levels, if they are enough for a new fit."""
        is_far = (self.distances(stretch, causal)[1] > _FAR_BEHIND) & ~np.isnan(stretch.x)
        counts = is_far[stretch.counted].sum(axis=0)
        return np.asarray(counts * (counts >= _FEWEST))

    def _slopes(self, is_read: Bools) -> Floats:
        """Regress each channel on the others that have been read, (read, p)."""
        known = self.covariance[np.ix_(is_read, is_read)]
        precision = ridge(known, np.eye(len(known)), _RIDGE * known.diagonal())
        slopes = precision @ self.covariance[is_read]
        slopes[:, is_read] = np.eye(len(known)) - precision / precision.diagonal()
        return np.asarray(slopes)

    def _with_others(self, levels: Floats, stretch: Stretch, causal: bool) -> Floats:
        """Carry each channel's level through its gaps, by a regression on the other channels.

        The level gains what their levels predict for it, less the running mean of that prediction
        at its own readings. So it changes only by what happened while it was not read.
        """
        seen = ~np.isnan(stretch.x)
        both = np.array([levels, interpolate(stretch.x - stretch.terms @ self.usual, hold=causal)])
        firsts = np.where(seen.any(axis=0), seen.argmax(axis=0) * causal, len(seen))
        predicted = np.zeros(both.shape)
        for first, stop in pairwise(np.union1d(firsts, len(seen))):
            is_read = firsts <= first
            predicted[:, first:stop] = both[:, first:stop, is_read] @ self._slopes(is_read)
        met = _running(np.where(seen, predicted[1], np.nan), self.decay, causal)
        return np.asarray(levels + predicted[0] - interpolate(met, hold=causal))

    def _gains(self, stretch: Stretch, moves: Floats, causal: bool) -> Floats:
        """Give the scales (n, p): growth^power, where growth is the new level over the fitted one.

        A flow that doubles may swing twice as much (the power 1) or as before (0). The power is
        estimated from the sizes of the changes nearby.
        """
        heights = stretch.terms @ self.usual - self.zeros
        growth = np.where(heights > 0, 1 + moves / np.abs(heights), 1).clip(
            1 / _MOST_GAIN, _MOST_GAIN
        )
        changes = _changes(stretch.x) / self.mean_change - 1
        seen = 1 + interpolate(_running(changes, self.decay, causal), hold=causal)
        # One power for all channels, by least squares, keeps one that is out in step.
        grown = np.log(growth)
        gained = np.log(seen.clip(np.minimum(growth, 1), np.maximum(growth, 1)))
        weights = grown * running_mean(1.0 * ~np.isnan(changes), _LATELY, causal)
        power = (weights * gained).sum(axis=1) / ((weights * grown).sum(axis=1) + 1e-300)
        return np.asarray(growth ** power[:, None])

    def rebased(self, stretch: Stretch, floors: Floats, causal: bool) -> Stretch:
        """Take the running levels out of a stretch, fully once some distance is ``_MOVED`` + 1.

        All channels without a floor move together, which keeps the slopes between them.
        """
        levels, distances = self.distances(stretch, causal)
        shares = (distances.max(axis=1, keepdims=True) - _MOVED).clip(0, 1)
        if not shares.any():
            return stretch
        levels = self._with_others(levels, stretch, causal)
        moves = shares * levels * np.isinf(floors)
        gains = self._gains(stretch, moves, causal)
        moved = LocationScale(moves + (1 - gains) * (stretch.terms @ self.usual), gains)
        return replace(stretch.standardised(moved), moved=moved)


def _zero(scale: Scale) -> float:
    """Give the data's zero on a channel's scale; NaN unless swings may grow with the level."""
    if scale.low <= 0 or not scale.power:
        return np.nan
    middle, above = scale.inverse(np.array([0.0, 1.0]))
    return float(-middle / (above - middle))


def fit_follower(stretches: Sequence[Stretch], extension: Extension) -> Follower | None:
    """Measure the anomalies. A channel with a floor, of an angle or of a state cannot move."""
    encoding, causal = extension.encoding, extension.causal
    x = np.vstack([each.x[each.counted] for each in stretches])
    terms = np.vstack([each.terms[each.counted] for each in stretches])
    free = [kind.channels[0] for kind in encoding.kinds if isinstance(kind, Level | Counter)]
    can_move = np.isin(np.arange(x.shape[1]), free) & np.isinf(encoding.floors)
    zeros = np.array([_zero(scale) for scale in encoding.scales])
    seen = ~np.isnan(x)
    decay = float(np.clip(extension.calendar.main_period, _SHORTEST_DECAY, _LONGEST_DECAY))
    if not (can_move := can_move & (seen.sum(axis=0) >= _FEWEST)).any():
        return None
    usual = on_terms(x, terms, 1.0)
    anomalies = x - terms @ usual
    found, filled = _running(anomalies, decay, causal), np.nan_to_num(anomalies)
    # A causal mean starts as a single reading.
    found[causal & (seen.cumsum(axis=0) < np.minimum(decay, seen.sum(axis=0) / 2))] = np.nan
    level, reading = (np.fmax.reduce(np.abs(own), initial=1e-6) for own in (found, anomalies))
    changes = _changes(x)
    return Follower(
        decay,
        usual,
        np.where(can_move, level, np.inf),
        reading,
        filled.T @ filled / len(x) + 1e-6 * np.eye(len(zeros)),
        (np.nansum(changes, axis=0) + 1e-9) / np.maximum((~np.isnan(changes)).sum(axis=0), 1),
        zeros,
    )
