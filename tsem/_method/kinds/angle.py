"""A direction. Its channels are its cosine and its sine."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._messages.advice import Advice, Option
from tsem._messages.errors import DataError
from tsem._method.distributions.marginal import Marginal, Moved, NormalScores
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.scale import Scale
from tsem._method.kinds.kind import Channel, Column, Gaps, Kind

_WIDEST = 1.72  # radians; the 90% interval then covers 90% of the circle, which is no knowledge
_NAMES = "dir .*direction.* .*dir wd dd ddd drct .*richtung.* azimuth.* heading bearing yaw mwd"
_LONGITUDES = "lon lng longitude.*"
_CREEP, _OVER_STEPS = 0.1, 3  # of a turn; times its largest other step, in which it may wrap
_FEWEST_READINGS, _FEWEST_WRAPS, _FEWEST_SECTORS = 20, 3, 4  # Less could be a few spikes.
_ROUNDING, _NEAR_ENDS = 1.001, 0.92  # of a turn; sixteen compass points span 0.94
_OVERSHOOT = 0.01  # of a turn, by which a vane may read past the ends of its range
_NAMED_INSIDE = 0.9  # The rest may be codes for "variable".
_OVER_HALF_TURNS = 0.7  # Noise within a range jumps across half of it five times as often.


def _turn(column: Column) -> float:
    if column.turn is not None:
        return column.turn
    in_radians = (
        column.high - column.low <= 2 * np.pi * _ROUNDING and column.high <= 2 * np.pi * _ROUNDING
    )
    return 2 * np.pi if in_radians else 360.0


def _start(column: Column) -> float:
    return -_turn(column) / 2 if column.low < -_OVERSHOOT * _turn(column) else 0.0


@dataclass(frozen=True)
class _Arc(Marginal):
    """An interval's ends are not wrapped, so that they stay in order."""

    kind: "Angle"
    predictive: Predictive
    across: Floats  # (2, cells): how far the cosine's and the sine's sds each turn the angle

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        predictive, half = self.predictive.take(part), self.kind.turn / 2
        return np.clip(
            predictive.at(normal_scores), predictive.centre - half, predictive.centre + half
        )

    def mean(self) -> Floats:
        return self.median()

    def draw(self, paths: NormalScores) -> Floats:
        cosine, sine = (paths(self.rows, k) for k in self.kind.channels)
        weights = self.across / (np.hypot(*self.across) + 1e-300)
        return self.kind.wrap(self.at(weights[0] * cosine + weights[1] * sine))


@dataclass(frozen=True)
class Angle(Kind):
    name = "angle"
    found, effect = "a direction", "Fills go the short way round."
    look = "It wraps round a full turn, or is named as a direction."
    faults = ()
    turn: float  # the full circle
    start: float  # where its range starts
    has_codes: bool = False  # whether a value far beyond the circle is a code, such as 990

    @staticmethod
    def suits(column: Column) -> bool:
        """A direction jumps between the ends of its range, both ways, more than across half."""
        readings = column.readings
        if is_named := column.is_named(_NAMES):
            readings = readings[readings != 0]  # These may be calms.
        turn, start = _turn(column), _start(column)
        inside = readings[np.abs((readings - start) / turn - 0.5) <= 0.5 + _OVERSHOOT]
        if len(inside) < _FEWEST_READINGS or len(inside) < (_NAMED_INSIDE if is_named else 1) * len(
            readings
        ):
            return False
        changes = np.diff(inside) / turn
        up, down = (changes > 0.8).sum(), (changes < -0.8).sum()
        across = (np.abs(np.abs(changes) - 0.5) < 0.1).sum()
        # A track that crosses the date line jumps by a turn, and otherwise creeps.
        steps, is_jump = np.abs((changes + 0.5) % 1 - 0.5), np.abs(changes) > 0.8
        if (
            is_jump.any()
            and np.median(steps) > 0
            and steps.max() < _CREEP
            and len(inside) == len(readings)
        ):
            return bool(
                steps[is_jump].max() <= steps[~is_jump].max(initial=0) * _OVER_STEPS
                or column.is_named(_LONGITUDES)
            )
        if is_named:
            return bool(up + down > across / 4 or (np.ptp(inside) > turn / 4 and not across))
        reaches_ends = np.ptp(inside) > _NEAR_ENDS * turn
        # A switch between two levels jumps so too, but leaves most of the circle unvisited.
        sectors = len(np.unique((inside - start) % turn // (turn / 12)))
        is_round = reaches_ends and sectors >= _FEWEST_SECTORS
        return bool(
            is_round and min(up, down) >= _FEWEST_WRAPS and up + down > _OVER_HALF_TURNS * across
        )

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        return cls((first, first + 1), _turn(column), _start(column), column.turn is None)

    def wrap(self, values: Floats) -> Floats:
        return self.start + (values - self.start) % self.turn

    def misses(self, column: Column, errors: Floats, gaps: Ints) -> Floats:
        return super().misses(column, (errors + self.turn / 2) % self.turn - self.turn / 2, gaps)

    def labels(self, name: Hashable) -> list[Hashable]:
        return [f"cos({name})", f"sin({name})"]

    def encode(self, values: Floats) -> Floats:
        if self.has_codes:
            values = np.where(values > self.start + 2 * self.turn, np.nan, values)
        radians = values / (self.turn / (2 * np.pi))
        return np.column_stack([np.cos(radians), np.sin(radians)])

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        if np.isnan(encoded).all():
            raise DataError(
                f"Column {column.name!r} lies far outside a turn of {self.turn:g}.",
                Advice(
                    "Give its own turn, as in {}.", Option("circular", {column.name: column.high})
                ),
            )
        # The cosine and the sine share one sd, since either may hardly move.
        sd = float(np.sqrt(np.nanvar(encoded, axis=0).mean())) + 1e-9
        return [Channel(Scale(1, 0, -1, 1, float(np.nanmean(own)), sd)) for own in encoded.T]

    def fold(self, gaps: Gaps) -> Marginal:
        x, y = (predictive.take(gaps.rows) for predictive in gaps.predictives)
        x_scale, y_scale = (channel.scale for channel in gaps.channels)
        cosine, sine = x_scale.inverse(x.centre), y_scale.inverse(y.centre)
        across = np.array([-sine * x.width * x_scale.sd, cosine * y.width * y_scale.sd])
        across /= cosine**2 + sine**2 + 1e-12
        radian = self.turn / (2 * np.pi)
        centre = self.wrap(np.arctan2(sine, cosine) * radian)
        width = np.minimum(np.hypot(*across), _WIDEST) * radian
        predictive = Predictive(centre, width, (x.tail + y.tail) / 2, x.settled, 0 * width)
        arc = _Arc(gaps.rows, self, predictive, across)
        if (gaps.low <= self.start).all() and (gaps.high >= self.start + self.turn).all():
            return arc
        return Moved.within(arc, gaps.low, gaps.high)
