"""Rain, and other amounts that are mostly zero.

The channel is a Gaussian copula's: a wet reading's normal score, and for a zero the mean of the
scores below them. The model's mean and variance of that channel set a normal distribution for the
latent score. So a cell with a high mean is both likelier to be wet and wetter, and one of which
nothing is known is like the readings.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from tsem._base.arrays import Floats, Ints, phase_bins, runs
from tsem._messages.errors import DataError
from tsem._method.distributions.marginal import Marginal, NormalScores
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.scale import Scale
from tsem._method.kinds.kind import Channel, Column, Gaps, Kind, Predictions, linear_channel

RAIN_NAMES = "rain.* .*rain precip.* prcp ppt tp rr snowfall niederschlag.* regen.* pluie lluvia"
USE_NAMES = f"{RAIN_NAMES} [km]?wh energy use usage consumption volume litres liters gas counts?"
_DRY, _DRY_IF_NAMED = 0.5, 0.2  # the least share of zeros; rain by the day has few
_FEWEST_READINGS, _FEWEST_WET = 50, 5  # Fewer show no distribution.
_NIGHT = 8  # hours on end; if those of the day are never wet, cloud has hidden a daily cycle
_SKEWED = 1.25  # the wet readings' mean over their median; a machine that is on has about 1
_SHOWERY = 0.2  # the least mean change of their log in a step; stores change more slowly
_LONGEST_HOLE, _TRACE = 2, 0.1  # steps; sds
_QUANTILES = 256  # They keep a model file small, and are finer than any interval needs.
_SCORES = np.linspace(-6, 8, 281)  # at which the amounts are tabled
_LEAST_SD, _SDS = 0.1, 19  # of a cell's latent score; how many are tabled
_BISECTIONS = 14  # They leave a thousandth of a normal score.


def _is_showery(values: Floats) -> bool:
    """Showers change from step to step. Snow on the ground and a stream that dries up do not."""
    changes = np.abs(np.diff(np.log(np.where(values > 0, values, np.nan))))
    changes = changes[~np.isnan(changes)]
    return len(changes) < _FEWEST_READINGS or bool(changes.mean() > _SHOWERY)


def _heights(channel: Channel, centres: Floats) -> Floats:
    """Give the model's means as heights over the floor, in normal scores."""
    assert channel.floor is not None
    return (channel.scale.inverse(centres) - channel.floor).clip(min=0)


