"""A meter's register. The channel is the use in each step, and a gap's total is known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.distributions.marginal import Continuous, Marginal, NormalScores
from tsem._method.distributions.scale import Scale, fit_scale, floor_of
from tsem._method.kinds.kind import Channel, Column, Gaps, Kind
from tsem._method.series.surroundings import Surroundings

_LEVELS = "t temp.* .*temperatur.* level stage depth height pressure press humid.* volt.* co azim.*"
_METERS = "total.* cum.* meter.* count.* reg.* energy [km]?wh volume m3 litres liters odo.* rain.*"
_FEWEST_READINGS, _FEWEST_RISES = 50, 15  # Any slow level rises for a shorter while.
_MOST_FALLS, _DAYS_PER_FALL = 2, 20  # It allows for swaps of the meter, and monthly resets.
_FEWEST_DAYS, _NEARLY_ALL = 3, 0.9  # on which a total starts anew; the share of its falls then
_TURN = 360  # No angle reads more, and no temperature of the air.
_OVER_RISES = 10  # A reset falls by many times the usual rise.
_NORMAL_SCORES = np.linspace(-1.5, 1.5, 13)  # tried for a whole gap, whose steps average out
_PATHS = 96  # for the intervals; about five lie in each tail of a 90% one
_PLAUSIBLE = 3  # times the modelled use; a roll-over that implies more is taken for a swap


def day_numbers(days: Floats, start: float) -> Floats:
    return np.floor(days - start + 1e-6)


def daily_start(column: Column) -> float | None:
    """Find the time of day at which a total starts anew, nearly always and only then."""
    rows = np.flatnonzero(~np.isnan(column.values))
    before, after, days = column.readings[:-1], column.readings[1:], column.times.days[rows]
    falls = (after < before) & column.follows
    sudden = np.round(days[1:][falls & (np.diff(rows) == 1)] % 1, 9)
    if len(sudden) < _FEWEST_DAYS or not column.step.days < 1 / 3:
        return None
    starts, counts = np.unique(sudden, return_counts=True)
    is_new = np.diff(day_numbers(days, start := float(starts[counts.argmax()]))) > 0
    is_due = is_new & (before > 0) & (np.diff(rows) == 1)
    if not len(is_reset := (after < before / 2)[is_due]):  # The record holds no new day.
        return None
    return start if min(is_new[falls].mean(), is_reset.mean()) >= _NEARLY_ALL else None


def _may_follow_the_sun(column: Column, falls: Floats) -> bool:
    """Any morning is a steady rise. An azimuth falls back each day, by the same large angle."""
    if column.high > _TURN or column.is_named(_METERS):
        return False
    if 0 < column.days < 1 and column.low > column.high / 5:
        return True
    if not len(falls) or column.high < _TURN / 2 or np.ptp(falls) > falls.max() / 10:
        return False
    return bool(column.low > _TURN / 10 or falls.max() > 0.9 * _TURN)


@dataclass(frozen=True)
class RunningTotal(Marginal):
    """A register's cells, from the use in the steps of their gaps."""

    use: Marginal  # in each step whose use is unknown
    first: Ints  # for each cell, how many of those steps precede its gap,
    own: Ints  # how many end by the cell,
    last: Ints  # and how many by the reading after the gap
    unseen: Floats  # (2, cells): the use in the gap's parts before and after the window
    previous: Floats
    following: Floats  # NaN where it is not to be used
    low: Floats
    high: Floats
    paths: Callable[[int], Iterator[NormalScores]]

    @classmethod
    def of(
        cls,
        use: Marginal,
        rows: Ints,
        around: Surroundings,
        length: int,
        rate: float,
        limits: Floats,
        paths: Callable[[int], Iterator[NormalScores]],
    ) -> Self:
        """Describe ``rows`` of a window of this ``length``. Outside it, the use is the ``rate``."""
        outside = np.array([-1 - around.before, around.after + 1 - length]).clip(min=0)
        first, own, last = (
            np.searchsorted(use.rows, each, "right") for each in (around.before, rows, around.after)
        )
        ends = around.previous, around.following
        return cls(rows, use, first, own, last, rate * outside, *ends, limits[0], limits[1], paths)

    def _split(self, use: Floats) -> tuple[Floats, Floats]:
        """Add up each cell's gap before and after it, for each of some paths (paths, steps)."""
        total = np.pad(np.cumsum(use, axis=1), ((0, 0), (1, 0)))
        done = total[:, self.own] - total[:, self.first]
        rest = total[:, self.last] - total[:, self.own]
        return done + self.unseen[0], rest + self.unseen[1]

    def _readings(self, use: Floats, switch: Floats | float) -> Floats:
        """Turn use into the register. A meter is swapped at the share ``switch`` of a gap."""
        done, rest = self._split(use)
        total = done + rest
        evenly = (self.own - self.first) / np.maximum(self.last - self.first, 1)
        share = np.where(total > 0, done / np.where(total > 0, total, 1), evenly)
        forward, backward = self.previous + done, self.following - rest
        rise = self.following - self.previous
        turn = 10 ** np.ceil(np.log10(np.maximum(self.previous, 1e-300) * (1 + 1e-12)))
        from_zero = self.following <= _PLAUSIBLE * total
        values = np.select(
            [
                np.isnan(self.following),
                np.isnan(self.previous),
                rise >= 0,
                from_zero & (rise + turn <= _PLAUSIBLE * total),
            ],
            [
                forward,
                backward,
                np.minimum(self.previous + share * rise, self.following),
                (self.previous + share * (rise + turn)) % turn,
            ],
            np.where((backward >= 0) & (from_zero | (share > switch)), backward, forward),
        )
        return np.asarray(np.clip(values, self.low, self.high))

    def mean(self) -> Floats:
        """Move all of a gap's steps by one normal score, to bring their use near its total."""
        if not len(self.rows):
            return np.zeros(0)
        use, rise = self.use.mean(), self.following - self.previous
        options = np.vstack([self.use.at(_NORMAL_SCORES[:, None]), use])
        totals = np.add(*self._split(options))[:-1]
        chosen = np.where(rise >= 0, np.abs(totals - rise).argmin(axis=0), -1)
        return np.asarray(self._readings(options, 0.5)[chosen, np.arange(len(chosen))])

    median = mean

    def draw(self, paths: NormalScores) -> Floats:
        if not len(self.rows):
            return self.use.scores(paths)[:, :0]
        # The first step of each gap also says when in it a meter was swapped.
        noise = self.use.scores(paths).take(self.first, axis=1, mode="clip")
        return self._readings(self.use.draw(paths), ndtr(noise))

    @cached_property
    def _sorted_paths(self) -> Floats:
        if not len(self.rows):
            return np.zeros((_PATHS, 0))
        return np.sort(np.vstack(list(map(self.draw, self.paths(_PATHS)))), axis=0)

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        paths = self._sorted_paths[:, part]
        # With these plotting positions a further path falls inside as often as it should.
        places = np.clip(ndtr(normal_scores) * (_PATHS + 1) - 1, 0, _PATHS - 1)
        places = np.where(normal_scores < 0, np.floor(places), np.ceil(places)).astype(np.int64)
        return np.asarray(paths[places, np.arange(paths.shape[1])])


