"""Exact linear relations among columns, such as parts and their total."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats, Ints

_ROWS_PER_COLUMN, _FEWEST_ROWS = 4, 30  # complete ones
_EXACT, _WORST = 2e-3, 2e-2  # in sds: a relation's usual and largest miss, which rounding explains
_MEMBER = 0.01  # the least weight, in sds, of a column that takes part


@dataclass(frozen=True)
class Relations:
    """``weights @ ((values[members] - means) / sds)`` is zero in every row."""

    members: Ints
    means: Floats
    sds: Floats
    weights: Floats  # (relations, members), orthonormal rows
    doubt: float  # the usual miss

    def completed(self, values: Floats) -> Floats:
        """Copy the values, with each missing one that the others fix."""
        scores = (values[:, self.members] - self.means) / self.sds
        rows = np.flatnonzero(np.isnan(scores).any(axis=1))
        patterns, numbers = np.unique(np.isnan(scores[rows]), axis=0, return_inverse=True)
        values = values.copy()
        for number, missing in enumerate(patterns):
            solver = np.linalg.pinv(self.weights[:, missing], _MEMBER)
            is_fixed = np.diag(solver @ self.weights[:, missing]) > 1 - _EXACT**2
            is_fixed &= np.abs(solver).max(axis=1) < 1 / _MEMBER
            if is_fixed.any():
                own, fixed = rows[numbers.ravel() == number], np.flatnonzero(missing)[is_fixed]
                found = -np.nan_to_num(scores[own]) @ self.weights.T @ solver[is_fixed].T
                values[own[:, None], self.members[fixed]] = (
                    self.means[fixed] + self.sds[fixed] * found
                )
        return values

    def reconciled(self, values: Floats, sds: Floats, low: Floats, high: Floats) -> Floats:
        """Move complete rows of the members (..., rows, members) onto the relations.

        Each value moves by its variance, and one that meets a limit stays there.
        """
        variances = np.broadcast_to((sds / self.sds) ** 2, values.shape)
        for _ in self.members:
            misses = ((values - self.means) / self.sds) @ self.weights.T
            gains = variances[..., None] * self.weights.T
            solver = gains @ np.linalg.pinv(self.weights @ gains, _EXACT**2, hermitian=True)
            moved = values - self.sds * (solver @ misses[..., None])[..., 0]
            values = np.clip(moved, low, high)
            if (values == moved).all():
                break
            variances = np.where(values == moved, variances, 0.0)
        return values


def _null_space(table: Floats) -> tuple[Floats, float]:
    scores = (table - table.mean(axis=0)) / table.std(axis=0)
    variances, vectors = np.linalg.eigh(scores.T @ scores / len(scores))
    weights = vectors.T[variances < _EXACT**2]
    misses = scores @ weights.T
    holds = np.abs(misses).max(axis=0) < _WORST
    return weights[holds], float(np.sqrt((misses[:, holds] ** 2).sum() / len(scores)))


def find_relations(values: Floats, candidates: list[int]) -> Relations | None:
    """Look among the ``candidates`` that enough rows share; the sparsest are left out first."""
    missing = np.isnan(values)
    members = np.array(sorted(candidates, key=lambda j: missing[:, j].sum()), dtype=np.int64)
    shared = (~np.logical_or.accumulate(missing[:, members], axis=1)).sum(axis=0)
    members = members[
        shared >= np.maximum(_FEWEST_ROWS, _ROWS_PER_COLUMN * np.arange(len(members)))
    ]
    table = values[~missing[:, members].any(axis=1)][:, members]
    if len(members) < 3:
        return None
    members, table = members[np.ptp(table, axis=0) > 0], table[:, np.ptp(table, axis=0) > 0]
    members = (
        members[np.linalg.norm(_null_space(table)[0], axis=0) > _MEMBER]
        if len(members)
        else members
    )
    if len(members) < 3:
        return None
    table = values[~missing[:, members].any(axis=1)][:, members]
    weights, doubt = _null_space(table)
    return (
        Relations(members, table.mean(axis=0), table.std(axis=0), weights, doubt)
        if len(weights)
        else None
    )
