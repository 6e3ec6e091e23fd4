"""The second opinion on long gaps of a model in format 2, which keeps its answers so."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints, runs
from tsem._method.extend.stretch import Stretch
from tsem._method.series.running import running_mean
from tsem._method.stacking.base_predictor import View
from tsem._method.stacking.driver_regression.drivers import DECAYS, tents
from tsem._method.stacking.driver_regression.residual import Residual
from tsem._method.stacking.gaussian_process.covariance import GaussianProcess
from tsem._method.stacking.gaussian_process.kernels import Kernel
from tsem._store.old.to_version_4 import residual_kernels

_FADE_IN, _EDGE = 0.25, 0.05  # of a long gap: where it starts to count; the ends, left to the first
_CLOSE, _CLOSEST = 6, 3  # channels that are smoothed too; that drift too
_DECAYS = (4, 24, 96)  # steps, of the running means
_ERAS, _DRIFTING_ERAS = 8, 6  # straight pieces of the drifting level, and of the drifting weights


@dataclass(frozen=True)
class Opinion:
    """The regression for one channel."""

    others: Ints  # the channels that it uses, the closest first
    terms: Ints  # the calendar terms that it may use
    clock: Ints  # those of them that the hinges see too
    drifts: bool
    hinges: Floats  # (inputs + 1, hinges)
    weights: Floats
    shares: Floats  # the residual's share of each exponential kernel
    low: float  # the range of the readings
    high: float
    long: float  # the gap's length from which it counts in full


class _Regressors(NamedTuple):
    """What the regressions of all channels share."""

    completed: Floats
    means: list[Floats]
    terms: Floats
    age: Floats

    def take(self, rows: Ints) -> "_Regressors":
        completed, terms, age, *means = (
            each.take(rows, axis=0) for each in (self.completed, self.terms, self.age, *self.means)
        )
        return _Regressors(completed, means, terms, age)


def _inputs(stretch: Stretch, completed: Floats) -> _Regressors:
    means = [running_mean(completed, decay, causal=False) for decay in _DECAYS]
    age = np.full(len(completed), np.inf) if stretch.age is None else stretch.age
    return _Regressors(completed, means, stretch.terms, age)


def _hinge_inputs(opinion: Opinion, inputs: _Regressors) -> Floats:
    completed, means, terms, age = inputs
    parts = [
        completed[:, opinion.others[:_CLOSE]],
        means[1][:, opinion.others[:_CLOSEST]],
        terms[:, opinion.clock],
    ]
    if opinion.drifts:
        parts.append(2 * np.clip(age, 0, 1)[:, None] - 1)
    return np.hstack([*parts, np.ones((len(age), 1))])


def _features(opinion: Opinion, inputs: _Regressors) -> Floats:
    completed, means, terms, age = inputs
    steady = [
        terms[:, opinion.terms],
        completed[:, opinion.others],
        *(each[:, opinion.others[:_CLOSE]] for each in means),
        np.maximum(_hinge_inputs(opinion, inputs) @ opinion.hinges, 0),
    ]
    moving = np.hstack([completed[:, opinion.others[:_CLOSEST]], terms[:, opinion.clock[:2]]])
    slopes = tents(age, _DRIFTING_ERAS)[:, :, None] * moving[:, None]
    drifting = [tents(age, _ERAS), slopes.reshape(len(age), -1)]
    return np.hstack(steady + drifting)


def _guesses(
    opinion: Opinion, inputs: _Regressors, column: Floats, gaps: list[Ints]
) -> list[Floats]:
    """Give the regression's values in each gap, with its residual kriged into them."""
    readings, guess = np.flatnonzero(~np.isnan(column)), np.zeros(len(column))
    kernels, weights = residual_kernels(opinion.shares, 0)
    residual = Residual(GaussianProcess(tuple(Kernel(*own) for own in kernels), weights), 0, np.inf)
    anchors = [residual.anchors(readings, gap) for gap in gaps]
    rows = np.unique(np.concatenate(gaps + anchors))
    guess[rows] = _features(opinion, inputs.take(rows)) @ opinion.weights
    carried = residual.carried(column - guess, np.zeros(len(column), bool), gaps, anchors)
    return [guess[gap] + own for gap, own in zip(gaps, carried, strict=True)]


@dataclass(frozen=True)
class Opinions:
    usual: ClassVar[tuple[float, float]] = 0.45, 0.45
    name: ClassVar[str] = "regression on drivers"
    history: ClassVar[int] = DECAYS[-1]
    sees_whole_window: ClassVar[bool] = False

    by_channel: dict[int, Opinion]

    @property
    def channels(self) -> Collection[int]:
        return self.by_channel.keys()

    def differences(self, view: View, rows: Ints, channels: Ints) -> Floats:
        completed = view.estimate.mean
        differences, inputs = np.zeros_like(completed), _inputs(view.stretch, completed)
        for k, opinion in self.by_channel.items():
            column = view.stretch.x[:, k]
            starts, lengths = runs(np.isnan(column))
            weights = np.interp(lengths / opinion.long, [_FADE_IN, 1], [0, 1])
            chosen = np.flatnonzero(weights)
            gaps = [np.arange(starts[i], starts[i] + lengths[i]) for i in chosen]
            guesses = _guesses(opinion, inputs, column, gaps) if gaps else []
            for i, gap, guess in zip(chosen, gaps, guesses, strict=True):
                first = completed[gap, k]
                second = guess.clip(np.minimum(opinion.low, first), np.maximum(opinion.high, first))
                depth = np.minimum(gap - gap[0], gap[-1] - gap) + 1
                taper = -np.expm1(-depth / (_EDGE * opinion.long))
                differences[gap, k] = weights[i] * (second - first) * taper
        return differences[rows, channels]
