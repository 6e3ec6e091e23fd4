"""The rules, in the order in which they are checked and applied."""

from collections.abc import Iterable

from tsem._preprocess.calendar import Calendar
from tsem._preprocess.windows import Window
from tsem._rules.calm import Calm
from tsem._rules.daily import Daily
from tsem._rules.flat import Flat
from tsem._rules.limits import Ceiling, Floor, NotNegative
from tsem._rules.order import Order
from tsem._rules.relations import Copy
from tsem._rules.rest import Rest
from tsem._rules.rule import Facts, Readings, Rule
from tsem._rules.steady import Line, Rising, Steady
from tsem._rules.step import Steps
from tsem._rules.successor import Successor
from tsem._rules.sums import Sum

# These change what the scales and the calendar are chosen from; the others need that choice.
FIRST_RULES: tuple[type[Rule], ...] = (
    Copy,
    Sum,
    Successor,
    Steps,
    Steady,
    Line,
    Daily,
    Rising,
    Calm,
)
LATER_RULES: tuple[type[Rule], ...] = (NotNegative, Floor, Ceiling, Flat, Rest, Order)


def propose(kinds: Iterable[type[Rule]], facts: Facts) -> tuple[Rule, ...]:
    return tuple(rule for kind in kinds for rule in kind.propose(facts))


def checked(rules: Iterable[Rule], window: Window, calendar: Calendar, causal: bool) -> Readings:
    """Check each rule against the sound readings of a screened window."""
    times, sound = window.grid.times(window.slots), window.sound()
    readings = Readings(window, times, calendar.phase(times), causal, sound, sound)
    for number, rule in enumerate(rules):
        if (rows := rule.check(readings)) is not None and rows.any():
            readings.gave_way[number] = rows
    return readings
