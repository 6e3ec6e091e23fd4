"""The memories as a candidate, where the lag matrix is short of evidence."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, median
from tsem._method.extend.calendar import are_days_off
from tsem._method.extend.panel import Standing
from tsem._method.extend.stretch import Stretch
from tsem._method.stacking.candidate import View
from tsem._method.stacking.memories.covariance import Memories, Places, Task, fit_memories
from tsem._method.stacking.memories.shapes import (
    panel_shapes,
    usual_shapes,
)
from tsem._method.stacking.memories.tiles import samples, tiles

_ENOUGH = 3000  # readings in all, from which the lag matrix does as well
_FEW_ROWS = 120  # with readings, under which it is short of them however many channels there are
_IN_STEP = 0.6  # of the readings follow another, where other channels make up for few rows
_FEWEST = 8  # readings of a channel
_TOGETHER = 4  # channels; more, or more readings than the samples hold, go one by one
_MOST_TOGETHER = 40  # the same in a panel
_READINGS_PER_WEIGHT = 20  # about, that a panel's fit takes
_SOLVE = 320  # readings at once in a fill
_SAMPLE, _SAMPLES = 250, 3  # readings in each of a fit's samples; their count
_MOST_DOUBT = 2.5  # times the Gaussian's sd, beyond which its guess fades out
_TRUST = (0.9, 0.65)  # its usual weight with the fewest rows, and with more than a few


def _places(stretch: Stretch, rows: Ints, channels: Ints) -> Places:
    assert stretch.steps is not None
    assert stretch.clock is not None
    steps = stretch.steps[rows] - stretch.steps[0]
    steps = stretch.lineup.places[rows] if stretch.lineup else np.rint(steps).astype(np.int64)
    return Places(steps, channels, are_days_off(stretch.clock[rows]))


def _by_series(stretch: Stretch, rows: Ints) -> list[slice]:
    """Split cells in time order."""
    edges = stretch.lineup.edges if stretch.lineup else [0, len(stretch.x)]
    return [slice(*pair) for pair in pairwise(np.searchsorted(rows, edges).tolist())]


def _readings(stretch: Stretch, x: Floats, channels: Sequence[int]) -> list[tuple[Places, Floats]]:
    """Give each series' readings."""
    rows, own = np.nonzero(~np.isnan(x[:, list(channels)]))
    places, values = _places(stretch, rows, own), x[rows, np.take(channels, own)]
    return [(places.take(part), values[part]) for part in _by_series(stretch, rows)]


def _frame(stretch: Stretch, standing: Standing | None) -> tuple[Floats, Floats]:
    """Give the offset and the size by which the memories' values become the channels.

    They find an ordinary level by themselves, and better where readings are few.
    """
    if standing is None:
        return np.zeros(stretch.x.shape), np.ones(stretch.x.shape)
    return standing.level - standing.size * standing.near, standing.size


@dataclass(frozen=True)
class Recall:
    history: ClassVar[int] = 0
    sees_whole_window: ClassVar[bool] = True

    by_channels: dict[tuple[int, ...], Memories]  # those that were fitted together
    period: float  # of the main cycle, in steps; 0 for none
    usual: tuple[float, float]
    is_common: bool = False  # whether the channels learn its weight from each other

    @property
    def channels(self) -> Collection[int] | None:
        return None if self.is_common else [k for own in self.by_channels for k in own]

    def _tasks(
        self, stretch: Stretch, x: Floats, own: tuple[int, ...], rows: Ints, channels: Ints
    ) -> Iterator[tuple[Ints, Task]]:
        """Yield the numbers of some of the cells, with what fills them."""
        wanted = _places(stretch, rows, np.searchsorted(own, channels))
        series = zip(_by_series(stretch, rows), _readings(stretch, x, own), strict=True)
        for part, (read, values) in series:
            if part.start < part.stop and (stretch.lineup or len(values) >= _FEWEST):
                for cells, near in tiles(wanted.steps[part], read.steps, self.period, _SOLVE):
                    cells = part.start + cells
                    yield cells, (wanted.take(cells), read.take(near), values[near])

    def departures(self, view: View, rows: Ints, channels: Ints) -> Floats:
        stretch, (offsets, sizes) = view.stretch, _frame(view.stretch, view.standing)
        found, is_missing = np.zeros((2, len(rows))), np.isnan(stretch.x[rows, channels])
        found[1], x = np.inf, (stretch.x - offsets) / sizes
        for own, memories in self.by_channels.items():
            asked = np.flatnonzero(np.isin(channels, own) & is_missing)
            if parts := list(self._tasks(stretch, x, own, rows[asked], channels[asked])):
                cells, tasks = zip(*parts, strict=True)
                answers = memories.given(tasks, doubt=True)
                found[:, asked[np.concatenate(cells)]] = np.hstack(list(answers))
        offsets, sizes, mean, sd = (
            each[rows, channels] for each in (offsets, sizes, *view.estimate[:2])
        )
        # It knows only the readings at hand, where the Gaussian may know the calendar.
        allowed = (_MOST_DOUBT * sd / sizes) ** 2
        trust = (allowed / np.maximum(found[1], allowed + 1e-300)) ** 2
        return np.asarray(trust * (offsets + sizes * found[0] - mean))


