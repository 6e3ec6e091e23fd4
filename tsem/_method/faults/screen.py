"""Set aside the readings that are both patterned and improbable. They inform nothing after this.

The detector is a small model of its own, as the Gaussian must not be fitted to the faults first.
Each column is a random walk between its sound readings, and moves with its correlated columns.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from tsem._base.arrays import Bools, Codes, Floats, Ints, correlations
from tsem._method.faults.patterns import OFTEN, PATTERNS, Runs, Thresholds, worth_a_look
from tsem._method.faults.restarts import lumps
from tsem._method.series.walk import walk
from tsem._method.series.windows import Window

SOUND, SPIKE, ERROR_VALUE, STUCK, FALSE_ZERO, LUMP, WARM_UP, STRAIGHT = range(8)
FAULT_NAMES = {
    SPIKE: "spikes",
    ERROR_VALUE: "an error value",
    STUCK: "stuck spells",
    FALSE_ZERO: "outages logged as zero",
    LUMP: "lumps that catch up on the gap before them",
    WARM_UP: "readings that are still settling after an outage",
    STRAIGHT: "stretches that were filled with straight lines",
}

_AROUND = 6  # changes on each side; a skewed column is volatile wherever it is high
_IMPROBABLE, _IF_BEYOND_FENCE = 6, 3  # sds; a value beyond the fence needs less evidence
_LEAST_SD = 0.5  # of a large ordinary change, so that a calm spell makes no change improbable
_CORRELATED, _SAME_SENSOR = 0.6, 0.98  # correlations of changes; a sensor cannot vouch for itself
_MOST_ALIKE = 4  # spikes; more of one value are no chance
_MOST_CORRELATED, _FEWEST_SHARED = 3, 30  # columns, each of which costs a pass; shared changes


class Screen(Protocol):
    def find(self, values: Floats, causal: bool) -> Codes:
        """Give each cell's fault, or SOUND."""


def faults_in(window: Window, screen: Screen, causal: bool) -> Codes:
    """Screen each series by its own surroundings."""
    if (offsets := window.offsets) is None:
        return screen.find(window.values, causal)
    faults = np.zeros(window.values.shape, np.int8, order="F")
    assert isinstance(screen, OutlierDetector)  # Older screens were never fitted to a panel.
    rows = np.concatenate(list(map(worth_a_look, screen.thresholds, window.values.T)))
    for number in np.unique(offsets.numbers[rows]).tolist():
        first, stop = offsets.firsts[number], offsets.edges[number + 1]
        faults[first:stop] = screen.find(window.values[first:stop], causal)
    return faults


class _Case(NamedTuple):
    """What the patterns have nominated in one column."""

    runs: Runs
    strays: Ints  # the numbers of the runs that lie somewhere odd
    stuck: Ints  # and of those that last too long
    drawn: Ints  # the rows of the readings on straight lines
    settling: Ints  # and of those just after a gap

    def rows_of(self, chosen: Ints, skipped: int = 0) -> Ints:
        starts, lengths = self.runs.starts[chosen] + skipped, self.runs.lengths[chosen] - skipped
        firsts = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        return np.asarray(self.runs.rows[firsts + np.arange(len(firsts))])


Cases = list[_Case | None]  # for each column


def _nominate(thresholds: Thresholds, column: Floats, causal: bool) -> _Case | None:
    runs = Runs.of(column)
    found: dict[str, Ints] = defaultdict(lambda: np.zeros(0, dtype=np.int64))
    for name in thresholds.patterns if len(runs.rows) else ():
        find, what = PATTERNS[name]
        if len(own := np.flatnonzero(find(thresholds, runs, causal))):
            found[what] = np.union1d(found[what], own)
    if not found:
        return None
    strays, stuck = (
        found[what][~thresholds.is_at_rest(runs.values[found[what]])]
        for what in ("strays", "spells")
    )
    return _Case(runs, strays, stuck, runs.rows[found["drawn"]], runs.rows[found["settling"]])


def _without_strays(column: Floats, case: _Case | None) -> Floats:
    column = column.copy()
    if case is not None:
        column[case.rows_of(case.strays)] = np.nan
    return column


