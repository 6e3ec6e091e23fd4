"""Parts and their total. Columns that merely move together are left to the Gaussian."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.level import Level
from tsem._method.rules.relations import LEAST_SLACK, MEMBER, Relation
from tsem._method.rules.rule import Facts, Folded, Readings, Rule

_ROWS_PER_COLUMN, _FEWEST_ROWS = 4, 30  # complete ones; fewer could fit a formula by chance
_EXACT, _WORST = 2e-3, 2e-2  # in sds: a sum's usual and largest miss, which rounding explains
_PRECISION = 2e-5  # in sds: the largest miss of a formula with other weights than 1
_HEAVIEST = 2  # in sds; larger weights that cancel tie two drifts together by chance
_FEWEST_VALUES = 8  # of a total; fewer could fit a formula by chance


def _entangled(values: Floats, summable: list[int]) -> Ints:
    """Find the columns that the others all but fix, among those that enough rows share."""
    missing = np.isnan(values)
    members = np.array(sorted(summable, key=lambda j: missing[:, j].sum()), dtype=np.int64)
    shared = (~np.logical_or.accumulate(missing[:, members], axis=1)).sum(axis=0)
    members = members[
        shared >= np.maximum(_FEWEST_ROWS, _ROWS_PER_COLUMN * np.arange(len(members)))
    ]
    if len(members) < 3:
        return np.zeros(0, dtype=np.int64)
    table = values[~missing[:, members].any(axis=1)][:, members]
    members, table = members[np.ptp(table, axis=0) > 0], table[:, np.ptp(table, axis=0) > 0]
    standardised = (table - table.mean(axis=0)) / table.std(axis=0)
    variances, vectors = np.linalg.eigh(standardised.T @ standardised / len(standardised))
    return np.asarray(members[np.linalg.norm(vectors[:, variances < _EXACT**2], axis=1) > MEMBER])


def _formula(parts: Floats, own: Floats) -> Floats | None:
    """Give the parts' weights in a plain sum, or in another formula that holds to the digit."""
    centred, sd = parts - parts.mean(axis=0), own.std()
    scaled = np.linalg.lstsq(centred / parts.std(axis=0), own - own.mean(), rcond=1e-7)[0]
    weights = np.where(np.abs(scaled) > MEMBER * sd, scaled, 0.0) / parts.std(axis=0)
    if np.count_nonzero(signs := np.rint(weights).clip(-1, 1)) > 1:
        misses = (own - parts @ signs) / sd
        if np.abs(misses).max() < _WORST and np.sqrt((misses**2).mean()) < 2 * _EXACT:
            return np.asarray(signs)
    is_exact = np.ptp(own - parts @ weights) < _PRECISION * sd
    is_exact &= np.count_nonzero(weights) > 1 and len(np.unique(own)) >= _FEWEST_VALUES
    is_exact &= np.abs(scaled).max() < _HEAVIEST * sd
    return np.asarray(weights) if is_exact else None


def _sums(table: Floats) -> tuple[Floats, Ints]:
    """Write each column, from the calmest on, in terms of the earlier ones that are free."""
    free: list[int] = []
    sums, totals = [], []
    for j in np.argsort(table.std(axis=0), kind="stable").tolist():
        if len(free) < 2 or (weights := _formula(table[:, free], table[:, j])) is None:
            free.append(j)
            continue
        row = np.zeros(table.shape[1])
        row[free], row[j] = -weights, 1
        # The total is the column with a sign of its own, unless other sums have that column too.
        lone = [each for each in (row > 0, row < 0) if each.sum() == 1]
        sums.append(row)
        totals.append(int(lone[0].argmax()) if lone else j)
        if np.linalg.matrix_rank(np.array(sums)[:, totals]) < len(totals):
            totals[-1] = j
    return np.array(sums), np.array(totals)


def _in_words(weights: Floats, total: int, names: list[str], means: Floats, sds: Floats) -> str:
    terms = [
        f"{'+' if weight > 0 else '-'} {'' if abs(weight) == 1 else f'{abs(weight):.6g} × '}{name}"
        for i, (weight, name) in enumerate(zip(-weights / weights[total], names, strict=True))
        if weight and i != total
    ]
    rest = float(weights @ means / weights[total])
    constant = f" {'+' if rest > 0 else '-'} {abs(rest):.6g}" * bool(
        abs(rest) > _WORST * sds[total]
    )
    return f"{names[total]} = {' '.join(sorted(terms)).removeprefix('+ ')}{constant}"


