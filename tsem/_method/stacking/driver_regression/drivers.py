"""The regressors: the other channels, their past, and the clock."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.extend.stretch import Stretch
from tsem._method.series.running import running_mean

DECAYS = (2, 8, 30, 120)  # steps, of the means of a driver's past: a fourfold ladder
_MOST, _CLOSE, _CLOSEST = 16, 6, 3  # channels used as they are; with their past; with drift
_ERAS, _DRIFTING_ERAS = 8, 6  # straight pieces of the drifting level, and of the drifting weights
_HINGES, _HINGE_SD, _HINGED_TERMS = 60, 0.7, 4  # random features; the sd of their intercepts
_AT_HAND = 0.5  # of the best driver's readings in the outages; with fewer, it is mostly filled


class Inputs(NamedTuple):
    """What the regressions of all channels share. Each has a row for each of the stretch's."""

    now: Floats
    nearby: list[Floats]  # one step before and after, and the means of the past
    terms: Floats
    clock: Floats
    age: Floats


def inputs_of(stretch: Stretch, completed: Floats, knots: dict[int, Floats]) -> Inputs:
    """``knots`` turn some channels back into quantities: a river answers to millimetres of rain."""
    now = completed.copy()
    for k, own in knots.items():
        now[:, k] = np.interp(now[:, k], *own)
    shifted = [np.vstack([now[:1], now[:-1]]), np.vstack([now[1:], now[-1:]])]
    means = [running_mean(now, decay, causal=True) for decay in DECAYS]
    age = np.full(len(now), np.inf) if stretch.age is None else stretch.age
    assert stretch.clock is not None
    return Inputs(now, shifted + means, stretch.terms, stretch.clock, age)


def tents(age: Floats, count: int) -> Floats:
    """Pieces of a broken line, which fall to 0 beyond the fitted record."""
    return np.asarray(np.maximum(0, 1 - np.abs(age[:, None] * count - np.arange(count + 1))))


@dataclass(frozen=True)
class Drivers:
    """Those of one channel."""

    channels: Ints  # the closest first
    terms: Ints  # the calendar terms that it may use
    hinges: Floats  # (inputs + 1, hinges)

    def _own(self, inputs: Inputs, rows: Ints) -> list[Floats]:
        close = [each[rows[:, None], self.channels[:_CLOSE]] for each in inputs.nearby]
        return [inputs.now[rows[:, None], self.channels], *close]

    def linear(self, inputs: Inputs, rows: Ints) -> Floats:
        """Regressors that mean the same at all times."""
        return np.hstack([inputs.terms[rows[:, None], self.terms], *self._own(inputs, rows)])

    def hinged(self, inputs: Inputs, rows: Ints) -> Floats:
        now = inputs.now[rows[:, None], self.channels[:_CLOSE]]
        past = inputs.nearby[-2][rows[:, None], self.channels[:_CLOSEST]]
        terms = inputs.terms[rows[:, None], self.terms[:_HINGED_TERMS]]
        age = 2 * inputs.age[rows].clip(0, 1) - 1
        return np.column_stack([now, past, terms, age, np.ones(len(rows))])

    def nonlinear(self, inputs: Inputs, rows: Ints) -> Floats:
        """Random hinge features max(0, w·x + b), and a level and slopes that drift with age."""
        now = inputs.now[rows[:, None], self.channels[:_CLOSEST]]
        moving = np.hstack([now, inputs.terms[rows[:, None], self.terms[1:3]]])
        age = inputs.age[rows]
        slopes = (tents(age, _DRIFTING_ERAS)[:, :, None] * moving[:, None]).reshape(len(rows), -1)
        hinges = np.maximum(self.hinged(inputs, rows) @ self.hinges, 0)
        return np.hstack([tents(age, _ERAS), slopes, hinges])

    def for_trees(self, inputs: Inputs, rows: Ints) -> Floats:
        age = inputs.age[rows, None].clip(0, 1)
        return np.hstack([*self._own(inputs, rows), inputs.clock[rows], age])


def choose_drivers(k: int, x: Floats, inputs: Inputs, outages: Ints, terms: Ints) -> Drivers:
    """Rank the channels that are read in the ``outages`` of k, by their values or their past."""
    seen = np.flatnonzero(~np.isnan(x[:, k]))
    own, closeness = x[seen, k] - x[seen, k].mean(), np.zeros(x.shape[1])
    for each in (inputs.now[seen], inputs.nearby[-2][seen]):
        closeness = np.maximum(closeness, np.abs(own @ each) / (each.std(axis=0) + 1e-9))
    at_hand = (~np.isnan(x[outages])).mean(axis=0)
    ranked = np.argsort(-closeness * at_hand, kind="stable")
    chosen = Drivers(ranked[at_hand[ranked] > _AT_HAND * at_hand.max()][:_MOST], terms, np.zeros(0))
    count = chosen.hinged(inputs, seen[:1]).shape[1] - 1
    hinges = np.random.default_rng(0).standard_normal((count + 1, _HINGES))
    hinges *= np.append(np.full(count, count**-0.5), _HINGE_SD)[:, None]
    return replace(chosen, hinges=2 * hinges)  # Doubled, they are held back less by the ridge.