def _named(strays: Floats) -> Ints:
    _, numbers, counts = np.unique(strays, return_inverse=True, return_counts=True)
    return np.select([strays == 0, counts[numbers] > _MOST_ALIKE], [FALSE_ZERO, ERROR_VALUE], SPIKE)


def _is_calm_beside(runs: Runs, i: int, steps: int, calm: float, causal: bool) -> bool:
    """Tell a spell beside which the column keeps as still for as long, and that ends in no jump."""
    start, stop, value = runs.starts[i], runs.starts[i] + runs.lengths[i], runs.values[i]
    places = [
        np.arange(max(0, start - steps), start),
        np.arange(stop, min(stop + steps, len(runs.rows))),
    ]
    sides = [
        np.abs(runs.values[np.searchsorted(runs.starts, own, side="right") - 1] - value)
        for own in places[: 2 - causal]
    ]
    ends_gently = causal or not len(sides[1]) or sides[1][0] < 2 * calm
    return bool(ends_gently and any(len(own) and np.median(own) < calm for own in sides))


@dataclass(frozen=True)
class OutlierDetector:
    """Tests of what the patterns nominate.

    A stray is a fault if it lies many sds from the Brownian bridge between its sound neighbours,
    farther than the column's own frequent peaks do, and no related column shares it.
    A stuck run is one if a walk would have moved on.
    """

    thresholds: tuple[Thresholds, ...]  # for each column

    def _is_corroborated(
        self, j: int, rows: Ints, residuals: Floats, values: Floats, cases: Cases, causal: bool
    ) -> Bools:
        """Tell where other columns depart as much. It takes two that are far out themselves."""
        votes = np.zeros(len(rows))
        for i, slope in self.thresholds[j].correlated:
            seen, rest = values[rows, i], _without_strays(values[:, i], cases[i])
            rest[rows] = np.nan
            due = slope * (seen - walk(rest, rows, 1, causal).centre)
            is_sober = (seen != values[rows, j]) & (seen != 0)
            is_sober &= ~self.thresholds[i].is_beyond(seen, wild=True)
            agrees = is_sober & (np.abs(due - residuals) < np.abs(residuals) / 2)
            votes += agrees * np.where(self.thresholds[i].is_beyond(seen), 0.5, 1)
        return votes >= 1

    def _is_shared(
        self, j: int, rows: Ints, residuals: Floats, values: Floats, cases: Cases, causal: bool
    ) -> Bools:
        """Tell where a like column is far out on the same side, and not just in that row."""
        found = np.zeros(len(rows), dtype=bool)
        for i in self.thresholds[j].alike:
            rest, (low, high) = _without_strays(values[:, i], cases[i]), self.thresholds[i].tails
            rest[rows] = np.nan
            around = walk(rest, rows, 1, causal).centre
            found |= np.where(residuals > 0, around > high, around < low)
        is_wild = self.thresholds[j].is_beyond(values[rows, j], wild=True)
        return np.asarray(found & (values[rows, j] != 0) & ~is_wild)

    def _departs(self, j: int, values: Floats, cases: Cases, causal: bool) -> Bools:
        """Test a column's strays, each by its first reading and its last."""
        thresholds, case = self.thresholds[j], cases[j]
        assert case is not None
        starts, lengths = case.runs.starts[case.strays], case.runs.lengths[case.strays]
        rows = case.runs.rows[np.concatenate([starts, starts + (lengths - 1) * (not causal)])]
        readings = values[rows, j]
        expected = walk(_without_strays(values[:, j], case), rows, _AROUND, causal)
        residuals = readings - expected.centre
        bar = np.where(thresholds.is_beyond(readings), _IF_BEYOND_FENCE, _IMPROBABLE)
        departs = np.abs(residuals) > bar * np.fmax(expected.sd, _LEAST_SD * thresholds.change)
        dip, peak = thresholds.usual_peaks
        departs &= (residuals < dip) | (residuals > peak) | (readings == 0)
        if thresholds.is_zero_apart and not causal:
            departs |= (readings == 0) & np.tile(lengths >= OFTEN, 2)
        if departs.any():
            departs &= ~self._is_shared(j, rows, residuals, values, cases, causal)
            departs &= ~self._is_corroborated(j, rows, residuals, values, cases, causal)
        departs |= np.isnan(residuals) & thresholds.is_beyond(readings, wild=True)
        return np.asarray(departs.reshape(2, -1).any(axis=0))

    def _should_move(self, j: int, case: _Case, causal: bool) -> Bools:
        """Test a column's long runs: on the calmer side it would have walked off by then."""
        thresholds, (values, _, lengths, _) = self.thresholds[j], case.runs
        moves = []
        for i in case.stuck:
            sides = [(max(0, i - 2 * _AROUND), i), (i + 1, i + 1 + 2 * _AROUND)][: 2 - causal]
            paces = [
                np.median(np.abs(np.diff(values[a:b]))) / np.sqrt(lengths[a:b].mean())
                for a, b in sides
                if len(values[a:b]) > 1
            ]
            steps = thresholds.stuck_after if causal else lengths[i]
            is_calm = _is_calm_beside(case.runs, i, int(steps), thresholds.calm, causal)
            moves.append(0 if is_calm else min(paces, default=0) * np.sqrt(steps))
        return np.array(moves) > _LEAST_SD * thresholds.change

    def _mark(self, j: int, values: Floats, cases: Cases, faults: Codes, causal: bool) -> None:
        """Test what was nominated in column j, and write the verdicts to its ``faults``."""
        thresholds, case = self.thresholds[j], cases[j]
        assert case is not None
        if len(case.stuck):
            # A spell's first reading is sound, and a causal fill must wait to see the spell.
            sound = int(thresholds.stuck_after) - 1 if causal else 1
            faults[case.rows_of(case.stuck[self._should_move(j, case, causal)], sound)] = STUCK
        if len(case.strays):
            rows = case.rows_of(case.strays[self._departs(j, values, cases, causal)])
            faults[rows] = _named(values[rows, j])
        faults[case.drawn[faults[case.drawn] == SOUND]] = STRAIGHT
        faults[case.settling[np.isin(faults[case.settling], [SOUND, SPIKE])]] = WARM_UP
        if "restart" in thresholds.patterns and not causal:
            rows = case.runs.rows
            is_odd = np.isin(faults[rows], [SPIKE, WARM_UP])
            faults[rows[lumps(rows, case.runs.readings, is_odd, thresholds.is_use)]] = LUMP

    def find(self, values: Floats, causal: bool) -> Codes:
        faults = np.zeros(values.shape, np.int8, order="F")
        cases = [_nominate(*each, causal) for each in zip(self.thresholds, values.T, strict=True)]
        for j, case in enumerate(cases):
            if case is not None:
                self._mark(j, values, cases, faults[:, j], causal)
        return faults