@dataclass(frozen=True)
class Sum(Relation):
    name = "sum"

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        values = facts.readings.sound
        summable = [j for j in facts.sources if isinstance(facts.kinds[j], Level | Amount)]
        if len(columns := _entangled(values, summable)) < 3:
            return
        table = values[~np.isnan(values[:, columns]).any(axis=1)][:, columns]
        sums, totals = _sums(table)
        if not len(sums):
            return
        # Sums that share a column are solved together.
        groups = scipy.sparse.csgraph.connected_components((sums != 0) @ (sums != 0).T)[1]
        for own in (groups == each for each in np.unique(groups)):
            members = np.flatnonzero(sums[own].any(axis=0))
            weights, places = sums[own][:, members], np.searchsorted(members, totals[own])
            names = [repr(facts.columns[j].name) for j in columns[members]]
            sizes = table[:, members].mean(axis=0), table[:, members].std(axis=0)
            words = ", ".join(
                _in_words(*each, names, *sizes) for each in zip(weights, places, strict=True)
            )
            yield cls.of(facts, columns[members].tolist(), weights, places, words)

    def check(self, readings: Readings) -> Bools | None:
        """Also put in each missing value that the others fix."""
        gave_way, columns = super().check(readings), np.array(self.columns)
        standardised = (readings.values[:, columns] - self.means) / self.sds
        rows = np.flatnonzero(np.isnan(standardised).any(axis=1))
        patterns, numbers = np.unique(np.isnan(standardised[rows]), axis=0, return_inverse=True)
        values = readings.writable()
        for number, missing in enumerate(patterns):
            solver = np.linalg.pinv(self.weights[:, missing], MEMBER)
            is_fixed = np.diag(solver @ self.weights[:, missing]) > 1 - _EXACT**2
            is_fixed &= np.abs(solver).max(axis=1) < 1 / MEMBER
            own, fixed = rows[numbers.ravel() == number], np.flatnonzero(missing)[is_fixed]
            found = -np.nan_to_num(standardised[own]) @ self.weights.T @ solver[is_fixed].T
            values[own[:, None], columns[fixed]] = self.means[fixed] + self.sds[fixed] * found
        if self.slack > LEAST_SLACK:
            sd = self.slack / 4 * self.sds[self.totals].max()
            for j, is_put_in in zip(self.columns, np.isnan(standardised).T, strict=True):
                readings.move(j, 0.0, sd * (is_put_in & ~np.isnan(values[:, j])))
        return gave_way

    def _reconciled(self, values: Floats, sds: Floats, low: Floats, high: Floats) -> Floats:
        """Move complete rows (..., rows, columns) onto the relations.

        Each value moves by its variance, and one that meets a limit stays there. A row that its
        limits keep off the relations is left as it was.
        """
        given, variances = values, np.broadcast_to((sds / self.sds) ** 2, values.shape)
        for _ in self.columns:
            misses = ((values - self.means) / self.sds) @ self.weights.T
            gains = variances[..., None] * self.weights.T
            solver = gains @ np.linalg.pinv(self.weights @ gains, _EXACT**2, hermitian=True)
            moved = values - self.sds * (solver @ misses[..., None])[..., 0]
            values = np.clip(moved, low, high)
            if (values == moved).all():
                break
            variances = np.where(values == moved, variances, 0.0)
        misses = ((values - self.means) / self.sds) @ self.weights.T
        return np.where(np.abs(misses).max(axis=-1, keepdims=True) > self.slack, given, values)

    def slopes(self, j: int, is_read: Bools) -> dict[int, float]:
        missing, own = ~is_read[list(self.columns)], self.columns.index(j)
        solver = np.linalg.pinv(self.weights * missing, MEMBER)[own]
        found = -solver @ self.weights * self.sds[own] / self.sds
        return {i: float(found[n]) for n, i in enumerate(self.columns) if is_read[i]}

    def reconcile(self, fills: list[Floats], folded: Folded, gave_way: Bools | None) -> bool:
        marginals, window = folded.marginals, folded.window
        rows = np.unique(np.concatenate([marginals[j].rows for j in self.columns]))
        readings = window.take(rows).sound()[:, self.columns]
        table = np.repeat(readings[None], len(fills[0]), axis=0)
        sds, low, high = np.zeros_like(readings), readings.copy(), readings.copy()
        places = [np.searchsorted(rows, marginals[j].rows) for j in self.columns]
        for i, (j, own) in enumerate(zip(self.columns, places, strict=True)):
            table[:, own, i], sds[own, i] = fills[j], marginals[j].std() * folded.leeway(j)
            low[own, i], high[own, i] = marginals[j].limits()
        holds = ~np.isnan(table[0]).any(axis=1) & (gave_way is None or ~gave_way[rows])
        table[:, holds] = self._reconciled(table[:, holds], sds[holds], low[holds], high[holds])
        for i, (j, own) in enumerate(zip(self.columns, places, strict=True)):
            fills[j] = table[:, own, i]
        return False
