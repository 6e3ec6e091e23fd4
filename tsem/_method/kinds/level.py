"""A level, such as a temperature or a flow. A converted copy shares its source's channel."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.distributions.marginal import Continuous, Marginal
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.scale import Scale, fit_censored_scale, fit_scale, floor_of
from tsem._method.faults.patterns import PATTERNS
from tsem._method.kinds.kind import Channel, Column, Gaps, Kind


@dataclass(frozen=True)
class Level(Kind):
    """The column is ``offset + slope * channel``."""

    name = "level"
    faults = tuple(PATTERNS)
    slope: float = 1.0
    offset: float = 0.0

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        return cls((first,))

    def encode(self, values: Floats) -> Floats:
        return ((values - self.offset) / self.slope)[:, None]

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        readings = encoded[~np.isnan(encoded)]
        if column.censored is not None:
            return [Channel(fit_censored_scale(readings, column.censored, column.scale))]
        floor = floor_of(readings) if column.scale == "auto" else None
        return [Channel(fit_scale(readings, column.scale, floor, column.high - column.low), floor)]

    def _to_units(self, scale: Scale, values: Floats) -> Floats:
        return self.offset + self.slope * scale.inverse(values)

    def errors(self, channel: Channel, predictive: Predictive, truths: Floats) -> Floats:
        """They are in the channel's units, as copies share it."""
        fills = channel.scale.inverse(predictive.centre)
        return np.asarray(fills.clip(channel.floor, np.inf) - channel.scale.inverse(truths))

    def fold(self, gaps: Gaps) -> Marginal:
        return Continuous(
            gaps.rows,
            self.channels[0],
            gaps.predictives[0].take(gaps.rows),
            partial(self._to_units, gaps.channels[0].scale),
            np.sign(self.slope),
            gaps.low,
            gaps.high,
            np.clip(gaps.fixed, gaps.low, gaps.high),
        )
