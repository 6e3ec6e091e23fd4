"""A level, such as a temperature or a flow. A converted copy shares its source's channel."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tsem._base.arrays import Floats
from tsem._kinds.kind import Channel, Column, Gaps, Kind, limits
from tsem._postprocess.marginal import Continuous, Marginal
from tsem._preprocess.scale import Scale, fit_scale, floor_of
from tsem._preprocess.spikes import SpikeRule, fit_spike_rule


@dataclass(frozen=True)
class Level(Kind):
    """The column is ``offset + slope * channel``."""

    name = "level"
    lowest: float  # the lowest fitted reading
    slope: float = 1.0
    offset: float = 0.0

    def encode(self, readings: Floats) -> Floats:
        return ((readings - self.offset) / self.slope)[:, None]

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        spikes = fit_spike_rule(encoded[:, 0]) if column.robust else SpikeRule()
        readings = spikes.apply(encoded[:, 0])
        readings = readings[~np.isnan(readings)]
        floor = floor_of(readings) if column.scale == "auto" else None
        scale = fit_scale(readings, column.scale, floor, column.high - column.low)
        return [Channel(scale, spikes, floor)]

    def _to_units(self, scale: Scale, values: Floats) -> Floats:
        return self.offset + self.slope * scale.inverse(values)

    def fold(self, gaps: Gaps) -> Marginal:
        channel = gaps.channels[0]
        low, high = limits(gaps, self.lowest >= 0)
        if channel.floor is not None:
            floor = np.clip(self.offset + self.slope * channel.floor, low, high)
            if self.slope < 0:
                high = floor
            else:
                low = np.where((gaps.surroundings.lowest >= 0) | (floor < 0), floor, low)
        return Continuous(
            gaps.rows,
            self.channels[0],
            gaps.spreads[0].take(gaps.rows),
            partial(self._to_units, channel.scale),
            np.sign(self.slope),
            low,
            high,
        )
