"""Lay the series of a panel end to end, in batches that are each solved at once."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._base.series_offsets import SeriesOffsets
from tsem._frames.groups import salt_of
from tsem._frames.table import Table
from tsem._frames.time.grid import Step, ticks
from tsem._frames.time.panel import Stamps, panel_grid, place_series
from tsem._frames.time.placement import Misfits
from tsem._frames.time.step import on_grid
from tsem._method.series.windows import Window, readings_of, with_limits


class Members(NamedTuple):
    """Some series of a panel, one after another, and each in time order."""

    keys: list[Hashable]
    stamps: Stamps
    rows: Ints  # in their table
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

    def take(self, series: Ints) -> "Members":
        starts, sizes = self.stamps.starts[series], self.stamps.sizes[series]
        rows = np.repeat(starts, sizes) + SeriesOffsets.of(sizes, sizes, 0).places
        return Members(
            [self.keys[i] for i in series.tolist()],
            Stamps(self.stamps.time[rows], sizes),
            self.rows[rows],
            self.values[rows],
            None if self.limits is None else self.limits[rows],
        )

    def in_pieces(self, longest: int) -> "Members":
        """Let each part of a longer series count as a series."""
        sizes = self.stamps.sizes
        counts = -(-sizes // longest)
        owners = np.repeat(np.arange(len(sizes)), counts)
        numbers = SeriesOffsets.of(counts, counts, 0).places
        pieces = (sizes[owners] + numbers) // counts[owners]
        keys = [self.keys[i] for i in owners.tolist()]
        return self._replace(keys=keys, stamps=self.stamps._replace(sizes=pieces))


class Batch(NamedTuple):
    members: Members
    window: Window
    slots: Ints  # of the members' rows
    misfits: Misfits


def batch_of(members: Members, step: Step, causal: bool) -> Batch:
    (time, sizes), salts = members.stamps, np.array([salt_of(key) for key in members.keys])
    origins, lengths, places, misfits = place_series(members.stamps, step, causal, members.keys)
    offsets = SeriesOffsets.of(lengths, salts)
    grid = panel_grid(step, getattr(time, "tz", None), origins, offsets)
    slots = np.repeat(offsets.firsts, sizes) + places
    times = ticks(time, step.clock) if causal else None
    values = on_grid(slots, members.readings, grid.length, times)
    values[offsets.is_blank] = np.nan  # A late row must not stand in for the next series.
    window = Window(grid, values, np.arange(grid.length), ~offsets.is_blank)
    return Batch(members, with_limits(window, slots, members.limits), slots, misfits)


def shares(stamps: Stamps, step: Step, slots: int, blanks: int) -> list[Ints]:
    """Deal the series into runs of about so many ``slots``. A longer one stands alone."""
    readings = ticks(stamps.time, step.clock)
    spans = (readings[stamps.starts + stamps.sizes - 1] - readings[stamps.starts]) / step.size
    found, taken = [0], 0.0
    for number, size in enumerate((spans + 3 + blanks).tolist()):
        if taken and taken + size > slots:
            found, taken = [*found, number], 0.0
        taken += size
    return np.split(np.arange(len(spans)), found[1:])
