"""What a fit tells the user about a series."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from tsem._base.arrays import median, runs
from tsem._messages.advice import Option
from tsem._messages.note import Note, note
from tsem._method.findings.diagnostics import diagnose
from tsem._method.guesses import Guesses
from tsem._method.kinds.held import seems_held
from tsem._method.kinds.kind import Column
from tsem._method.model import SeriesModel
from tsem._method.rules.level_shifts import LevelShifts
from tsem._method.rules.sums import Sum
from tsem._method.series.coverage import never_read
from tsem._method.series.windows import Census

_FEW_READINGS = 3  # Fewer show not even a curve.


def scarcity_notes(census: Census, length: int, names: Sequence[Hashable]) -> list[Note]:
    return [
        note("few_readings" if count else "empty", columns=[name])
        for name, count in zip(names, census.counts.sum(axis=0), strict=True)
        if count < min(_FEW_READINGS, length)
    ]


def _unread_notes(guesses: Guesses) -> Iterator[Note]:
    """Name the columns that are never read at some times of the day, the week or the year."""
    sample = guesses.window
    days = sample.grid.times(sample.slots[sample.counted]).days
    for column, censored in zip(guesses.given, guesses.censored.T, strict=True):
        seen = (~np.isnan(column.values) | censored)[sample.counted]
        if column.kind != "held" and (when := never_read(seen, days, column.step)):
            lengths = runs(~seen)[1]
            usual = int(median(np.repeat(lengths, lengths)))  # of the gap that a cell lies in
            shorter = Option("max_gap", {column.name: usual // 2})
            yield note("unread", shorter, columns=[column.name], when=when)


def _kind_notes(model: SeriesModel, columns: list[Column]) -> Iterator[Note]:
    for column, kind in zip(columns, model.encoding.kinds, strict=True):
        name = column.name
        if column.kind == "auto" and column.turn is None:
            if kind.found:
                plain = Option("kinds", {name: "level"})
                yield note("kind", plain, columns=[name], what=kind.found, effect=kind.effect)
            if seems_held(column):
                yield note("perhaps_held", Option("kinds", {name: "held"}), columns=[name])


def _rule_notes(model: SeriesModel, columns: list[Column]) -> Iterator[Note]:
    for rule in model.rules:
        names = [columns[j].name for j in sorted(rule.columns)]
        if isinstance(rule, Sum):
            yield note("sum", columns=names, members=names)
        if isinstance(rule, LevelShifts):
            for size, time in zip(rule.sizes, model.grid.stamps_at(rule.after), strict=True):
                yield note("level_shift", columns=names, size=size, time=time)


def fit_notes(model: SeriesModel, guesses: Guesses) -> list[Note]:
    columns = guesses.given
    notes = [*_kind_notes(model, columns), *_rule_notes(model, columns), *_unread_notes(guesses)]
    if model.gaussian and not model.gaussian.uses_limits and guesses.censored.any():
        notes.append(note("rowwise_censored"))
    return [*notes, *diagnose(guesses, model)]
