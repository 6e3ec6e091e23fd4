"""What every rule is given, and must do: propose, check, apply."""

from collections.abc import Callable, Collection, Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._frames.time.grid import Times
from tsem._method.distributions.marginal import Marginal
from tsem._method.distributions.predictive import Predictive
from tsem._method.kinds.encoding import Encoding
from tsem._method.kinds.kind import Channel, Column, Kind
from tsem._method.series.surroundings import Surroundings
from tsem._method.series.walk import Walk, walk
from tsem._method.series.windows import Window

_AROUND = 40  # checks on each side: enough for a variance, and few enough to be local


@dataclass
class Readings:
    """A window's sound readings, which each rule's check brings into line with it.

    The model has only met data that obeys the rules. So what a reading misses a rule by is kept
    from the model, bridged across the gaps, and added to the fills with its uncertainty.
    """

    window: Window
    times: Times
    phase: Floats  # in the main cycle
    causal: bool
    sound: Floats
    values: Floats  # for the model
    adjustments: dict[int, Floats] = field(default_factory=dict)  # by column, for each row
    adjustment_sds: dict[int, Floats] = field(default_factory=dict)
    gave_way: dict[int, Bools] = field(default_factory=dict)  # rows, by the rule's number
    _channels: Floats | None = field(default=None, init=False)

    @classmethod
    def of(cls, window: Window, phase_of: Callable[[Times], Floats], causal: bool) -> "Readings":
        """Take a screened window's readings, before any rule is checked."""
        times, sound = window.grid.times(window.slots), window.sound()
        return cls(window, times, phase_of(times), causal, sound, sound)

    def channels(self, encoding: Encoding) -> Floats:
        """Encode the values, anew only if a rule has changed them. Do not write to the result."""
        if self._channels is None:
            self._channels = encoding.encode(self.values, self.window.offsets)
        return self._channels

    def part(self, rows: slice) -> "Readings":
        """Look at some rows, without a copy."""
        sound = self.sound[rows]
        return Readings(
            self.window.take(rows),
            Times(self.times.days[rows], self.times.steps[rows]),
            self.phase[rows],
            self.causal,
            sound,
            sound if self.values is self.sound else self.values[rows],
            {j: own[rows] for j, own in self.adjustments.items()},
            {j: own[rows] for j, own in self.adjustment_sds.items()},
        )

    def writable(self) -> Floats:
        self._channels = None
        if self.values is self.sound:
            self.values = self.sound.copy()
        return self.values

    def own(self, j: int) -> Floats:
        """Column j for the model, less what a rule has put into its gaps."""
        column = self.values[:, j]
        if self.values is self.sound:
            return column
        return np.where(np.isnan(self.sound[:, j]), np.nan, column)

    def limits(self) -> Floats | None:
        """The window's thresholds, moved as the values are."""
        limits = self.window.thresholds()
        for j, adjustment in self.adjustments.items():
            if limits is not None:
                limits[:, :, j] -= adjustment[:, None]
        return limits

    def move(self, j: int, adjustment: Floats | float, sd: Floats | float) -> None:
        self.writable()[:, j] -= adjustment
        none = np.zeros(len(self.values))
        self.adjustments[j] = self.adjustments.get(j, none) + adjustment
        self.adjustment_sds[j] = np.hypot(self.adjustment_sds.get(j, none), sd)

    def give_way(
        self, j: int, misses: Floats, rows: Ints | None = None, around: int = _AROUND
    ) -> Walk:
        """Take column j's misses, NaN where unknown, out of all its rows or out of some."""
        rows = np.arange(len(misses)) if rows is None else rows
        found = walk(misses[rows], np.arange(len(rows)), around, self.causal)
        bridged = Walk(*np.zeros((2, len(misses))))
        bridged.centre[rows], bridged.sd[rows] = np.nan_to_num(found.centre), found.sd
        self.move(j, *bridged)
        return bridged


class Facts(NamedTuple):
    """What a rule is proposed from."""

    columns: list[Column]
    kinds: list[Kind]
    sources: list[int]  # the columns that are no copies
    readings: Readings  # in line with the rules found so far
    channels: tuple[Channel, ...] = ()  # once the scales and the calendar are chosen
    period: float = 1.0  # the steps in the main cycle


