"""List the gaps."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import runs
from tsem._frames.long import long_format_notes
from tsem._frames.rows import with_rows
from tsem._frames.table import Table, read_table
from tsem._frames.time.placement import Placed, place
from tsem._frames.time.summer import skipped_notes, skipped_slots
from tsem._messages.errors import DataError
from tsem._messages.note import Note, first_error, in_groups, note
from tsem._messages.telling import telling, voice_of


def placed_series(table: Table, freq: Any, notes: list[Note]) -> Iterator[tuple[Hashable, Placed]]:
    """Put each series on its grid, passing over a group that has none."""
    for key in table.groups:
        time, values = table.series(key)
        try:
            yield key, place(time, values, table.freq_or_own(freq), notes)
        except DataError as error:
            if not table.schema.group_names:
                raise
            notes += in_groups({key: [note("no_grid", error=error)]})


def with_absent_rows(table: Table, freq: Any, zeros: Sequence[Hashable]) -> Table:
    """Add the rows that each series lacks within its own span, with 0 in the columns ``zeros``."""
    stamps, neighbours = [], []
    for key, (grid, _, slots) in placed_series(table, freq, []):
        absent, order = np.setdiff1d(np.arange(grid.length), slots), np.argsort(slots)
        stamps.append(grid.stamps(absent))
        neighbours.append(table.groups[key][order[np.searchsorted(slots[order], absent) - 1]])
    if not sum(map(len, stamps)):
        return table
    return with_rows(table, stamps[0].append(stamps[1:]), np.concatenate(neighbours), zeros)[0]


def _gaps_of(placed: Placed, names: list[Hashable], notes: list[Note]) -> pd.DataFrame:
    grid = placed.grid
    missing = np.isnan(placed.values)
    skipped = skipped_slots(grid, np.flatnonzero(np.bincount(placed.slots) == 0), grid.length)
    missing[skipped] = False
    notes += skipped_notes(len(skipped))
    found = [runs(column) for column in missing.T]
    starts, steps = map(np.concatenate, zip(*found, strict=True))
    columns = pd.Index(names, tupleize_cols=False).repeat([len(each) for each, _ in found])
    first, last, after = (
        grid.stamps(slots) for slots in (starts, starts + steps - 1, starts + steps)
    )
    if grid.step.clock in ("wall", "business"):
        after = first + pd.to_timedelta(steps * grid.step.size, unit="us")
    return pd.DataFrame(
        {"column": columns, "start": first, "end": last, "steps": steps, "duration": after - first}
    )


def list_gaps(table: Table, freq: Any, notes: list[Note]) -> pd.DataFrame:
    notes += [] if table.schema.group_names else long_format_notes(table)
    found = []
    for key, placed in placed_series(table, freq, notes):
        found.append(_gaps_of(placed, table.names, notes))
        if table.schema.group_names:
            found[-1].insert(0, "group", [key] * len(found[-1]))
    if not found:
        raise first_error(notes)
    listing = pd.concat([each for each in found if len(each)] or found[:1], ignore_index=True)
    if (field := table.schema.time) is not None:
        cells = field.cells(table.frame)
        for end in ("start", "end") if field.is_number or cells.dtype.kind == "m" else ():
            listing[end] = field.written(pd.DatetimeIndex(listing[end]), cells)
        if field.is_number:
            listing["duration"] = field.counted(listing["duration"])
    return listing


def gaps(frame: Any, *, groups: Any = None, freq: Any = None, time: Hashable = None) -> Any:
    """List each run of missing values. Absent rows count as missing.

    Parameters
    ----------
    frame : DataFrame, Series or ndarray
        A row for each time.
    groups, freq, time
        As for ``Imputer``.

    Returns
    -------
    DataFrame
        A row a gap: its ``column``, its first and last missing times ``start`` and ``end``, its
        length in ``steps``, and its ``duration``, which is steps times the step. With groups, a
        ``group`` column comes first. Polars, Arrow and xarray data get their own type back.
    """
    with telling(voice_of(gaps, groups=groups, freq=freq, time=time)) as notes:
        table = read_table(frame, groups, notes, time)
        listing = list_gaps(table, freq, notes)
    return table.form.listing(listing)
