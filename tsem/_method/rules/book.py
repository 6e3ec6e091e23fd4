"""The rules, in the order in which they are checked and applied."""

from collections.abc import Callable, Iterable

from tsem._base.arrays import Floats
from tsem._frames.time.grid import Times
from tsem._method.rules.bounds import Ceiling, Floor, NotNegative
from tsem._method.rules.calm import Calm
from tsem._method.rules.daily import Daily
from tsem._method.rules.flat import Flat
from tsem._method.rules.level_shifts import LevelShifts
from tsem._method.rules.order import Order
from tsem._method.rules.relations import Copy
from tsem._method.rules.rest import Rest
from tsem._method.rules.rule import Facts, Readings, Rule
from tsem._method.rules.standstill import Idle, NoisyRest
from tsem._method.rules.steady import Line, Rising, Steady
from tsem._method.rules.successor import Successor
from tsem._method.rules.sums import Sum
from tsem._method.series.windows import Window

# These change what the scales and the calendar are chosen from; the others need that choice.
FIRST_RULES: tuple[type[Rule], ...] = (
    Copy,
    Sum,
    Successor,
    LevelShifts,
    Steady,
    Line,
    Daily,
    Rising,
    Calm,
)
LATER_RULES: tuple[type[Rule], ...] = (
    NotNegative,
    Floor,
    Ceiling,
    Flat,
    Rest,
    Order,
    NoisyRest,
    Idle,
)


def propose(kinds: Iterable[type[Rule]], facts: Facts) -> tuple[Rule, ...]:
    return tuple(rule for kind in kinds for rule in kind.propose(facts))


def checked(
    rules: Iterable[Rule], window: Window, phase_of: Callable[[Times], Floats], causal: bool
) -> Readings:
    """Check each rule against the sound readings of a screened window."""
    times, sound = window.grid.times(window.slots), window.sound()
    readings = Readings(window, times, phase_of(times), causal, sound, sound)
    for number, rule in enumerate(rules):
        if (rows := rule.check(readings)) is not None and rows.any():
            readings.gave_way[number] = rows
    return readings
