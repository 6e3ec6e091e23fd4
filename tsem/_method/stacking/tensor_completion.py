"""Low-rank tensor completion of days × slots × sensors.

Timetables repeat more sharply than harmonics can follow, and sensors share their odd days. The
completion is that of Chen, Yang and Sun (2020): a truncated nuclear norm on each unfolding.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tsem._base.arrays import Floats, Ints, phase_bins
from tsem._base.processes import each_part
from tsem._method.distributions.scale import Scale
from tsem._method.extend.stretch import Stretch
from tsem._method.stacking.base_predictor import View

_FEWEST_CHANNELS, _FEWEST_DAYS, _SLOTS = 16, 10, range(4, 300)  # A smaller tensor has no low rank.
_MOST_TOGETHER = 256  # channels; the cost grows with their square
_UNSHRUNK = 0.25  # of each unfolding's singular values: the signal, which must not be biased
_THRESHOLDS = np.geomspace(0.5, 0.005, 40)  # over the tensor's norm; falling, they converge sooner
_MOST_TYPICAL = 16  # days; this bounds the model file
_FEWEST_READ = 0.1  # of a day's cells; an emptier day would be completed from nothing


def _shrunk(cube: Floats, axis: int, threshold: float, unshrunk: int) -> Floats:
    """Lower the singular values of one unfolding, but for the largest."""
    moved = np.moveaxis(cube, axis, 0)
    table = moved.reshape(len(moved), -1)
    squares, vectors = np.linalg.eigh(table @ table.T)
    sizes = np.sqrt(squares.clip(min=1e-12))
    shares = 1 - threshold / sizes
    shares[-unshrunk:] = shares[-unshrunk:] > 0
    kept = vectors[:, shares > 0]
    table = (kept * shares[shares > 0]) @ (kept.T @ table)
    return np.asarray(np.moveaxis(table.reshape(moved.shape), 0, axis))


def _completed(cube: Floats, start: Floats, days: int) -> Floats:
    """Minimise the sum of the unfoldings' truncated nuclear norms by ADMM, keeping the readings.

    The ranks are those for a cube of so many ``days``. It needs double precision: the singular
    values come from their squares, and in single precision fills differ between processors.
    """
    missing = np.isnan(cube)
    completed = np.where(missing, start, cube)
    ranks = [int(np.ceil(_UNSHRUNK * size)) for size in (days, *cube.shape[1:])]
    excess, size = np.zeros((3, *cube.shape)), float(np.linalg.norm(completed))
    for threshold in (size * _THRESHOLDS).tolist():
        low = np.array([_shrunk(completed - excess[i], i, threshold, ranks[i]) for i in range(3)])
        np.copyto(completed, (low + excess).mean(axis=0), where=missing)
        excess += low - completed
        excess *= _THRESHOLDS[1] / _THRESHOLDS[0]
    return completed


@dataclass(frozen=True)
class TensorCompletion:
    channels: ClassVar[None] = None
    name: ClassVar[str] = "tensor completion"
    history: ClassVar[int] = 120  # A few days of context, as saved models have had it.
    sees_whole_window: ClassVar[bool] = True
    places: Ints  # of each slot of the day in the cube; -1 for one that is never read
    groups: tuple[Ints, ...]  # the channels that are completed together
    scales: tuple[Scale, ...]
    units: Floats  # (p,)
    days: int  # in the fitted data
    typical: Floats  # (days, slots, p): its principal days, which stand in for it beside few days
    usual: tuple[float, float] = 0.0, 0.0  # as hidden readings of all kinds of gap have set it

    def _cubes(self, stretch: Stretch, mean: Floats) -> tuple[Ints, Ints, Floats]:
        """Give each row's day and place, and fold the readings and the mean.

        Each is a height over its channel's least reading, so that a busy day is a multiple.
        """
        slots = phase_bins(stretch.phase, len(self.places))
        days, places = np.cumsum(np.diff(slots, prepend=-1) <= 0), self.places[slots]
        cubes = np.zeros((2, days[-1] + 1, *self.typical.shape[1:]))
        cubes[0], rows = np.nan, np.flatnonzero(places >= 0)
        for k, scale in enumerate(self.scales):
            values = scale.inverse(np.array([stretch.x[rows, k], mean[rows, k]]))
            cubes[:, days[rows], places[rows], k] = (values - scale.low) / self.units[k]
        is_read = (~np.isnan(cubes[0])).mean(axis=(1, 2)) >= _FEWEST_READ
        return np.where(is_read, np.cumsum(is_read) - 1, -1)[days], places, cubes[:, is_read]

    def _complete(self, cubes: Floats) -> Floats:
        count = cubes.shape[1]
        if 2 * count < self.days:
            cubes = np.concatenate([cubes, [self.typical] * 2], axis=1)
        tasks = [(*cubes[..., group], max(count, self.days)) for group in self.groups]
        completed = np.empty(cubes.shape[1:])
        for group, part in zip(self.groups, each_part(_completed, tasks), strict=True):
            completed[..., group] = part
        return completed[:count]

    def differences(self, view: View, rows: Ints, channels: Ints) -> Floats:
        days, places, cubes = self._cubes(view.stretch, view.estimate.mean)
        if not cubes.size:
            return np.zeros(len(rows))
        guessed = self._complete(cubes)[days, places]
        for k, scale in enumerate(self.scales):
            guessed[:, k] = scale.forward(scale.low + self.units[k] * guessed[:, k].clip(min=0))
        has_guess = np.outer((days >= 0) & (places >= 0), ~np.isnan(view.stretch.x).all(axis=0))
        return np.asarray((has_guess * (guessed - view.estimate.mean))[rows, channels])

    def with_typical_days(self, stretch: Stretch) -> "TensorCompletion":
        completed = self._complete(self._cubes(stretch, np.zeros_like(stretch.x))[2])
        table, count = completed.reshape(len(completed), -1), int(np.ceil(_UNSHRUNK * self.days))
        vectors = np.linalg.eigh(table @ table.T)[1][:, -min(count, _MOST_TYPICAL) :]
        return replace(self, typical=(vectors.T @ table).reshape(-1, *completed.shape[1:]))


def _unit(readings: Floats) -> float:
    """Small counts are mostly chance, so a channel with few distinct values weighs less."""
    distinct = len(np.unique(readings))
    return float(readings.std() / np.sqrt(distinct)) if distinct > 1 else 1.0


def propose_completion(
    stretch: Stretch, slots: int, scales: list[Scale], order: Ints
) -> TensorCompletion | None:
    """Nominate it, for a day of so many ``slots``. Like channels are close in ``order``."""
    if len(order) < _FEWEST_CHANNELS or slots not in _SLOTS:
        return None
    counts = np.bincount(
        phase_bins(stretch.phase, slots), (~np.isnan(stretch.x)).any(axis=1), slots
    )
    is_open = counts >= max(_FEWEST_DAYS, _FEWEST_READ * counts.max())
    if is_open.sum() not in _SLOTS:
        return None
    readings = [
        scale.inverse(own[~np.isnan(own)]) for scale, own in zip(scales, stretch.x.T, strict=True)
    ]
    return TensorCompletion(
        np.where(is_open, np.cumsum(is_open) - 1, -1),
        tuple(np.array_split(order, -(-len(order) // _MOST_TOGETHER))),
        tuple(scales),
        np.array([_unit(own) for own in readings]),
        int(counts.max()),
        np.zeros((0, is_open.sum(), len(order))),
    )
