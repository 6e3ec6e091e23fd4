"""A guide for outages: a regression on the drivers and the clock, bent by trees where that pays.

The Gaussian is linear and is fitted one step at a time, so it misses curves and slow responses.
The guide is fitted in folds, and a reading gets the guess of the fold that has not seen it. What it
misses there is carried into the gap.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tsem._base.arrays import Floats, Ints, runs
from tsem._method.distributions.scale import Scale
from tsem._method.extend.calendar import are_days_off
from tsem._method.stacking.candidate import View
from tsem._method.stacking.guide.drivers import MEMORIES, Drivers, Inputs, inputs_of
from tsem._method.stacking.guide.residual import Residual
from tsem._method.stacking.guide.trees import Trees

SHORTEST_OUTAGE = 3  # steps
_ON_ALL = 0.6  # the weight, in a gap, of what was learnt from all readings


@dataclass(frozen=True)
class Learner:
    """What was learnt without one part of the readings."""

    weights: Floats  # of the steady regression, on which the trees build
    supple: Floats  # of the one with all regressors
    low: float  # the range of the regression's values that the trees have seen
    high: float
    week: Floats  # the median reading at each time of the week
    trees: Trees | None

    def table(self, features: Floats, line: Floats, parts: Ints) -> Floats:
        return np.column_stack([features, line, self.week[parts % len(self.week)]])

    def guess(self, drivers: Drivers, inputs: Inputs, parts: Ints, rows: Ints) -> Floats:
        """Give the supple regression's guess and the trees', (2, rows)."""
        steady = drivers.steady(inputs, rows)
        line = steady @ self.weights
        supple = np.hstack([steady, drivers.supple(inputs, rows)]) @ self.supple
        if self.trees is None:
            return np.array([supple, line])
        bent = self.trees.predict(self.table(drivers.for_trees(inputs, rows), line, parts[rows]))
        # Trees cannot leave the range that they have seen, so the regression carries on from there.
        return np.array([supple, bent + line - line.clip(self.low, self.high)])


@dataclass(frozen=True)
class Guide:
    """That of one channel."""

    drivers: Drivers
    learners: tuple[Learner, ...]
    on_all: Learner | None  # It has seen all readings, so it serves only where there were none.
    edges: Floats  # the ages at which the fold that has not seen the readings changes
    owners: Ints  # that fold before each edge and after the last; -1 where none has seen them
    bend: float  # the weight of the trees
    residual: Residual
    units: Scale | None = None  # the channel's scale, if the guide works in the data's own units

    def guess(self, inputs: Inputs, parts: Ints, rows: Ints, owners: Ints) -> Floats:
        """Guess each row by its own fold, or for -1 by all."""
        found, learners = np.zeros(len(rows)), list(self.learners)
        shares = [1 / len(learners)] * len(learners)
        if self.on_all is not None:
            learners, shares = (
                [*learners, self.on_all],
                [*np.multiply(shares, 1 - _ON_ALL), _ON_ALL],
            )
        for number, (learner, share) in enumerate(zip(learners, shares, strict=True)):
            if len(own := np.flatnonzero((owners == number) | (owners < 0))):
                line, bent = learner.guess(self.drivers, inputs, parts, rows[own])
                found[own] += np.where(owners[own] < 0, share, 1) * (
                    line + self.bend * (bent - line)
                )
        return found

    def in_gaps(self, inputs: Inputs, view: View, column: Floats, gaps: list[Ints]) -> Floats:
        stretch, readings = view.stretch, np.flatnonzero(~np.isnan(column))
        anchors = [self.residual.anchors(readings, gap) for gap in gaps]
        near, inside = np.unique(np.concatenate(anchors)), np.concatenate(gaps)
        parts, places = week_parts(inputs), place_in_record(inputs, stretch.first)
        residuals = np.zeros(len(column))
        owners = self.owners[np.searchsorted(self.edges, places[near])]
        residuals[near] = to_target(column[near], self.units) - self.guess(
            inputs, parts, near, owners
        )
        guessed = self.guess(inputs, parts, inside, np.full(len(inside), -1))
        guessed += np.concatenate(
            self.residual.carried(residuals, are_days_off(inputs.clock), gaps, anchors)
        )
        return to_channel(guessed, self.units)


def to_target(values: Floats, units: Scale | None) -> Floats:
    """Take a channel off its scale, but keep it near the size that it has there."""
    if units is None:
        return values
    low, middle, high = units.inverse(np.array([-1.0, 0.0, 1.0]))
    return np.asarray(2 * (units.inverse(values) - middle) / (high - low))


def to_channel(target: Floats, units: Scale | None) -> Floats:
    if units is None:
        return target
    low, middle, high = units.inverse(np.array([-1.0, 0.0, 1.0]))
    return units.forward(np.maximum(middle + target * (high - low) / 2, units.low))


def week_parts(inputs: Inputs) -> Ints:
    """Number the half hours of the week."""
    return (48 * (inputs.clock[:, 0] + inputs.clock[:, 1]) + 1e-4).astype(np.int64)


def place_in_record(inputs: Inputs, first: int) -> Floats:
    """Rows without a time go by their number."""
    return inputs.age if np.isfinite(inputs.age).all() else first + np.arange(len(inputs.age) * 1.0)


@dataclass(frozen=True)
class Guides:
    usual: ClassVar[tuple[float, float]] = 0.5, 0.5
    history: ClassVar[int] = MEMORIES[-1]
    sees_whole_window: ClassVar[bool] = False
    by_channel: dict[int, Guide]
    bends: dict[int, Floats]  # see ``inputs_of``

    @property
    def channels(self) -> Collection[int]:
        return self.by_channel.keys()

    def blind(self) -> "Guides":
        """Keep only what has not seen the readings that calibration hides."""
        return replace(
            self, by_channel={k: replace(own, on_all=None) for k, own in self.by_channel.items()}
        )

    def departures(self, view: View, rows: Ints, channels: Ints) -> Floats:
        found, mean, inputs = np.zeros(len(rows)), view.estimate.mean, None
        for k, guide in self.by_channel.items():
            column, own = view.stretch.x[:, k], np.flatnonzero(channels == k)
            starts, lengths = runs(np.isnan(column))
            holding = np.unique(np.searchsorted(starts, rows[own], side="right") - 1)
            asked = [i for i in holding if i >= 0 and lengths[i] >= SHORTEST_OUTAGE]
            if gaps := [np.arange(starts[i], starts[i] + lengths[i]) for i in asked]:
                inputs = inputs or inputs_of(view.stretch, mean, self.bends)
                guessed = mean[:, k].copy()
                guessed[np.concatenate(gaps)] = guide.in_gaps(inputs, view, column, gaps)
                found[own] = (guessed - mean[:, k])[rows[own]]
        return found