class OpenCells(NamedTuple):
    """One column's cells to fill. The rules narrow ``low`` and ``high`` in place."""

    rows: Ints
    surroundings: Surroundings
    has_bounds: bool  # from the user, which then replace those that the data suggests
    low: Floats
    high: Floats
    limits: Floats  # (2, cells): what is known of each, or infinite

    def part(self, rows: slice) -> "OpenCells":
        own = slice(*np.searchsorted(self.rows, [rows.start, rows.stop]))
        return OpenCells(
            self.rows[own] - rows.start,
            self.surroundings.take(own),
            self.has_bounds,
            self.low[own],
            self.high[own],
            self.limits[:, own],
        )

    def narrow(self, side: int, edges: Floats, *, is_guess: bool = False) -> None:
        """Bound the cells from below (-1) or above (1), but where ``edges`` is NaN.

        An edge beyond a cell's own limit cannot hold. One that ``is_guess`` gives way on the limit
        too, as readings pile up at a detection limit without being bounded by it.
        """
        room = side * (edges - self.limits[0 if side > 0 else 1])
        holds = room > 0 if is_guess else room >= 0
        np.copyto(self.high if side > 0 else self.low, edges.clip(self.low, self.high), where=holds)


class Draft(NamedTuple):
    """The model's answer in a window, which the rules amend in place."""

    readings: Readings
    encoding: Encoding
    x: Floats  # the channels
    predictive: Predictive  # of each of their cells
    usual_gaps: dict[int, int]  # of the channels that are never read at some times
    cells: list[OpenCells]  # for each column
    fixed: Floats  # like the window's values: the fills that a rule has settled, or NaN

    def copy(self) -> "Draft":
        """Copy what the rules amend."""
        predictive, cells = self.predictive.map(np.copy), deepcopy(self.cells)
        return self._replace(predictive=predictive, cells=cells, fixed=self.fixed.copy())

    def part(self, rows: slice, j: int) -> "Draft":
        """Give some rows, to amend column j there."""
        cells = [*self.cells[:j], self.cells[j].part(rows), *self.cells[j + 1 :]]
        return self._replace(
            readings=self.readings.part(rows),
            x=self.x[rows],
            predictive=self.predictive.take(rows),
            cells=cells,
            fixed=self.fixed[rows],
        )


class Folded(NamedTuple):
    """A window's marginals, for the rules between its columns."""

    marginals: list[Marginal]
    window: Window
    causal: bool
    with_totals: Collection[int] = ()  # the columns that must also add up to known totals

    def leeway(self, j: int) -> float:
        """Such a column gives way last, as it would only have to move back."""
        return 0.01 if j in self.with_totals else 1.0


@dataclass(frozen=True)
class Rule:
    name: ClassVar[str]
    looks_around: ClassVar[bool] = False  # whether ``apply`` needs each series on its own
    columns: tuple[int, ...]
    evidence: str  # in words; empty for a rule that is not worth listing

    @property
    def yields_to_bounds(self) -> bool:
        """Whether the user's ``bounds`` replace it."""
        return False

    @property
    def subject(self) -> int:
        """The column that a note names."""
        return self.columns[0]

    @property
    def bound(self) -> tuple[int, ...]:
        """The columns whose fills it binds."""
        return self.columns

    @classmethod
    def propose(cls, facts: Facts) -> Iterator["Rule"]:
        """Find the rules of this kind that all the sound readings obey."""
        raise NotImplementedError

    def check(self, readings: Readings) -> Bools | None:
        """Bring the readings into line, and mark the rows where the rule gave way, if any."""
        return None

    def slopes(self, j: int, is_read: Bools) -> dict[int, float]:
        """Say how a value that ``check`` puts in goes with the columns that its row has read.

        It is empty if the value does not rest on that row alone.
        """
        return {}

    def apply(self, draft: Draft) -> None:
        """Amend each cell's distribution."""

    def rows_at_stake(self, draft: Draft) -> Ints:
        """List rows that include all which ``apply`` could amend."""
        return draft.cells[self.subject].rows

    def reconcile(self, fills: list[Floats], folded: Folded, gave_way: Bools | None) -> bool:
        """Amend, in place, the columns' fills or draws (versions, cells) to suit each other.

        Tell whether that may have upset another rule.
        """
        return False
