"""The Gaussian process as a base predictor, where the lag matrix is short of evidence."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, median
from tsem._method.distributions.location_scale import LocationScale
from tsem._method.extend.calendar import are_days_off
from tsem._method.extend.panel import RandomEffects
from tsem._method.extend.stretch import Stretch
from tsem._method.stacking.base_predictor import View
from tsem._method.stacking.gaussian_process.covariance import (
    GaussianProcess,
    Places,
    Task,
    fit_process,
)
from tsem._method.stacking.gaussian_process.kernels import (
    panel_kernels,
    usual_kernels,
)
from tsem._method.stacking.gaussian_process.tiles import samples, tiles

_ENOUGH = 3000  # readings in all, from which the lag matrix does as well
_FEW_ROWS = 120  # with readings, under which it is short of them however many channels there are
_IN_STEP = 0.6  # of the readings follow another, where other channels make up for few rows
_FEWEST = 8  # readings of a channel; fewer cannot weigh the kernels
_TOGETHER = 4  # channels; more, or more readings than the samples hold, go one by one
_MOST_TOGETHER = 40  # the same in a panel
_READINGS_PER_WEIGHT = 20  # about, in a panel's fit; more would cost time and change little
_SOLVE = 320  # readings at once in a fill; the cost grows with their cube
_SAMPLE, _SAMPLES = 250, 3  # readings in each of a fit's samples; their count
_MOST_SD_RATIO = 2.5  # times the Gaussian's sd, beyond which its prediction is given up
_TRUST = (0.9, 0.65)  # its prior weight with the fewest rows, and with more, where lags catch up


def _places(stretch: Stretch, rows: Ints, channels: Ints) -> Places:
    assert stretch.steps is not None
    assert stretch.clock is not None
    steps = stretch.steps[rows] - stretch.steps[0]
    steps = stretch.offsets.places[rows] if stretch.offsets else np.rint(steps).astype(np.int64)
    return Places(steps, channels, are_days_off(stretch.clock[rows]))


def _by_series(stretch: Stretch, rows: Ints) -> list[slice]:
    """Split cells in time order."""
    edges = stretch.offsets.edges if stretch.offsets else [0, len(stretch.x)]
    return [slice(*pair) for pair in pairwise(np.searchsorted(rows, edges).tolist())]


def _readings(stretch: Stretch, x: Floats, channels: Sequence[int]) -> list[tuple[Places, Floats]]:
    """Give each series' readings."""
    rows, own = np.nonzero(~np.isnan(x[:, list(channels)]))
    places, values = _places(stretch, rows, own), x[rows, np.take(channels, own)]
    return [(places.take(part), values[part]) for part in _by_series(stretch, rows)]


def _less_effects(stretch: Stretch, effects: RandomEffects | None) -> LocationScale:
    """Say what to take out of a panel's channels: the sizes, and the levels that are far out.

    The constant kernel finds an ordinary level by itself, and better where readings are few.
    """
    if effects is None:
        return LocationScale(np.zeros(stretch.x.shape), np.ones(stretch.x.shape))
    return LocationScale(effects.level - effects.size * effects.near, effects.size)


