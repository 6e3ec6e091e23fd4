"""The fills of a table in memory, or of one partition."""

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.runtime import one_blas_thread, progress
from tsem._engines.fitted import Assignment
from tsem._engines.planning.series import SeriesFill
from tsem._frames.columns import float_dtype, with_values
from tsem._frames.groups import salt_of
from tsem._frames.rows import with_rows
from tsem._frames.table import Table
from tsem._messages.errors import explained_breakdown
from tsem._method.explain.sources import sources
from tsem._method.fit.noise import Noise
from tsem._method.fold.window_fill import WindowFill
from tsem._method.kinds.angle import Angle
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.kind import Kind
from tsem._method.kinds.state import State

ByColumn = dict[Hashable, Floats]  # for each filled column, an array with its cells last

_AT_ONCE = 4_000_000  # values of complete draws; each such batch conditions the windows again


class Piece(NamedTuple):
    """Some draws of some of one column's filled cells."""

    name: Hashable
    draws: slice
    cells: slice
    values: Floats  # (draws, cells)


class Filled:
    """A table with its added rows, and the distribution of each cell that is filled.

    ``changed`` are the columns with a fill in any partition.
    """

    def __init__(
        self, given: Table, parts: list[SeriesFill], assignment: Assignment, changed: list[Hashable]
    ) -> None:
        self.parts, self.changed = parts, changed
        names = self.names = assignment.fitted.names  # the model's
        self.options, self._seed = assignment.options, assignment.seed
        self.zeros = [name for name in compress(names, assignment.zeros) if name in given.names]
        rows = self.rows = self._add_rows(given)
        self.cells: dict[Hashable, Ints] = {}  # the rows of each column's fills
        for name in changed:
            j = names.index(name)
            own = [own[each.plan.rows[j]] for own, each in zip(rows, parts, strict=True)]
            self.cells[name] = np.concatenate([np.zeros(0, dtype=np.int64), *own])

    @cached_property
    def series(self) -> dict[Hashable, SeriesFill]:
        """The part that holds each series with a model."""
        return {key: each for each in self.parts for key in each.keys}

    def _add_rows(self, given: Table) -> list[Ints]:
        """Make ``table`` and ``sources``, and say where each part's rows stand in them."""
        rows, stamps, count = [], [], len(given.frame)
        neighbours = np.zeros(0, dtype=np.int64)
        for each in self.parts:
            added, own = each.plan.added, each.rows
            rows.append(np.concatenate([own, count + np.arange(len(added))]))
            count += len(added)
            if len(added):
                new = each.grid.stamps(added)
                stamps.append(new.tz_convert(given.time.tz) if given.time.tz else new)
                neighbours = np.append(neighbours, own[each.plan.neighbours])
        if stamps:
            self.table, places = with_rows(
                given, stamps[0].append(stamps[1:]), neighbours, self.zeros
            )
        else:
            self.table = Table(given.frame.copy(), given.schema, given.form)
            places = np.arange(count)
        # For each row, the given row that it is, or else the one before it in its series.
        self.sources = np.empty(count, dtype=np.int64)
        self.sources[places] = np.append(np.arange(len(given.frame)), neighbours)
        self.is_added = np.zeros(count, dtype=bool)
        self.is_added[places[len(given.frame) :]] = True
        return [places[own] for own in rows]

    def _by_window(self, compute: Callable[[WindowFill], list[Any]], *shape: int) -> ByColumn:
        with one_blas_thread():
            found = [each.shown(compute(own)) for each in self.parts for own in each.windows]
        return {
            name: np.concatenate([np.zeros((*shape, 0)), *(own[j] for own in found)], axis=-1)
            for j, name in enumerate(self.names)
            if name in self.cells
        }

    def quantiles(self, probabilities: Floats) -> ByColumn:
        """Give each cell's own quantiles, (probabilities, cells)."""
        return self._by_window(lambda own: own.quantiles(ndtri(probabilities)), len(probabilities))

    @cached_property
    def std(self) -> ByColumn:
        return self._by_window(WindowFill.std)

    @cached_property
    def fills(self) -> ByColumn:
        if self.options.method == "draw":
            return self.draws(self._seed, range(1), True)[0]
        return self._by_window(lambda own: own.fills(median=self.options.method == "median"))

    @cached_property
    def expected(self) -> ByColumn:
        """What each cell adds to a fair total."""
        has_states = any(isinstance(e, State) for name in self.cells for e in self.kinds_of(name))
        is_fair = self.options.method == "mean" and not has_states
        return self.fills if is_fair else self._by_window(WindowFill.expected)

    @cached_property
    def labels(self) -> ByColumn:
        """What made each fill."""
        method = self.options.method
        with explained_breakdown():
            found = self._by_window(lambda own: sources(own, method == "median"))
        ending = " + draw" * (method == "draw")
        return {name: own.astype(object) + ending for name, own in found.items()}

    @cached_property
    def suspect(self) -> Bools:
        """Mark the readings that the model set aside, in all columns of the frame."""
        columns = list(self.table.frame.columns)
        suspect = np.zeros(self.table.frame.shape, dtype=bool)
        for rows, each in zip(self.rows, self.parts, strict=True):
            for name, own in zip(self.names, each.plan.suspect.T, strict=True):
                if own.any():
                    suspect[rows[np.flatnonzero(own)], columns.index(name)] = True
        return suspect

    def kinds_of(self, name: Hashable) -> list[Kind]:
        """Give a column's kind in each series; none if the model lacks it."""
        series = self.parts if name in self.names else []
        return [each.model.encoding.kinds[self.names.index(name)] for each in series]

    def adds_up(self, name: Hashable) -> bool:
        """Tell whether a column's total means anything."""
        return not any(isinstance(kind, Angle | Counter) for kind in self.kinds_of(name))

    def edge(self, probability: float) -> ByColumn:
        """The value that each cell lies under with this probability."""
        return self._by_window(
            lambda own: own.edge(ndtri(probability), self.options.method == "median")
        )

    def pieces(self, seed: int, numbers: range, vary_parameters: bool) -> Iterator[Piece]:
        """Yield the draws with these numbers as they are made, window by window.

        Each series' are independent of the others'. Run it on one BLAS thread.
        """
        firsts = np.zeros(len(self.names), dtype=np.int64)
        for each in self.parts:
            salt = (
                0 if each.grid.offsets else salt_of(each.keys[0])
            )  # A panel's rows have their own.
            for window in each.windows:
                stops, done = firsts, 0
                for batch in window.draws(Noise.of(seed, salt, numbers), vary_parameters):
                    batch = each.shown(batch)
                    stops = firsts + [own.shape[1] for own in batch]
                    draws = slice(done, done := done + len(batch[0]))
                    for j in np.flatnonzero(firsts < stops):
                        yield Piece(self.names[j], draws, slice(firsts[j], stops[j]), batch[j])
                firsts = stops

    def draws(self, seed: int, numbers: range, vary_parameters: bool) -> list[ByColumn]:
        drawn = {name: np.empty((len(numbers), len(own))) for name, own in self.cells.items()}
        with one_blas_thread():
            for name, draws, cells, values in self.pieces(seed, numbers, vary_parameters):
                drawn[name][draws, cells] = values
        return [{name: own[i] for name, own in drawn.items()} for i in range(len(numbers))]

    def reported_pieces(self, seed: int, count: int) -> Iterator[Piece]:
        """Yield the first draws' pieces under a progress bar, which counts whole draws."""
        cells, done = max(sum(map(len, self.cells.values())), 1), 0
        with progress(self.options.progress, "Drawing", count) as advance:
            for piece in self.pieces(seed, range(count), True):
                yield piece
                for _ in range((done + piece.values.size) // cells - done // cells):
                    advance()
                done += piece.values.size

    def each_draw(self, seed: int, count: int) -> Iterator[ByColumn]:
        """Yield the first draws one by one, under a progress bar. Few are held at a time."""
        size = max(1, _AT_ONCE // max(sum(map(len, self.cells.values())), 1))
        with progress(self.options.progress, "Drawing", count) as advance:
            for first in range(0, count, size):
                for each in self.draws(seed, range(first, min(first + size, count)), True):
                    yield each
                    advance()

    def column_with(self, name: Hashable, fills: ByColumn) -> Floats:
        values = self.table.column(name)
        if name in self.cells:
            values[self.cells[name]] = fills[name]
        return values

    def frame_with(self, fills: ByColumn) -> pd.DataFrame:
        """Put values into the gaps of a copy of the data."""
        columns = ((name, self.column_with(name, fills)) for name in self.cells)
        return with_values(self.table.frame, columns, self.table.schema.dtypes)

    def stored(self, name: Hashable, row: int) -> float:
        """Give a fill as the filled frame holds it, which may be in single precision."""
        value = self.column_with(name, self.fills)[row]
        return float(pd.array([value], float_dtype(self.table.schema.dtypes[name]))[0])

    def labelled(self) -> pd.DataFrame:
        """A frame with the ``labels`` at the fills, and None elsewhere."""
        frame = self.table.frame
        marks = np.full(frame.shape, None)
        for j, name in enumerate(frame.columns):
            if name in self.cells:
                marks[self.cells[name], j] = self.labels[name]
        return pd.DataFrame(marks, frame.index, frame.columns, dtype=object)

    def marked(self, blank: Any, values: dict[Hashable, Any]) -> pd.DataFrame:
        """A frame with ``values`` at the fills, 0 at the readings and ``blank`` elsewhere."""
        frame = self.table.frame
        marks = np.full(frame.shape, blank)
        for j, name in enumerate(frame.columns):
            if name in self.table.names:
                marks[~np.isnan(self.table.column(name)), j] = 0
            if name in values:
                marks[self.cells[name], j] = values[name]
        return pd.DataFrame(marks, frame.index, frame.columns)
