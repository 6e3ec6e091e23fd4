"""Fit and fill each series of a table."""

import re
import zlib
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tsem._arrays import Floats, Ints
from tsem._errors import DataError, listed
from tsem._fill import Job, SeriesFill, fill_series
from tsem._fit import SeriesModel, fit_series
from tsem._options import Options, as_labels
from tsem._postprocess.limits import Surroundings, allowed, gap_ends
from tsem._preprocess.grid import Grid
from tsem._preprocess.placement import in_zone_of, place
from tsem._preprocess.table import Table, long_format_notes
from tsem._preprocess.windows import Window, windows
from tsem._runtime import for_each_series

T = TypeVar("T")


@dataclass(frozen=True)
class Fitted:
    """A model for each series; None where a group could not be fitted."""

    columns: tuple[Hashable, ...]  # all of the fitted data's
    names: tuple[Hashable, ...]  # the numeric ones
    group_names: tuple[Hashable, ...]
    models: dict[Hashable, SeriesModel | None]


@dataclass(frozen=True)
class Filled:
    """One series' fills. Its rows are numbered as they came, and the added ones after them."""

    fill: SeriesFill
    rows: list[Ints]  # for each column, the row of each filled cell
    longest_gaps: list[int]
    added: pd.Index  # the stamps of the added rows
    neighbours: Ints  # the row before each added one
    absent: int  # how many rows are absent and were not added
    salt: int  # makes this series' draws independent of the others'


def _kind(note: str) -> str:
    """A note without the counts and examples in its brackets."""
    return re.sub(r"\(\d.*\)", "", note)


def by_kind(notes: list[str]) -> list[str]:
    """Keep the first note of each kind."""
    return list({_kind(note): note for note in notes[::-1]}.values())[::-1]


def absent_only_notes(absent: int) -> list[str]:
    return [
        f"The only gaps are {absent:,} absent rows, and these are not returned; pass add_rows=True "
        "to get them filled."
    ] * (absent > 0)


def _by_group(notes_by_key: dict[Hashable, list[str]]) -> list[str]:
    """Say each kind of note once, with the groups that it concerns."""
    kinds: dict[str, tuple[str, list[Hashable]]] = {}
    for key, notes in notes_by_key.items():
        for note in notes:
            kinds.setdefault(_kind(note), (note, []))[1].append(key)
    return [
        note if keys == [None] else f"Group{'s' * (len(keys) > 1)} {listed(keys, 20)}: {note}"
        for note, keys in kinds.values()
    ]


def _each_series(
    work: Callable[..., tuple[T, list[str]]],
    tasks: Iterable[tuple[Any, ...]],
    table: Table,
    options: Options,
    label: str,
    notes: list[str],
) -> dict[Hashable, T]:
    """Run a task for each of the table's series, and gather their notes."""
    done = for_each_series(work, tasks, len(table.groups), options.n_jobs, options.progress, label)
    results = dict(zip(table.groups, done, strict=True))
    notes += _by_group({key: said for key, (_, said) in results.items()})
    return {key: result for key, (result, _) in results.items()}


def _fit_one(
    time: pd.Index,
    values: Floats,
    names: Sequence[Hashable],
    freq: Any,
    options: Options,
    seed: int,
) -> tuple[SeriesModel | None, list[str]]:
    notes: list[str] = []
    try:
        readings = place(time, values, freq, notes).readings
        return fit_series(readings, names, options, seed, notes), notes
    except DataError as error:
        if options.groups is None:
            raise
        return None, [f"No model could be fitted, so the rows are left as they are. {error}"]


def fit_table(table: Table, options: Options, seed: int, notes: list[str]) -> Fitted:
    """Fit a model to each series."""
    options.check_names(table.names, list(table.frame.columns))
    notes += long_format_notes(table)
    freq = options.freq or table.freq
    tasks = ((*table.series(key), table.names, freq, options, seed) for key in table.groups)
    models = _each_series(_fit_one, tasks, table, options, "Fitting", notes)
    return Fitted(
        tuple(table.frame.columns),
        tuple(table.names),
        tuple(table.group_names),
        models,
    )


@dataclass(frozen=True)
class Part:
    """Slots to fill, with the readings around them: a whole series, or a cluster's partition."""

    grid: Grid
    values: Floats
    windows: list[Window]
    surroundings: Surroundings
    negative_from: Floats  # each column's first slot with a negative reading; inf without one


def first_negatives(values: Floats, first: int = 0) -> Floats:
    negative = values < 0
    return np.asarray(np.where(negative.any(axis=0), first + negative.argmax(axis=0), np.inf))


