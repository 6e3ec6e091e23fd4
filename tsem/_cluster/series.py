"""One very long series: workers return moments, and fill their partitions with overlap."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from tsem._arrays import Floats, Ints
from tsem._cluster.result import Regroup
from tsem._cluster.tasks import compute, shared, task, thread_count
from tsem._errors import DataError
from tsem._fit import fit_series
from tsem._options import Options
from tsem._postprocess.limits import Surroundings
from tsem._preprocess.grid import Grid
from tsem._preprocess.placement import choose_grid, in_zone_of, note_misfits
from tsem._preprocess.readings import Block, block_of
from tsem._preprocess.step import MOST_STAMPS, on_grid, refuse_void, spanning
from tsem._preprocess.table import read_table
from tsem._preprocess.windows import BLOCK, Census, Window, take_census, windows
from tsem._result import Result
from tsem._steps import (
    Fitted,
    Part,
    absent_only_notes,
    by_kind,
    fill_part,
    first_negatives,
    match_columns,
)

T = TypeVar("T")


class _Outline(NamedTuple):
    rows: int
    stamps: pd.DatetimeIndex  # the first, the two around the longest void, and the last
    names: list[Hashable]
    notes: list[str]


def _outline(frame: pd.DataFrame) -> _Outline | None:
    if not len(frame):
        return None
    notes: list[str] = []
    table = read_table(frame, None, notes)
    if table.time_level is None:
        raise DataError("A Dask DataFrame needs a time index; set one with set_index('time').")
    time = table.time.sort_values()
    void = int(np.diff(time.asi8).argmax()) if len(time) > 1 else -1
    return _Outline(len(time), time[[0, void, void + 1, -1]], table.names, notes)


def _head(frame: pd.DataFrame, names: list[Hashable]) -> tuple[pd.Index, Floats]:
    return read_table(frame.iloc[:MOST_STAMPS], None, []).series(None, names)


def _grid_of(
    *heads: tuple[pd.Index, Floats], freq: Any, fitted: Grid | None
) -> tuple[Grid, list[str]]:
    notes: list[str] = []
    time = heads[0][0].append([each for each, _ in heads[1:]])
    time = time if fitted is None else in_zone_of(fitted, time, notes)
    return choose_grid(time, np.vstack([values for _, values in heads]), freq, fitted), notes


class _Piece(NamedTuple):
    slots: Ints
    values: Floats


def _piece(frame: pd.DataFrame, grid: Grid, names: list[Hashable]) -> _Piece:
    time, values = read_table(frame, None, []).series(None, names)
    return _Piece(grid.slots(time), values)


class _Survey(NamedTuple):
    census: Census
    first_readings: Ints  # each column's first and last slot with a reading
    last_readings: Ints
    negative_from: Floats
    missing: int
    notes: list[str]


def _survey(frame: pd.DataFrame, grid: Grid, names: list[Hashable]) -> _Survey:
    notes: list[str] = []
    time, values = read_table(frame, None, []).series(None, names)
    slots = grid.slots(time)
    note_misfits(time, slots, grid, notes)
    first, last = int(slots.min()), int(slots.max())
    placed = on_grid(slots - first, values, last - first + 1)
    seen = ~np.isnan(placed)
    firsts = np.where(seen.any(axis=0), first + seen.argmax(axis=0), grid.length)
    lasts = np.where(seen.any(axis=0), last - seen[::-1].argmax(axis=0), -1)
    return _Survey(
        take_census(placed, first),
        firsts,
        lasts,
        first_negatives(placed, first),
        int(np.isnan(values).sum()),
        notes,
    )


def _assemble(*pieces: _Piece, window: Window, columns: int) -> Block:
    """Gather a window's rows from the partitions that reach into it."""
    inside = [
        (piece, (piece.slots >= window.low) & (piece.slots < window.high)) for piece in pieces
    ]
    slots = np.concatenate(
        [np.zeros(0, dtype=np.int64), *(piece.slots[rows] for piece, rows in inside)]
    )
    values = np.vstack([np.zeros((0, columns)), *(piece.values[rows] for piece, rows in inside)])
    return block_of(window, on_grid(slots - window.low, values, window.high - window.low))


def _apply(function: Callable[..., T], *blocks: Block, together: bool) -> T:
    return function(list(blocks)) if together else function(*blocks)


@dataclass(frozen=True)
class _Partitioned:
    """A series that stays on the workers. The client holds only where its readings are."""

    grid: Grid
    census: Census
    names: list[Hashable]
    frames: list[Any]
    pieces: list[Any]
    spans: Ints  # (partitions, 2): the first and the last slot
    surveys: list[_Survey]
    rows: int

    def block(self, window: Window) -> Any:
        reached = np.flatnonzero(
            (self.spans[:, 1] >= window.low) & (self.spans[:, 0] < window.high)
        )
        return task(
            _assemble, *(self.pieces[i] for i in reached), window=window, columns=len(self.names)
        )

    def each(self, work: Callable[[Block], T], windows: list[Window]) -> Iterator[T]:
        # Going by batches bounds the moments that wait on the workers and on the client.
        function, size = shared(work), 6 * thread_count()
        for start in range(0, len(windows), size):
            yield from compute(
                [
                    task(_apply, function, self.block(window), together=False)
                    for window in windows[start : start + size]
                ]
            )

    def together(self, work: Callable[[list[Block]], T], windows: list[Window]) -> T:
        result: T = task(_apply, shared(work), *map(self.block, windows), together=True).compute()
        return result