def fit_detector(thresholds: list[Thresholds], values: Floats) -> OutlierDetector:
    """Give each column the others whose ordinary changes are most correlated with its own."""
    changes = np.diff(values, axis=0)
    changes[np.abs(changes) > _IMPROBABLE * np.array([each.change for each in thresholds])] = np.nan
    alike, sds, shared = correlations(changes)
    fitness = np.abs(alike) * (np.abs(alike) < _SAME_SENSOR) * (shared >= _FEWEST_SHARED)
    ranges = np.array([(each.low, each.high) for each in thresholds]).T
    levels = correlations(np.where((values < ranges[0]) | (values > ranges[1]), np.nan, values))[0]
    np.fill_diagonal(levels, 0)
    found = []
    for j, own in enumerate(thresholds):
        best = [
            i for i in np.argsort(-fitness[j])[:_MOST_CORRELATED] if fitness[j, i] > _CORRELATED
        ]
        correlated = ((int(i), float(np.sign(alike[j, i]) * sds[j] / sds[i])) for i in best)
        closest = np.argsort(-levels[j])[:_MOST_CORRELATED].tolist()
        like = tuple(i for i in closest if levels[j, i] > _CORRELATED)
        found.append(replace(own, correlated=tuple(correlated), alike=like))
    return OutlierDetector(tuple(found))
