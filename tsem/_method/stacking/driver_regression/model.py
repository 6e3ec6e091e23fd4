"""Regression on drivers, for outages: on the other channels and the clock.

The Gaussian is linear and is fitted one step at a time, so it misses curves and slow responses.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints, runs
from tsem._method.distributions.location_scale import LocationScale
from tsem._method.distributions.scale import Scale
from tsem._method.extend.calendar import are_days_off
from tsem._method.stacking.base_predictor import View
from tsem._method.stacking.driver_regression.drivers import DECAYS, Drivers, Inputs, inputs_of
from tsem._method.stacking.driver_regression.residual import Residual
from tsem._method.stacking.driver_regression.trees import Trees

SHORTEST_OUTAGE = 3  # steps; in a shorter gap the neighbouring readings say more
_ON_ALL = 0.6  # the weight of the fit to all readings; the folds' mean has less variance


class Features(NamedTuple):
    """What the learners of one channel are shown of some rows."""

    linear: Floats
    nonlinear: Floats
    for_trees: Floats
    parts: Ints  # of the week


def features_of(drivers: Drivers, inputs: Inputs, parts: Ints, rows: Ints) -> Features:
    tables = (each(inputs, rows) for each in (drivers.linear, drivers.nonlinear, drivers.for_trees))
    return Features._make([*tables, parts[rows]])


@dataclass(frozen=True)
class Learner:
    """What was learnt without one part of the readings."""

    weights: Floats  # of the linear regression, on which the trees build
    nonlinear: Floats  # of the one that has the random features too
    low: float  # the range of the regression's values that the trees have seen
    high: float
    week: Floats  # the median reading at each time of the week
    trees: Trees | None

    def table(self, features: Floats, line: Floats, parts: Ints) -> Floats:
        return np.column_stack([features, line, self.week[parts % len(self.week)]])

    def predict(self, features: Features) -> Floats:
        """Predict by the ridge on random features, and by the trees: (2, rows)."""
        line, first = features.linear @ self.weights, len(self.weights)
        nonlinear = (
            features.linear @ self.nonlinear[:first] + features.nonlinear @ self.nonlinear[first:]
        )
        if self.trees is None:
            return np.array([nonlinear, line])
        boosted = self.trees.predict(self.table(features.for_trees, line, features.parts))
        # Trees cannot leave the range that they have seen, so the regression carries on from there.
        return np.array([nonlinear, boosted + line - line.clip(self.low, self.high)])


@dataclass(frozen=True)
class DriverRegression:
    """One channel's prediction: (1 − w) × ridge + w × trees + kriged residual.

    The ridge regression has random features, and w is ``tree_weight``. Both are averaged over the
    folds and a fit to all readings. What they miss at the readings is kriged into each gap.
    """

    drivers: Drivers
    learners: tuple[Learner, ...]
    on_all: Learner | None  # It has seen the readings that calibration hides, too.
    tree_weight: float  # the weight of the trees
    residual: Residual
    units: Scale | None = None  # the channel's scale, if it works in the data's own units

    def predict(self, inputs: Inputs, rows: Ints) -> Floats:
        features = features_of(self.drivers, inputs, week_parts(inputs), rows)
        found = np.mean([each.predict(features) for each in self.learners], axis=0)
        if self.on_all is not None:
            found += _ON_ALL * (self.on_all.predict(features) - found)
        return np.asarray(found[0] + self.tree_weight * (found[1] - found[0]))

    def at_readings(self, inputs: Inputs, rows: Ints, first: int) -> Floats:
        """Predict as in a gap, so what the trees have learnt of these is not carried twice."""
        return self.predict(inputs, rows)

    def in_gaps(self, inputs: Inputs, view: View, column: Floats, gaps: list[Ints]) -> Floats:
        stretch, readings = view.stretch, np.flatnonzero(~np.isnan(column))
        anchors = [self.residual.anchors(readings, gap) for gap in gaps]
        near, inside = np.unique(np.concatenate(anchors)), np.concatenate(gaps)
        residuals, predicted = np.zeros(len(column)), self.predict(inputs, inside)
        if len(near):  # New data may lack the column.
            residuals[near] = to_target(column[near], self.units)
            residuals[near] -= self.at_readings(inputs, near, stretch.first)
        predicted += np.concatenate(
            self.residual.carried(residuals, are_days_off(inputs.clock), gaps, anchors)
        )
        return to_channel(predicted, self.units)


def _near_scale(units: Scale) -> LocationScale:
    """The line that has a channel's own level and size, in the data's units."""
    low, middle, high = units.inverse(np.array([-1.0, 0.0, 1.0]))
    return LocationScale(middle, (high - low) / 2)


def to_target(values: Floats, units: Scale | None) -> Floats:
    """Undo a channel's root or logarithm, but keep it standardised."""
    return values if units is None else _near_scale(units).standardise(units.inverse(values))


def to_channel(target: Floats, units: Scale | None) -> Floats:
    if units is None:
        return target
    return units.forward(np.maximum(_near_scale(units).restore(target), units.low))


def week_parts(inputs: Inputs) -> Ints:
    """Number the half hours of the week."""
    return (48 * (inputs.clock[:, 0] + inputs.clock[:, 1]) + 1e-4).astype(np.int64)


@dataclass(frozen=True)
class DriverRegressions:
    usual: ClassVar[tuple[float, float]] = 0.5, 0.5
    name: ClassVar[str] = "regression on drivers"
    history: ClassVar[int] = DECAYS[-1]
    sees_whole_window: ClassVar[bool] = False
    by_channel: dict[int, DriverRegression]
    knots: dict[int, Floats]  # see ``inputs_of``

    @property
    def channels(self) -> Collection[int]:
        return self.by_channel.keys()

    def blind(self) -> "DriverRegressions":
        """Keep only what has not seen the readings that calibration hides."""
        return replace(
            self, by_channel={k: replace(own, on_all=None) for k, own in self.by_channel.items()}
        )

    def differences(self, view: View, rows: Ints, channels: Ints) -> Floats:
        found, mean, inputs = np.zeros(len(rows)), view.estimate.mean, None
        for k, regression in self.by_channel.items():
            column, own = view.stretch.x[:, k], np.flatnonzero(channels == k)
            starts, lengths = runs(np.isnan(column))
            holding = np.unique(np.searchsorted(starts, rows[own], side="right") - 1)
            asked = [i for i in holding if i >= 0 and lengths[i] >= SHORTEST_OUTAGE]
            if gaps := [np.arange(starts[i], starts[i] + lengths[i]) for i in asked]:
                inputs = inputs or inputs_of(view.stretch, mean, self.knots)
                predicted = mean[:, k].copy()
                predicted[np.concatenate(gaps)] = regression.in_gaps(inputs, view, column, gaps)
                found[own] = (predicted - mean[:, k])[rows[own]]
        return found
