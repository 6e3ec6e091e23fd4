"""Hours that have no rows, such as a shop's nights. Unless they are asked for, they are no gaps."""

from dataclasses import replace

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, runs
from tsem._frames.time.grid import DAY, Grid, Step

_RARE = 0.05  # of its due, the rows that a closed hour may still have
_FEWEST_REPEATS = 4  # days or weeks
_SHORTEST_NIGHT = 3 / 24  # days
_LONGEST_VOID = 512  # slots that are kept of a closed season, after which little is remembered
_WORTH_IT = 0.15  # of the slots


def _parts(days: Floats, count: int) -> Ints:
    return np.asarray((days % 7 * (count / 7) + 1e-4).astype(np.int64) % count)


def _has_row(grid: Grid, slots: Ints) -> Bools:
    return np.bincount(slots, minlength=grid.length) > 0


def could_close(grid: Grid, rows: int) -> bool:
    return grid.step.clock != "row" and rows <= (1 - _WORTH_IT) * grid.length


def find_closed(grid: Grid, slots: Ints) -> Bools | None:
    """Mark the parts of the week that next to never have a row; None if too little is closed."""
    if not could_close(grid, len(slots)):
        return None
    has_row = _has_row(grid, slots)
    closed, a_day = np.zeros(1, dtype=bool), DAY / grid.step.size
    if grid.step.clock in ("elapsed", "wall") and a_day % 1 == 0 and a_day <= 1440:
        count = 7 * int(a_day)
        parts = _parts(grid.times(np.arange(grid.length)).days, count)
        closed = np.zeros(count, bool)
        for size in (count // 7, count):
            due = np.bincount(parts % size, minlength=size)
            rates = np.bincount(parts % size, has_row, size) / np.maximum(due, 1)
            is_shown = rates.max() * due.min() >= _FEWEST_REPEATS
            closed |= np.tile((rates <= _RARE * rates.max()) & is_shown, count // size)
        turn = int(closed.argmin())
        for start, length in zip(*runs(np.roll(closed, -turn)), strict=True):
            if length < _SHORTEST_NIGHT * a_day:
                closed[(turn + start + np.arange(length)) % count] = False
    if not closed.any() and (runs(~has_row)[1] > _LONGEST_VOID).sum() < 2:
        return None  # One void is an outage; a season comes again.
    return closed if closed_up(grid, slots, closed).length < (1 - _WORTH_IT) * grid.length else None


def is_closed(grid: Grid, places: Ints) -> Bools:
    """Mark the places of the open grid, or beyond it, that lie in the closed hours."""
    assert grid.closed is not None
    return grid.closed[_parts(grid.opened().times(places).days, len(grid.closed))]


def closed_up(grid: Grid, slots: Ints, closed: Bools) -> Grid:
    """Leave out the slots without a row in the ``closed`` parts, and the middle of long voids."""
    has_row = _has_row(grid, slots)
    kept = np.arange(grid.length)
    if closed.any():
        kept = kept[has_row | ~closed[_parts(grid.times(kept).days, len(closed))]]
    is_kept = np.ones(len(kept), dtype=bool)
    for start, length in zip(*runs(~has_row[kept]), strict=True):
        if length > _LONGEST_VOID:
            is_kept[start + _LONGEST_VOID // 2 : start + length - _LONGEST_VOID // 2] = False
    return replace(grid, length=int(is_kept.sum()), closed=closed, kept=kept[is_kept])


def open_slots(closed: Bools | None, period: float, step: Step) -> float:
    """Count the slots that are left of a period, in steps, once it is closed up."""
    if closed is None or not closed.any():
        return period
    if abs(period * step.days - 1) > 1e-6:
        return float(period * (~closed).mean())
    counts = (~closed).reshape(7, -1).sum(axis=1)
    return float(np.median(counts[counts > 0]))
