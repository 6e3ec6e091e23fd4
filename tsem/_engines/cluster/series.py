"""One very long series: workers return moments, and fill their partitions with overlap."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from tsem._engines.cluster.fleet import FleetEngine
from tsem._engines.cluster.output import ClusterOutput
from tsem._engines.cluster.partitions import Partitions
from tsem._engines.cluster.survey import SeriesOnCluster, rows_of, survey
from tsem._engines.cluster.tasks import compute, shared, task
from tsem._engines.filled.filled import Filled
from tsem._engines.fitted import Assignment, Models
from tsem._engines.interface import changed_columns
from tsem._engines.planning.plan import Plan, plan_fill
from tsem._engines.planning.series import SeriesFill, carried_out, choose_sample, window_tasks
from tsem._engines.planning.stale_notes import stale_notes, tally_of
from tsem._engines.planning.tally import Tally, add_tallies, fill_notes
from tsem._frames.schema import Schema
from tsem._frames.table import Table
from tsem._frames.time.closing import could_close
from tsem._frames.time.grid import Grid
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.note import Note
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.pipeline import check_window, fill_window, fit
from tsem._method.rules.rule import Readings
from tsem._method.series.surroundings import FirstAndLast, Outside, first_and_last_of, no_readings
from tsem._method.series.windows import Span, Window


def disorder(partitions: Partitions) -> str | Phrase | None:
    """Say why the partitions are not consecutive parts of one series, if they are not."""
    if partitions.schema.time is None:
        return "A large Dask DataFrame needs a time index; set one with set_index('time')."
    for earlier, later in pairwise(each.outline for each in partitions.profiles):
        if later[0] < earlier[-1]:
            return Phrase(
                "The partitions are not in time order: {} follows {}. Sort them by time, or name "
                "the series with {}.",
                later[0],
                earlier[-1],
                Option("groups"),
            )
    return None


def _model(assignment: Assignment) -> SeriesModel:
    model = assignment.fitted.models[None]
    assert model is not None
    return model


def _plan(
    table: Table, window: Window, assignment: Assignment, outside: Outside
) -> tuple[Readings, Plan]:
    """Read the window, and plan. Each pass does so anew, which costs less than keeping them."""
    names, readings = assignment.fitted.names, _model(assignment).read(window)
    slots, values, _, _ = rows_of(table, window.grid, names)
    return readings, plan_fill(_model(assignment), readings, outside, slots, values, assignment)


def _look(
    table: Table, window: Window, assignment: Assignment, outside: Outside, last: Span | None
) -> tuple[FirstAndLast, Tally]:
    """Give a partition's first and last sound readings, and what its plan comes to.

    The fills come too late for a warning, so its ``last`` window checks the model now.
    """
    readings, plan = _plan(table, window, assignment, outside)
    if last is not None:
        found = check_window(_model(assignment), readings.window.cut(last))
        plan.tally.update(tally_of([found], _model(assignment), assignment.fitted.names))
    first = int(window.slots[window.counted][0])
    return first_and_last_of(readings.sound[window.counted], first, window.grid.length), plan.tally


def _is_misled(outside: Outside) -> bool:
    """Tell whether a reading next to a partition was set aside."""
    (before, after), (sound_before, sound_after) = outside
    return bool(
        (before.last != sound_before.last).any() or (after.first != sound_after.first).any()
    )


def _fill(
    table: Table,
    window: Window,
    assignment: Assignment,
    outside: Outside,
    spans: list[Span],
    changed: list[Hashable],
) -> Filled:
    readings, plan = _plan(table, window, assignment, outside)
    windows = [fill_window(*own) for own in window_tasks(_model(assignment), readings, spans, plan)]
    series = SeriesFill([None], table.groups[None], _model(assignment), plan, windows)
    return Filled(
        table, [carried_out(series, readings, table, assignment, [])], assignment, changed
    )


def _outsides(
    firsts_and_lasts: list[FirstAndLast], length: int
) -> Iterator[tuple[FirstAndLast, FirstAndLast]]:
    """Sum up, for each partition, those before it and those after it."""
    nothing = no_readings(len(firsts_and_lasts[0].low), length)
    before = accumulate(firsts_and_lasts[:-1], FirstAndLast.then, initial=nothing)
    after = accumulate(firsts_and_lasts[:0:-1], lambda later, own: own.then(later), initial=nothing)
    return zip(before, list(after)[::-1], strict=True)


def _spans(series: SeriesOnCluster, model: SeriesModel) -> Iterator[tuple[Span, list[Span]]]:
    """Give each partition's span, with the absent rows that follow it, and the windows in that."""
    starts, length = series.ranges[:, 0], series.grid.length
    stops = np.maximum(np.append(starts[1:], length), series.ranges[:, 1] + 1)
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        spans = model.cover(series.census.counts, length, start, stop)
        low, high = min(each.low for each in spans), max(each.high for each in spans)
        yield Span(low, start, stop, high), spans


