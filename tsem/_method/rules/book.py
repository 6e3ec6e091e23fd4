"""The rules, in the order in which they are checked and applied."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tsem._base.arrays import Floats
from tsem._base.lineup import Lineup
from tsem._frames.time.grid import Times
from tsem._method.rules.bounds import Ceiling, Floor, NotNegative
from tsem._method.rules.calm import Calm
from tsem._method.rules.daily import Daily
from tsem._method.rules.flat import Flat
from tsem._method.rules.level_shifts import LevelShifts
from tsem._method.rules.order import Order
from tsem._method.rules.relations import Copy
from tsem._method.rules.rest import Rest
from tsem._method.rules.rule import Draft, Facts, Readings, Rule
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


def _check(rules: Sequence[Rule], readings: Readings) -> Readings:
    for number, rule in enumerate(rules):
        if (rows := rule.check(readings)) is not None and rows.any():
            readings.gave_way[number] = rows
    return readings


def _check_apart(rules: Sequence[Rule], readings: Readings, lineup: Lineup) -> Readings:
    values, n = readings.sound.copy(), len(readings.sound)
    found = replace(readings, values=values, shifts={}, shift_sds={}, gave_way={})
    for rows in lineup.slices():
        own = _check(rules, readings.part(rows))
        values[rows] = own.values
        for name in ("shifts", "shift_sds", "gave_way"):
            whole = getattr(found, name)
            for key, part in getattr(own, name).items():
                if key not in whole:
                    whole[key] = np.zeros(n, part.dtype)
                whole[key][rows] = part
    return found


def checked(
    rules: Sequence[Rule], window: Window, phase_of: Callable[[Times], Floats], causal: bool
) -> Readings:
    """Check each rule against the sound readings of a screened window."""
    times, sound = window.grid.times(window.slots), window.sound()
    given = partial(Readings, window, times, phase_of(times), causal, sound, sound)
    readings = _check(rules, given())
    if (readings.shifts or readings.gave_way) and (lineup := window.lineup):
        return _check_apart(rules, given(), lineup)  # A miss must stay in its own series.
    return readings


def apply_rules(rules: Sequence[Rule], draft: Draft) -> None:
    lineup = draft.readings.window.lineup
    for rule in rules:
        if lineup is None or not rule.looks_around:
            rule.apply(draft)
            continue
        for number in np.unique(lineup.numbers[rule.rows_at_stake(draft)]).tolist():
            rule.apply(draft.part(slice(*lineup.edges[number : number + 2]), rule.subject))
