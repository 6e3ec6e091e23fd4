"""A whole series as the pipeline's source, wherever it is kept; and its fills, window by window."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._base.memory import require_width
from tsem._base.runtime import one_blas_thread
from tsem._engines.fitted import Assignment
from tsem._engines.planning.plan import Plan
from tsem._engines.planning.totals import GivenRows, Matched, match_totals, totals_notes
from tsem._frames.table import Table
from tsem._frames.time.grid import Grid
from tsem._frames.time.panel import PanelGrid
from tsem._messages.errors import explained_breakdown
from tsem._messages.note import Note
from tsem._method.findings.notes import scarcity_notes
from tsem._method.fit.inference.workspace import Stretches, Workspace
from tsem._method.fit.sample import outside_blackouts
from tsem._method.fold.joined import joined
from tsem._method.fold.window_fill import WindowFill
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.pipeline import FitSample, SampleFit
from tsem._method.rules.rule import Readings
from tsem._method.series.surroundings import Wanted
from tsem._method.series.windows import (
    BLOCK,
    Census,
    Span,
    Window,
    cover,
    sample_spans,
    window_rows,
)
from tsem._method.totals.series import Given, with_totals

T = TypeVar("T")

_FEW_IN_LONG_GAPS = 0.02  # of the missing cells; so few do not repay a fit to the whole series


class Series(Protocol):
    """A series on its grid, in memory or on a cluster."""

    @property
    def grid(self) -> Grid: ...

    @property
    def census(self) -> Census: ...

    def each(self, work: Callable[[Window], T], spans: list[Span]) -> Iterable[T]:
        """Apply ``work`` to each window."""

    def on_sample(self, work: FitSample, spans: list[Span]) -> SampleFit:
        """Run ``work`` on these windows, joined."""


@explained_breakdown()
def _on_stretch(work: Callable[[Workspace], T], model: SeriesModel, window: Window) -> T:
    stretch = model.unmoved(model.read(window))
    kept, counted = outside_blackouts(stretch, model.reach)
    if len(kept) < len(counted):
        stretch = replace(stretch, counted=counted).take(kept)
    return work(Workspace(stretch))


@dataclass(frozen=True)
class SampledSeries:
    """A ``Source``, whose sample lies at ``spans``."""

    series: Series
    spans: list[Span]

    @property
    def checksums(self) -> Floats:
        return self.series.census.checksums

    def _readings_in(self, span: Span) -> Ints:
        blocks = self.series.census.counts[span.start // BLOCK : -(-span.stop // BLOCK)]
        return np.asarray(blocks.sum(axis=0))

    def on_sample(self, work: FitSample) -> SampleFit:
        return self.series.on_sample(work, self.spans)

    def is_enough(self, plenty: int) -> bool:
        """Long gaps lean on the seasons and the drift, which a few parts of a record show badly."""
        totals = self.series.census.counts.sum(axis=0)
        counts = self.series.census.counts[:, totals > 0]
        has_long_gaps = BLOCK * (counts == 0).sum() > _FEW_IN_LONG_GAPS * (BLOCK - counts).sum()
        needed = totals if has_long_gaps else np.minimum(totals, plenty)
        return bool((sum(map(self._readings_in, self.spans)) >= needed).all())

    def stretches(self, model: SeriesModel) -> Stretches:
        counts, length = self.series.census.counts, self.series.grid.length
        spans = cover(counts, length, model.reach, window_rows(counts.shape[1]))
        spans = [span for span in spans if self._readings_in(span).any()]
        return lambda work: self.series.each(partial(_on_stretch, work, model), spans)


def choose_sample(
    series: Series, names: Sequence[Hashable], options: Options, notes: list[Note]
) -> SampledSeries:
    """Check what can be checked before the work, and say where the fit is to look."""
    census, length = series.census, series.grid.length
    for name in names:
        options.longest_gap_of(name, series.grid.step)
    notes += scarcity_notes(census, length, names)
    spans = sample_spans(census.counts, length, in_blocks := options.in_blocks(len(names)))
    if in_blocks:
        require_width(sum(span.stop - span.start for span in spans), len(names))
    return SampledSeries(series, spans)


@dataclass(frozen=True)
class SeriesFill:
    """A plan carried out, for one series or for a batch of a panel's."""

    keys: list[Hashable]
    rows: Ints  # of the table, as the plan numbers them
    model: SeriesModel
    plan: Plan
    windows: list[WindowFill]  # joined into one, if sums are known

    @property
    def grid(self) -> Grid:
        return self.windows[0].window.grid

    def shown(self, by_column: list[Floats]) -> list[Floats]:
        """Leave out of a window's cells those that were needed only for a known sum."""
        pairs = zip(by_column, self.plan.shown, strict=True)
        return [own if shown.all() else own[..., shown] for own, shown in pairs]

    def grid_of(self, key: Hashable) -> Grid:
        grid = self.grid
        return (
            grid.of_series(self.keys.index(key)) if isinstance(grid, PanelGrid) else grid.opened()
        )


def carried_out(
    planned: SeriesFill, whole: Readings, table: Table, assignment: Assignment, notes: list[Note]
) -> SeriesFill:
    """Condition the windows of a series on its totals and its registers, if it has any."""
    model, plan, names = planned.model, planned.plan, assignment.fitted.names
    matched: dict[int, Matched] = {}
    given: dict[int, Given] = {}
    if assignment.totals:
        values = table.values_of(planned.rows, names)
        rows = GivenRows(planned.keys, planned.grid, table.time[planned.rows], values)
        matched, given = match_totals(model, rows, plan, assignment)
    if not (given or model.encoding.registers or not all(map(np.all, plan.shown))):
        return planned
    with one_blas_thread(), explained_breakdown():
        fill, verdicts = with_totals(joined(planned.windows, whole, plan.wanted), given)
    notes += [
        each for j, own in matched.items() for each in totals_notes(own, verdicts[j], names[j])
    ]
    return replace(planned, windows=[fill])


def window_tasks(
    model: SeriesModel, readings: Readings, spans: list[Span], plan: Plan
) -> list[tuple[SeriesModel, Window, list[Wanted], Readings | None]]:
    """The arguments of ``fill_window`` for ``spans``, which cover the slots that count."""
    whole = readings.window
    known = (
        readings if len(spans) == 1 and spans[0].high - spans[0].low == len(whole.slots) else None
    )
    return [
        (model, whole.cut(own), [each.within(own) for each in plan.wanted], known) for own in spans
    ]
