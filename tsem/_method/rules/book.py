"""The rules, in the order in which they are checked and applied."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tsem._base.series_offsets import SeriesOffsets
from tsem._method.rules.bounds import Ceiling, Floor, NotNegative
from tsem._method.rules.calm import Calm
from tsem._method.rules.daily import Daily
from tsem._method.rules.flat import Flat
from tsem._method.rules.level_shifts import LevelShifts
from tsem._method.rules.metered import Metered
from tsem._method.rules.order import Order
from tsem._method.rules.relations import Copy
from tsem._method.rules.rest import Rest
from tsem._method.rules.rule import Draft, Facts, Readings, Rule
from tsem._method.rules.standstill import Idle, NoisyRest
from tsem._method.rules.steady import Line, Rising, Steady
from tsem._method.rules.successor import Successor
from tsem._method.rules.sums import Sum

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
    Metered,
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


def _check(rules: Sequence[Rule], readings: Readings, done: int = 0) -> Readings:
    for number, rule in enumerate(rules[done:], done):
        if (rows := rule.check(readings)) is not None and rows.any():
            readings.gave_way[number] = rows
    return readings


def _check_apart(rules: Sequence[Rule], readings: Readings, offsets: SeriesOffsets) -> Readings:
    values, n = readings.sound.copy(), len(readings.sound)
    found = replace(readings, values=values, adjustments={}, adjustment_sds={}, gave_way={})
    readings = replace(found, values=readings.sound, adjustments={}, adjustment_sds={})
    for rows in offsets.slices():
        own = _check(rules, readings.part(rows))
        values[rows] = own.values
        for name in ("adjustments", "adjustment_sds", "gave_way"):
            whole = getattr(found, name)
            for key, part in getattr(own, name).items():
                if key not in whole:
                    whole[key] = np.zeros(n, part.dtype)
                whole[key][rows] = part
    return found


def checked(rules: Sequence[Rule], readings: Readings, done: int = 0) -> Readings:
    """Check the rules against the readings, of which the first ``done`` have been checked."""
    readings = _check(rules, readings, done)
    if (readings.adjustments or readings.gave_way) and (offsets := readings.window.offsets):
        # A miss must stay in its own series.
        return _check_apart(rules, readings, offsets)
    return readings


def apply_rules(rules: Sequence[Rule], draft: Draft) -> None:
    offsets = draft.readings.window.offsets
    for rule in rules:
        if offsets is None or not rule.looks_around:
            rule.apply(draft)
            continue
        for number in np.unique(offsets.numbers[rule.rows_at_stake(draft)]).tolist():
            rule.apply(draft.part(slice(*offsets.edges[number : number + 2]), rule.subject))