@dataclass(frozen=True)
class _Latent(Marginal):
    """Each cell's latent score is normal. The amount is a function of that."""

    channel: int
    amount_of: Callable[[Floats], Floats]
    centre: Floats
    sd: Floats
    moments: list[Floats]  # the means of the amount and of its square
    low: Floats
    high: Floats

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        amounts = self.amount_of(self.centre[part] + self.sd[part] * normal_scores)
        return np.clip(amounts, self.low[part], self.high[part])

    def scores(self, paths: NormalScores) -> Floats:
        return paths(self.rows, self.channel)

    def limits(self) -> Floats:
        """A known total may ask for more than the wettest reading."""
        return np.array([np.clip(0.0, self.low, self.high), self.high])

    def mean(self) -> Floats:
        return np.asarray(np.clip(self.moments[0], self.low, self.high))

    def std(self) -> Floats:
        variance = (self.moments[1] - self.moments[0] ** 2).clip(0)
        return np.asarray(np.minimum(np.sqrt(variance), (self.high - self.low) / 2))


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
    # How much counts of the variance that the model claims to explain; real gauges get about this.
    credit: float = 0.8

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
        if len(dry) > _NIGHT and runs(np.tile(dry == 1, 2))[1].max(initial=0) >= _NIGHT:
            return False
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

    def _ends(self, gaps: Gaps) -> tuple[Floats, Floats]:
        """Give the cells' bounds. Another row in the same slot may hold the reading."""
        around = gaps.surroundings
        is_read, read = around.before == gaps.slots, np.clip(around.previous, gaps.low, gaps.high)
        return np.where(is_read, read, gaps.low), np.where(is_read, read, gaps.high)

    def _amount_of(self, scores: Floats) -> Floats:
        """Undo ``encode``. A score beyond the wettest group's keeps that group's mean."""
        place = (1 - ndtr(-scores) / (1 - self.dry)) * len(self.wet)
        return np.where(place > 0, self.wet[place.clip(0, len(self.wet) - 1).astype(np.int64)], 0.0)

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Floats]:
        """Table latent normals, with each of ``_SCORES`` as the centre and with several sds.

        Give the sds; the share of the channel's variance that each leaves, if the centres have the
        rest of a unit variance; and the means (3, sds, centres) of the channel's height over its
        floor, of the amount, and of its square.
        """
        sds, edge = np.linspace(_LEAST_SD, 1, _SDS), ndtri(self.dry)
        steps = ndtri(self.dry + (1 - self.dry) * np.arange(len(self.wet)) / len(self.wet))
        # Each step up to the next wet reading counts by its chance. Nearby steps are merged.
        near = np.rint((steps - edge) / (_SCORES[1] - _SCORES[0])).astype(np.int64)
        counts, wet = np.bincount(near), np.append(0, self.wet)
        rises = np.array([np.bincount(near, np.diff(each))[counts > 0] for each in (wet, wet**2)])
        steps = np.bincount(near, steps)[counts > 0] / counts[counts > 0]
        amounts = ndtr((_SCORES[:, None] - steps) / sds[:, None, None]) @ rises.T
        floor, wetness = self.encode(np.zeros(1))[0, 0], (_SCORES - edge) / sds[:, None]
        density = np.exp(-(wetness**2) / 2) / np.sqrt(2 * np.pi)
        heights = (_SCORES - floor) * ndtr(wetness) + sds[:, None] * density
        weights = np.exp(-(_SCORES**2) / 2 / (1 - sds[:, None] ** 2).clip(1e-6))
        explained = (weights * (heights + floor) ** 2).sum(axis=1) / weights.sum(axis=1)
        whole = self.dry * floor**2 + 1 - self.dry - edge * floor * self.dry
        return sds, 1 - explained / whole, np.array([heights, *np.moveaxis(amounts, 2, 0)])

    def _latent(self, heights: Floats, explained: Floats) -> Floats:
        """Find latent normals from the channel's means, and its shares of variance explained.

        Give (4, ..., cells): their centres and sds, and the means of the amount and of its square.
        """
        sds, shares, tables = self._tables
        places = np.interp(1 - explained, shares, np.arange(_SDS))
        found, heights = np.zeros((3, *places.shape)), np.broadcast_to(heights, places.shape)
        for k, (rising, *moments) in enumerate(tables.swapaxes(0, 1)):
            weights = (1 - np.abs(places - k)).clip(0)
            cells = weights > 0
            for total, each in zip(found, (_SCORES, *moments), strict=True):
                total[cells] += weights[cells] * np.interp(heights[cells], rising, each)
        centres = np.where(heights > 0, found[0], _SCORES[0])
        sd = np.interp(places, range(_SDS), sds)
        return np.array([centres, sd, *(found[1:] * (heights > 0))])

    def _in_proportion(self, channel: Channel, heights: Floats) -> Floats:
        """Give amounts in proportion to the heights. They are fair if the heights are."""
        return np.asarray(
            heights / _heights(channel, np.zeros(1)) * (1 - self.dry) * self.wet.mean()
        )

    def made_fair(self, channels: list[Channel], hidden: list[Predictions]) -> Kind:
        """Set ``credit`` so that cells with these predictions add up to a fair total.

        The surer a latent score is taken to be, the less its upper tail adds.
        """
        (channel,), ((centres, sds, *_),) = channels, hidden
        heights = _heights(channel, centres)
        fair = self._in_proportion(channel, heights).sum()
        credits = np.linspace(1, 0, 6)
        totals = self._latent(heights, credits[:, None] * (1 - sds**2))[2].sum(axis=1)
        return replace(self, credit=float(np.interp(fair, totals, credits))) if fair else self

    def _explained(self, predictive: Predictive) -> Floats:
        return self.credit * (1 - predictive.width**2)

    def _latent_of(self, channel: Channel, predictive: Predictive) -> Floats:
        heights = _heights(channel, predictive.centre - predictive.sag)
        heights *= _heights(channel, predictive.centre) > 0
        return self._latent(heights, self._explained(predictive))

    def sag(self, channel: Channel, predictive: Predictive) -> Floats:
        """Find how far under a curve between readings the cells' centres must lie to be fair.

        Such a curve is no conditional mean. Beside every shower it would call for a storm.
        """
        fair = self._in_proportion(channel, heights := _heights(channel, predictive.centre))
        explained = self._explained(predictive)
        low, high = np.zeros(len(fair)), np.full(len(fair), _SCORES[-1])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_over = self._latent(middle, explained)[2] > fair
            low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
        return np.asarray(channel.scale.forward(heights) - channel.scale.forward(low))

    def errors(self, channel: Channel, predictive: Predictive, truths: Floats) -> Floats:
        fills = self._latent_of(channel, predictive)[2]
        return np.asarray(fills - self._amount_of(channel.scale.inverse(truths)))

    def along(self, channel: Channel, predictive: Predictive, paths: Floats) -> Floats:
        """Give the channel's values along paths of normal scores (cells, draws)."""
        centres, sds = self._latent_of(channel, predictive)[:2, :, None]
        scores = centres + sds * paths
        return channel.scale.forward(np.where(scores > ndtri(self.dry), scores, channel.floor or 0))

    def fold(self, gaps: Gaps) -> Marginal:
        own, k = gaps.predictives[0].take(gaps.rows), self.channels[0]
        centres, sds, *moments = self._latent_of(gaps.channels[0], own)
        return _Latent(gaps.rows, k, self._amount_of, centres, sds, moments, *self._ends(gaps))
