"""What every kind of column is given, and must give."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.series_offsets import SeriesOffsets
from tsem._frames.time.grid import Step, Times
from tsem._method.distributions.marginal import Marginal, NormalScores
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.scale import Scale
from tsem._method.series.surroundings import Surroundings


@dataclass(frozen=True)
class Channel:
    """One column of the model."""

    scale: Scale
    floor: float | None = None  # where its readings pile up


def linear_channel(values: Floats) -> Channel:
    mean, sd = (float(each(values)) for each in (np.nanmean, np.nanstd))
    return Channel(Scale(1, 0, float(np.nanmin(values)), float(np.nanmax(values)), mean, sd or 1.0))


@dataclass(frozen=True)
class Column:
    """What the fit knows of one column."""

    name: Hashable
    values: Floats  # in the sample, with NaN in the gaps and for the readings set aside
    times: Times
    step: Step
    low: float  # the extremes
    high: float
    kind: str  # the user's options
    scale: str
    turn: float | None
    robust: bool
    censored: Floats | None = None  # (cells, 2): the limits of those that rule out most readings
    at_most: Hashable = None  # the column that the user says it never exceeds
    offsets: SeriesOffsets | None = None

    @cached_property
    def readings(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @property
    def follows(self) -> Bools:
        """Mark the readings, but for the first, that are of the same series as the one before."""
        if self.offsets is None:
            return np.ones(max(len(self.readings) - 1, 0), dtype=bool)
        return np.asarray(np.diff(self.offsets.numbers[~np.isnan(self.values)]) == 0)

    def changes(self) -> tuple[Floats, Floats]:
        """Give the changes from reading to reading, and the steps that each took."""
        steps, follows = np.diff(self.times.steps[~np.isnan(self.values)]), self.follows
        return np.diff(self.readings)[follows], steps[follows]

    @property
    def days(self) -> float:
        """How long it was watched; 0 without a time."""
        if np.isnan(self.step.days):
            return 0.0
        return len(self.values) * self.step.days if self.offsets else float(np.ptp(self.times.days))

    @property
    def has_one_clock(self) -> bool:
        """Whether new rows have a known side of a moment in the record."""
        return self.step.clock != "row" and self.offsets is None

    def is_named(self, words: str) -> bool:
        """Tell whether the name holds one of these words, each a regular expression."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[\W\d_]+", " ", str(self.name)).lower()
        return re.search(rf"\b({'|'.join(words.split())})\b", spaced) is not None


class Predictions(NamedTuple):
    """What the model says of one channel's hidden cells."""

    centres: Floats
    widths: Floats
    plain_means: Floats  # They are less accurate, but unbiased.
    truths: Floats
    gaps: Floats  # the length of each one's gap


class Gaps(NamedTuple):
    """A column's cells to fill in one window, and the model's answer there."""

    rows: Ints
    slots: Ints
    surroundings: Surroundings
    low: Floats  # each cell's limits
    high: Floats
    fixed: Floats  # the fill where a rule has settled it; else NaN
    causal: bool
    channels: list[Channel]  # the column's own
    predictives: list[Predictive]  # for each of them, at all of the window's rows
    missing: Bools  # where the first of them has no value, at all of the window's rows
    paths: Callable[[int], Iterator[NormalScores]]  # so many, in batches, and always the same


@dataclass(frozen=True)
class Kind(ABC):
    """How one column stands in the model."""

    name: ClassVar[str]
    found: ClassVar[str] = ""  # what the user is told when a column is found to be of this kind,
    effect: ClassVar[str] = ""  # what that does to its fills,
    look: ClassVar[str] = ""  # and what made it look so
    miss_power: ClassVar[float] = 1.0  # to which its ``misses`` count
    calibrated: ClassVar[bool] = True  # False takes the plain Gaussian's means, which are unbiased
    faults: ClassVar[tuple[str, ...]] = ("wild",)  # the patterns that are out of place in it
    channels: tuple[int, ...]

    @staticmethod
    def suits(column: Column) -> bool:
        """Tell whether a column looks like this kind. Hidden readings then decide."""
        return False

    def misses(self, column: Column, errors: Floats, gaps: Ints) -> Floats:
        """Score each hidden gap by what this kind is for. ``gaps`` numbers each error's gap."""
        return np.asarray(np.bincount(gaps, np.abs(errors)))

    @classmethod
    @abstractmethod
    def fit(cls, column: Column, first: int) -> "Kind":
        """Describe a column, with channels numbered from ``first`` on."""

    @abstractmethod
    def encode(self, values: Floats) -> Floats:
        """Give the channels' values (rows, channels), before they are standardised."""

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        """Say how to standardise what ``encode`` gave."""
        return [linear_channel(each) for each in encoded.T]

    def made_fair(self, channels: list[Channel], hidden: list[Predictions]) -> "Kind":
        """Correct what would bias its totals. There is an entry for each of its channels."""
        return self

    def errors(self, channel: Channel, predictive: Predictive, truths: Floats) -> Floats | None:
        """Give the errors at hidden cells in the data's units, if one channel can show them."""
        return None

    def can_fill(self, around: Surroundings, causal: bool) -> Bools:
        return np.ones(len(around.before), dtype=bool)

    @abstractmethod
    def fold(self, gaps: Gaps) -> Marginal:
        """Give the cells their distribution in the column's own units."""

    def labels(self, name: Hashable) -> list[Hashable]:
        """Name the channels."""
        return [name]