def _explore(frame: Any, options: Options, fitted: Fitted | None, notes: list[str]) -> _Partitioned:
    """Find the grid and count the readings, in two passes over the partitions."""
    frames = frame.to_delayed()
    found = [
        (part, outline)
        for part, outline in zip(
            frames, compute([task(_outline, part) for part in frames]), strict=True
        )
        if outline
    ]
    if not found:
        raise DataError("The data is empty: it has no rows.")
    frames, outlines = [part for part, _ in found], [outline for _, outline in found]
    stamps = outlines[0].stamps.append([each.stamps for each in outlines[1:]])
    if len(back := np.flatnonzero(stamps[4::4] < stamps[3:-1:4])):
        raise DataError(
            f"The partitions are not in time order: {stamps[4 * back[0] + 4]} follows "
            f"{stamps[4 * back[0] + 3]}. Sort them with set_index, or name the series with groups=."
        )
    names = outlines[0].names if fitted is None else list(fitted.names)
    model = None if fitted is None else fitted.models[None]
    rows = np.cumsum([each.rows for each in outlines])
    heads = [
        task(_head, part, names=names) for part in frames[: np.searchsorted(rows, MOST_STAMPS) + 1]
    ]
    grid, said = task(_grid_of, *heads, freq=options.freq, fitted=model and model.grid).compute()
    grid = spanning(grid, stamps[[0, -1]])
    slots = grid.slots(stamps)
    refuse_void(grid, slots[::2], slots[1::2], int(rows[-1]))
    spans = slots.reshape(-1, 4)[:, [0, 3]]

    surveys: list[_Survey] = compute(
        [task(_survey, part, grid=grid, names=names) for part in frames]
    )
    counts = np.zeros((-(-grid.length // BLOCK), len(names)), dtype=np.int64)
    for first, survey in zip(spans[:, 0], surveys, strict=True):
        counts[first // BLOCK :][: len(survey.census.counts)] += survey.census.counts
    census = Census(
        counts,
        np.min([each.census.low for each in surveys], axis=0),
        np.max([each.census.high for each in surveys], axis=0),
    )
    notes += by_kind([*said, *(note for each in (*outlines, *surveys) for note in each.notes)])
    pieces = [task(_piece, part, grid=grid, names=names) for part in frames]
    if fitted is not None:
        match_columns(outlines[0].names, fitted, options, notes)
    return _Partitioned(grid, census, names, frames, pieces, spans, surveys, int(rows[-1]))


def fit(frame: Any, options: Options, seed: int, notes: list[str]) -> Fitted:
    source = _explore(frame, options, None, notes)
    options.check_names(source.names, list(frame.columns))
    return Fitted(
        tuple(frame.columns),
        tuple(source.names),
        (),
        {None: fit_series(source, source.names, options, seed, notes)},
    )


def _fill_partition(
    frame: pd.DataFrame, block: Block, fitted: Fitted, *, options: Options, seed: int, **where: Any
) -> Result:
    table, model = read_table(frame, None, []), fitted.models[None]
    assert model is not None
    part = Part(values=block.values, **where)
    time, values = table.series(None, fitted.names)
    filled = fill_part(
        model,
        part,
        part.grid.slots(time),
        values,
        fitted.names,
        match_columns(table.names, fitted, options, []),
        options,
    )
    return Result(table, {None: filled}, fitted.names, options.method, seed)


def fill(
    frame: Any, fitted: Fitted, options: Options, seed: int, notes: list[str]
) -> tuple[list[Any], Regroup]:
    """Give a lazy result for each partition."""
    source, model = _explore(frame, options, fitted, notes), fitted.models[None]
    assert model is not None
    grid, surveys = source.grid, source.surveys
    if not options.add_rows and not any(each.missing for each in surveys):
        notes += absent_only_notes(max(0, grid.length - source.rows))
    negative_from = np.min([each.negative_from for each in surveys], axis=0)
    lasts = np.maximum.accumulate(
        [np.full(len(source.names), -1), *(each.last_readings for each in surveys)]
    )
    firsts = np.minimum.accumulate(
        [np.full(len(source.names), grid.length), *(each.first_readings for each in surveys[::-1])]
    )[::-1]
    results, models = [], shared(fitted)
    # A partition also takes the absent rows that follow it.
    stops = np.maximum(np.append(source.spans[1:, 0], grid.length), source.spans[:, 1] + 1)
    for i, (part, start, stop) in enumerate(
        zip(source.frames, source.spans[:, 0].tolist(), stops.tolist(), strict=True)
    ):
        cover = windows(source.census.counts, grid.length, model.reach, start, stop)
        cover = [each._replace(low=max(each.low, cover[0].low)) for each in cover]
        block = source.block(Window(cover[0].low, start, stop, max(each.high for each in cover)))
        where = {
            "grid": grid,
            "windows": cover,
            "surroundings": Surroundings(lasts[i], firsts[i + 1]),
            "negative_from": negative_from,
        }
        results.append(
            task(_fill_partition, part, block, models, options=options, seed=seed, **where)
        )
    return results, list
