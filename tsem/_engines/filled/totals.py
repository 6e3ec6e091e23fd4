"""Totals and means over periods, with intervals from whole-path draws."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsem._base.arrays import Floats, Ints
from tsem._base.runtime import one_blas_thread
from tsem._engines.filled.filled import Filled, Piece
from tsem._frames.groups import key_values
from tsem._frames.table import Table
from tsem._messages.errors import DataError
from tsem._messages.note import note
from tsem._messages.telling import warn
from tsem._method.kinds.angle import Angle


def _periods(table: Table, period: str | None) -> tuple[Ints, pd.Index]:
    """Number each row's period and group, -1 for none, and label the numbers."""
    rows = pd.Series(np.arange(len(table.time)), table.time)
    keys = [key_values(table.frame, name).rename(name) for name in table.schema.group_names]
    try:
        keys += [] if period is None else [pd.Grouper(freq=period)]
    except (ValueError, TypeError):
        raise DataError(
            f"period={period!r} is not a pandas frequency; give one such as 'D', 'W', 'MS' or 'YS'."
        ) from None
    members = (
        {label: own.to_numpy() for label, own in rows.groupby(keys, observed=True) if len(own)}
        if keys
        else {("all",): rows.to_numpy()}
    )
    numbers = np.full(len(rows), -1)
    for number, own in enumerate(members.values()):
        numbers[own] = number
    names = [*table.schema.group_names, *([] if period is None else [table.time.name])] or [None]
    labels = pd.MultiIndex.from_tuples(list(members), names=names)
    return numbers, labels if len(names) > 1 else labels.get_level_values(0)


def _angle_of(filled: Filled, name: Hashable) -> Angle | None:
    return next((kind for kind in filled.kinds_of(name) if isinstance(kind, Angle)), None)


class _Sums:
    """One column's sums by period: with its fills, and with each draw as its pieces come.

    The mean of an ``angle`` is the direction of the sum of its unit vectors.
    """

    def __init__(
        self, filled: Filled, name: Hashable, adder: Any, draws: int, angle: Angle | None
    ) -> None:
        values, cells = filled.table.column(name), filled.cells.get(name, np.zeros(0, dtype=int))
        self._angle, self._adder, terms = angle, adder[:, cells], self._terms(values, angle)
        terms[cells] = 0
        self._sums = np.repeat((adder @ terms)[:, None], 1 + draws, axis=1)
        self._sums[:, 0] += self._adder @ self._terms(filled.fills.get(name, values[:0]), angle)

    @staticmethod
    def _terms(values: Floats, angle: Angle | None) -> Any:
        return values if angle is None else np.exp(2j * np.pi * values / angle.turn)

    def add(self, piece: Piece) -> None:
        terms = self._terms(piece.values.T, self._angle)
        self._sums[:, 1:][:, piece.draws] += self._adder[:, piece.cells] @ terms

    def values(self) -> Floats:
        """Give (periods, 1 + draws). Drawn directions are unwrapped, to lie around the first."""
        if self._angle is None:
            return self._sums
        turn = self._angle.turn
        means = self._angle.wrap(np.angle(self._sums) * turn / (2 * np.pi))
        return means[:, :1] + (means - means[:, :1] + turn / 2) % turn - turn / 2


def aggregate(
    filled: Filled, period: str | None, how: str, level: float, n_draws: int, seed: int
) -> pd.DataFrame:
    """Add up the readings with the fills, and with each of the draws."""
    table, field = filled.table, filled.table.schema.time
    if period is not None and (field is None or (field.is_number and field.name is not None)):
        raise DataError(
            f"period={period!r} needs a time index; leave it out to aggregate all rows."
        )
    if absent := sum(each.plan.tally["absent", None] for each in filled.parts):
        warn([note("uncounted_rows", count=absent)])
    numbers, labels = _periods(table, period)
    rows = np.flatnonzero(numbers >= 0)
    weights = np.ones(len(rows)) if how == "sum" else 1 / np.bincount(numbers[rows])[numbers[rows]]
    adder = sparse.csc_array((weights, (numbers[rows], rows)), shape=(len(labels), len(numbers)))
    sums = {
        name: _Sums(filled, name, adder, n_draws, angle if how == "mean" else None)
        for name in table.names
        if (angle := _angle_of(filled, name)) is None or angle.has_codes  # not called circular
    }
    with one_blas_thread():
        for piece in filled.pieces(seed, range(n_draws), vary_parameters=True):
            if piece.name in sums:
                sums[piece.name].add(piece)
    columns: dict[Hashable, Floats] = {}
    for name, own in sums.items():
        found = own.values()
        # With these plotting positions a further draw falls inside with probability ``level``.
        ends = np.quantile(found[:, 1:], [(1 - level) / 2, (1 + level) / 2], 1, method="weibull")
        parts = zip(("estimate", "lower", "upper"), (found[:, 0], *ends), strict=True)
        columns |= {(name, label): part for label, part in parts}
    return pd.DataFrame(columns, labels)
