"""Exact linear relations: a converted copy and its source, or parts and their total."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, runs, so_far
from tsem._method.faults.patterns import fence
from tsem._method.kinds.level import Level
from tsem._method.rules.rule import Facts, Readings, Rule
from tsem._method.series.walk import walk

MEMBER = 0.01  # the least weight, in sds, of a column that takes part; less is rounding
LEAST_SLACK = 1e-3  # in sds; later data may be rounded more than the fitted data was
_AROUND, _IMPROBABLE = 40, 4  # changes on each side; sds from the line between the neighbours
_BY_CHANCE = 0.01  # a p-value; doing without the total in error costs little


def _lacks_part(answers: Floats, zero_share: float, slack: float, causal: bool) -> Bools:
    """Mark the answers of a total that took the empty cell as 0: far too many of them are 0."""
    is_asked, is_zero = ~np.isnan(answers), np.abs(answers) <= slack
    is_first = np.zeros(len(answers), dtype=bool)
    is_first[runs(is_asked)[0]] = True  # The cells of one gap are no separate evidence.
    is_usual = so_far(is_zero, causal) >= 0.9 * so_far(is_asked, causal)
    is_beyond_chance = so_far(is_zero & is_first, causal) * np.log(zero_share) < np.log(_BY_CHANCE)
    return np.asarray(is_zero & is_usual & is_beyond_chance)


def _follow_own_readings(j: int, rows: Ints, answers: Floats, readings: Readings) -> None:
    """Where a column is smoother than its miss, the relation's ``answers`` say nothing of it."""
    line = walk(readings.sound[:, j], rows, _AROUND, readings.causal)
    better = line.sd < readings.adjustment_sds[j][rows]
    readings.adjustments[j][rows[better]] = (line.centre - answers)[better]
    readings.adjustment_sds[j][rows[better]] = line.sd[better]


@dataclass(frozen=True)
class Relation(Rule):
    """``weights @ ((values[columns] - means) / sds)`` is zero in every row."""

    means: Floats
    sds: Floats
    weights: Floats  # (relations, columns), orthonormal rows
    totals: Ints  # for each relation, the place of the column that follows from the others
    slack: float  # the largest miss that rounding explains, in sds
    fences: Floats  # (columns, 2)
    zero_shares: Floats  # of each column's readings

    @classmethod
    def of(cls, facts: Facts, columns: list[int], sums: Floats, totals: Ints, words: str) -> Self:
        """Describe columns whose values, times each row of ``sums``, add up to a constant."""
        table = facts.readings.sound[:, columns]
        table, own = table[~np.isnan(table).any(axis=1)], [facts.columns[j] for j in columns]
        means, sds = table.mean(axis=0), table.std(axis=0)
        weights = np.linalg.qr((sums * sds).T)[0].T
        misses = (table - means) @ sums.T / sds[totals]
        return cls(
            tuple(columns),
            f"{words} in all {len(table):,} rows that show it.",
            means,
            sds,
            weights,
            totals,
            max(2 * float(np.abs(misses).max()), LEAST_SLACK),
            np.array([fence(each.readings) for each in own]),
            np.array([((each.readings == 0).sum() + 1) / (len(each.readings) + 2) for each in own]),
        )

    @property
    def subject(self) -> int:
        return self.columns[int(self.totals[0])]

    @cached_property
    def _by_total(self) -> Floats:
        """The relations with a weight of 1 for their own total, and of 0 for the others."""
        return np.asarray(np.linalg.solve(self.weights[:, self.totals], self.weights))

    def _is_improbable(self, i: int, answers: Floats, readings: Readings) -> Bools:
        """Test what a relation says of the gaps in its i-th column."""
        slack = self.slack * self.sds[i]
        found = _lacks_part(answers, self.zero_shares[i], slack, readings.causal)
        rows = np.flatnonzero((answers < self.fences[i, 0]) | (answers > self.fences[i, 1]))
        if len(rows):
            line = walk(readings.sound[:, self.columns[i]], rows, _AROUND, readings.causal)
            found[rows] |= np.abs(answers[rows] - line.centre) > _IMPROBABLE * line.sd + slack
        return found

    def _check_one(self, total: int, weights: Floats, readings: Readings) -> Bools:
        """Where it is uncertain, the total is kept from the model, and the parts go without it."""
        members, j = np.flatnonzero(np.abs(weights) > MEMBER), self.columns[total]
        standardised = (readings.values[:, self.columns] - self.means) / self.sds
        missing, sums = np.isnan(standardised), np.nan_to_num(standardised) @ weights
        absent = missing[:, members].sum(axis=1)
        misses = np.where(absent == 0, sums, np.nan)
        gave_way, unsure = np.abs(misses) > self.slack, np.zeros(len(sums), dtype=bool)
        if gave_way.any():
            adjustment, sd = readings.give_way(
                j, np.where(gave_way, 1, 0) * misses * self.sds[total]
            )
            unsure = sd > self.slack * self.sds[total]
            rows = np.flatnonzero(unsure & missing[:, total] & (absent == 1))
            answers = self.means[total] - self.sds[total] * sums[rows]
            _follow_own_readings(j, rows, answers, readings)
            gave_way, sums = (adjustment != 0) | unsure, sums - adjustment / self.sds[total]
        for i in members[members != total]:
            answers = self.means[i] - self.sds[i] * sums / weights[i]
            answers[~missing[:, i] | (absent > 1)] = np.nan
            unsure |= self._is_improbable(i, answers, readings)
        if unsure.any():
            readings.writable()[unsure, j] = np.nan
        return np.asarray(gave_way | unsure)

    def check(self, readings: Readings) -> Bools | None:
        pairs = zip(self.totals, self._by_total, strict=True)
        return np.asarray(np.any([self._check_one(*each, readings) for each in pairs], axis=0))


@dataclass(frozen=True)
class Copy(Relation):
    """The two columns share a channel, which is all that it takes to apply it."""

    name = "copy"

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        owners = {facts.kinds[j].channels: j for j in facts.sources}
        for j, kind in enumerate(facts.kinds):
            if isinstance(kind, Level) and (source := owners[kind.channels]) != j:
                own, other = (facts.columns[each].name for each in (j, source))
                words = f"{own!r} = {kind.slope:.6g} × {other!r} {round(kind.offset, 9):+.6g}"
                yield cls.of(facts, [source, j], np.array([[-kind.slope, 1]]), np.array([1]), words)
