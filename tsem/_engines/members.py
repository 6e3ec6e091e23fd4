"""The rows of several series, as plain arrays."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.series_offsets import SeriesOffsets
from tsem._frames.forms.form import Form
from tsem._frames.table import Table, describe_frame
from tsem._frames.time.grid import ticks
from tsem._frames.time.panel import Stamps
from tsem._method.series.windows import readings_of

_SERIES = "(series)"  # the index level that names them in a table of their own


def instants(time: pd.Index) -> Ints:
    """Give stamps as microseconds of absolute time, and row numbers as they are."""
    return ticks(time, "elapsed" if isinstance(time, pd.DatetimeIndex) else "row")


class Members(NamedTuple):
    """Some series, one after another, and each in time order."""

    keys: list[Hashable]
    stamps: Stamps
    rows: Ints  # in their table; -1 for a row that only gives context
    values: Floats
    limits: Floats | None

    @classmethod
    def of(cls, table: Table, names: Sequence[Hashable]) -> "Members":
        rows, stamps = table.in_series_order()
        values, limits = table.values_of(rows, names), table.limits_of(rows, names)
        return cls(list(table.groups), stamps, rows, values, limits)

    @classmethod
    def joined(cls, parts: Sequence["Members"]) -> "Members":
        time = parts[0].stamps.time.append([each.stamps.time for each in parts[1:]])
        limits = [
            np.full((len(each.rows), 3, each.values.shape[1]), np.nan)
            if each.limits is None
            else each.limits
            for each in parts
        ]
        return cls(
            [key for each in parts for key in each.keys],
            Stamps(time, np.concatenate([each.stamps.sizes for each in parts])),
            np.concatenate([each.rows for each in parts]),
            np.concatenate([each.values for each in parts]),
            np.concatenate(limits) if any(each.limits is not None for each in parts) else None,
        )

    @property
    def readings(self) -> Floats:
        return readings_of(self.values, self.limits)

    def _at(self, rows: Ints, keys: list[Hashable], sizes: Ints) -> "Members":
        limits = None if self.limits is None else self.limits[rows]
        stamps = Stamps(self.stamps.time[rows], sizes)
        return Members(keys, stamps, self.rows[rows], self.values[rows], limits)

    def take(self, series: Ints) -> "Members":
        starts, sizes = self.stamps.starts[series], self.stamps.sizes[series]
        rows = np.repeat(starts, sizes) + SeriesOffsets.of(sizes, sizes, 0).places
        return self._at(rows, [self.keys[i] for i in series.tolist()], sizes)

    def where(self, is_chosen: Bools) -> "Members":
        """Keep some rows, and the series that still have any."""
        sizes = np.bincount(self.stamps.numbers[is_chosen], minlength=len(self.keys))
        return self._at(
            np.flatnonzero(is_chosen), list(compress(self.keys, sizes)), sizes[sizes > 0]
        )

    def merged(self, other: "Members") -> "Members":
        """Put the rows of both in their series. At equal times, these come first."""
        both = Members.joined([self, other])
        numbers = {key: i for i, key in enumerate(dict.fromkeys(both.keys))}
        series = np.repeat([numbers[key] for key in both.keys], both.stamps.sizes)
        order = np.lexsort((instants(both.stamps.time), series))
        return both._at(order, list(numbers), np.bincount(series))

    def in_pieces(self, longest: int) -> "Members":
        """Let each part of a longer series count as a series."""
        sizes = self.stamps.sizes
        counts = -(-sizes // longest)
        owners = np.repeat(np.arange(len(sizes)), counts)
        numbers = SeriesOffsets.of(counts, counts, 0).places
        pieces = (sizes[owners] + numbers) // counts[owners]
        keys = [self.keys[i] for i in owners.tolist()]
        return self._replace(keys=keys, stamps=self.stamps._replace(sizes=pieces))

    def as_table(self, names: Sequence[Hashable]) -> Table:
        """Undo ``of``, for the columns ``names``."""
        time, sizes = self.stamps
        index, groups = time, None if self.keys == [None] else _SERIES
        if groups:
            keys = pd.Index(self.keys, dtype=object, tupleize_cols=False).repeat(sizes)
            levels = [keys, time] if isinstance(time, pd.DatetimeIndex) else [keys]
            index = pd.MultiIndex.from_arrays(levels, names=[groups, None][: len(levels)])
        elif not isinstance(time, pd.DatetimeIndex):
            index = pd.RangeIndex(time[0], time[0] + len(time))
        columns = pd.Index(list(names), dtype=object, tupleize_cols=False)
        table = describe_frame(pd.DataFrame(self.values, index, columns), Form(), groups, None, [])
        if self.limits is None:
            return table
        return replace(table, limits=dict(zip(names, self.limits.T, strict=True)))
