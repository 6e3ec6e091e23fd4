"""Rain, and other amounts that are mostly zero.

The channel is a Gaussian copula's: a wet reading's normal score, and for a zero the mean of the
scores below them. A cell is as much likelier to be wet as its expected score is higher, and a wet
one is like the wet readings. So its mean is linear in the model's, and totals are fair.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from tsem._base.arrays import Floats, Ints, phase_bins
from tsem._messages.errors import DataError
from tsem._method.distributions.marginal import Marginal, NormalScores
from tsem._method.distributions.scale import Scale
from tsem._method.kinds.kind import Channel, Column, Gaps, Kind, linear_channel

RAIN_NAMES = "rain.* .*rain precip.* prcp ppt tp rr snowfall niederschlag.* regen.* pluie lluvia"
_DRY, _DRY_IF_NAMED = 0.5, 0.2  # the least share of zeros; rain by the day has few
_FEWEST_READINGS, _FEWEST_WET = 50, 5  # Fewer show no distribution.
_SKEWED = 1.25  # the wet readings' mean over their median; a machine that is on has about 1
_SHOWERY = 0.2  # the least mean change of their log in a step; stores change more slowly
_LONGEST_HOLE, _TRACE = 2, 0.1  # steps; sds
_QUANTILES = 256  # They keep a model file small, and are finer than any interval needs.
_SHARPNESS = 4  # of the cap at 1 on the chance of rain; what that loses goes to the amount


def _is_showery(values: Floats) -> bool:
    """Showers change from step to step. Snow on the ground and a stream that dries up do not."""
    changes = np.abs(np.diff(np.log(np.where(values > 0, values, np.nan))))
    changes = changes[~np.isnan(changes)]
    return len(changes) < _FEWEST_READINGS or bool(changes.mean() > _SHOWERY)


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

    def draw(self, paths: NormalScores) -> Floats:
        return self.at(paths(self.rows, self.channel))

    def mean(self) -> Floats:
        return np.asarray(np.clip(self.chance * self.gain * self.wet.mean(), self.low, self.high))

    def std(self) -> Floats:
        variance = (
            self.chance * self.wet.var() + self.chance * (1 - self.chance) * self.wet.mean() ** 2
        )
        return np.asarray(np.minimum(self.gain * np.sqrt(variance), (self.high - self.low) / 2))


@dataclass(frozen=True)
class Amount(Kind):
    name = "amount"
    found, effect = "an amount", "It is mostly zero, and its fills are means that keep totals fair."
    look = "It is mostly zero, at all hours, and skewed where it is not."
    miss_power = 2
    calibrated = False
    faults = ("far", "wild", "restart")
    dry: float  # the share of zeros
    wet: Floats  # the other readings, rising, in groups of equal count

    @staticmethod
    def suits(column: Column) -> bool:
        readings = column.readings
        wet = readings[readings > 0]
        if column.low != 0 or len(readings) < _FEWEST_READINGS or len(wet) < _FEWEST_WET:
            return False
        if column.is_named(RAIN_NAMES):
            return 1 - len(wet) / len(readings) >= _DRY_IF_NAMED
        # Sunshine and traffic are zero by the clock, which the calendar terms handle.
        hours = phase_bins(column.times.days[~np.isnan(column.values)] % 1, 24)
        counts = np.bincount(hours)
        dry = np.bincount(hours, readings == 0)[counts > 0] / counts[counts > 0]
        is_dry = dry.mean() >= _DRY and np.quantile(dry, 0.2) >= _DRY * dry.mean()
        return bool(
            is_dry and wet.mean() >= _SKEWED * np.median(wet) and _is_showery(column.values)
        )

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        wet = np.sort(column.readings[column.readings > 0])
        if column.low < 0 or not len(wet):
            raise DataError(
                f"Column {column.name!r} has negative readings, so it is no amount; empty them, or "
                "give it another kind."
            )
        dry = max(1 - len(wet) / len(column.readings), 1e-6)
        if len(wet) > _QUANTILES:  # Means of groups keep the total that the largest showers bring.
            edges = np.linspace(0, len(wet), _QUANTILES + 1)
            totals = np.interp(edges, np.arange(len(wet) + 1), np.append(0, np.cumsum(wet)))
            wet = np.maximum.accumulate(np.diff(totals) / np.diff(edges))
        return cls((first,), dry, wet)

    def misses(self, column: Column, errors: Floats, gaps: Ints) -> Floats:
        """Squares reward the mean, which keeps totals fair. Holes and traces add little to one."""
        squares = np.maximum(np.abs(errors), _TRACE * column.readings.std()) ** 2
        return np.sqrt(np.bincount(gaps, squares))[np.bincount(gaps) > _LONGEST_HOLE]

    def encode(self, values: Floats) -> Floats:
        near = values[:, None] * np.array([1 - 1e-9, 1 + 1e-9])
        place = np.searchsorted(self.wet, near).mean(axis=1).clip(0.5, len(self.wet) - 0.5)
        normal_scores = ndtri(self.dry + (1 - self.dry) * place / len(self.wet))
        below = -np.exp(-(ndtri(self.dry) ** 2) / 2) / np.sqrt(2 * np.pi) / self.dry
        return np.asarray(
            np.select([values > 0, values <= 0], [normal_scores, below], np.nan)[:, None]
        )

    def knots(self, scale: Scale) -> Floats:
        """Give points (2, count) of the curve from the channel to the amount, over its sd."""
        amounts = np.unique(np.append(0, self.wet))
        size = np.sqrt((1 - self.dry) * (self.wet**2).mean())
        return np.array([scale.forward(self.encode(amounts)[:, 0]), amounts / size])

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        return [replace(linear_channel(encoded), floor=float(self.encode(np.zeros(1))[0, 0]))]

    def fold(self, gaps: Gaps) -> Marginal:
        channel, around = gaps.channels[0], gaps.surroundings
        assert channel.floor is not None
        expected = channel.scale.inverse(gaps.predictives[0].centre[gaps.rows]) - channel.floor
        due = (1 - self.dry) * expected.clip(min=0) / (channel.scale.mean - channel.floor)
        gain = (1 + due**_SHARPNESS) ** (1 / _SHARPNESS)
        # Another row in the same slot may hold the reading.
        is_read = around.before == gaps.slots
        read = np.clip(around.previous, gaps.low, gaps.high)
        low, high = (np.where(is_read, read, each) for each in (gaps.low, gaps.high))
        return _WetOrDry(gaps.rows, self.channels[0], self.wet, due / gain, gain, low, high)
