"""What every kind of column is given, and must give."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._postprocess.marginal import Marginal
from tsem._postprocess.spread import Spread
from tsem._preprocess.scale import Scale
from tsem._preprocess.spikes import SpikeRule


@dataclass(frozen=True)
class Channel:
    """One column of the model."""

    scale: Scale
    spikes: SpikeRule = field(default_factory=SpikeRule)
    floor: float | None = None
    # The parts of the main cycle in which it never left its floor.
    resting: Bools = field(default_factory=lambda: np.zeros(1, dtype=bool))


class Column(NamedTuple):
    """What the fit knows of one column."""

    readings: Floats  # in the sample, with NaN in the gaps
    low: float  # the extremes of the whole series
    high: float
    scale: str  # the user's options
    turn: float | None
    robust: bool


class Surroundings(NamedTuple):
    """What the whole series says about each of a column's cells."""

    before: Ints  # the slot of the nearest earlier reading; -1 without one
    after: Ints  # and of the nearest later one; the grid's length without one
    previous: Floats  # their values; NaN without one
    following: Floats
    lowest: Floats  # the extremes of the readings that the cell's fill may know of
    highest: Floats

    def take(self, cells: slice | Bools) -> "Surroundings":
        return Surroundings._make(each[cells] for each in self)


class Gaps(NamedTuple):
    """A column's cells to fill in one window, and the model's answer there."""

    rows: Ints
    surroundings: Surroundings
    bounds: tuple[float, float] | None  # the user's; None leaves the limits to the data
    channels: list[Channel]  # the column's own
    spreads: list[Spread]  # for each of them, at all of the window's rows


@dataclass(frozen=True)
class Kind(ABC):
    """How one column stands in the model."""

    name: ClassVar[str]
    channels: tuple[int, ...]

    @abstractmethod
    def encode(self, readings: Floats) -> Floats:
        """Give the channels' values (rows, channels), before they are standardised."""

    @abstractmethod
    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        """Say how to standardise what ``encode`` gave."""

    @abstractmethod
    def fold(self, gaps: Gaps) -> Marginal:
        """Give the cells their distribution in the column's own units."""

    def labels(self, name: Hashable) -> list[Hashable]:
        """Name the channels."""
        return [name]


def limits(gaps: Gaps, never_negative: bool) -> tuple[Floats, Floats]:
    """The user's bounds for each cell, or else zero while no reading has been negative."""
    if gaps.bounds is not None:
        low, high = (np.full(len(gaps.rows), edge) for edge in gaps.bounds)
        return low, high
    stays_positive = never_negative & (gaps.surroundings.lowest >= 0)
    return np.where(stays_positive, 0.0, -np.inf), np.full(len(gaps.rows), np.inf)