@dataclass(frozen=True)
class Counter(Kind):
    name = "counter"
    found, effect = "a counter", "Like a meter's register, its fills never fall but at a reset."
    look = "It never falls, but for rare or daily resets."
    faults = ("far", "wild", "peak", "zero", "frozen")
    rate: float  # the mean use in a step

    @staticmethod
    def suits(column: Column) -> bool:
        changes, steps = column.changes()
        rises, falls = changes[changes > 0], -changes[changes < 0]
        if len(changes) < _FEWEST_READINGS or len(rises) < _FEWEST_RISES or column.low < 0:
            return False
        rates = changes / steps.clip(min=1e-9)
        if np.ptp(rates) <= 1e-9 * column.high:  # An exact line needs no help.
            return False
        if _may_follow_the_sun(column, falls):
            return False
        if len(falls) < len(rises) and daily_start(column) is not None:
            return not column.is_named(_LEVELS)
        days = column.days
        is_rare = len(falls) <= min(_MOST_FALLS + days / _DAYS_PER_FALL, len(rises) / _FEWEST_RISES)
        is_reset = falls > _OVER_RISES * np.median(rises)
        return bool(
            is_rare and (~is_reset).sum() <= len(rises) / 1000 and not column.is_named(_LEVELS)
        )

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        changes, steps = column.changes()
        return cls((first,), float(changes[changes >= 0].sum() / max(steps[changes >= 0].sum(), 1)))

    def misses(self, column: Column, errors: Floats, gaps: Ints) -> Floats:
        """To keep a register from falling is worth more than a part of one step's use."""
        return super().misses(column, np.maximum(np.abs(errors), self.rate), gaps)

    def is_reset(self, previous: Floats, following: Floats, steps: Ints) -> Bools:
        """Tell the falls that are too deep for a column that merely goes down."""
        fall = previous - following
        return np.asarray(fall > np.minimum(_OVER_RISES * self.rate * steps, np.abs(previous) / 2))

    def encode(self, values: Floats) -> Floats:
        use = np.diff(values, prepend=np.nan)
        # After a fall comes either a fresh start or the return from a wrong reading.
        falls = use < 0
        use[falls | np.append(False, falls[:-1])] = np.nan
        return use[:, None]

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        use, size = encoded[~np.isnan(encoded)], self.rate or 1.0
        if not len(use) or np.ptp(use) <= 1e-9 * column.high:  # Nothing shows how the use varies.
            return [
                Channel(Scale(1, 0, 0, 2 * size, self.rate, 1e-6 * size if len(use) > 1 else size))
            ]
        floor = floor_of(use)
        return [Channel(fit_scale(use, column.scale, floor, size), floor=floor)]

    def can_fill(self, around: Surroundings, causal: bool) -> Bools:
        return np.asarray(~np.isnan(around.previous) | (~np.isnan(around.following) & (not causal)))

    def fold(self, gaps: Gaps) -> Marginal:
        around, steps = gaps.surroundings, np.flatnonzero(gaps.missing)
        none = np.zeros(len(steps))
        use = Continuous(
            steps,
            self.channels[0],
            gaps.predictives[0].take(steps),
            gaps.channels[0].scale.inverse,
            1.0,
            none,
            none + np.inf,
            none + np.nan,
        )
        if gaps.causal:
            around = around._replace(following=around.following + np.nan)
        around = around.in_rows(int((gaps.slots - gaps.rows)[:1].sum()))
        limits = np.array([gaps.low, gaps.high])
        return RunningTotal.of(
            use, gaps.rows, around, len(gaps.missing), self.rate, limits, gaps.paths
        )
