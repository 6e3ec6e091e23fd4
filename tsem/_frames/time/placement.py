"""Put one series' rows on a grid."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.memory import require_memory
from tsem._frames.time.closing import closed_up
from tsem._frames.time.grid import DAY, Grid, Step, ticks
from tsem._frames.time.step import (
    ON_GRID,
    ROWS,
    IrregularError,
    causal_grid,
    grid_for,
    infer_step,
    judge_step,
    on_grid,
    refuse_void,
    step_of,
)
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_FEW_STAMPS = 6  # So few can all lie two steps apart by chance.
_WELL_OFF = 0.1  # steps from a slot; less is only jitter
_SAME_STEP = 0.05  # the relative difference that jitter can make to an inferred step


class Placed(NamedTuple):
    """A series on its grid."""

    grid: Grid
    values: Floats  # (slots, p), NaN in the gaps
    slots: Ints  # of the rows as they came


def check_step(time: pd.DatetimeIndex, found: Step | None, fitted: Grid) -> None:
    step = fitted.step
    if step.clock == "business" and time.day_of_week.max() >= 5:
        raise DataError(
            f"The model was fitted on business days, but {time[time.day_of_week >= 5][0]} is on a "
            "weekend; drop such rows, or fit again."
        )
    if found is None:
        return
    ratio = (
        found.size / step.size
        if "business" in (found.clock, step.clock)
        else found.days / step.days
    )
    if abs(ratio - 1) > _SAME_STEP and not (ratio > 1 and time.nunique() < _FEW_STAMPS):
        names = [grid.step_name for grid in (fitted, grid_for(time, found))]
        raise DataError(
            f"The model was fitted at a time step of {names[0]}, but this data's step is "
            f"{names[1]}. Resample the data to {names[0]}, or fit again."
        )


def _own_step(time: pd.DatetimeIndex, values: Floats, fitted: Grid) -> Step | None:
    """Rows on the fitted grid are just some of its rows, unless they are even at a longer step."""
    steps = (ticks(time, fitted.step.clock) - fitted.origin) / fitted.step.size - fitted.lean
    is_on_grid = np.abs(steps - np.rint(steps)).max() < _WELL_OFF
    try:
        found = infer_step(time, ~np.isnan(values))
    except IrregularError:
        if is_on_grid or time.nunique() < 3 * _FEW_STAMPS:
            return None
        raise
    if found is None or not is_on_grid:
        return found
    spacings: Any = np.diff(np.unique(ticks(time, found.clock)))
    own = judge_step(spacings, found) if len(spacings) else None
    return found if own and own.fit == 1 and own.exact > ON_GRID and own.single >= 0.5 else None


def check_timed(time: pd.Index, fitted: Grid) -> None:
    if (timed := isinstance(time, pd.DatetimeIndex)) == (fitted.step == ROWS):
        had = "without" if timed else "with"
        raise DataError(
            f"The model was fitted on data {had} a time index; give it new data {had} one too, or "
            "fit again."
        )


def choose_grid(
    time: pd.Index, values: Floats, freq: Any, fitted: Grid | None = None, causal: bool = False
) -> Grid:
    """Lay a grid over the stamps, with the ``fitted`` model's step if there is one."""
    if fitted is not None:
        check_timed(time, fitted)
    if not isinstance(time, pd.DatetimeIndex):
        if freq is not None:
            raise DataError(
                f"freq={freq!r} needs a time index; set one with set_index, or leave freq out."
            )
        return grid_for(time, ROWS)
    if fitted is None:
        step = step_of(freq) if freq is not None else infer_step(time, ~np.isnan(values))
        return grid_for(time, step or Step("wall", DAY))
    check_step(time, None if freq is not None else _own_step(time, values, fitted), fitted)
    return causal_grid(time, fitted) if causal else grid_for(time, fitted.step, fitted)


def in_zone_of(fitted: Grid, time: pd.Index, notes: list[Note]) -> pd.Index:
    """Daily shapes belong to the fitted data's local time."""
    zone = getattr(time, "tz", None)
    if (zone is None) != (fitted.zone is None) and isinstance(time, pd.DatetimeIndex):
        notes.append(note("one_zone"))
    return (
        time.tz_convert(fitted.zone)
        if zone is not None and fitted.zone is not None and fitted.step.clock == "elapsed"
        else time
    )


class Misfits(NamedTuple):
    """How many rows share a slot or lie well off theirs, and the first stamp of each."""

    repeated: int = 0
    first_repeated: Any = None
    off: int = 0
    first_off: Any = None


def misfits_among(time: pd.Index, again: Ints, distances: Floats) -> Misfits:
    """The rows ``again`` share a slot. Each lies at some distance, in steps, from its own."""
    is_off = np.abs(distances) > _WELL_OFF
    if not (len(again) or is_off.any()):
        return Misfits()
    repeated, off = time[again], time[is_off]
    return Misfits(len(repeated), repeated.min(), len(off), off.min())


def find_misfits(time: pd.Index, slots: Ints, grid: Grid) -> Misfits:
    if grid.step == ROWS:
        return Misfits()
    order = np.argsort(slots, kind="stable")
    steps = (ticks(time, grid.step.clock) - grid.origin) / grid.step.size
    return misfits_among(time, order[1:][np.diff(slots[order]) == 0], steps - slots)


def misfit_notes(parts: list[Misfits]) -> list[Note]:
    if repeated := sum(each.repeated for each in parts):
        first = min(each.first_repeated for each in parts if each.repeated)
        return [note("repeated_stamps", count=repeated, first=first)]
    if off := sum(each.off for each in parts):
        first = min(each.first_off for each in parts if each.off)
        return [note("off_grid", count=off, first=first)]
    return []


def place(time: pd.Index, values: Floats, freq: Any, notes: list[Note]) -> Placed:
    """Choose a grid and put the rows on it."""
    grid = choose_grid(time, values, freq)
    return place_on(grid, time, values, checked_slots(grid, time, values.shape[1], notes))


def absent_rows(time: pd.Index, values: Floats, freq: Any) -> int:
    """Count the rows that a series lacks, but for voids longer than itself, such as a stray's."""
    try:
        voids = np.diff(np.unique(choose_grid(time, values, freq).slots(time))) - 1
    except DataError:
        return 0
    return int(voids[voids < len(time)].sum())


def checked_slots(grid: Grid, time: pd.Index, columns: int, notes: list[Note]) -> Ints:
    """Give the rows' slots on a grid that spans them, unless that would be huge."""
    slots = grid.slots(time)
    if grid.length > len(slots):
        taken = np.unique(slots)
        refuse_void(grid, taken, taken, len(slots))
        require_memory(
            4.0 * grid.length * (columns + 2),
            f"A grid of {grid.length:,} steps",
            "Give a longer freq, or fill the data in parts.",
        )
    notes += misfit_notes([find_misfits(time, slots, grid)])
    return slots


def place_on(
    grid: Grid,
    time: pd.Index,
    values: Floats,
    slots: Ints,
    causal: bool = False,
    closed: Bools | None = None,
) -> Placed:
    """Put the rows in their slots. Those without a row in the ``closed`` hours are left out."""
    if closed is not None:
        grid = closed_up(grid, slots, closed)
        slots = grid.slots(time)
    times = ticks(time, grid.step.clock) if causal else None
    return Placed(grid, on_grid(slots, values, grid.length, times), slots)
