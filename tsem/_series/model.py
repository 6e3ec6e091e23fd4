"""All that is fitted to one series."""

from dataclasses import dataclass, field

import numpy as np

from tsem._base.arrays import Bools, Ints
from tsem._candidates.bridge import Bridge
from tsem._candidates.candidate import ALWAYS, Candidate, View
from tsem._candidates.drivers import MEMORIES
from tsem._em.joint import JointModel
from tsem._em.loop import Trace
from tsem._em.network import NetworkModel
from tsem._em.rowwise import RowwiseModel
from tsem._em.stretch import Estimate, Stretch
from tsem._frames.closing import open_slots
from tsem._frames.grid import Grid
from tsem._kinds.encoding import Encoding
from tsem._postprocess.calibration import Calibration
from tsem._postprocess.cells import Cells, describe
from tsem._preprocess.calendar import Calendar
from tsem._preprocess.screen import Screen
from tsem._preprocess.windows import Span, Window, cover, window_rows
from tsem._rules.book import checked
from tsem._rules.rule import Readings, Rule

Finding = tuple[int, str, str]  # a column, its kind or "faults", and the evidence


@dataclass(frozen=True)
class SeriesModel:
    """``gaussian`` and ``calibration`` are None if no column varies."""

    grid: Grid
    screen: Screen
    rules: tuple[Rule, ...]
    encoding: Encoding
    calendar: Calendar
    causal: bool
    gaussian: JointModel | NetworkModel | RowwiseModel | None = None
    calibration: Calibration | None = None
    bridges: dict[int, Bridge] = field(default_factory=dict)  # by channel
    fitted_candidates: tuple[Candidate, ...] = ()
    trace: Trace = Trace(np.zeros(0), True)  # noqa: RUF009
    findings: tuple[Finding, ...] = ()
    closed: Bools | None = None  # the parts of the week that are closed up, if the series is

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return ALWAYS + self.fitted_candidates

    @property
    def slots_a_day(self) -> float:
        return open_slots(self.closed, 1 / self.grid.step.days, self.grid.step)

    @property
    def history(self) -> int:
        """The lag that a window's margins must allow for."""
        return max(self.reach, MEMORIES[-1] if self.fitted_candidates else 0)

    @property
    def lags(self) -> tuple[int, ...]:
        return () if self.gaussian is None else self.gaussian.plan.lags

    @property
    def reach(self) -> int:
        return max(self.lags, default=0)

    def cover(
        self, counts: Ints, length: int, start: int = 0, stop: int | None = None
    ) -> list[Span]:
        """Choose the windows in which a series, or its slots ``start:stop``, is filled."""
        rows = window_rows(counts.shape[1], isinstance(self.gaussian, NetworkModel))
        return cover(counts, length, self.history, rows, start, stop)

    def screened(self, window: Window) -> Window:
        """Set the faulty readings aside, unless that has been done."""
        if window.faults is not None:
            return window
        return window._replace(faults=self.screen.find(window.values, self.causal))

    def read(self, window: Window) -> Readings:
        """Screen a window, and check the rules against its sound readings."""
        return checked(self.rules, self.screened(window), self.calendar, self.causal)

    def extend(self, readings: Readings, *, with_clock: bool = False) -> Stretch:
        """Standardise the columns and add the calendar terms. The lags are taken as needed."""
        return Stretch(
            self.encoding.encode(readings.values),
            self.calendar.terms(readings.times),
            readings.phase,
            readings.window.counted,
            int(readings.window.slots[0]),
            self.grid.age(readings.times),
            self.calendar.clock(readings.times) if with_clock or self.fitted_candidates else None,
            None if (limits := readings.limits()) is None else self.encoding.encode_limits(limits),
        )

    def estimate(self, stretch: Stretch) -> Estimate:
        """Condition the Gaussian on the readings."""
        if self.gaussian is None:
            return Estimate(stretch.x, stretch.x, stretch.x, stretch.x)
        return self.gaussian.estimate(stretch)

    def describe(self, view: View, rows: Ints, channels: Ints) -> Cells:
        """Ask each candidate about some cells, and say what else is known of them."""
        found = np.column_stack([each.departures(view, rows, channels) for each in self.candidates])
        if view.stretch.limits is not None:  # The candidates know nothing of limits.
            found[view.stretch.censored[rows, channels]] = 0
        cells, floors = (rows, channels), self.encoding.floors
        return describe(view.estimate, view.neighbours, cells, found, floors, self.causal)
