"""A series, or a batch of them, that is ready to be filled; and the fills of many such."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import chain, islice
from typing import NamedTuple

from tsem._base.arrays import Floats, Ints
from tsem._base.processes import for_each
from tsem._base.runtime import on_one_blas_thread
from tsem._engines.filled.filled import Filled
from tsem._engines.fitted import Assignment
from tsem._engines.head_start import Prepared
from tsem._engines.planning.plan import Plan, plan_fill
from tsem._engines.planning.series import SeriesFill, carried_out, window_tasks
from tsem._engines.planning.stale_notes import stale_notes, tally_of
from tsem._engines.planning.tally import Tally
from tsem._frames.table import Table
from tsem._frames.time.placement import Misfits
from tsem._messages.note import Note, in_groups
from tsem._method.fold.staleness import Staleness
from tsem._method.model import SeriesModel
from tsem._method.pipeline import check_window, fill_window
from tsem._method.series.surroundings import Outside, no_readings


class Planned(NamedTuple):
    keys: list[Hashable]
    rows: Ints  # of the table
    model: SeriesModel
    prepared: Prepared
    plan: Plan
    misfits: Misfits = Misfits()
    is_own: bool = False  # whether the model was fitted to this data, and so cannot be stale


def plan_prepared(
    model: SeriesModel, prepared: Prepared, values: Floats, assignment: Assignment
) -> Plan:
    readings, slots, _, _, own = prepared
    ends = (no_readings(values.shape[1], readings.window.grid.length),) * 2
    return plan_fill(model, readings, Outside(ends, ends), slots, values, assignment, own)


def fill_planned(
    table: Table,
    planned: list[Planned],
    assignment: Assignment,
    changed: list[Hashable],
    notes: list[Note],
) -> tuple[Filled, list[list[Staleness | None]]]:
    """Fill, and give what the check of the model found in each part's windows."""
    options, tasks = assignment.options, []
    for _, _, model, (readings, _, census, known, _), plan, *_ in planned:
        spans = model.cover(census.counts, readings.window.grid.length)
        own = zip(spans, window_tasks(model, readings, spans, plan), strict=True)
        tasks.append([(*task, known.get(span)) for span, task in own])
    every_task = list(chain.from_iterable(tasks))
    done = iter(for_each(fill_window, every_task, options.n_jobs, options.progress, "Filling"))
    parts = [
        SeriesFill(each.keys, each.rows, each.model, each.plan, list(islice(done, len(own))))
        for each, own in zip(planned, tasks, strict=True)
    ]
    found = [[window.staleness for window in each.windows] for each in parts]
    parts = [
        carried_out(part, each.prepared.readings, table, assignment, notes)
        for part, each in zip(parts, planned, strict=True)
    ]
    return Filled(table, parts, assignment, changed), found


def look_ahead(planned: Planned) -> list[Staleness]:
    """Check the model before a fill, on the last window alone, which bounds the cost."""
    model, (readings, _, census, _, _) = planned.model, planned.prepared
    if planned.is_own:
        return []
    span = model.cover(census.counts, readings.window.grid.length)[-1]
    return [on_one_blas_thread(check_window, model, readings.window.cut(span))]


def stale_tallies(
    planned: list[Planned], found: Iterable[Iterable[Staleness | None]], assignment: Assignment
) -> dict[Hashable, Tally]:
    """Add up, by the key of each model, what was ``found`` in the windows of each part."""
    tallies = defaultdict[Hashable, Tally](Tally)
    for each, own in zip(planned, found, strict=True):
        if not each.is_own:
            key = None if assignment.fitted.is_shared else each.keys[0]
            tallies[key].update(tally_of(own, each.model, assignment.fitted.names))
    return dict(tallies)


def notes_on_models(tallies: dict[Hashable, Tally], assignment: Assignment) -> list[Note]:
    names = assignment.fitted.names
    return in_groups(
        {key: stale_notes(own, assignment.model_for(key), names) for key, own in tallies.items()}
    )
