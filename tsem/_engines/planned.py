"""A series, or a batch of them, that is ready to be filled; and the fills of many such."""

from collections.abc import Hashable
from itertools import chain, islice
from typing import NamedTuple

from tsem._base.arrays import Floats, Ints
from tsem._base.processes import for_each
from tsem._engines.filled.filled import Filled
from tsem._engines.fitted import Assignment
from tsem._engines.head_start import Prepared
from tsem._engines.planning.plan import Plan, plan_fill
from tsem._engines.planning.series import SeriesFill, window_tasks
from tsem._frames.table import Table
from tsem._frames.time.placement import Misfits
from tsem._method.model import SeriesModel
from tsem._method.pipeline import fill_window
from tsem._method.series.surroundings import Outside, no_readings


class Planned(NamedTuple):
    keys: list[Hashable]
    rows: Ints  # of the table
    model: SeriesModel
    prepared: Prepared
    plan: Plan
    misfits: Misfits = Misfits()


def plan_prepared(
    model: SeriesModel, prepared: Prepared, values: Floats, assignment: Assignment
) -> Plan:
    ends = (no_readings(values.shape[1], prepared.readings.window.grid.length),) * 2
    return plan_fill(
        model, prepared.readings, Outside(ends, ends), prepared.slots, values, assignment
    )


def fill_planned(
    table: Table, planned: list[Planned], assignment: Assignment, changed: list[Hashable]
) -> Filled:
    options, tasks = assignment.options, []
    for _, _, model, (readings, _, census, known), plan, _ in planned:
        spans = model.cover(census.counts, readings.window.grid.length)
        own = zip(spans, window_tasks(model, readings, spans, plan), strict=True)
        tasks.append([(*task, known.get(span)) for span, task in own])
    every_task = list(chain.from_iterable(tasks))
    done = iter(for_each(fill_window, every_task, options.n_jobs, options.progress, "Filling"))
    parts = [
        SeriesFill(each.keys, each.rows, each.model, each.plan, list(islice(done, len(own))))
        for each, own in zip(planned, tasks, strict=True)
    ]
    return Filled(table, parts, assignment.fitted.names, changed, options, assignment.seed)
