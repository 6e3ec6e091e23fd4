"""The door: every input is checked here, once."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints
from tsem._base.series_offsets import SeriesOffsets
from tsem._frames.columns import numbers_in, truths_in
from tsem._frames.forms.form import Form
from tsem._frames.forms.recognition import as_frame
from tsem._frames.groups import Grouping, group_rows, suggest_groups
from tsem._frames.schema import Schema, decide, look_at_time, profile_of, refuse_empty
from tsem._frames.time.field import FittedTime, freq_for, named_time
from tsem._frames.time.index import row_numbers
from tsem._frames.time.panel import Stamps, panel_step
from tsem._frames.time.step import grid_for, step_among_positions
from tsem._messages.note import Note

LOWER, UPPER, WRITTEN = range(3)  # the last is 1 where a limit stands in its cell, as if a reading


@dataclass(frozen=True)
class Table:
    """Rows of the caller's data, all of them or a partition, read as the schema says."""

    frame: pd.DataFrame
    schema: Schema
    form: Form = Form()  # noqa: RUF009
    limits: dict[Hashable, Floats] = field(default_factory=dict)  # (3, rows), by column

    @property
    def names(self) -> list[Hashable]:
        return self.schema.names

    @cached_property
    def values(self) -> Floats:
        """The numeric columns, with NaN in the gaps."""
        values = np.empty((len(self.frame), len(self.names)), order="F")  # Work goes by column.
        for j, name in enumerate(self.names):
            values[:, j] = self.column(name)
        return values

    @cached_property
    def _with_switches(self) -> Floats:
        truths = (truths_in(self._columns[name]) for name in self.schema.switches)
        return np.column_stack([self.values, *truths])

    @cached_property
    def _columns(self) -> dict[Hashable, pd.Series]:
        return dict(self.frame.items())

    @cached_property
    def time(self) -> pd.Index:
        """A DatetimeIndex, or row numbers."""
        field = self.schema.time
        return field.read(field.cells(self.frame)) if field else row_numbers(self.frame.index)

    def shown(self, stamps: Any) -> Any:
        return self.schema.time.shown(stamps) if self.schema.time else stamps

    @cached_property
    def groups(self) -> dict[Hashable, Ints]:
        """Each series' rows; the key is None without groups."""
        return group_rows(self.frame, self.schema.group_names)

    @property
    def freq(self) -> Any:
        """The step that the index itself sets: a period's, or one for uneven positions."""
        periods = self.schema.time and self.schema.time.cells(self.frame)
        if self.schema.by_position:
            return step_among_positions(self.time, ~np.isnan(self.values))
        if not isinstance(periods, pd.PeriodIndex):
            return None
        spacings = np.diff(np.unique(periods.asi8))
        return periods.freq if len(spacings) < 2 or spacings.min() <= periods.freq.n else None

    def freq_or_own(self, freq: Any) -> Any:
        return freq_for(freq, self.schema.time) or self.freq

    def column(self, name: Hashable) -> Floats:
        """Copy one numeric column, with NaN in the gaps."""
        numbers = numbers_in(self._columns[name])
        return np.where(np.isinf(numbers), np.nan, numbers)

    def series(
        self, key: Hashable, names: Sequence[Hashable] | None = None
    ) -> tuple[pd.Index, Floats]:
        """One series' time and values."""
        if not self.schema.group_names:
            return self.time, self.values_of(slice(None), names)
        rows = self.groups[key]
        time = pd.RangeIndex(len(rows)) if self.schema.time is None else self.time[rows]
        return time, self.values_of(rows, names)

    def values_of(self, rows: Ints | slice, names: Sequence[Hashable] | None = None) -> Floats:
        """A name that the table lacks gives an empty column."""
        values, own = self.values, self.names
        if names is not None and self.schema.switches:
            values, own = self._with_switches, self.schema.modelled
        if names is None or list(names) == own:
            return values[rows]
        places = [own.index(name) if name in own else -1 for name in names]
        return np.where(np.array(places) >= 0, values[rows][:, places], np.nan)

    def in_series_order(self) -> tuple[Ints, Stamps]:
        """Give the rows of one series after another, each in time order."""
        sizes = np.array([len(own) for own in self.groups.values()])
        rows = np.concatenate(list(self.groups.values()))
        offsets = SeriesOffsets.of(sizes, sizes, 0)
        if self.schema.time is None:
            return rows, Stamps(pd.Index(offsets.places), sizes)
        rows = rows[np.lexsort((self.time.asi8[rows], offsets.numbers))]
        return rows, Stamps(self.time[rows], sizes)

    def shared_freq(self, freq: Any) -> Any:
        """The one step of all series, as pandas names it."""
        stamps = self.in_series_order()[1]
        return grid_for(
            stamps.time[:1], panel_step(stamps, freq_for(freq, self.schema.time))
        ).offset()

    def series_limits(self, key: Hashable, names: Sequence[Hashable]) -> Floats | None:
        return self.limits_of(self.groups[key], names) if self.limits else None

    def limits_of(self, rows: Ints, names: Sequence[Hashable]) -> Floats | None:
        """The limits of some rows' cells, (rows, 3, names); None if they have none."""
        if not self.limits:
            return None
        found = np.full((len(rows), 3, len(names)), np.nan)
        for j, name in enumerate(names):
            if name in self.limits:
                found[:, :, j] = self.limits[name][:, rows].T
        return None if np.isnan(found[:, :WRITTEN]).all() else found

    def take(self, rows: Ints) -> "Table":
        limits = {name: own[:, rows] for name, own in self.limits.items()}
        return Table(self.frame.iloc[rows], self.schema, limits=limits)

    def of_groups(self, keys: Sequence[Hashable]) -> "Table":
        part = self.take(np.concatenate([self.groups[key] for key in keys]))
        sizes = {key: self.schema.sizes[key] for key in keys}
        return replace(part, schema=replace(self.schema, sizes=sizes))

    def forgotten_groups(self) -> Grouping:
        """Name further columns that seem to tell several series apart."""
        schema = self.schema
        if schema.time is None:
            return Grouping([], 0, 0)
        return suggest_groups(
            self.frame, self.time, schema.time.level, self.names, schema.group_names
        )


def describe_frame(
    frame: pd.DataFrame,
    form: Form,
    groups: Any,
    time: Hashable,
    notes: list[Note],
    fitted: FittedTime = FittedTime(),  # noqa: B008
) -> Table:
    refuse_empty(frame.shape)
    groups = groups if form.series_level is None else form.series_level
    field = None if time is None else named_time([look_at_time(frame, groups, time)], fitted, notes)
    schema = decide([profile_of(frame, groups, field)], notes, fitted.is_timed)
    return Table(frame, replace(schema, is_panel=True) if form.series_level else schema, form)


def read_table(data: Any, groups: Any, notes: list[Note], time: Hashable = None) -> Table:
    """Check data in memory, and describe it."""
    return describe_frame(*as_frame(data, groups, notes, time), groups, time, notes)


def read_plain_table(data: Any, notes: list[Note]) -> Table:
    """The same for rows that have no order."""
    frame, form = as_frame(data, None, notes)
    refuse_empty(frame.shape)
    return Table(frame, decide([profile_of(frame, None, timed=False)], notes), form)


def stacked(tables: Sequence[Table]) -> Table:
    """Join parts of one table."""
    limits = {name: np.hstack([each.limits[name] for each in tables]) for name in tables[0].limits}
    return Table(pd.concat([each.frame for each in tables]), tables[0].schema, limits=limits)
