"""A machine that stands still: whenever another column does, or at its hours, with some noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from tsem._base.arrays import (
    Bools,
    Floats,
    correlations,
    nearest_readings,
    phase_bins,
    quantiles,
    runs,
)
from tsem._method.kinds.level import Level
from tsem._method.kinds.state import State
from tsem._method.rules.rest import MOST_PARTS, Rest, in_parts_with, resting_evidence, resting_parts
from tsem._method.rules.rule import Draft, Facts, Readings, Rule
from tsem._method.series.crowding import crowd_at

_FEWEST_ROWS, _FEWEST_SPELLS = 20, 3  # Two columns may share one or two stops by chance.
_NEARLY_ALL = 0.98  # of the readings then; one that is just starting or stopping may differ
_ELSEWHERE = 0.5  # of its other readings may be at rest too; with more, the driver tells nothing
_MOST_DRIVERS = 2  # The second serves where the first is out.
_FOLLOWS, _NEAR_ZERO = 0.9, 0.05  # a correlation; of its range, where a line through both ends
_BUSY = 0.8  # a quantile of the days that lies among the week's two busiest
_LASTING = 3  # readings in a row that contradict it; fewer are a start or a stop


@dataclass(frozen=True)
class _Standstill(Rule):
    looks_around = True

    low: float  # the column's readings then
    high: float
    edge: float  # above which it has started

    @property
    def bound(self) -> tuple[int, ...]:
        return self.columns[:1]

    def _is_due(self, readings: Readings) -> Bools:
        """Mark the rows in which the column should be at rest."""
        raise NotImplementedError

    def _tested(self, readings: Readings) -> tuple[Bools, Bools]:
        """Mark the rows that test the rule, and those that contradict it."""
        column = readings.sound[:, self.subject]
        is_test = self._is_due(readings) & ~np.isnan(column)
        return is_test, is_test & ((column > self.edge) | (column < 2 * self.low - self.edge))

    def check(self, readings: Readings) -> Bools | None:
        is_test, contradicts = self._tested(readings)
        lengths = runs(contradicts[is_test])[1]
        contradicts[contradicts.copy()] = np.repeat(lengths >= _LASTING, lengths)
        return contradicts

    def _holds(self, readings: Readings) -> Bools:
        """It gives way beside readings that contradict it."""
        is_test, contradicts = self._tested(readings)
        before, after = (np.append(contradicts, False)[own] for own in nearest_readings(is_test))
        return np.asarray(self._is_due(readings) & ~before & (readings.causal | ~after))

    def apply(self, draft: Draft) -> None:
        cells = draft.cells[self.subject]
        holds = self._holds(draft.readings)[cells.rows]
        for side, edge in ((-1, self.low), (1, self.high)):
            cells.narrow(side, np.where(holds, edge, np.nan), is_guess=True)


def _levels(facts: Facts) -> list[int]:
    """A showery amount is dry beside its twin nearly always, and the rest makes its total."""
    return [j for j in facts.sources if isinstance(facts.kinds[j], Level)]


def _band(readings: Floats, edge: float) -> tuple[float, float, float]:
    low, high = quantiles(readings[readings <= edge], 1 - _NEARLY_ALL, _NEARLY_ALL)
    return low, high, edge


@dataclass(frozen=True)
class Idle(_Standstill):
    """The first column rests whenever the second does: a well without running hours."""

    name = "standstill"

    driver_edge: float

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        values = facts.readings.sound
        can_drive = [j for j in facts.sources if isinstance(facts.kinds[j], Level | State)]
        crowds = {j: crowd_at(facts.columns[j].readings, -1) for j in can_drive}
        edges = {j: crowd.inner for j, crowd in crowds.items() if crowd}
        if not edges or len(can_drive) < 2:
            return
        drivers, levels = list(edges), _levels(facts)
        is_due = 1.0 * (values[:, drivers] <= list(edges.values()))
        is_missing = np.isnan(values[:, levels])
        at_rest = values[:, levels] <= [edges.get(j, np.nan) for j in levels]
        gaps, agreed = is_missing.T @ is_due, at_rest.T @ is_due
        tests = is_due.sum(axis=0) - gaps
        others = np.maximum((~is_missing).sum(axis=0)[:, None] - tests, 1)
        is_shown = (tests >= _FEWEST_ROWS) & (agreed >= _NEARLY_ALL * tests)
        is_shown &= at_rest.sum(axis=0)[:, None] - agreed <= _ELSEWHERE * others
        is_asleep = (gaps >= _FEWEST_ROWS) & (tests <= (1 - _FOLLOWS) * gaps) & ~is_shown
        for place, j in enumerate(levels):
            tried = np.flatnonzero(is_shown[place] | is_asleep[place])
            found = (
                (cls._shown if is_shown[place, k] else cls._asleep)(facts, j, drivers[k], edges)
                for k in tried[np.argsort(-gaps[place, tried], kind="stable")]
                if drivers[k] != j and len(runs(is_due[:, k] > 0)[0]) >= _FEWEST_SPELLS
            )
            yield from islice(filter(None, found), _MOST_DRIVERS)

    @classmethod
    def _shown(cls, facts: Facts, j: int, i: int, edges: dict[int, float]) -> "Idle | None":
        own, driver = facts.readings.sound[:, [j, i]].T
        then = own[(driver <= edges[i]) & ~np.isnan(own)]
        evidence = f"It is at rest in {len(then):,} rows in which {facts.columns[i].name!r} is."
        return cls((j, i), evidence, *_band(then, edges[j]), edges[i])

    @classmethod
    def _asleep(cls, facts: Facts, j: int, i: int, edges: dict[int, float]) -> "Idle | None":
        """An inverter logs nothing in the dark, but its readings head for zero with the light."""
        pair, column = facts.readings.sound[:, [j, i]], facts.columns[j]
        own, driver = pair[~np.isnan(pair).any(axis=1)].T
        if len(own) < _FEWEST_ROWS or correlations(pair)[0][0, 1] < _FOLLOWS:
            return None
        near = _NEAR_ZERO * (column.high - column.low)
        if abs(np.polyval(np.polyfit(driver, own, 1), edges[i])) > near or column.low < -near:
            return None
        name = facts.columns[i].name
        evidence = f"It falls to 0 with {name!r}, and is hardly ever read while that is at rest."
        return cls((j, i), evidence, 0.0, 0.0, near, edges[i])

    def _is_due(self, readings: Readings) -> Bools:
        return np.asarray(readings.sound[:, self.columns[1]] <= self.driver_edge)


def _fades_out(column: Floats, is_night: Bools) -> bool:
    """Tell readings that fall toward the night, and would be about 0 in its first step."""
    seen = np.flatnonzero(~np.isnan(column))
    never_read = np.diff(np.cumsum(is_night)[seen])
    nights = np.flatnonzero(never_read)
    nights = nights[(nights >= _LASTING) & (nights < len(seen) - 1 - _LASTING)]
    if len(nights) < _FEWEST_SPELLS:
        return False
    readings = column[seen]
    edges, beside, inner = (
        readings[np.array([nights - steps, nights + 1 + steps])] for steps in (0, 1, _LASTING)
    )
    # A machine that stops for want of light does so at varying times. If the clock ends the
    # readings instead, the usual evening shows too little: the busy ones must end at 0 too.
    by_clock = np.median(np.diff(seen)[nights] - never_read[nights]) == 1
    next_step = np.quantile(2 * edges - beside, _BUSY if by_clock else 0.5, axis=1)
    near = _NEAR_ZERO * quantiles(readings, 0.9)[0]
    falls = np.median(edges, axis=1) < np.median(inner, axis=1) / 2
    return bool(readings.min() > -near and (next_step < near).all() and falls.all())


@dataclass(frozen=True)
class NoisyRest(_Standstill):
    """Resting hours for a column whose readings there are not one value."""

    name = Rest.name

    parts: Bools

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j in _levels(facts) if round(facts.period) > 1 else []:
            column, channel = facts.readings.sound[:, j], facts.channels[facts.kinds[j].channels[0]]
            seen = ~np.isnan(column)
            if channel.floor is not None or (crowd := crowd_at(column[seen], -1)) is None:
                continue
            rests, is_then = resting_parts(facts, seen, column[seen] <= crowd.inner)
            if rests.any():
                evidence = resting_evidence(rests, is_then)
                yield cls((j,), evidence, *_band(column[seen][is_then], crowd.inner), rests)
        yield from cls._asleep(facts) if round(facts.period) > 1 else ()

    @classmethod
    def _asleep(cls, facts: Facts) -> Iterator[Rule]:
        """An inverter logs nothing at night. Its power is then 0, and nothing sets a record."""
        count, sound = min(round(facts.period), MOST_PARTS), facts.readings.sound
        parts, unread = phase_bins(facts.readings.phase, count), {}
        for j in _levels(facts) if len(sound) > _FEWEST_SPELLS * facts.period else []:
            own = np.bincount(parts, ~np.isnan(sound[:, j]), count) == 0
            if own.any() and runs(np.tile(own, 2))[1].max() > max(count / 6, _LASTING):
                unread[j] = own
        sleepers = [j for j, own in unread.items() if _fades_out(sound[:, j], own[parts])]
        for j, own in unread.items():
            high = facts.columns[j].high
            if j in sleepers:
                evidence = "It falls to 0 on both sides of the hours in which it is never read."
                low = min(facts.columns[j].low, 0.0)  # A pyranometer reads a little under 0.
                yield cls((j,), evidence, low, 0.0, _NEAR_ZERO * high, own)
            elif any((own == unread[i]).mean() > _FOLLOWS for i in sleepers):
                evidence = "It is never read while another column sleeps, and sets no record then."
                yield cls((j,), evidence, -np.inf, high, high, own)

    def _is_due(self, readings: Readings) -> Bools:
        return np.asarray(self.parts[phase_bins(readings.phase, len(self.parts))])

    def _holds(self, readings: Readings) -> Bools:
        """In another season a part of the day has other readings."""
        parts = phase_bins(readings.phase, len(self.parts))
        is_open = in_parts_with(self._tested(readings)[1], parts, readings.causal)
        return np.asarray(self._is_due(readings) & ~is_open)
