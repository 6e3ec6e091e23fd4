"""One long series that stays on the workers. The client holds only where its readings are."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.processes import Task, arguments_of, lending
from tsem._base.runtime import on_one_blas_thread
from tsem._engines.cluster.partitions import Partitions
from tsem._engines.cluster.tasks import compute, shared, task, thread_count
from tsem._frames.long import long_format_notes
from tsem._frames.table import Table
from tsem._frames.time.grid import Grid, ticks
from tsem._frames.time.placement import Misfits, choose_grid, find_misfits, in_zone_of, misfit_notes
from tsem._frames.time.step import MOST_STAMPS, on_grid, refuse_void, spanning
from tsem._messages.note import Note
from tsem._method.options import Options
from tsem._method.pipeline import FitSample, SampleFit
from tsem._method.series.surroundings import FirstAndLast, first_and_last_of
from tsem._method.series.windows import (
    BLOCK,
    Census,
    Span,
    Window,
    join,
    readings_of,
    take_census,
    window_at,
    with_absent,
    with_limits,
)

T = TypeVar("T")

_WAITING_PER_THREAD = 6  # windows; this bounds the moments that wait on workers and on the client


def _head(table: Table, names: Sequence[Hashable]) -> tuple[pd.Index, Floats, Any]:
    time, values = table.series(None, names)
    return time[:MOST_STAMPS], values[:MOST_STAMPS], table.freq


def _first_grid(
    *heads: tuple[pd.Index, Floats, Any], freq: Any, fitted: Grid | None, causal: bool
) -> tuple[Grid, list[Note]]:
    notes: list[Note] = []
    times, values, periods = zip(*heads, strict=True)
    time = times[0].append(list(times[1:]))
    time = time if fitted is None else in_zone_of(fitted, time, notes)
    return choose_grid(time, np.vstack(values), freq or periods[0], fitted, causal), notes


def _grid(
    partitions: Partitions, names: Sequence[Hashable], freq: Any, fitted: Grid | None, causal: bool
) -> tuple[Grid, list[Note]]:
    profiles = partitions.profiles
    enough = np.searchsorted(np.cumsum([each.rows for each in profiles]), MOST_STAMPS) + 1
    heads = [task(_head, table, names=names) for table in partitions.tables[:enough]]
    grid, notes = task(_first_grid, *heads, freq=freq, fitted=fitted, causal=causal).compute()
    stamps = profiles[0].outline.append([each.outline for each in profiles[1:]])
    grid = spanning(grid, stamps[[0, -1]])
    slots = grid.slots(stamps)
    refuse_void(grid, slots[::2], slots[1::2], sum(each.rows for each in profiles))
    return grid, notes


class Rows(NamedTuple):
    """Those of one partition."""

    slots: Ints
    values: Floats
    times: Ints  # exact, on the grid's clock
    limits: Floats | None


def rows_of(table: Table, grid: Grid, names: Sequence[Hashable]) -> Rows:
    time, values = table.series(None, names)
    return Rows(
        grid.slots(time), values, ticks(time, grid.step.clock), table.series_limits(None, names)
    )


class _Survey(NamedTuple):
    census: Census
    first_and_last: FirstAndLast
    misfits: Misfits
    hints: list[Note]


def _survey(table: Table, grid: Grid, names: Sequence[Hashable], zeros: Bools) -> _Survey:
    slots, values, _, limits = rows_of(table, grid, names)
    first, stop = int(slots.min()), int(slots.max()) + 1

    def on_own_slots(values: Floats) -> Floats:
        placed = on_grid(slots - first, values, stop - first)
        return with_absent(
            window_at(grid, Span(first, first, stop, stop), placed), slots, zeros
        ).values

    placed = on_own_slots(values)
    return _Survey(
        take_census(placed if limits is None else on_own_slots(readings_of(values, limits)), first),
        first_and_last_of(placed, first, grid.length),
        find_misfits(table.time, slots, grid),
        long_format_notes(table),
    )


def _within(table: Table, grid: Grid, names: Sequence[Hashable], span: Span) -> Rows:
    """Cut where the partition lies, so that only a margin travels to its neighbours."""
    slots, values, times, limits = rows_of(table, grid, names)
    inside = (slots >= span.low) & (slots < span.high)
    return Rows(
        slots[inside], values[inside], times[inside], None if limits is None else limits[inside]
    )


def _assemble(*parts: Rows, grid: Grid, span: Span, zeros: Bools, causal: bool) -> Window:
    """Gather a window's rows from the partitions that reach into it."""
    none = np.zeros(0, dtype=np.int64)
    found, limited = [(none, np.zeros((0, len(zeros))), none)], []
    for slots, values, times, limits in parts:
        found.append((slots - span.low, readings_of(values, limits), times))
        limited += [] if limits is None else [(slots, limits)]
    slots, values, times = map(np.concatenate, zip(*found, strict=True))
    window = window_at(
        grid, span, on_grid(slots, values, span.high - span.low, times if causal else None)
    )
    window = with_absent(window, slots + span.low, zeros)
    return (
        with_limits(window, *map(np.concatenate, zip(*limited, strict=True))) if limited else window
    )


