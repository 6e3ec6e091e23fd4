"""A register beside its own use: it gives the use's totals, and is then the use added up."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._base.series_offsets import nearest_within
from tsem._method.distributions.marginal import Marginal, NormalScores
from tsem._method.fit.noise import Noise
from tsem._method.fold.known_sums import KnownSums
from tsem._method.fold.window_fill import WindowFill
from tsem._method.kinds.counter import RunningTotal
from tsem._method.kinds.register import Register, intervals
from tsem._method.rules.metered import holds_between
from tsem._method.series.windows import Window


def sums_from(register: Register, j: int, window: Window, rows: Ints) -> KnownSums:
    """Give the sums of the use's wanted cells, at these ``rows``, between column j's readings.

    There is none across a reset, a reading that was set aside, or rows that share a slot.
    """
    sound = window.sound()
    found = intervals(sound[:, j], sound[:, register.use], register.delay, window.offsets)
    periods = np.where(np.isnan(sound[rows, register.use]), found.numbers[rows], -1)
    periods[1:][np.diff(rows) == 0] = -1
    counts = np.bincount(periods[periods >= 0], minlength=len(found.rises))
    is_known = (counts > 0) & (counts == found.missing) & holds_between(register, found, False)
    due = found.rises / register.slope - found.uses
    return KnownSums(register.use, periods, due).only(is_known)


@dataclass(frozen=True)
class _Steps(Marginal):
    """The register's rise in each step of its gaps."""

    use: Marginal
    cells: Ints  # of the use; -1 where the rise is ``known``
    known: Floats
    slope: float

    def _rises(self, use: Floats) -> Floats:
        found = np.zeros((*use.shape[:-1], 1)) + self.known
        found[..., self.cells >= 0] = self.slope * use[..., self.cells[self.cells >= 0]]
        return found.clip(0)

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        return self._rises(self.use.at(normal_scores))[..., part]

    def scores(self, paths: NormalScores) -> Floats:
        return np.pad(self.use.scores(paths), ((0, 0), (0, 1)))[:, self.cells]

    def draw(self, paths: NormalScores) -> Floats:
        return self._rises(self.use.draw(paths))

    def mean(self) -> Floats:
        return self._rises(self.use.mean())

    def median(self) -> Floats:
        return self._rises(self.use.median())


class _UseAddedUp(RunningTotal):
    def mean(self) -> Floats:
        return np.asarray(self._readings(self.use.mean()[None], 0.5)[0])

    def median(self) -> Floats:
        return np.asarray(self._readings(self.use.median()[None], 0.5)[0])


def added_up(fill: WindowFill, register: Register, j: int) -> Marginal:
    """Give column j's cells from the distribution of the use."""
    window, use, paths = fill.window, fill.marginals[register.use], fill.paths
    assert paths is not None
    sound, rows = window.sound(), fill.marginals[j].rows
    before, after = nearest_within(~np.isnan(sound[:, j]), window.offsets)
    steps = np.flatnonzero((before != after) | np.append(False, (before != after)[:-1]))
    own = (steps - register.delay).clip(0)
    cells = np.append(use.rows, -1)[np.searchsorted(use.rows, own)] == own
    cells = np.where(cells & np.isnan(sound[own, register.use]), np.searchsorted(use.rows, own), -1)
    known = np.nan_to_num(register.slope * sound[own, register.use], nan=register.rate)

    def fixed(count: int) -> Iterator[NormalScores]:
        return paths(Noise(list(range(count))), False)

    around = fill.wanted[j].surroundings
    if fill.model.causal:
        around = around._replace(following=around.following + np.nan)
    return _UseAddedUp.of(
        _Steps(steps, use, cells, known, register.slope),
        rows,
        around.in_rows(int(window.slots[0])),
        len(sound),
        register.rate,
        fill.marginals[j].limits(),
        fixed,
    )
