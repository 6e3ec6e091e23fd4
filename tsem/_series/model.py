"""All that is fitted to one series."""

from dataclasses import dataclass, field

import numpy as np

from tsem._em.joint import JointModel
from tsem._em.loop import Trace
from tsem._em.rowwise import RowwiseModel
from tsem._em.stretch import Estimate, Stretch
from tsem._frames.grid import Grid
from tsem._kinds.encoding import Encoding
from tsem._postprocess.bridge import Bridge
from tsem._postprocess.calibration import Calibration
from tsem._postprocess.opinion import Opinion
from tsem._preprocess.calendar import Calendar
from tsem._preprocess.screen import Screen
from tsem._preprocess.windows import Window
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
    gaussian: JointModel | RowwiseModel | None = None
    calibration: Calibration | None = None
    bridges: dict[int, Bridge] = field(default_factory=dict)  # by channel
    opinions: dict[int, Opinion] = field(default_factory=dict)
    trace: Trace = Trace(np.zeros(0), True)  # noqa: RUF009
    findings: tuple[Finding, ...] = ()

    @property
    def lags(self) -> tuple[int, ...]:
        return () if self.gaussian is None else self.gaussian.plan.lags

    @property
    def reach(self) -> int:
        return max(self.lags, default=0)

    def screened(self, window: Window) -> Window:
        """Set the faulty readings aside, unless that has been done."""
        if window.faults is not None:
            return window
        return window._replace(faults=self.screen.find(window.values, self.causal))

    def read(self, window: Window) -> Readings:
        """Screen a window, and check the rules against its sound readings."""
        return checked(self.rules, self.screened(window), self.calendar, self.causal)

    def extend(self, readings: Readings) -> Stretch:
        """Standardise the columns and add the calendar terms. The lags are taken as needed."""
        return Stretch(
            self.encoding.encode(readings.values),
            self.calendar.terms(readings.times),
            readings.phase,
            readings.window.counted,
            int(readings.window.slots[0]),
            self.grid.age(readings.times),
        )

    def estimate(self, stretch: Stretch) -> Estimate:
        """Condition the Gaussian on the readings."""
        if self.gaussian is None:
            return Estimate(stretch.x, stretch.x, stretch.x, stretch.x)
        return self.gaussian.estimate(stretch)
