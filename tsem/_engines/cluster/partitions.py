"""A Dask frame, described once."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints
from tsem._engines.cluster.output import ClusterOutput, filled_meta, with_dtypes
from tsem._engines.cluster.tasks import compute, shared, task
from tsem._engines.planning.tally import Tally
from tsem._frames.forms.form import Form
from tsem._frames.limits.alignment import KnownLimits
from tsem._frames.schema import Profile, Schema, decide, look_at_time, profile_of, refuse_empty
from tsem._frames.table import Table
from tsem._frames.time.field import FittedTime, Spellings, TimeField, named_time
from tsem._frames.time.grid import ticks
from tsem._messages.note import Note


@dataclass(frozen=True)
class Partitions:
    """Those that have rows."""

    tables: list[Any]  # each a lazy Table
    profiles: list[Profile]
    schema: Schema
    blank: pd.DataFrame  # with the labels and the dtypes of the whole
    form: Form
    divisions: Any  # None unless they are known, and hold for ``tables``

    @property
    def ends(self) -> pd.Index:
        times = self.profiles[0].outline.append([each.outline for each in self.profiles[1:]])
        return times.sort_values()[[0, -1]]

    def output(
        self, fills: list[Any], changed: list[Hashable], tally: Tally, send_back: Any = None
    ) -> ClusterOutput:
        grew = tally["added", None] > 0
        meta = filled_meta(self.blank, self.schema, changed, grew)
        return ClusterOutput(fills, meta, self.form, None if grew else self.divisions, send_back)


def _spellings(frame: pd.DataFrame, groups: Any, time: Hashable) -> Spellings | None:
    return look_at_time(frame, groups, time) if frame.size else None


def _profile(frame: pd.DataFrame, groups: Any, field: TimeField | None) -> Profile | None:
    return profile_of(frame, groups, field) if frame.size else None


def _table(frame: pd.DataFrame, schema: Schema) -> Table:
    return Table(with_dtypes(frame, list(schema.dtypes.values())), schema)


def describe_partitions(
    frame: Any,
    form: Form,
    groups: Any,
    time: Hashable,
    notes: list[Note],
    fitted: FittedTime,
) -> Partitions:
    """Go by the partitions themselves, since Dask's own dtypes are often only a guess."""
    parts = frame.to_delayed()
    field = None
    if time is not None:
        ways = compute([task(_spellings, part, groups=groups, time=time) for part in parts])
        field = (
            named_time(ways, fitted, notes) if (ways := [each for each in ways if each]) else None
        )
    found = compute([task(_profile, part, groups=groups, field=field) for part in parts])
    profiles = [each for each in found if each is not None]
    refuse_empty((len(profiles), len(frame.columns)))
    schema = decide(profiles, notes, fitted.is_timed)
    once = shared(schema)
    is_whole = frame.known_divisions and len(profiles) == len(parts)
    return Partitions(
        tables=[task(_table, part, once) for part, own in zip(parts, found, strict=True) if own],
        profiles=profiles,
        schema=schema,
        blank=with_dtypes(profiles[0].head.iloc[:0], list(schema.dtypes.values())),
        form=form,
        divisions=frame.divisions if is_whole else None,
    )


def _probe(table: Table, times: Ints | None, columns: list[Hashable]) -> tuple[Ints, pd.DataFrame]:
    """Give the rows at these times, and the two ends."""
    is_needed = np.full(len(table.frame), times is None)
    if times is not None and table.schema.time is not None:
        is_needed = np.isin(ticks(table.time, "elapsed"), times) | np.isin(
            ticks(table.time, "wall"), times
        )
    is_needed[[0, -1]] = True
    return np.flatnonzero(is_needed), table.frame.loc[is_needed, columns]


def _limited(table: Table, rows: Ints, limits: dict[Hashable, Floats]) -> Table:
    found = {name: np.full((3, len(table.frame)), np.nan) for name in limits}
    for name, own in limits.items():
        found[name][:, rows] = own
    return replace(table, limits=found)


def with_known_limits(partitions: Partitions, known: KnownLimits, notes: list[Note]) -> Partitions:
    """Align the limits here, as in memory, with just the rows that they can be meant for."""
    count = sum(each.rows for each in partitions.profiles)
    times, columns = known.needed(partitions.schema, count)
    once = shared(times)
    rows, frames = zip(
        *compute([task(_probe, each, once, columns=columns) for each in partitions.tables]),
        strict=True,
    )
    limits = known.aligned(Table(pd.concat(frames), partitions.schema), count, notes)
    edges = np.cumsum([0, *map(len, rows)])
    tables = [
        task(
            _limited,
            table,
            rows=own,
            limits={name: each[:, first:stop] for name, each in limits.items()},
        )
        for table, own, first, stop in zip(partitions.tables, rows, edges, edges[1:], strict=False)
    ]
    return replace(partitions, tables=tables)