@dataclass(frozen=True)
class ProcessPredictor:
    name: ClassVar[str] = "Gaussian process"
    history: ClassVar[int] = 0
    sees_whole_window: ClassVar[bool] = True

    by_channels: dict[tuple[int, ...], GaussianProcess]  # those that were fitted together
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
            if part.start < part.stop and (stretch.offsets or len(values) >= _FEWEST):
                for cells, near in tiles(wanted.steps[part], read.steps, self.period, _SOLVE):
                    cells = part.start + cells
                    yield cells, (wanted.take(cells), read.take(near), values[near])

    def differences(self, view: View, rows: Ints, channels: Ints) -> Floats:
        stretch, units = view.stretch, _less_effects(view.stretch, view.estimate.effects)
        found, is_missing = np.zeros((2, len(rows))), np.isnan(stretch.x[rows, channels])
        found[1], x = np.inf, units.standardise(stretch.x)
        for own, process in self.by_channels.items():
            asked = np.flatnonzero(np.isin(channels, own) & is_missing)
            if parts := list(self._tasks(stretch, x, own, rows[asked], channels[asked])):
                cells, tasks = zip(*parts, strict=True)
                answers = process.given(tasks, with_variance=True)
                found[:, asked[np.concatenate(cells)]] = np.hstack(list(answers))
        units = units[rows, channels]
        mean, sd = (each[rows, channels] for each in view.estimate[:2])
        # It knows only the readings at hand, where the Gaussian may know the calendar.
        allowed = (_MOST_SD_RATIO * sd / units.scale) ** 2
        trust = (allowed / np.maximum(found[1], allowed + 1e-300)) ** 2
        return np.asarray(trust * (units.restore(found[0]) - mean))


def _is_short_of_evidence(seen: Bools) -> bool:
    if seen.any(axis=1).sum() <= _FEW_ROWS:
        return True
    is_sparse = (seen[1:] & seen[:-1]).sum() < _IN_STEP * seen.sum()
    return bool(seen.sum() <= _ENOUGH and (seen.shape[1] == 1 or is_sparse))


def fit_process_predictor(
    stretch: Stretch, can_learn: Bools, periods: Sequence[float], day: float
) -> ProcessPredictor | None:
    """Fit to the channels that ``can_learn``, unless the lag matrix has readings enough."""
    seen = ~np.isnan(stretch.x)
    rows, chosen = seen.any(axis=1).sum(), np.flatnonzero(can_learn & (seen.sum(axis=0) >= _FEWEST))
    if not len(chosen) or not _is_short_of_evidence(seen):
        return None
    is_small = len(chosen) <= _TOGETHER and seen.sum() <= _SAMPLE * _SAMPLES
    kernels, period, found = usual_kernels(periods, day), periods[0] if periods else 0.0, {}
    for own in [tuple(chosen.tolist())] if is_small else [(k,) for k in chosen.tolist()]:
        ((read, values),) = _readings(stretch, stretch.x, own)
        parts = samples(read.steps, period, _SAMPLE, _SAMPLES)
        found[own] = fit_process(
            kernels, [(read.take(each), values[each]) for each in parts], len(own)
        )
    weight = float(np.interp(rows, [_FEW_ROWS / 2, 2 * _FEW_ROWS], _TRUST))
    return ProcessPredictor(found, period, (weight, weight))


def fit_panel_predictor(
    stretch: Stretch, effects: RandomEffects, can_learn: Bools, period: float
) -> ProcessPredictor | None:
    """Fit to many series at once, unless each is long enough for the lag matrix."""
    assert stretch.offsets is not None
    seen, units = ~np.isnan(stretch.x), _less_effects(stretch, effects)
    chosen = np.flatnonzero(can_learn & (seen.sum(axis=0) >= _FEWEST)).tolist()
    if not chosen or median(stretch.offsets.sums(seen).sum(axis=1)) > _ENOUGH:
        return None
    kernels, found = panel_kernels(period), {}
    for own in [tuple(chosen)] if len(chosen) <= _MOST_TOGETHER else [(k,) for k in chosen]:
        parts = [
            (read.take(each), values[each])
            for read, values in _readings(stretch, units.standardise(stretch.x), own)
            if len(values)
            for each in samples(read.steps, period, 2 * _SAMPLE, _SAMPLES)
        ]
        wanted = _READINGS_PER_WEIGHT * len(kernels) * (len(own) + 2) ** 2
        every = -(-sum(len(values) for _, values in parts) // wanted)
        found[own] = fit_process(kernels, parts[::every], len(own))
    return ProcessPredictor(found, period, (0.5, 0.5), is_common=True)
