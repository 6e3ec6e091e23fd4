"""How models before format 5 fill an amount. Their answers must stay as they were."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from tsem._base.arrays import Floats
from tsem._method.distributions.marginal import Marginal, NormalScores
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.kind import Gaps

_SHARPNESS = 4  # of the cap at 1 on the chance of rain; what that loses goes to the amount


@dataclass(frozen=True)
class _WetOrDry(Marginal):
    channel: int
    wet: Floats
    chance: Floats
    gain: Floats  # on the wet readings
    low: Floats
    high: Floats

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        place = (1 - ndtr(-normal_scores) / np.maximum(self.chance[part], 1e-300)) * len(self.wet)
        wet = self.wet[place.clip(0, len(self.wet) - 1).astype(np.int64)] * self.gain[part]
        return np.clip(np.where(place > 0, wet, 0.0), self.low[part], self.high[part])

    def scores(self, paths: NormalScores) -> Floats:
        return paths(self.rows, self.channel)

    def mean(self) -> Floats:
        return np.asarray(np.clip(self.chance * self.gain * self.wet.mean(), self.low, self.high))

    def std(self) -> Floats:
        variance = (
            self.chance * self.wet.var() + self.chance * (1 - self.chance) * self.wet.mean() ** 2
        )
        return np.asarray(np.minimum(self.gain * np.sqrt(variance), (self.high - self.low) / 2))


@dataclass(frozen=True)
class LinearAmount(Amount):
    """A cell is as much likelier to be wet as its expected score is higher, but no wetter."""

    credit: float = field(default=0.0, compare=False)  # unused, and not saved

    def fold(self, gaps: Gaps) -> Marginal:
        channel = gaps.channels[0]
        assert channel.floor is not None
        expected = channel.scale.inverse(gaps.predictives[0].centre[gaps.rows]) - channel.floor
        due = (1 - self.dry) * expected.clip(min=0) / (channel.scale.mean - channel.floor)
        gain = (1 + due**_SHARPNESS) ** (1 / _SHARPNESS)
        low, high = self._ends(gaps)
        return _WetOrDry(gaps.rows, self.channels[0], self.wet, due / gain, gain, low, high)
