"""What every base predictor is given, and must give. ``weights.py`` weighs them."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, interpolate
from tsem._base.series_offsets import nearest_within
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.posterior import Estimate

_LINE_DECAY = 100  # steps; a straight line says nothing deep in a very long gap


@dataclass(frozen=True)
class View:
    """A stretch, and what the Gaussian makes of it."""

    stretch: Stretch
    estimate: Estimate
    causal: bool

    @cached_property
    def neighbours(self) -> tuple[Ints, Ints]:
        return nearest_within(~np.isnan(self.stretch.x), self.stretch.offsets)

    def has_neighbours(self, rows: Ints, channels: Ints) -> tuple[Bools, Bools]:
        """Tell whether cells have an earlier reading in their series, and a later one."""
        offsets, (before, after) = self.stretch.offsets, self.neighbours
        low, high = offsets.ends(rows) if offsets else (-1, len(before))
        return before[rows, channels] > low, after[rows, channels] < high


class BasePredictor(Protocol):
    name: ClassVar[str]
    history: ClassVar[int]  # the steps back that it looks, for a window's margins
    sees_whole_window: ClassVar[bool]

    @property
    def usual(self) -> tuple[float, float]:
        """Its prior weight: elsewhere, and in outages."""

    @property
    def channels(self) -> Collection[int] | None:
        """Those that it was fitted for, and is weighed in one by one; None if it serves all."""

    def differences(self, view: View, rows: Ints, channels: Ints) -> Floats:
        """Give its predictions less the posterior mean, in some cells; 0 where it has none."""


@dataclass(frozen=True)
class StraightLine:
    """Linear interpolation, which decays toward the posterior mean deep in a gap."""

    name: ClassVar[str] = "straight line"
    usual: ClassVar[tuple[float, float]] = 0.0, 0.0
    channels: ClassVar[None] = None
    history: ClassVar[int] = 0
    sees_whole_window: ClassVar[bool] = False

    @staticmethod
    def decay(view: View, rows: Ints, channels: Ints) -> Floats:
        """Give the share of the line in its prediction; 0 where a reading that it needs lacks."""
        before, after = (each[rows, channels] for each in view.neighbours)
        has_earlier, has_later = view.has_neighbours(rows, channels)
        anchored = has_earlier & (view.causal | has_later)
        depth = rows - before if view.causal else np.minimum(rows - before, after - rows)
        return np.asarray(anchored * np.exp(-np.maximum(depth, 1) / _LINE_DECAY))

    def differences(self, view: View, rows: Ints, channels: Ints) -> Floats:
        cells = rows, channels
        line = interpolate(view.stretch.x, hold=view.causal)[cells] - view.estimate.mean[cells]
        return np.asarray(line * self.decay(view, rows, channels))
