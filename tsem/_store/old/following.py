"""How models of format 4 follow a level. Their answers must stay as they were."""

from dataclasses import dataclass, replace

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.distributions.location_scale import LocationScale
from tsem._method.extend.following import unseen_change
from tsem._method.extend.stretch import Stretch
from tsem._method.series.running import OverReadings, running_mean

_MOST_GAIN = 10  # A level near the data's zero would otherwise give any ratio.
_LATELY = 2  # steps; a channel stops counting toward the shared power soon after it goes out
_MOVED = 1.5  # times the fit's largest mean, which is beyond chance


@dataclass(frozen=True)
class ThresholdFollower:
    """How far the anomalies ranged in the fit. The arrays end in the p channels."""

    decay: float  # of the running mean, in readings
    usual: Floats  # (u, p): the calendar's coefficients
    level: Floats  # (p,): the largest running mean; infinite if the channel cannot move
    reading: Floats  # (p,): the largest single anomaly
    covariance: Floats  # (p, p): of the anomalies
    mean_change: Floats  # (p,): the mean size of a change
    zeros: Floats  # (p,): where the data's own zero lies; NaN unless all readings are above it

    def _distances(self, stretch: Stretch, levels: Floats, causal: bool) -> Floats:
        """Give the running means' sizes over the fit's largest; 0 at the fit's own dates."""
        seen, age = ~np.isnan(stretch.x), stretch.age
        is_new = np.ones(len(seen)) if age is None else np.abs(age - 0.5) > 0.5
        # The mean of a few readings ranges as far as single ones do.
        counts = np.clip(seen.cumsum(axis=0) if causal else seen.sum(axis=0), 1, 2 * self.decay)
        few = np.interp(counts**-0.5, [(2 * self.decay) ** -0.5, 1], [0, 1])
        farthest = self.level + few * (self.reading - self.level).clip(0)
        return np.asarray(np.abs(levels) / farthest * is_new[:, None])

    def _gains(self, stretch: Stretch, moves: Floats, causal: bool) -> Floats:
        """Give the scales (n, p): growth^power, where growth is the new level over the fitted one.

        A flow that doubles may swing twice as much (the power 1) or as before (0). The power is
        estimated from the sizes of the changes nearby.
        """
        heights = stretch.terms @ self.usual - self.zeros
        growth = np.where(heights > 0, 1 + moves / np.abs(heights), 1).clip(
            1 / _MOST_GAIN, _MOST_GAIN
        )
        changes = np.abs(np.diff(stretch.x, axis=0, prepend=np.nan)) / self.mean_change - 1
        seen = 1 + OverReadings(~np.isnan(changes), causal).mean(changes, self.decay)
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
        anomalies = stretch.x - stretch.terms @ self.usual
        over = OverReadings(~np.isnan(anomalies), causal)
        levels = over.mean(anomalies, self.decay)
        distances = self._distances(stretch, levels, causal)
        shares = (distances.max(axis=1, keepdims=True) - _MOVED).clip(0, 1)
        if not shares.any():
            return stretch
        levels += unseen_change(levels, anomalies, self.covariance, self.decay, over)
        moves = shares * levels * np.isinf(floors)
        gains = self._gains(stretch, moves, causal)
        moved = LocationScale(moves + (1 - gains) * (stretch.terms @ self.usual), gains)
        return replace(stretch.standardised(moved), moved=moved)
