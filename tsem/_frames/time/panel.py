"""Put the series of a panel on one step, each from its own start."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints, median
from tsem._base.series_offsets import SeriesOffsets
from tsem._frames.time.grid import DAY, Clock, Grid, Step, ticks
from tsem._frames.time.placement import Misfits, check_step, choose_grid, misfits_among
from tsem._frames.time.step import ROUND_STEPS, StepFit, best_step, judge_step, refuse_void, step_of
from tsem._messages.errors import DataError
from tsem._messages.note import in_group

_MOST_SERIES = 24  # that each suggest a step
_FINEST = 6  # steps between uneven rows; more would cost time, and place them little better
_EVEN, _ENOUGH = 0.9, 18  # of the spacings that are one step, where rows are even; their count
_SPARSE = 10  # slots for each row, from which a series may hold a stray stamp


@dataclass(frozen=True)
class PanelGrid(Grid):
    """Each series' own slots, after a blank one. The ``origin`` is the first series'."""

    slot_ticks: Ints = field(default_factory=lambda: np.zeros(0, np.int64), compare=False)

    def _ticks(self, slots: Ints) -> Ints:
        return self.slot_ticks[slots]

    def of_series(self, number: int) -> Grid:
        assert self.offsets is not None
        origin, length = self.slot_ticks[self.offsets.firsts[number]], self.offsets.lengths[number]
        return Grid(self.step, int(origin), int(length), 0.0, self.zone)

    def opened(self) -> Grid:
        """The longest series stands for all."""
        assert self.offsets is not None
        return self.of_series(int(self.offsets.lengths.argmax()))


def series_grids(grid: Grid, slots: Ints) -> Iterator[tuple[Grid, Ints, tuple[int, int]]]:
    """Give each series' grid, which ``slots`` are its own, and their first and last place."""
    if not isinstance(grid, PanelGrid):
        places = grid.places(slots)
        yield grid, np.arange(len(slots)), (int(places.min()), int(places.max()))
        return
    assert grid.offsets is not None
    numbers, places = grid.offsets.numbers[slots], grid.offsets.places[slots]
    members = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])
    for number, own in enumerate(members):
        yield grid.of_series(number), own, (int(places[own].min()), int(places[own].max()))


class Stamps(NamedTuple):
    """The rows of whole series, one series after another."""

    time: pd.Index
    sizes: Ints  # of each series

    @property
    def numbers(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def starts(self) -> Ints:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    def spacings(self, clock: Clock) -> Ints:
        """The distances within the series, whose rows are in time order."""
        found = np.diff(ticks(self.time, clock))[np.diff(self.numbers) == 0]
        return np.asarray(found[found > 0])


def _suggested(stamps: Stamps) -> set[Step]:
    longest = np.argsort(-stamps.sizes, kind="stable")[:_MOST_SERIES]
    parts = (
        slice(first, first + size) for first, size in np.c_[stamps.starts, stamps.sizes][longest]
    )
    steps = {found.step for part in parts if (found := best_step(stamps.time[part]))}
    is_working_week = stamps.time.day_of_week.max() < 5
    return {
        step if is_working_week or step.clock != "business" else Step("wall", DAY) for step in steps
    }


def _even_step(stamps: Stamps) -> StepFit | None:
    """Choose the longest step that explains the spacings of all series about best."""
    judged = [
        judge_step(spacings, step)
        for step in _suggested(stamps)
        if len(spacings := stamps.spacings(step.clock))
    ]
    if not judged:
        return None
    fitting = [each for each in judged if each.fit >= max(own.fit for own in judged) - 0.03]
    exact = [each for each in fitting if each.exact >= max(own.exact for own in fitting) - 0.03]
    return max(exact, key=lambda each: (each.step.days, each.step.clock))


def _for_uneven(stamps: Stamps) -> Step:
    """Cut the usual spacing into a few steps, but no finer than the times are written."""
    clock: Clock = "wall" if stamps.time.is_normalized else "elapsed"
    spacings = stamps.spacings(clock)
    unit, wanted = np.gcd.reduce(spacings), median(spacings) / _FINEST
    units = [own for name in ROUND_STEPS if unit < (own := step_of(name).size) <= min(wanted, DAY)]
    unit = max([unit, *(own for own in units if own % unit == 0)])
    return Step(clock, float(unit * max(wanted // unit, 1)))


def panel_step(stamps: Stamps, freq: Any) -> Step:
    if not isinstance(stamps.time, pd.DatetimeIndex):
        return choose_grid(stamps.time, np.zeros(0), freq).step
    if freq is not None:
        return step_of(freq)
    if (best := _even_step(stamps)) is None:
        return Step("wall", DAY)
    usual = median(stamps.spacings(best.step.clock)) / best.step.size
    is_even = best.fit >= _EVEN and usual <= 2 * _FINEST
    return best.step if is_even else _for_uneven(stamps)


def check_panel_step(stamps: Stamps, fitted: Grid, was_even: bool) -> None:
    """Refuse rows that plainly keep to another step than the fit's."""
    spacings, found = stamps.spacings(fitted.step.clock), None
    if len(spacings) >= _ENOUGH and judge_step(spacings, fitted.step).single < 1 - _EVEN:
        best = _even_step(stamps)
        if best and best.single >= _EVEN and (was_even or best.step.days < fitted.step.days):
            found = best.step
    check_step(stamps.time, found, fitted)


class Placing(NamedTuple):
    """Where the rows of whole series lie on each one's own grid."""

    origins: Ints  # for each series, as are the lengths
    lengths: Ints
    places: Ints  # for each row
    misfits: Misfits


def _origins(stamps: Stamps, readings: Ints, step: Step, causal: bool) -> Ints:
    """Start each series at the slot that most of its rows keep to; if causal, at its first."""
    firsts = readings[stamps.starts]
    offs = (readings - firsts[stamps.numbers] + step.size / 2) % step.size - step.size / 2
    if causal or not offs.any():
        return firsts
    ranked = offs[np.lexsort((offs, stamps.numbers))]
    return np.asarray(firsts + np.rint(ranked[stamps.starts + stamps.sizes // 2]).astype(np.int64))


def place_series(stamps: Stamps, step: Step, causal: bool, keys: Sequence[Hashable]) -> Placing:
    readings, numbers = ticks(stamps.time, step.clock), stamps.numbers
    origins = _origins(stamps, readings, step, causal)
    steps = (readings - origins[numbers]) / step.size
    places = np.floor(steps + 0.5).astype(np.int64).clip(0)
    lengths = np.maximum.reduceat(places, stamps.starts) + 1
    for i in np.flatnonzero(lengths > _SPARSE * stamps.sizes).tolist():
        taken = np.unique(places[stamps.starts[i] :][: stamps.sizes[i]])
        grid = Grid(step, int(origins[i]), int(lengths[i]), 0.0, getattr(stamps.time, "tz", None))
        try:
            refuse_void(grid, taken, taken, len(taken))
        except DataError as error:
            raise in_group(keys[i], error) from None
    again = np.flatnonzero((np.diff(places) == 0) & (np.diff(numbers) == 0)) + 1
    return Placing(origins, lengths, places, misfits_among(stamps.time, again, steps - places))


def panel_grid(step: Step, zone: Any, origins: Ints, offsets: SeriesOffsets) -> PanelGrid:
    own = origins[offsets.numbers] + np.rint(offsets.places * step.size).astype(np.int64)
    return PanelGrid(step, int(origins[0]), len(own), 0.0, zone, offsets=offsets, slot_ticks=own)