def _apply(work: Callable[[Any], T], argument: Any) -> T:
    return work(argument)


def _joined(work: FitSample, windows: list[Window], ranges: Floats) -> SampleFit:
    return work(join(windows), ranges)


def _on_cluster(work: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
    return compute([task(partial(work, *arguments_of(own))) for own in tasks])


@dataclass(frozen=True)
class SeriesOnCluster:
    grid: Grid
    census: Census
    tables: list[Any]  # each a lazy Table
    names: Sequence[Hashable]
    ranges: Ints  # (partitions, 2): the first and the last slot
    firsts_and_lasts: list[FirstAndLast]
    notes: list[Note]
    hints: list[Note]  # notes that only a fit gives
    causal: bool
    in_blocks: bool  # whether it is fitted as a network
    zeros: Bools  # the columns in which an absent row is a reading of 0

    def window(self, span: Span) -> Any:
        reached = np.flatnonzero((self.ranges[:, 1] >= span.low) & (self.ranges[:, 0] < span.high))
        parts = (
            task(_within, self.tables[i], grid=self.grid, names=self.names, span=span)
            for i in reached
        )
        return task(
            _assemble,
            *parts,
            grid=self.grid,
            span=span,
            zeros=self.zeros,
            causal=self.causal,
        )

    def each(self, work: Callable[[Window], T], spans: list[Span]) -> Iterator[T]:
        once, size = shared(work), _WAITING_PER_THREAD * thread_count()
        for start in range(0, len(spans), size):
            batch = spans[start : start + size]
            yield from compute([task(_apply, once, self.window(span)) for span in batch])

    def on_sample(self, work: FitSample, spans: list[Span]) -> SampleFit:
        windows, ranges = [self.window(span) for span in spans], self.census.ranges
        if self.in_blocks:  # A task cannot wait for others, so the client leads.
            with lending(_on_cluster):
                return on_one_blas_thread(_joined, work, compute(windows), ranges)
        found: SampleFit = task(_joined, shared(work), windows, ranges=ranges).compute()
        return found


def survey(
    partitions: Partitions, names: Sequence[Hashable], options: Options, fitted: Grid | None
) -> SeriesOnCluster:
    """Find the grid from the first rows, then count the readings in one pass."""
    grid, notes = _grid(partitions, names, options.freq, fitted, options.causal)
    tables, outlines = partitions.tables, [each.outline for each in partitions.profiles]
    ranges = np.array([grid.slots(each[[0, -1]]) for each in outlines])
    zeros = options.zeros(names) & [name in partitions.schema.modelled for name in names]
    surveys: list[_Survey] = compute(
        [task(_survey, each, grid=grid, names=names, zeros=zeros) for each in tables]
    )
    counts = np.zeros((-(-grid.length // BLOCK), len(names)), dtype=np.int64)
    for first, own in zip(ranges[:, 0], surveys, strict=True):
        counts[first // BLOCK :][: len(own.census.counts)] += own.census.counts
    low = np.min([each.census.low for each in surveys], axis=0)
    high = np.max([each.census.high for each in surveys], axis=0)
    straddling = [
        Misfits(1, outlines[i + 1][0]) for i in np.flatnonzero(ranges[1:, 0] == ranges[:-1, 1])
    ]
    return SeriesOnCluster(
        grid=grid,
        census=Census(
            counts, low, high, np.sum([each.census.checksums for each in surveys], axis=0)
        ),
        tables=tables,
        names=names,
        ranges=ranges,
        firsts_and_lasts=[each.first_and_last for each in surveys],
        notes=notes + misfit_notes([each.misfits for each in surveys] + straddling),
        hints=next((each.hints for each in surveys if each.hints), []),
        causal=options.causal,
        in_blocks=options.in_blocks(len(names)),
        zeros=zeros,
    )