def fill_part(
    model: SeriesModel,
    part: Part,
    slots: Ints,
    values: Floats,
    names: Sequence[Hashable],
    wanted: Sequence[Hashable],
    options: Options,
    salt: int = 0,
) -> Filled:
    """Fill the rows ``values``, which stand at ``slots``."""
    grid, start, stop = part.grid, part.windows[0].start, part.windows[-1].stop
    absent = start + np.flatnonzero(np.bincount(slots - start, minlength=stop - start) == 0)
    added = absent if options.add_rows else absent[:0]
    order = np.argsort(slots, kind="stable")
    every_slot = np.concatenate([slots, added])
    rows, longest = [], []
    for j, (name, column) in enumerate(zip(names, model.encoding.columns, strict=True)):
        empty = np.concatenate(
            [np.flatnonzero(np.isnan(values[:, j])), len(slots) + np.arange(len(added))]
        )
        empty = empty[np.argsort(every_slot[empty], kind="stable")]
        ends = gap_ends(
            part.values[:, j],
            part.windows[0].low,
            every_slot[empty],
            *(side[j] for side in part.surroundings),
        )
        max_gap = (
            np.inf
            if (limit := options.max_gap_of(name)) is None
            else grid.step.count(limit, "max_gap")
        )
        fillable = allowed(
            every_slot[empty],
            *ends,
            grid.length,
            max_gap=max_gap,
            extrapolate=options.extrapolate,
            causal=model.causal,
        )
        rows.append(empty[fillable & (name in wanted and column.kind != "empty")])
        longest.append(int((ends[1] - ends[0] - 1).max(initial=0)))
    # A causal fill may not know of a later negative reading.
    negative_from = (
        part.negative_from
        if model.causal
        else np.where(np.isfinite(part.negative_from), -1, np.inf)
    )
    job = Job(
        model, grid, part.values, part.windows, [every_slot[each] for each in rows], negative_from
    )
    neighbours = order[np.searchsorted(slots[order], added) - 1]
    return Filled(
        fill_series(job, names, options),
        rows,
        longest,
        grid.stamps(added),
        neighbours,
        len(absent) - len(added),
        salt,
    )


def _fill_one(
    key: Hashable,
    model: SeriesModel | None,
    time: pd.Index,
    values: Floats,
    names: Sequence[Hashable],
    wanted: Sequence[Hashable],
    freq: Any,
    options: Options,
) -> tuple[Filled | None, list[str]]:
    if model is None:
        return None, []
    notes: list[str] = []
    time = in_zone_of(model.grid, time, notes)
    try:
        placed = place(time, values, freq, notes, model.grid)
    except DataError as error:
        raise (error if key is None else DataError(f"Group {key!r}: {error}")) from None
    readings, p = placed.readings, len(names)
    cover = windows(readings.census.counts, readings.grid.length, model.reach)
    part = Part(
        readings.grid,
        readings.values,
        cover,
        Surroundings(np.full(p, -1), np.full(p, readings.grid.length)),
        first_negatives(readings.values),
    )
    return fill_part(
        model,
        part,
        placed.slots,
        values,
        names,
        wanted,
        options,
        zlib.crc32(str(key).encode()) if key is not None else 0,
    ), notes


def match_columns(
    names: Sequence[Hashable], fitted: Fitted, options: Options, notes: list[str]
) -> list[Hashable]:
    """Name the fitted columns that are to be filled in data with these numeric columns."""
    shared = [name for name in fitted.names if name in names]
    if not shared:
        raise DataError(
            f"The model was fitted on the columns {listed(fitted.names)}, and this data has "
            f"{listed(names)}; rename them to match."
        )
    if absent := [name for name in fitted.names if name not in shared]:
        notes.append(
            f"This data has no numeric column {listed(absent)}; the others are filled without it."
        )
    if unknown := [name for name in names if name not in fitted.names]:
        notes.append(f"The model was not fitted on {listed(unknown)}, so it is left as it is.")
    chosen = as_labels(options.columns, fitted.columns)
    return shared if options.columns is None else [name for name in shared if name in chosen]


def name_like_fitted(table: Table, fitted: Fitted) -> Table:
    """A lone Series is the lone fitted column, whatever its name."""
    if table.kind == "series" and len(fitted.columns) == 1:
        return replace(
            table,
            names=list(fitted.names),
            frame=table.frame.set_axis(pd.Index(fitted.names, tupleize_cols=False), axis=1),
        )
    return table


def fill_table(
    table: Table, fitted: Fitted, options: Options, notes: list[str]
) -> dict[Hashable, Filled]:
    """Fill each series with its own model."""
    if unknown := [key for key in table.groups if key not in fitted.models]:
        raise DataError(
            f"No model was fitted for the group {listed(unknown)}; fit on data that includes it. "
            f"The fitted groups are {listed(fitted.models)}."
        )
    wanted, freq = match_columns(table.names, fitted, options, notes), options.freq or table.freq
    tasks = (
        (
            key,
            fitted.models[key],
            *table.series(key, fitted.names),
            fitted.names,
            wanted,
            freq,
            options,
        )
        for key in table.groups
    )
    results = _each_series(_fill_one, tasks, table, options, "Filling", notes)
    filled = {key: each for key, each in results.items() if each is not None}
    if not np.isnan(table.values).any():
        notes += absent_only_notes(sum(each.absent for each in filled.values()))
    return filled
