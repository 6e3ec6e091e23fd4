"""A second opinion on long gaps, from a regression that looks straight at the other channels.

The Gaussian is fitted one step at a time and is linear, so it gets the slow part of a long gap
wrong. This regression has running means, bends, and weights that drift along the record. What it
leaves at the readings is carried into the gap by kriging.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from tsem._base.arrays import Bools, Floats, Ints, runs
from tsem._em.stretch import Stretch
from tsem._em.volatility import nearby

_LONG = 100  # steps, or in a short record, one part in _PARTS of it
_PARTS = 40
_WORTH_IT = 0.4  # the share of a channel's missing cells that must lie in long gaps
_FEWEST_READINGS = 150
_SHORTEST_LONG = 6  # steps; scattered holes must not pass for long gaps
_FADE_IN, _EDGE = 0.25, 0.05  # of a long gap: where it starts to count; the ends, left to the first
_MOST_OTHERS, _CLOSE, _CLOSEST = 16, 6, 3  # channels used as they are; smoothed too; drifting too
_MEMORIES = (4, 24, 96)  # steps, of the running means
_BENDS, _BEND_SPREAD = 120, 0.7  # random hinges, and the sd of their places
_ERAS, _DRIFTING_ERAS = 8, 6  # straight pieces of the drifting level, and of the drifting weights
_RIDGE, _DRIFT_RIDGE = 0.001, 0.003  # for each reading
_EXTRA_READINGS = 2000  # The ridge counts these too, so that a short record is not overfitted.
_FADES = np.array([1.5, 6, 24, 100, 400])  # steps; the residual is a mix of these memories
_LEAST_NOISE = 0.02  # of the residual's variance
_REACHES = np.array([0, 1, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90, 128, 180, 256])  # readings


@dataclass(frozen=True)
class Opinion:
    """The regression for one channel."""

    others: Ints  # the channels that it uses, the closest first
    terms: Ints  # the calendar terms that it may use
    clock: Ints  # those of them that the hinges see too
    drifts: bool
    hinges: Floats  # (inputs + 1, bends)
    weights: Floats
    memory: Floats  # the residual's share of each of _FADES
    low: float  # the range of the readings
    high: float
    long: float  # the gap's length from which it counts in full


class _Inputs(NamedTuple):
    """What the regressions of all channels share."""

    completed: Floats
    means: list[Floats]
    terms: Floats
    age: Floats

    def take(self, rows: Ints) -> "_Inputs":
        completed, terms, age, *means = (
            each.take(rows, axis=0) for each in (self.completed, self.terms, self.age, *self.means)
        )
        return _Inputs(completed, means, terms, age)


def _inputs(stretch: Stretch, completed: Floats) -> _Inputs:
    ones = np.ones((len(completed), 1))
    means = [
        (completed + nearby(completed.T, memory, False).T) / (1 + nearby(ones.T, memory, False).T)
        for memory in _MEMORIES
    ]
    age = np.full(len(completed), np.inf) if stretch.age is None else stretch.age
    return _Inputs(completed, means, stretch.terms, age)


def _tents(age: Floats, count: int) -> Floats:
    """Pieces of a broken line, which fade out beyond the fitted record."""
    return np.asarray(np.maximum(0, 1 - np.abs(age[:, None] * count - np.arange(count + 1))))


def _hinge_inputs(opinion: Opinion, inputs: _Inputs) -> Floats:
    completed, means, terms, age = inputs
    parts = [
        completed[:, opinion.others[:_CLOSE]],
        means[1][:, opinion.others[:_CLOSEST]],
        terms[:, opinion.clock],
    ]
    if opinion.drifts:
        parts.append(2 * np.clip(age, 0, 1)[:, None] - 1)
    return np.hstack([*parts, np.ones((len(age), 1))])


def _features(opinion: Opinion, inputs: _Inputs) -> tuple[Floats, int]:
    """Build the regressors, and count those at the end that drift."""
    completed, means, terms, age = inputs
    steady = [
        terms[:, opinion.terms],
        completed[:, opinion.others],
        *(each[:, opinion.others[:_CLOSE]] for each in means),
        np.maximum(_hinge_inputs(opinion, inputs) @ opinion.hinges, 0),
    ]
    moving = np.hstack([completed[:, opinion.others[:_CLOSEST]], terms[:, opinion.clock[:2]]])
    slopes = _tents(age, _DRIFTING_ERAS)[:, :, None] * moving[:, None]
    drifting = [_tents(age, _ERAS), slopes.reshape(len(age), -1)]
    return np.hstack(steady + drifting), sum(each.shape[1] for each in drifting)


def _memory(residuals: Floats) -> Floats:
    """Match the autocorrelation with a mix of fading memories."""
    seen, size = ~np.isnan(residuals), scipy.fft.next_fast_len(2 * len(residuals), real=True)
    sums, pairs = (
        scipy.fft.irfft(np.abs(scipy.fft.rfft(each, size)) ** 2, size)
        for each in (np.nan_to_num(residuals), seen.astype(float))
    )
    covariance = sums / np.maximum(pairs, 1)
    lags = np.unique(np.geomspace(1, min(len(residuals) // 8, 1000), 25).astype(int))
    shares = scipy.optimize.nnls(
        np.exp(-lags[:, None] / _FADES), covariance[lags] / (covariance[0] + 1e-300)
    )[0]
    return np.asarray(shares)


def _fit(blank: Opinion, inputs: _Inputs, column: Floats) -> Opinion:
    count = _hinge_inputs(blank, inputs).shape[1] - 1
    hinges = np.random.default_rng(0).standard_normal((count + 1, _BENDS))
    hinges *= np.append(np.full(count, max(count, 1) ** -0.5), _BEND_SPREAD)[:, None]
    opinion, seen = replace(blank, hinges=hinges), ~np.isnan(column)
    features, drifting = _features(opinion, inputs.take(np.flatnonzero(seen)))
    target = column[seen]
    ridge = np.full(features.shape[1], _RIDGE)
    ridge[-drifting:] = _DRIFT_RIDGE
    ridge = np.diag(ridge * (len(target) + _EXTRA_READINGS))
    weights = np.linalg.solve(features.T @ features + ridge, features.T @ target)
    residuals = column.copy()
    residuals[seen] -= features @ weights
    return replace(opinion, weights=weights, memory=_memory(residuals))


def _blank(
    k: int, closeness: Floats, column: Floats, barred: Bools, clock: list[int], long: float
) -> Opinion:
    ranked, terms, nothing = (
        np.argsort(-closeness, kind="stable"),
        np.flatnonzero(~barred),
        np.zeros(0),
    )
    return Opinion(
        others=ranked[ranked != k][:_MOST_OTHERS],
        terms=terms,
        clock=terms[np.isin(terms, clock)],
        drifts=not barred.any(),
        hinges=nothing,
        weights=nothing,
        memory=nothing,
        low=float(np.nanmin(column)),
        high=float(np.nanmax(column)),
        long=long,
    )


def plan_opinions(stretch: Stretch, barred: Bools, clock: list[int]) -> dict[int, Opinion]:
    """Choose the regressors for each channel with long gaps. ``clock`` lists the chief terms."""
    # Alone, a channel gains only from the drift, and only in gaps of many steps.
    long, chosen = _LONG if len(barred) == 1 else min(_LONG, len(stretch.x) / _PARTS), []
    for k, missing in enumerate(np.isnan(stretch.x[stretch.counted]).T):
        lengths = runs(missing)[1]
        has_long_gaps = (
            lengths[lengths >= max(long, _SHORTEST_LONG)].sum() > _WORTH_IT * missing.sum()
        )
        if has_long_gaps and (~missing).sum() >= _FEWEST_READINGS:
            chosen.append(k)
    if not chosen:
        return {}
    known = np.nan_to_num(stretch.x)
    closeness = np.abs(known.T @ known) / (np.linalg.norm(known, axis=0) + 1e-12)
    return {k: _blank(k, closeness[k], stretch.x[:, k], barred[k], clock, long) for k in chosen}


def fit_opinions(
    plans: dict[int, Opinion], stretch: Stretch, completed: Floats
) -> dict[int, Opinion]:
    """Fit the planned regressions. ``completed`` holds the first opinion."""
    if not plans:
        return {}
    inputs = _inputs(stretch, completed)
    return {k: _fit(plan, inputs, stretch.x[:, k]) for k, plan in plans.items()}


def _near(readings: Ints, gap: Ints) -> Ints:
    """Choose the readings on both sides from which the residual is carried into a gap."""
    place = np.searchsorted(readings, gap[0])
    chosen = np.concatenate([place - 1 - _REACHES, place + _REACHES])
    return np.asarray(readings[chosen[(chosen >= 0) & (chosen < len(readings))]])


def _guesses(opinion: Opinion, inputs: _Inputs, column: Floats, gaps: list[Ints]) -> list[Floats]:
    """Give the regression's values in each gap, with its residual kriged into them."""
    readings, guess = np.flatnonzero(~np.isnan(column)), np.zeros(len(column))
    nears = [_near(readings, gap) for gap in gaps]
    rows = np.unique(np.concatenate(gaps + nears))
    guess[rows] = _features(opinion, inputs.take(rows))[0] @ opinion.weights
    by_distance = opinion.memory @ np.exp(-np.arange(len(column)) / _FADES[:, None])
    noise, found = max(1 - opinion.memory.sum(), _LEAST_NOISE), []
    for gap, near in zip(gaps, nears, strict=True):
        among, across = (by_distance[np.abs(each[:, None] - near)] for each in (near, gap))
        shares = np.linalg.solve(among + noise * np.eye(len(near)), column[near] - guess[near])
        found.append(guess[gap] + across @ shares)
    return found


def second_opinion(opinions: dict[int, Opinion], stretch: Stretch, completed: Floats) -> Floats:
    """Say how far the second opinion lies from the first, ``completed``; 0 outside long gaps."""
    departures = np.zeros_like(completed)
    if not opinions:
        return departures
    inputs = _inputs(stretch, completed)
    for k, opinion in opinions.items():
        column = stretch.x[:, k]
        starts, lengths = runs(np.isnan(column))
        weights = np.interp(lengths / opinion.long, [_FADE_IN, 1], [0, 1])
        if not weights.any():
            continue
        chosen = np.flatnonzero(weights)
        gaps = [np.arange(starts[i], starts[i] + lengths[i]) for i in chosen]
        for i, gap, guess in zip(
            chosen, gaps, _guesses(opinion, inputs, column, gaps), strict=True
        ):
            first = completed[gap, k]
            second = guess.clip(np.minimum(opinion.low, first), np.maximum(opinion.high, first))
            depth = np.minimum(gap - gap[0], gap[-1] - gap) + 1
            departures[gap, k] = (
                weights[i] * (second - first) * -np.expm1(-depth / (_EDGE * opinion.long))
            )
    return departures
