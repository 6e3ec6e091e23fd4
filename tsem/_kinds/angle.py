"""A direction. Its channels are its cosine and its sine."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats
from tsem._kinds.kind import Channel, Column, Gaps, Kind
from tsem._postprocess.marginal import Marginal
from tsem._postprocess.spread import Spread
from tsem._preprocess.scale import Scale

_WIDEST = 1.72  # radians; the 90% interval then covers 90% of the circle, which is no knowledge


@dataclass(frozen=True)
class _Arc(Marginal):
    """An interval's ends are not wrapped, so that they stay in order."""

    kind: "Angle"
    spread: Spread
    across: Floats  # (2, cells): how far the cosine's and the sine's doubt each turn the angle

    def at(self, scores: Floats, part: slice = slice(None)) -> Floats:
        spread, half = self.spread.take(part), self.kind.turn / 2
        return np.clip(spread.at(scores), spread.centre - half, spread.centre + half)

    def moments(self) -> tuple[Floats, Floats]:
        mean, sd = super().moments()
        return self.kind.wrap(mean), sd

    def draw(self, scores: Floats) -> Floats:
        cosine, sine = (scores[self.rows, k].T for k in self.kind.channels)
        weights = self.across / (np.hypot(*self.across) + 1e-300)
        return self.kind.wrap(self.at(weights[0] * cosine + weights[1] * sine))


@dataclass(frozen=True)
class Angle(Kind):
    name = "angle"
    turn: float  # the full circle
    start: float  # where its range starts

    def wrap(self, values: Floats) -> Floats:
        return self.start + (values - self.start) % self.turn

    def labels(self, name: Hashable) -> list[Hashable]:
        return [f"cos({name})", f"sin({name})"]

    def encode(self, readings: Floats) -> Floats:
        radians = readings / (self.turn / (2 * np.pi))
        return np.column_stack([np.cos(radians), np.sin(radians)])

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        # The cosine and the sine share one sd, since either may hardly move.
        sd = float(np.sqrt(np.nanvar(encoded, axis=0).mean())) + 1e-9
        return [Channel(Scale(1, 0, -1, 1, float(np.nanmean(own)), sd)) for own in encoded.T]

    def fold(self, gaps: Gaps) -> Marginal:
        x, y = (spread.take(gaps.rows) for spread in gaps.spreads)
        x_scale, y_scale = (channel.scale for channel in gaps.channels)
        cosine, sine = x_scale.inverse(x.centre), y_scale.inverse(y.centre)
        across = np.array([-sine * x.width * x_scale.sd, cosine * y.width * y_scale.sd])
        across /= cosine**2 + sine**2 + 1e-12
        radian = self.turn / (2 * np.pi)
        centre = self.wrap(np.arctan2(sine, cosine) * radian)
        width = np.minimum(np.hypot(*across), _WIDEST) * radian
        spread = Spread(centre, width, (x.tail + y.tail) / 2, np.zeros_like(centre), x.settled)
        return _Arc(gaps.rows, self, spread, across)
