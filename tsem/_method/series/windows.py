"""Long series are worked on in overlapping windows, and their settings chosen on a sample."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Codes, Floats, Ints, median
from tsem._base.series_offsets import SeriesOffsets
from tsem._frames.table import LOWER, UPPER, WRITTEN
from tsem._frames.time.grid import Grid

BLOCK = 64  # Readings are counted in blocks of this many slots.
_WINDOW_CELLS = 400_000  # This bounds the memory of one pass.
_BLOCK_COLUMNS, _NETWORK_CELLS = 32, 6_000_000  # A network's pass holds one block at a time.
_MARGIN = 512  # slots of context, after which a reading hardly moves a fill
_ROWS_PER_COLUMN = 24  # the fewest in a sample, so that a wide covariance can be estimated
_SAMPLE_PARTS = 8  # enough to meet all seasons, and few enough to leave each one long
_SHORTEST_RUNS = 3  # cells, on average; a limit that changes more often belongs to each sample
CHECKED_READINGS = 800  # on each side of a cell check the model; enough for two long hidden gaps
ENOUGH_READINGS = 200  # of each column in a sample, for its kind and its scale


class Span(NamedTuple):
    """Where a window lies: the slots ``start:stop``, worked on with the context ``low:high``."""

    low: int
    start: int
    stop: int
    high: int


class Window(NamedTuple):
    """Slots of a series that are worked on at once, in the data's units."""

    grid: Grid
    values: Floats  # (slots, p), NaN in the gaps
    slots: Ints
    counted: Bools  # False for slots that only give context
    faults: Codes | None = None  # of the readings, once they have been screened
    limits: Floats | None = None  # (slots, 2, p): the least and the most of each cell, or NaN
    is_absent: Bools | None = None  # whether a slot has no row, if that is known

    @property
    def offsets(self) -> SeriesOffsets | None:
        return self.grid.offsets and self.grid.offsets[self.slots]

    def sound(self) -> Floats:
        """The values less those that were set aside. It may be ``values`` itself."""
        if self.faults is None or not self.faults.any():
            return self.values
        return np.where(self.faults, np.nan, self.values)

    def has_extremes(self, j: int) -> bool:
        """Tell whether a column's limits seem to be the least and the most of each stretch.

        A threshold, such as a detection limit, is set beforehand and comes back. An extreme holds
        for a run of cells, and then changes. The values reach it, so to cut their distribution off
        there would flatten them.
        """
        assert self.limits is not None
        own = self.limits[np.isnan(self.values[:, j]), :, j]
        own = np.nan_to_num(own[~np.isnan(own).all(axis=1)], nan=np.finfo(float).max)
        firsts = own[np.append(True, (own[1:] != own[:-1]).any(axis=1))[: len(own)]]
        are_runs = len(own) >= _SHORTEST_RUNS * len(firsts)
        return bool(are_runs and len(np.unique(firsts, axis=0)) > 1 + np.sqrt(len(firsts)))

    def thresholds(self) -> Floats | None:
        """Copy the limits, less the extremes."""
        if self.limits is None:
            return None
        are_extremes = [self.has_extremes(j) for j in range(self.values.shape[1])]
        return np.where(are_extremes, np.nan, self.limits)

    def censored(self) -> Bools:
        """Mark the empty cells whose limits rule out most of their column's readings."""
        found = np.zeros(self.values.shape, dtype=bool)
        if (limits := self.thresholds()) is None:
            return found
        for j, column in enumerate(self.values.T):
            if len(readings := column[~np.isnan(column)]):
                (low, high), middle = limits[:, :, j].T, median(readings)
                found[:, j] = np.isnan(column) & ((low >= middle) | (high <= middle))
        return found

    def take(self, rows: Ints | slice) -> "Window":
        return Window(self.grid, *(None if each is None else each[rows] for each in self[1:]))  # type: ignore[arg-type]

    def cut(self, span: Span) -> "Window":
        """Take a smaller window out of this one's consecutive slots."""
        part = self.take(slice(span.low - self.slots[0], span.high - self.slots[0]))
        return part._replace(counted=(part.slots >= span.start) & (part.slots < span.stop))


def window_at(grid: Grid, span: Span, values: Floats) -> Window:
    slots = np.arange(span.low, span.high)
    counted = (slots >= span.start) & (slots < span.stop)
    return Window(grid, values, slots, counted, is_absent=slots < 0)


def readings_of(values: Floats, limits: Floats | None) -> Floats:
    """Empty the cells that hold their own limit, by what ``Table.series_limits`` gives."""
    return values if limits is None else np.where(limits[:, WRITTEN] > 0, np.nan, values)


def with_absent(window: Window, slots: Ints, zeros: Bools) -> Window:
    """Mark the slots that no row has, and put a reading of 0 there in the columns ``zeros``."""
    is_absent = np.bincount(slots - window.slots[0], minlength=len(window.slots)) == 0
    is_absent &= ~window.offsets.is_blank if window.offsets else True
    if zeros.any():
        window = window._replace(values=np.where(is_absent[:, None] & zeros, 0, window.values))
    return window._replace(is_absent=is_absent)


def with_limits(window: Window, slots: Ints, limits: Floats | None) -> Window:
    """Put rows' limits in their slots. Of rows that share one, the tightest hold if all can."""
    if limits is None:
        return window
    found, rows = np.full((len(window.values), 2, limits.shape[2]), np.nan), slots - window.slots[0]
    np.fmax.at(found[:, LOWER], rows, limits[:, LOWER])
    np.fmin.at(found[:, UPPER], rows, limits[:, UPPER])
    return window._replace(
        limits=np.where((found[:, LOWER] > found[:, UPPER])[:, None], np.nan, found)
    )


