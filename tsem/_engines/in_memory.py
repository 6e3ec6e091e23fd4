"""The engine for data in memory."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.processes import each_done, for_each, start_helpers
from tsem._engines.filled.filled import Filled
from tsem._engines.fitted import Models
from tsem._engines.head_start import Prepared, begin_fill
from tsem._engines.interface import Assignment, changed_columns
from tsem._engines.planning.plan import Plan, plan_fill
from tsem._engines.planning.series import (
    SeriesFill,
    choose_sample,
    fill_wanted,
    fit_sample,
    go_on,
    is_enough,
    window_tasks,
)
from tsem._engines.planning.tally import add_tallies, fill_notes
from tsem._frames.long import long_format_notes
from tsem._frames.schema import Schema
from tsem._frames.table import Table
from tsem._frames.time.closing import find_closed
from tsem._frames.time.grid import Grid
from tsem._frames.time.placement import checked_slots, choose_grid, in_zone_of, place_on
from tsem._messages.errors import DataError
from tsem._messages.note import Note, in_group, in_groups, note
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.pipeline import corrected
from tsem._method.series.surroundings import Outside, no_readings
from tsem._method.series.windows import (
    Census,
    Span,
    Window,
    readings_of,
    take_census,
    window_at,
    window_rows,
    with_limits,
)

T = TypeVar("T")

Notes = dict[Hashable, list[Note]]  # by group
Plans = dict[Hashable, tuple[Prepared, Plan]]
Begun = Mapping[Hashable, Prepared | None]  # by group, from the fit of the same table


def _on_grid(
    grid: Grid,
    time: pd.Index,
    values: Floats,
    limits: Floats | None,
    slots: Ints,
    causal: bool,
    closed: Bools | None,
) -> tuple[Window, Ints]:
    """Give a series as one window, and its rows' slots there."""
    grid, placed, slots = place_on(grid, time, readings_of(values, limits), slots, causal, closed)
    window = window_at(grid, Span(0, 0, grid.length, grid.length), placed)
    return with_limits(window, slots, limits), slots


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
        series_window, slots = _on_grid(grid, time, values, limits, slots, options.causal, closed)
        series, begun = _SeriesInMemory(series_window, options.n_jobs), None
        spans, census = choose_sample(series, names, options, notes), series.census
        fit, said = fit_sample(
            [series_window.cut(span) for span in spans], census, names, options, seed
        )
        if will_fill:
            is_final = is_enough(fit.model, spans, census)
            begun = begin_fill(fit, series_window, slots, census, is_final, options.n_jobs)
        return go_on(corrected(fit, options), series, spans, options), notes + said, begun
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
        start_helpers(options.n_jobs, fill_wanted.__module__)  # Its parts will be shared.
    results = for_each(work, tasks, options.n_jobs, options.progress, "Fitting")
    done = dict(zip(table.groups, results, strict=True))
    return (
        {key: model for key, (model, _, _) in done.items()},
        {key: notes for key, (_, notes, _) in done.items()},
        {key: begun for key, (_, _, begun) in done.items()},
    )


def _prepared(
    table: Table, key: Hashable, model: SeriesModel, assignment: Assignment, notes: list[Note]
) -> Prepared:
    """Put a series on the grid of a fitted model."""
    names, limits = assignment.fitted.names, table.series_limits(key, assignment.fitted.names)
    time, values = table.series(key, names)
    if assignment.fitted.by_position and table.schema.time_level is None:
        time = model.grid.stamps(np.arange(len(time)))  # Plain rows lie one step apart.
    time = in_zone_of(model.grid, time, notes)
    try:
        grid = choose_grid(
            time, values, assignment.options.freq or table.freq, model.grid, model.causal
        )
        slots = checked_slots(grid, time, len(names), notes)
    except DataError as error:
        raise in_group(key, error) from None
    window, slots = _on_grid(grid, time, values, limits, slots, model.causal, model.closed)
    series_window = model.screened(window)
    return Prepared(series_window, slots, take_census(series_window.values), {})


def plan_groups(table: Table, assignment: Assignment, begun: Begun) -> tuple[Plans, Notes]:
    """Plan the fill of each series that has a model."""
    names, options = assignment.fitted.names, assignment.options
    plans: Plans = {}
    notes: Notes = {key: [] for key in table.groups}
    for key in table.groups:
        if (model := assignment.fitted.models[key]) is None:
            continue
        prepared = begun.get(key) or _prepared(table, key, model, assignment, notes[key])
        ends = (no_readings(len(names), prepared.series_window.grid.length),) * 2
        plan = plan_fill(
            model,
            prepared.series_window,
            Outside(ends, ends),
            prepared.slots,
            table.series(key, names)[1],
            names,
            assignment.chosen,
            options,
            assignment.skips_hours,
        )
        plans[key] = prepared, plan
        notes[key] += fill_notes(plan.tally, table.names)
    return plans, notes


def fill_groups(
    table: Table, plans: Plans, assignment: Assignment, changed: list[Hashable]
) -> Filled:
    options, models, tasks = assignment.options, {}, {}
    for key, ((series_window, _, census, known), plan) in plans.items():
        model = assignment.fitted.models[key]
        assert model is not None
        models[key], spans = model, model.cover(census.counts, series_window.grid.length)
        tasks[key] = [
            (*task, known.get(span))
            for span, task in zip(
                spans, window_tasks(model, series_window, spans, plan), strict=True
            )
        ]
    every_task = list(chain.from_iterable(tasks.values()))
    done = iter(for_each(fill_wanted, every_task, options.n_jobs, options.progress, "Filling"))
    series = {
        key: SeriesFill(models[key], plan, list(islice(done, len(tasks[key]))))
        for key, (_, plan) in plans.items()
    }
    return Filled(table, series, assignment.fitted.names, changed, options, assignment.seed)


@dataclass(frozen=True)
class MemoryOutput:
    filled: Filled

    def __str__(self) -> str:
        cells, names = self.filled.cells, self.filled.table.names
        count = sum(map(len, cells.values()))
        return f"{count:,} values filled in {len(cells)} of {len(names)} numeric columns"

    def frame(self, read: Callable[[Filled], pd.DataFrame], dtype: Any = None) -> Any:
        form = self.filled.table.form
        return (form.restore if dtype is None else form.restore_marks)(read(self.filled))

    def draws(self, n: int, seed: int, vary_parameters: bool) -> list[Any]:
        drawn = self.filled.draws(seed, range(n), vary_parameters)
        return [self.filled.table.form.restore(self.filled.frame_with(each)) for each in drawn]

    def gather(self, read: Callable[[Filled], T]) -> list[T]:
        return [read(self.filled)]

    def in_memory(self) -> Filled:
        return self.filled


@dataclass(frozen=True)
class MemoryEngine:
    table: Table
    _begun: dict[Hashable, Prepared | None] = field(default_factory=dict)

    can_close = True

    @property
    def schema(self) -> Schema:
        return self.table.schema

    def fit(self, options: Options, seed: int, notes: list[Note], will_fill: bool) -> Models:
        notes += long_format_notes(self.table)
        models, said, begun = fit_groups(self.table, options, seed, will_fill)
        self._begun.update(begun)
        notes += in_groups(said)
        return models

    def fill(self, assignment: Assignment, notes: list[Note]) -> MemoryOutput:
        plans, said = plan_groups(self.table, assignment, self._begun)
        notes += in_groups(said)
        tally = add_tallies(plan.tally for _, plan in plans.values())
        changed = changed_columns(self.schema, assignment, tally, notes)
        return MemoryOutput(fill_groups(self.table, plans, assignment, changed))