def _is_short_of_evidence(seen: Bools) -> bool:
    if seen.any(axis=1).sum() <= _FEW_ROWS:
        return True
    is_sparse = (seen[1:] & seen[:-1]).sum() < _IN_STEP * seen.sum()
    return bool(seen.sum() <= _ENOUGH and (seen.shape[1] == 1 or is_sparse))


def fit_recall(
    stretch: Stretch, can_learn: Bools, periods: Sequence[float], day: float
) -> Recall | None:
    """Fit to the channels that ``can_learn``, unless the lag matrix has readings enough."""
    seen = ~np.isnan(stretch.x)
    rows, chosen = seen.any(axis=1).sum(), np.flatnonzero(can_learn & (seen.sum(axis=0) >= _FEWEST))
    if not len(chosen) or not _is_short_of_evidence(seen):
        return None
    is_small = len(chosen) <= _TOGETHER and seen.sum() <= _SAMPLE * _SAMPLES
    shapes, period, found = usual_shapes(periods, day), periods[0] if periods else 0.0, {}
    for own in [tuple(chosen.tolist())] if is_small else [(k,) for k in chosen.tolist()]:
        ((read, values),) = _readings(stretch, stretch.x, own)
        parts = samples(read.steps, period, _SAMPLE, _SAMPLES)
        found[own] = fit_memories(
            shapes, [(read.take(each), values[each]) for each in parts], len(own)
        )
    weight = float(np.interp(rows, [_FEW_ROWS / 2, 2 * _FEW_ROWS], _TRUST))
    return Recall(found, period, (weight, weight))


def fit_panel_recall(
    stretch: Stretch, standing: Standing, can_learn: Bools, period: float
) -> Recall | None:
    """Fit to many series at once, unless each is long enough for the lag matrix."""
    assert stretch.lineup is not None
    seen, (offsets, sizes) = ~np.isnan(stretch.x), _frame(stretch, standing)
    chosen = np.flatnonzero(can_learn & (seen.sum(axis=0) >= _FEWEST)).tolist()
    if not chosen or median(stretch.lineup.sums(seen).sum(axis=1)) > _ENOUGH:
        return None
    shapes, found = panel_shapes(period), {}
    for own in [tuple(chosen)] if len(chosen) <= _MOST_TOGETHER else [(k,) for k in chosen]:
        parts = [
            (read.take(each), values[each])
            for read, values in _readings(stretch, (stretch.x - offsets) / sizes, own)
            if len(values)
            for each in samples(read.steps, period, 2 * _SAMPLE, _SAMPLES)
        ]
        wanted = _READINGS_PER_WEIGHT * len(shapes) * (len(own) + 2) ** 2
        every = -(-sum(len(values) for _, values in parts) // wanted)
        found[own] = fit_memories(shapes, parts[::every], len(own))
    return Recall(found, period, (0.5, 0.5), is_common=True)