def join(windows: list[Window]) -> Window:
    """Put separate windows end to end, with empty slots between them that count for nothing."""
    if len(windows) == 1:
        return windows[0]
    grid, parts = windows[0].grid, []
    for own in windows:
        spacer = np.arange(own.slots[-1] + 1, min(own.slots[-1] + 1 + BLOCK, grid.length))
        empty = np.full((len(spacer), 2, own.values.shape[1]), np.nan)
        parts += [own, Window(grid, empty[:, 0], spacer, spacer < 0, None, empty, spacer < 0)]
    _, values, slots, counted, _, limits, absent = zip(*parts[:-1], strict=True)
    joined = Window(grid, np.concatenate(values), np.concatenate(slots), np.concatenate(counted))
    joined = joined._replace(is_absent=np.concatenate(absent))
    if all(own.limits is None for own in windows):
        return joined
    blanks = (np.full((len(own), 2, own.shape[1]), np.nan) for own in values)
    known = [blank if own is None else own for own, blank in zip(limits, blanks, strict=True)]
    return joined._replace(limits=np.concatenate(known))


class Census(NamedTuple):
    """Where each column has readings, and their range."""

    counts: Ints  # (blocks, p)
    low: Floats  # inf for an empty column
    high: Floats
    checksums: Floats  # of each column's readings and their slots; they add up over parts

    @property
    def ranges(self) -> Floats:
        return np.column_stack([self.low, self.high])


def take_census(values: Floats, first: int = 0) -> Census:
    """Count the readings of slots from ``first`` on; the counts start at that slot's block."""
    edges = np.maximum(np.arange(-(first % BLOCK), len(values), BLOCK), 0)
    counts = np.column_stack(
        [np.add.reduceat(~np.isnan(column), edges, dtype=np.int64) for column in values.T]
    )
    weights = 1 + (first + np.arange(len(values))) % 1009 / 1009  # a prime, unlike any cycle
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.array([np.nansum(column * weights) for column in values.T])
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    return Census(counts, low, high, sums)


def window_rows(columns: int, in_blocks: bool = False) -> int:
    if in_blocks:
        return max(
            min(window_rows(_BLOCK_COLUMNS), _NETWORK_CELLS // columns), window_rows(columns)
        )
    return int(np.clip(_WINDOW_CELLS // columns, 1024, 65_536))


def _with_context(start: int, stop: int, counts: Ints, length: int, reach: int, rows: int) -> Span:
    """Add a margin, longer where a column's nearest reading lies beyond it."""
    margin, most = min(_MARGIN, rows // 8) + 4 * reach, rows // BLOCK
    first, last = start // BLOCK, -(-stop // BLOCK)
    # argmax gives 0 for a column with no reading within ``most`` blocks: it asks for no more.
    before, after = (
        int((side > 0).argmax(axis=0).max()) if len(side) else 0
        for side in (counts[max(0, first - most) : first][::-1], counts[last : last + most])
    )
    return Span(
        max(0, (first - before) * BLOCK - margin),
        start,
        stop,
        min(length, (last + after) * BLOCK + margin),
    )


def cover(
    counts: Ints, length: int, reach: int, rows: int, start: int = 0, stop: int | None = None
) -> list[Span]:
    """Cover a series, or its slots ``start:stop``, with windows of so many ``rows``."""
    stop = length if stop is None else stop
    return [
        _with_context(first, min(first + rows, stop), counts, length, reach, rows)
        for first in range(start, stop, rows)
    ]


def sample_spans(counts: Ints, length: int, in_blocks: bool = False) -> list[Span]:
    """Choose the windows on which settings are chosen: everything, unless the series is long."""
    columns = counts.shape[1]
    at_once = window_rows(columns, in_blocks)
    fewest = _ROWS_PER_COLUMN * (_BLOCK_COLUMNS if in_blocks else columns)
    if length <= max(at_once, 1.5 * fewest):
        return [Span(0, 0, length, length)]
    size = max(at_once - _SAMPLE_PARTS * BLOCK, fewest) // _SAMPLE_PARTS // BLOCK
    totals = np.cumsum(np.vstack([np.zeros(columns), counts]), axis=0)
    held = totals[size:] - totals[:-size]  # the readings in a part that starts at each block
    # Uneven places, so that the parts do not all fall on one phase of some cycle.
    places = (np.arange(_SAMPLE_PARTS) + np.arange(_SAMPLE_PARTS) * 0.618 % 1 * 0.7) / (
        _SAMPLE_PARTS - 0.77
    )
    chosen = np.zeros(len(counts), dtype=bool)
    for start in (np.minimum(places, 1) * (len(held) - 1)).astype(int):
        chosen[start : start + size] = True
    for j in np.argsort(totals[-1], kind="stable"):
        if counts[chosen, j].sum() < min(ENOUGH_READINGS, held[:, j].max()):
            chosen[held[:, j].argmax() :][:size] = True
    edges = np.minimum(np.flatnonzero(np.diff(chosen, prepend=False, append=False)) * BLOCK, length)
    return [Span(start, start, stop, stop) for start, stop in edges.reshape(-1, 2).tolist()]