@dataclass(frozen=True)
class LongSeriesEngine:
    partitions: Partitions
    can_close: bool  # It fits one worker.
    _surveys: list[SeriesOnCluster] = field(default_factory=list)

    @property
    def schema(self) -> Schema:
        return self.partitions.schema

    @property
    def ends(self) -> pd.Index:
        return self.partitions.ends

    def _series(
        self, names: Sequence[Hashable], options: Options, fitted: Grid | None
    ) -> SeriesOnCluster:
        """A fill that follows a fit of the same data needs no second survey."""
        if not self._surveys:
            self._surveys.append(survey(self.partitions, names, options, fitted))
        return self._surveys[0]

    def fit(self, options: Options, seed: int, notes: list[Note], will_fill: bool) -> Models:
        series = self._series(self.schema.modelled, options, None)
        is_sparse = could_close(series.grid, self.schema.sizes[None])
        if options.may_close and is_sparse and self.can_close:
            return FleetEngine(self.partitions).fit(options, seed, notes, will_fill)
        notes += series.hints + series.notes
        names = self.schema.modelled
        model, said = fit(choose_sample(series, names, options, notes), names, options, seed)
        notes += said
        return {None: model}

    def fill(self, assignment: Assignment, notes: list[Note]) -> ClusterOutput:
        model = _model(assignment)
        is_one_piece = assignment.fitted.history or assignment.totals or model.encoding.registers
        if model.closed is not None or (is_one_piece and self.can_close):
            return FleetEngine(self.partitions).fill(assignment, notes)
        if assignment.totals:
            raise DataError(
                Phrase(
                    "{} needs each series on one worker, and this is too long.", Option("totals")
                ),
                "Fill it in parts that end where periods do.",
            )
        series = self._series(assignment.fitted.names, assignment.options, _model(assignment).grid)
        is_own = _model(assignment).was_fitted_to(series.grid, series.census)
        model = assignment.model_for(None, is_own)
        once = shared(replace(assignment, fitted=replace(assignment.fitted, models={None: model})))
        notes += series.notes
        outer_spans, spans = zip(*_spans(series, model), strict=True)
        parts = list(zip(self.partitions.tables, map(series.window, outer_spans), strict=True))

        def look(outsides: dict[int, Outside]) -> dict[int, tuple[FirstAndLast, Tally]]:
            tasks = [
                task(_look, *parts[i], once, outside=own, last=None if is_own else spans[i][-1])
                for i, own in outsides.items()
            ]
            return dict(zip(outsides, compute(tasks), strict=True))

        # One pass screens and plans, as if the readings next to each partition were sound.
        given = list(_outsides(series.firsts_and_lasts, series.grid.length))
        looks = look(dict(enumerate(map(Outside, given, given))))
        sound = _outsides([own for own, _ in looks.values()], series.grid.length)
        outsides = list(map(Outside, given, sound))
        looks |= look({i: own for i, own in enumerate(outsides) if _is_misled(own)})
        tally = add_tallies(own for _, own in looks.values())
        notes += fill_notes(tally, self.schema.names)
        notes += stale_notes(tally, model, assignment.fitted.names)
        changed = changed_columns(self.schema, assignment, tally, notes)
        fills = [
            task(_fill, *part, once, outside=outside, spans=own, changed=changed)
            for part, outside, own in zip(parts, outsides, spans, strict=True)
        ]
        return self.partitions.output(fills, changed, tally)
