"""The one path from the model's scale to fills, intervals and draws in the data's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.truncation import truncated_normal

# Evenly spaced nodes cope with the kinks that bounds and floors put in.
_NODES = np.linspace(-3.9, 3.9, 27)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_CELLS_AT_ONCE = 4096  # few enough that all their nodes stay in the processor's cache
_BEYOND_ALL = 1e3  # a normal score at which any marginal has reached its limits
_FARTHEST_LIMIT, _HALVINGS = 16, 24  # a normal score; bisections, which find it to 2e-6


SPARE = -1  # a channel of independent noise, for what the rules add


class NormalScores(Protocol):
    """A batch of whole paths. Each cell is standard normal, and as correlated as its error."""

    def __call__(self, rows: Ints, channel: int) -> Floats:
        """Give some cells of one channel, (draws, cells)."""


def mean_of(predictive: Predictive, to_units: Callable[[Floats], Floats]) -> Floats:
    return _mean(to_units(predictive.at(_NODES[:, None])))


def _mean(values: Floats) -> Floats:
    """Working from the median keeps a cell with no variance exactly on its value."""
    median = values[len(_NODES) // 2]
    return np.asarray(median + _WEIGHTS @ (values - median))


@dataclass(frozen=True)
class Marginal(ABC):
    """The distribution of each cell to fill, in one column of one window.

    It is given by its quantile function of a normal score z. The mean and the sd are integrals of
    that against the normal density, and a draw takes z from a path, as in a Gaussian copula.
    """

    rows: Ints  # of the cells in the window

    @abstractmethod
    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        """Give the cells' values at standard normal scores, which rise with them."""

    def scores(self, paths: NormalScores) -> Floats:
        """Give the cells' normal scores along some paths, (draws, cells)."""
        return paths(self.rows, SPARE)

    def draw(self, paths: NormalScores) -> Floats:
        """Give their values along those paths."""
        return self.at(self.scores(paths))

    def median(self) -> Floats:
        return self.at(np.zeros(1))

    def mean(self) -> Floats:
        """The usual fill."""
        return self._integrate(_mean)

    def expected(self) -> Floats:
        """What the cell adds to a fair total. It is the fill, unless that must be a whole state."""
        return self.mean()

    def std(self) -> Floats:
        return self._sd

    @cached_property
    def _sd(self) -> Floats:
        return self._integrate(lambda values: np.sqrt(_WEIGHTS @ (values - _mean(values)) ** 2))

    def limits(self) -> Floats:
        """The least and the most that each cell can be, (2, cells)."""
        return self.at(np.array([[-_BEYOND_ALL], [_BEYOND_ALL]]))

    def _integrate(self, measure: Callable[[Floats], Floats]) -> Floats:
        firsts = range(0, len(self.rows), _CELLS_AT_ONCE)
        parts = (self.at(_NODES[:, None], slice(first, first + _CELLS_AT_ONCE)) for first in firsts)
        return np.concatenate([np.zeros(0), *map(measure, parts)])


@dataclass(frozen=True)
class Certain(Marginal):
    """Cells whose values are certain."""

    values: Floats

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        return self.values[part] + np.zeros_like(normal_scores)


@dataclass(frozen=True)
class Continuous(Marginal):
    """One channel's predictive distribution, in the data's units and clipped to limits."""

    channel: int
    predictive: Predictive
    to_units: Callable[[Floats], Floats]
    sign: float  # -1 if ``to_units`` falls
    low: Floats
    high: Floats
    fixed: Floats  # the fill where it is neither the mean nor the median; else NaN

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        values = self.to_units(self.predictive.take(part).at(normal_scores * self.sign))
        return np.clip(values, self.low[part], self.high[part])

    def scores(self, paths: NormalScores) -> Floats:
        return paths(self.rows, self.channel) * self.sign

    def median(self) -> Floats:
        """A settled cell has its centre, whatever the method."""
        centres = np.clip(self.to_units(self.predictive.centre), self.low, self.high)
        return np.where(np.isnan(self.fixed), centres, self.fixed)

    def mean(self) -> Floats:
        settled, mean = self.predictive.settled, super().mean()
        return np.where(settled, self.median(), mean) if settled.any() else mean


@dataclass(frozen=True)
class Moved(Marginal):
    """What the rules make of another marginal. Each array has an entry for each cell."""

    base: Marginal
    known: Floats  # in place of the base; else NaN
    adjustment: Floats
    adjustment_sd: Floats  # the shift's sd
    noise_rows: Ints  # the row whose spare noise moves the cell in a draw; a gap moves as one
    low: Floats
    high: Floats

    @classmethod
    def within(cls, base: Marginal, low: Floats, high: Floats) -> "Moved":
        none = np.zeros(len(low))
        return cls(base.rows, base, none + np.nan, none, none, base.rows, low, high)

    def _moved(
        self, values: Floats, normal_scores: Floats | float, part: slice = slice(None)
    ) -> Floats:
        values = np.where(np.isnan(self.known[part]), values, self.known[part])
        values = values + self.adjustment[part] + self.adjustment_sd[part] * normal_scores
        return np.asarray(np.clip(values, self.low[part], self.high[part]))

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        return self._moved(self.base.at(normal_scores, part), normal_scores, part)

    def scores(self, paths: NormalScores) -> Floats:
        is_own = self.adjustment_sd > self.base.std()
        return np.where(is_own, paths(self.noise_rows, SPARE), self.base.scores(paths))

    def draw(self, paths: NormalScores) -> Floats:
        return self._moved(self.base.draw(paths), paths(self.noise_rows, SPARE))

    def median(self) -> Floats:
        return self._moved(self.base.median(), 0)

    def mean(self) -> Floats:
        return self._moved(self.base.mean(), 0)

    def expected(self) -> Floats:
        return self._moved(self.base.expected(), 0)

    def std(self) -> Floats:
        own = np.where(np.isnan(self.known), self.base.std(), 0.0) + self.adjustment_sd
        return np.asarray(np.minimum(own, (self.high - self.low) / 2))


@dataclass(frozen=True)
class Truncated(Marginal):
    """One channel's marginal, given that its cells lie within limits."""

    base: Marginal
    limits_known: Floats  # (2, cells); infinite without one

    @cached_property
    def _limit_scores(self) -> Floats:
        """Find by bisection the normal scores between which the base keeps to the limits."""
        found, (low, high) = np.zeros_like(self.limits_known), self.limits_known
        for step in _FARTHEST_LIMIT / 2 ** np.arange(1, _HALVINGS):
            values = self.base.at(found)
            found += np.where([values[0] < low, values[1] <= high], step, -step)
        return found

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        values = self.base.at(truncated_normal(normal_scores, self._limit_scores[:, part]), part)
        return np.asarray(values.clip(*self.limits_known[:, part]))

    def scores(self, paths: NormalScores) -> Floats:
        return self.base.scores(paths)

    def _unless_free(self, own: Floats, free: Floats) -> Floats:
        """The rules may have settled a cell that has no limits."""
        return np.where(np.isfinite(self.limits_known).any(axis=0), own, free)

    def median(self) -> Floats:
        return self._unless_free(super().median(), self.base.median())

    def mean(self) -> Floats:
        return self._unless_free(super().mean(), self.base.mean())
