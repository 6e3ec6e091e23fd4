"""Totals, peaks and other figures by period, with intervals from whole-path draws."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsem._base.arrays import Bools, Floats
from tsem._base.runtime import one_blas_thread
from tsem._engines.filled.breakdown import Breakdown
from tsem._engines.filled.estimates import PARTS, as_numbers, with_interval
from tsem._engines.filled.filled import Filled, Piece
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note
from tsem._method.kinds.angle import Angle

HOWS = ("sum", "mean", "max", "min", "median", "std")
How = str | Callable[[pd.Series], Any]


def _angle_of(filled: Filled, name: Hashable) -> Angle | None:
    return next((kind for kind in filled.kinds_of(name) if isinstance(kind, Angle)), None)


class _Sums:
    """One column's sums or means by period: the expected ones, and each draw's as its pieces come.

    The mean of an angle is the direction of the sum of its unit vectors.
    """

    def __init__(self, by: Breakdown, name: Hashable, is_mean: bool, draws: int) -> None:
        values, cells = by.column(name), by.filled.cells.get(name, np.zeros(0, dtype=int))
        rows = np.flatnonzero((numbers := by.numbers[: len(values)]) >= 0)
        weights = 1 / np.bincount(numbers[rows])[numbers[rows]] if is_mean else np.ones(len(rows))
        adder = sparse.csc_array((weights, (numbers[rows], rows)), (len(by.labels), len(values)))
        self._angle, self._adder = _angle_of(by.filled, name) if is_mean else None, adder[:, cells]
        terms = self._terms(values)
        terms[cells] = 0
        self._sums = np.repeat((adder @ terms)[:, None], 1 + draws, axis=1)
        self._sums[:, 0] += self._adder @ self._terms(by.filled.expected.get(name, values[:0]))

    def _terms(self, values: Floats) -> Any:
        return values if self._angle is None else np.exp(2j * np.pi * values / self._angle.turn)

    def add(self, piece: Piece) -> None:
        self._sums[:, 1:][:, piece.draws] += self._adder[:, piece.cells] @ self._terms(
            piece.values.T
        )

    def parts(self, level: float) -> Floats:
        """Drawn directions are unwrapped, to lie around the estimate."""
        found = self._sums.T
        if self._angle is not None:
            turn = self._angle.turn
            means = self._angle.wrap(np.angle(found) * turn / (2 * np.pi))
            found = means[0] + (means - means[0] + turn / 2) % turn - turn / 2
        return with_interval(found[1:], level, found[0])


def _linear(
    by: Breakdown, names: list[Hashable], is_mean: bool, level: float, n_draws: int, seed: int
) -> list[Floats]:
    """A sum needs no complete draw, so each window is conditioned just once."""
    sums = {name: _Sums(by, name, is_mean, n_draws) for name in names}
    with one_blas_thread():
        for piece in by.filled.reported_pieces(seed, n_draws):
            if piece.name in sums:
                sums[piece.name].add(piece)
    return [own.parts(level) for own in sums.values()]


def _figures(by: Breakdown, values: Floats, chosen: Bools, how: How) -> Floats:
    """Apply ``how`` in the ``chosen`` periods, each in time order."""
    rows = by.in_time_order[by.in_time_order < len(values)]
    rows = rows[np.append(chosen, False)[by.numbers[rows]]]
    periods = pd.Series(values[rows], by.time[rows]).groupby(by.numbers[rows])
    if isinstance(how, str):
        return np.asarray(periods.agg(how), float)
    found = [as_numbers(how(own), "how") for _, own in periods]
    if any(each.ndim for each in found):
        raise DataError("how must give one number for a period; for more, use Result.estimate.")
    return np.array(found)


def _of_any_kind(
    by: Breakdown, names: list[Hashable], how: How, level: float, n_draws: int, seed: int
) -> list[Floats]:
    filled, varies, drawn = by.filled, {}, {}
    for name in names:
        values = by.column(name)
        is_filled = np.isin(np.arange(len(values)), filled.cells.get(name, []))
        is_whole = (by.count(np.isnan(values) & ~is_filled) == 0) & (by.count(values != np.inf) > 0)
        varies[name] = is_whole & (by.count(is_filled) > 0)
        drawn[name] = np.full((n_draws, len(by.labels)), np.nan)
        drawn[name][:, is_whole & ~varies[name]] = _figures(
            by, values, is_whole & ~varies[name], how
        )
    for i, fills in enumerate(filled.each_draw(seed, n_draws)):
        for name in (name for name in names if varies[name].any()):
            values = by.column(name)
            values[filled.cells[name]] = fills[name]
            drawn[name][i, varies[name]] = _figures(by, values, varies[name], how)
    return [with_interval(own, level) for own in drawn.values()]


def _doubts(by: Breakdown, shown: dict[Hashable, Bools]) -> Iterator[Note]:
    """Name the figures that are not what they seem to be."""
    is_partial = (by.steps[1] > 0) & np.any(list(shown.values()), axis=0)
    if is_partial.any():
        share = 1 - (by.steps[1] / by.steps[0].clip(1))[first := int(is_partial.argmax())]
        label = by.labels.get_level_values(-1)[[first]].astype(str)[0]
        yield note(
            "partial_periods", count=int(is_partial.sum()), label=label, share=min(share, 0.99)
        )
    for name, own in shown.items():
        if count := int(by.count(by.is_suspect(name))[own].sum()):
            yield note("counts_suspect", columns=[name], count=count)


def aggregate(
    by: Breakdown,
    how: How,
    min_capture: float | None,
    drawing: tuple[float, int, int],
    notes: list[Note],
) -> pd.DataFrame:
    """Work out a figure for each period that has a row. ``drawing`` is level, n_draws and seed."""
    filled, has_rows = by.filled, by.count(by.numbers >= 0) > 0
    names = [  # but for those that are called circular
        name
        for name in filled.table.names
        if (angle := _angle_of(filled, name)) is None or angle.has_codes
    ]
    if how in ("sum", "mean"):
        found = _linear(by, names, how == "mean", *drawing)
    else:
        found = _of_any_kind(by, names, how, *drawing)
    columns: dict[Hashable, Floats] = {}
    shown = {}
    for name, parts in zip(names, found, strict=True):
        is_kept = by.count(by.column(name) != np.inf) > 0
        if min_capture is not None:
            is_kept &= by.capture(name) >= min_capture - 1e-12
        columns |= {
            (name, label): np.where(is_kept, own, np.nan)
            for label, own in zip(PARTS, parts, strict=True)
        }
        shown[name] = is_kept & ~np.isnan(parts[0])
    notes += _doubts(by, shown)
    table = pd.DataFrame(columns, by.labels)
    return table if has_rows.all() else table[has_rows]
