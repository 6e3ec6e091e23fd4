"""Say that rows count as evenly spaced, and name a column that could have been their time."""

import re
from collections.abc import Collection, Hashable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._frames.time.index import as_time, looks_like_dates
from tsem._messages.advice import Option
from tsem._messages.note import Note, note

_NAMES_TIME = re.compile(
    r"(?<![a-z])(t|time|year|yr|month|week|day|date|hour|minute|visit|wave|cycle|step|period)s?"
    r"(?![a-z])",
    re.IGNORECASE,
)
_MOST_SERIES = 200  # that are looked at


def _fields(frame: pd.DataFrame, groups: list[Hashable]) -> Iterator[tuple[Hashable, pd.Index]]:
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in groups:
            yield name, frame.index.get_level_values(level)
    for name, column in frame.items():
        if name not in groups and (column.dtype.kind != "f" or _NAMES_TIME.search(str(name))):
            yield name, pd.Index(column)


def _is_uneven_time(cells: pd.Index, members: Collection[Ints]) -> bool:
    """Tell numbers that never repeat in a series, but do not go up in equal steps."""
    if cells.dtype.kind not in "fiu" or cells.hasnans:
        return False
    numbers = cells.to_numpy(dtype=float)
    series = [numbers[rows] for rows in islice(members, _MOST_SERIES)]
    spacings = np.concatenate([[], *map(np.diff, series)])
    if not len(spacings) or np.allclose(spacings, spacings[0]):
        return False
    is_whole = (numbers % 1 == 0).all() or (spacings > 0).all()
    return bool(is_whole and all(len(np.unique(own)) == len(own) for own in series))


def untimed_notes(
    frame: pd.DataFrame, groups: list[Hashable], members: Collection[Ints]
) -> list[Note]:
    """Keep quiet only where the rows plainly are evenly spaced. ``members`` are the series'."""
    fields = dict(_fields(frame, groups))
    dates = [
        name
        for name, cells in fields.items()
        if as_time(cells[:1]) is not None or looks_like_dates(cells)
    ]
    numbers = (
        name
        for name, cells in fields.items()
        if _NAMES_TIME.search(str(name)) and _is_uneven_time(cells, members)
    )
    if unused := dates[:1] or list(islice(numbers, 1)):
        return [note("time_unused", Option("time", unused[0]), columns=unused)]
    index = frame.index
    is_even = isinstance(index, pd.RangeIndex) or (
        index.dtype.kind in "iuf" and np.allclose(np.diff(index, 2), 0)
    )
    if groups:  # An index without a name most likely just numbers the table's rows.
        levels = [name for name in index.names if name in fields]
        is_even = not any(_is_uneven_time(fields[name], members) for name in levels)
    return [] if is_even else [note("untimed")]
