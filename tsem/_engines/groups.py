"""Separate series: a model for each, and the plans of their fills."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.processes import each_done, for_each, start_helpers
from tsem._engines.fitted import Assignment, Models
from tsem._engines.head_start import Prepared, begin_fill
from tsem._engines.history import own_slots
from tsem._engines.members import Members
from tsem._engines.planned import Planned, plan_prepared
from tsem._engines.planning.series import choose_sample
from tsem._engines.planning.tally import fill_notes
from tsem._frames.table import Table
from tsem._frames.time.closing import find_closed
from tsem._frames.time.grid import Grid
from tsem._frames.time.panel import Stamps
from tsem._frames.time.placement import checked_slots, choose_grid, in_zone_of, place_on
from tsem._frames.time.step import spanning
from tsem._messages.errors import DataError
from tsem._messages.note import Note, in_group, note
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.pipeline import FitSample, SampleFit, Uncorrected, fit, is_final
from tsem._method.series.windows import (
    Census,
    Span,
    Window,
    join,
    readings_of,
    take_census,
    window_at,
    window_rows,
    with_absent,
    with_limits,
)

T = TypeVar("T")

Notes = dict[Hashable, list[Note]]  # by group
Begun = Mapping[Hashable, Prepared | None]  # by group, from the fit of the same table


def _on_grid(
    grid: Grid,
    time: pd.Index,
    values: Floats,
    limits: Floats | None,
    slots: Ints,
    causal: bool,
    closed: Bools | None,
    zeros: Bools,
) -> tuple[Window, Ints]:
    """Give a series as one window, and its rows' slots there."""
    grid, placed, slots = place_on(grid, time, readings_of(values, limits), slots, causal, closed)
    window = window_at(grid, Span(0, 0, grid.length, grid.length), placed)
    return with_limits(with_absent(window, slots, zeros), slots, limits), slots


@dataclass(frozen=True)
class _SeriesInMemory:
    series_window: Window
    n_jobs: int | None

    @property
    def grid(self) -> Grid:
        return self.series_window.grid

    @cached_property
    def census(self) -> Census:
        return take_census(self.series_window.values)

    def each(self, work: Callable[[Window], T], spans: list[Span]) -> Iterable[T]:
        tasks = [(self.series_window.cut(span),) for span in spans]
        return each_done(work, tasks, self.n_jobs)

    def on_sample(self, work: FitSample, spans: list[Span]) -> SampleFit:
        return work(join([self.series_window.cut(span) for span in spans]), self.census.ranges)


def _fit_one(
    time: pd.Index,
    values: Floats,
    limits: Floats | None,
    names: Sequence[Hashable],
    freq: Any,
    options: Options,
    seed: int,
    will_fill: bool,
) -> tuple[SeriesModel | None, list[Note], Prepared | None]:
    notes: list[Note] = []
    try:
        grid = choose_grid(time, values, freq)
        slots = checked_slots(grid, time, len(names), notes)
        closed = find_closed(grid, slots) if options.may_close else None
        how = options.causal, closed, options.zeros(names)
        series_window, slots = _on_grid(grid, time, values, limits, slots, *how)
        series, begun = _SeriesInMemory(series_window, options.n_jobs), list[Prepared]()
        source = choose_sample(series, names, options, notes)

        def head_start(found: Uncorrected) -> None:
            arguments = series.census, is_final(found.model, source), options.n_jobs
            begun.append(begin_fill(found, series_window, slots, *arguments))

        model, said = fit(source, names, options, seed, head_start if will_fill else None)
        return model, notes + said, begun[0] if begun else None
    except DataError as error:
        if options.groups is None:
            raise
        return None, [note("unfitted", error=error)], None


def fit_groups(
    table: Table, options: Options, seed: int, will_fill: bool = False
) -> tuple[Models, Notes, Begun]:
    """Fit a model to each series, and begin their fills if the table ``will_fill``."""
    names = table.schema.modelled
    freq = options.freq or table.freq
    tasks = [(*table.series(key, names), table.series_limits(key, names)) for key in table.groups]
    own = options if len(tasks) == 1 else replace(options, n_jobs=None)  # Groups take the cores.
    work = partial(_fit_one, names=names, freq=freq, options=own, seed=seed, will_fill=will_fill)
    if len(tasks) == 1 and (
        len(table.time) > window_rows(len(names)) or options.in_blocks(len(names))
    ):
        start_helpers(options.n_jobs, fit.__module__)  # Its parts will be shared.
    results = for_each(work, tasks, options.n_jobs, options.progress, "Fitting")
    done = dict(zip(table.groups, results, strict=True))
    return (
        {key: model for key, (model, _, _) in done.items()},
        {key: notes for key, (_, notes, _) in done.items()},
        {key: begun for key, (_, _, begun) in done.items()},
    )


def checked_grid(
    table: Table, key: Hashable, model: SeriesModel, assignment: Assignment, notes: list[Note]
) -> tuple[Members, Grid, Ints]:
    """Lay a fitted model's grid over a series. Give its rows as they came, and their slots."""
    names = assignment.fitted.names
    time, values = table.series(key, names)
    if assignment.fitted.by_position and table.schema.time is None:
        time = model.grid.stamps(np.arange(len(time)))  # Plain rows lie one step apart.
    time = in_zone_of(model.grid, time, notes)
    try:
        grid = choose_grid(
            time, values, assignment.options.freq or table.freq, model.grid, model.causal
        )
        slots = checked_slots(grid, time, len(names), notes)
    except DataError as error:
        raise in_group(key, error) from None
    stamps, rows = Stamps(time, np.array([len(time)])), np.arange(len(time))
    return Members([key], stamps, rows, values, table.series_limits(key, names)), grid, slots


def _prepared(
    table: Table, key: Hashable, model: SeriesModel, assignment: Assignment, notes: list[Note]
) -> Prepared:
    """Put a series on the grid of a fitted model, amid the rows that were kept of it."""
    given, grid, slots = checked_grid(table, key, model, assignment, notes)
    history, add_rows = assignment.fitted.history, assignment.options.add_rows
    members = history.around(given, grid.step, add_rows) if history and table.schema.time else given
    _, (time, _), rows, values, limits = members
    if members is not given:
        grid = spanning(grid, time[[0, -1]])
        slots = checked_slots(grid, time, values.shape[1], [])
    how = model.causal, model.closed, assignment.zeros
    window, slots = _on_grid(grid, time, values, limits, slots, *how)
    prepared = Prepared(model.read(window), slots, take_census(window.values), {})
    if members is given:
        return prepared
    own = own_slots(members, slots, window.grid.length, add_rows)
    return prepared._replace(slots=slots[rows >= 0][np.argsort(rows[rows >= 0])], own=own)


def plan_groups(table: Table, assignment: Assignment, begun: Begun) -> tuple[list[Planned], Notes]:
    """Plan the fill of each series that has a model."""
    notes: Notes = {key: [] for key in table.groups}
    found = []
    for key, rows in table.groups.items():
        if (model := assignment.fitted.models[key]) is None:
            continue
        prepared = begun.get(key) or _prepared(table, key, model, assignment, notes[key])
        is_own = model.was_fitted_to(prepared.readings.window.grid, prepared.census)
        model = assignment.model_for(key, is_own)
        plan = plan_prepared(
            model, prepared, table.series(key, assignment.fitted.names)[1], assignment
        )
        found.append(Planned([key], rows, model, prepared, plan, is_own=is_own))
        notes[key] += fill_notes(plan.tally, table.names)
    return found, notes
