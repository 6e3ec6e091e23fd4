"""Notes on long format: several series in one table."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from tsem._base.arrays import correlations
from tsem._frames.table import Table
from tsem._messages.advice import Option
from tsem._messages.note import Note, note

_MOST_GROUPS, _MOST_COLUMNS, _MOST_ROWS = 12, 4, 5000  # that are looked at
_MANY_GROUPS, _SHORT = 8, 200  # and rows in each, where one model for all does better
_ALIKE, _FEWEST_SHARED = 0.6, 50  # the correlation of two groups' changes, and its rows


def _move_together(table: Table, name: Hashable) -> bool:
    """Tell whether most groups with a gap have another that changes as they do, and could help."""
    values, series = table.values[:, table.names.index(name)], []
    for rows in list(table.groups.values())[:_MOST_GROUPS]:
        own = pd.Series(values[rows[:_MOST_ROWS]], table.time[rows[:_MOST_ROWS]])
        series.append(own[~own.index.duplicated()])
    wide = pd.concat(series, axis=1, sort=True)
    changes = wide.diff()
    # A daily shape that they share is known to each of them alone.
    changes -= changes.groupby(wide.index.hour).transform("mean")
    alike, _, shared = correlations(changes.to_numpy())
    missing = wide.isna().to_numpy()
    helps = (missing.T @ ~missing) & (np.abs(alike) > _ALIKE) & (shared >= _FEWEST_SHARED)
    return bool(2 * helps.any(axis=1).sum() > missing.any(axis=0).sum())


def long_format_notes(table: Table) -> list[Note]:
    """Point to ``groups`` where it seems forgotten, and away from it where sites could help."""
    if not (groups := table.schema.group_names):
        names = table.forgotten_groups().names
        return [note("several_series", Option("groups", names))] if names else []
    if len(table.groups) < 2 or table.schema.time is None:
        return []
    if not (names := [name for name in table.names[:_MOST_COLUMNS] if _move_together(table, name)]):
        return []
    return [
        note("groups_move_together", Option("across", groups[0]), columns=names, label=groups[0])
    ]


def sharing_notes(sizes: Collection[int]) -> list[Note]:
    """Point to ``shared`` where separate groups, of these ``sizes``, are many and short."""
    rows = int(np.median(list(sizes)))
    if len(sizes) < _MANY_GROUPS or rows > _SHORT:
        return []
    return [note("many_short_groups", Option("shared", True), series=len(sizes), rows=rows)]
