"""Condition a column's cells on known sums.

In normal scores z the cells are nearly Gaussian, and a period's sum is nearly linear: S = Σ w z,
where w is each cell's sd. So a path is conditioned by kriging, z + Cov(z, S) / Var(S) × (t − S).
Its values follow through the cells' own quantile functions, which keeps them within their limits.
The target t is the one at which the cells' means add up. A last shift makes each sum exact.

The covariances come from a sample of paths, so they serve for any model, and across windows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints, equal_runs
from tsem._method.distributions.marginal import Marginal, NormalScores
from tsem._method.fold.known_sums import KnownSums

_FARTHEST = 5  # the asinh of the largest shift, in sds
_HALVINGS, _HALVINGS_FOR_STATES = 12, 30  # States cannot share out what is then left.
_LEAST_CORRELATION = 0.01  # with its period's sum, so that the sum rises with the shift
# What a sum leaves of a cell's sd is raised to this power. The correlations are not exactly right,
# and that matters most where they claim to leave least.
_TEMPERING = 0.85
_TURNS = 3  # Periods that are this far apart move no cell in common, so they go at once.


class _Update(NamedTuple):
    """One turn of the kriging."""

    periods: Ints  # whose sum moves each cell; -1 for none
    gains: Floats

    def apply(self, scores: Floats, misses: Floats) -> None:
        scores += self.gains * misses[..., self.periods]


def _turns(sums: KnownSums, rows: Ints) -> Iterator[Ints]:
    """A sum moves the cells of its own period, and those that go on from it in the same gap."""
    gaps, own = np.cumsum(np.diff(rows, prepend=-2) > 1), sums.periods
    starts, lengths = equal_runs(1.0 * gaps * (len(sums.due) + 1) + own)
    beside = [
        np.repeat(each, lengths).clip(0, len(own) - 1) for each in (starts - 1, starts + lengths)
    ]
    candidates = [*(np.where(gaps[each] == gaps, own[each], -1) for each in beside), own]
    for turn in range(_TURNS):
        found = np.full(len(own), -1)
        for each in candidates:
            np.copyto(found, each, where=(each >= 0) & (each % _TURNS == turn))
        yield found


def _regression(scores: Floats, totals: Floats, periods: Ints) -> Floats:
    """Give each cell's slope on the total of the period that is named for it, or 0 for -1."""
    variances = np.append((totals**2).sum(axis=0), 0)[periods]
    products = np.einsum("dc,dc->c", scores, totals[:, periods])
    return np.asarray(products / np.where(variances > 0, variances, np.inf))


def _shift_to_meet(sums: KnownSums, values_at: Callable[[Floats], Floats], halvings: int) -> Floats:
    """Find by bisection the least shift of each period at which its cells add up to enough."""
    found, step = np.zeros(len(sums.due)), _FARTHEST / 2
    for _ in range(halvings):
        is_short = sums.of(values_at(sums.spread(np.sinh(found)))) < sums.due - 1e-9 * np.abs(
            sums.due
        )
        found, step = found + np.where(is_short, step, -step), step / 2
    return np.sinh(found + 2 * step)


@dataclass(frozen=True)
class _Rescaled(Marginal):
    """The base, with normal scores that have another mean and sd."""

    base: Marginal
    centre: Floats
    scale: Floats

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        return self.base.at(self.centre[part] + self.scale[part] * normal_scores, part)

    def limits(self) -> Floats:
        return self.base.limits()


@dataclass(frozen=True)
class Conditioned(_Rescaled):
    """The base, given that its cells add up to the ``sums``."""

    sums: KnownSums
    is_state: bool
    slopes: Floats  # w
    direction: Floats  # each cell's correlation with its period's sum
    updates: list[_Update]
    targets: Floats  # t
    widening: Floats  # by the tempering
    surprises: Floats  # the normal score of each known sum, among those that the base expects

    def _kriged(self, scores: Floats) -> Floats:
        for update in self.updates:
            update.apply(scores, self.targets - self.sums.of(scores * self.slopes))
        return scores

    def _shifted(self, scores: Floats, values_at: Callable[[Floats], Floats]) -> Floats:
        halvings = _HALVINGS_FOR_STATES if self.is_state else _HALVINGS
        shifts = _shift_to_meet(
            self.sums, lambda by: values_at(scores + by * self.direction), halvings
        )
        return scores + self.sums.spread(shifts) * self.direction

    def meet(self, values: Floats) -> bool:
        """Make ``values`` (versions, cells) add up exactly; see ``KnownSums.meet``."""
        return not self.is_state and self.sums.meet(values, self.std(), self._limits)

    @cached_property
    def _limits(self) -> Floats:
        return self.base.limits()

    def _exact(self, values: Floats, free: Floats) -> Floats:
        """The rules may have settled cells that no sum bears on."""
        is_moved = np.any([each.periods >= 0 for each in self.updates], axis=0)
        self.meet(found := np.atleast_2d(np.where(is_moved, values, free)))
        return found.reshape(values.shape)

    def draw(self, paths: NormalScores) -> Floats:
        scores = self._kriged(self.base.scores(paths))
        scores += (scores - self._kriged(0 * self.centre)) * (self.widening - 1)
        scores = self._shifted(scores, self.base.at)
        return self._exact(self.base.at(scores), self.base.draw(paths))

    def median(self) -> Floats:
        values = self.base.at(self._shifted(self.centre, self.base.at))
        return self._exact(values, self.base.median())

    def mean(self) -> Floats:
        return self.median() if self.is_state else self.expected()

    def expected(self) -> Floats:
        return self._expected

    @cached_property
    def _expected(self) -> Floats:
        values = np.where(self.slopes > 0, super().mean(), self.base.expected())
        self.sums.meet(
            found := self._exact(values, self.base.expected())[None], self.std(), self._limits
        )
        return np.asarray(found[0])


def conditioned(base: Marginal, sums: KnownSums, scores: Floats, is_state: bool) -> Conditioned:
    """Condition on sums that can be met. ``scores`` (draws, cells) is a sample, and is used up."""
    slopes = base.std()
    scores -= scores.mean(axis=0)
    scores /= scores.std(axis=0) + 1e-300
    totals = sums.of(scores * slopes)
    direction = _regression(scores, totals, sums.periods) * sums.spread(totals.std(axis=0))
    direction = direction.clip(_LEAST_CORRELATION, 1) * (sums.periods >= 0)
    alone = _Rescaled(base.rows, base, direction, np.sqrt(1 - direction**2))
    surprises = _shift_to_meet(
        sums, lambda by: replace(alone, centre=by * direction).mean(), _HALVINGS
    )
    updates = []
    for periods in _turns(sums, base.rows):
        totals = sums.of(scores * slopes)
        updates.append(_Update(periods, _regression(scores, totals, periods)))
        updates[-1].apply(scores, -totals)
    targets, scale = surprises * sums.of(slopes * direction), scores.std(axis=0)
    widening = scale.clip(min=1e-3) ** (_TEMPERING - 1)
    scale *= widening
    parts = sums, is_state, slopes, direction, updates, targets, widening, surprises
    found = Conditioned(base.rows, base, np.zeros(len(slopes)), scale, *parts)
    centre = found._shifted(
        found._kriged(found.centre), lambda own: _Rescaled(base.rows, base, own, scale).mean()
    )
    return replace(found, centre=centre)
