"""What a fit tells the user about a series."""

import shlex
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from tsem._base.errors import first_few, listed, the_columns
from tsem._method.findings.diagnostics import doubt_notes
from tsem._method.fit.rowwise.model import RowwiseModel
from tsem._method.guesses import Guesses
from tsem._method.kinds.held import seems_held
from tsem._method.kinds.kind import Column
from tsem._method.model import SeriesModel
from tsem._method.rules.level_shifts import LevelShifts
from tsem._method.rules.sums import Sum
from tsem._method.series.coverage import never_read
from tsem._method.series.windows import Census, Window

_FEW_READINGS = 3


def scarcity_notes(census: Census, length: int, names: Sequence[Hashable]) -> list[str]:
    counts, notes = dict(zip(names, census.counts.sum(axis=0), strict=True)), []
    if empty := [name for name in names if counts[name] == 0]:
        notes.append(f"{the_columns(empty)} has no readings, so it stays empty.")
    if few := [name for name in names if 0 < counts[name] < min(_FEW_READINGS, length)]:
        notes.append(
            f"{the_columns(few)} has under {_FEW_READINGS} readings, so its fills and their "
            "intervals are little more than a guess."
        )
    return notes


def _unread_notes(sample: Window, columns: list[Column]) -> list[str]:
    """Name the columns that are never read at some times of the day, the week or the year."""
    days, found = sample.grid.times(sample.slots[sample.counted]).days, defaultdict(list)
    for column, censored in zip(columns, sample.censored().T, strict=True):
        seen = (~np.isnan(column.values) | censored)[sample.counted]
        if column.kind != "held" and (when := never_read(seen, days, column.step)):
            found[when].append(column.name)
    if not found:
        return []
    cases = sorted(found.items(), key=lambda case: -len(case[1]))
    sentences = [f"{the_columns(own)} is {when}." for when, own in cases]
    unread = " ".join(first_few(sentences, "Other columns have {} more such patterns."))
    return [
        f"{unread} No reading shows what it does in between, so fills there are guesses that "
        "cannot be checked; max_gap= (--max-gap) can leave them open."
    ]


def _how_to_say(name: Hashable, kind: str) -> str:
    return f"kinds={ {name: kind}!r} (--kind {shlex.quote(f'{name}={kind}')})"


def _kind_notes(model: SeriesModel, columns: list[Column]) -> list[str]:
    found, held = defaultdict(list), []
    for column, kind in zip(columns, model.encoding.kinds, strict=True):
        if column.kind == "auto" and column.turn is None:
            if kind.found:
                found[kind.name, kind.found].append(column.name)
            if seems_held(column):
                held.append(column.name)
    taken = [
        f"{the_columns(names)} is taken as {what} (kind {kind!r})."
        for (kind, what), names in found.items()
    ]
    overrides = " or ".join(_how_to_say(names[0], "level") for names in found.values())
    notes = [f"{' '.join(taken)} If that is wrong, give {overrides}."] if taken else []
    if held:
        notes.append(
            f"{the_columns(held)} seems to be logged only when it changes. If so, its fills are "
            f"wrong; give {_how_to_say(held[0], 'held')} to carry each reading forward."
        )
    return notes


def _step_notes(model: SeriesModel, columns: list[Column]) -> list[str]:
    steps, grid = [], model.grid
    for rule in model.rules:
        if isinstance(rule, LevelShifts):
            steps += [
                f"{columns[rule.columns[0]].name!r} steps by {size:+.3g} at {stamp}"
                for size, stamp in zip(rule.sizes, grid.stamps_at(rule.after), strict=True)
            ]
    if not steps:
        return []
    return [
        f"Column {', and '.join(first_few(steps, 'there are {} more steps'))}, as when a sensor is "
        "replaced. Fills follow the level on each side; no reading is changed."
    ]


def _sum_notes(model: SeriesModel, columns: list[Column]) -> list[str]:
    sums = [
        listed(columns[j].name for j in sorted(rule.columns))
        for rule in model.rules
        if isinstance(rule, Sum)
    ]
    if not sums:
        return []
    return [
        f"The columns {'; and '.join(first_few(sums, '{} more sets'))} add up exactly, and their "
        "fills are made to."
    ]


def fit_notes(model: SeriesModel, guesses: Guesses) -> list[str]:
    columns = guesses.given
    notes = _kind_notes(model, columns) + _step_notes(model, columns) + doubt_notes(guesses, model)
    if isinstance(model.gaussian, RowwiseModel) and any(c.censored is not None for c in columns):
        notes.append(
            "model='rowwise' keeps fills within their limits but learns nothing from censored "
            "cells, so its fills are biased; use model='joint'."
        )
    return notes + _unread_notes(guesses.window, columns) + _sum_notes(model, columns)
