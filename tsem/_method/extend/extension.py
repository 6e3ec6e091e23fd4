"""What step one has chosen, and how it turns a window into a stretch."""

from dataclasses import dataclass

from tsem._base.arrays import Bools
from tsem._frames.time.closing import open_slots
from tsem._frames.time.grid import Grid
from tsem._method.extend.calendar import Calendar
from tsem._method.extend.stretch import Stretch
from tsem._method.faults.screen import Screen, faults_in
from tsem._method.kinds.encoding import Encoding
from tsem._method.rules.book import checked
from tsem._method.rules.rule import Readings, Rule
from tsem._method.series.windows import Window


@dataclass(frozen=True)
class Extension:
    grid: Grid
    screen: Screen
    rules: tuple[Rule, ...]
    encoding: Encoding
    calendar: Calendar
    causal: bool
    closed: Bools | None  # the parts of the week that are closed up, if the series is

    @property
    def slots_a_day(self) -> float:
        return open_slots(self.closed, 1 / self.grid.step.days, self.grid.step)

    @property
    def needs_clock(self) -> bool:
        """Whether stretches carry the clock. A fit may yet choose a predictor that reads it."""
        return True

    def screened(self, window: Window) -> Window:
        """Set the faulty readings aside, unless that has been done."""
        if window.faults is not None:
            return window
        return window._replace(faults=faults_in(window, self.screen, self.causal))

    def read(self, window: Window) -> Readings:
        """Screen a window, and check the rules against its sound readings."""
        readings = Readings.of(self.screened(window), self.calendar.phase, self.causal)
        return checked(self.rules, readings)

    def extend(self, readings: Readings) -> Stretch:
        """Standardise the columns and add the calendar terms. The lags are taken as needed."""
        offsets = readings.window.offsets
        return Stretch(
            readings.channels(self.encoding),
            self.calendar.terms(readings.times),
            readings.phase,
            readings.window.counted,
            int(readings.window.slots[0]),
            None if offsets else self.grid.age(readings.times),
            self.calendar.clock(readings.times) if self.needs_clock else None,
            None if (limits := readings.limits()) is None else self.encoding.encode_limits(limits),
            readings.times.steps,
            offsets=offsets,
        )
