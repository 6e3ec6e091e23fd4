"""Lay the series of a panel end to end, in batches that are each solved at once."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Ints
from tsem._base.series_offsets import SeriesOffsets
from tsem._engines.members import Members
from tsem._frames.groups import salt_of
from tsem._frames.time.grid import Step, ticks
from tsem._frames.time.panel import Stamps, panel_grid, place_series
from tsem._frames.time.placement import Misfits
from tsem._frames.time.step import on_grid
from tsem._method.series.windows import Window, with_absent, with_limits


class Batch(NamedTuple):
    members: Members
    window: Window
    slots: Ints  # of the members' rows
    misfits: Misfits


def batch_of(members: Members, step: Step, causal: bool, zeros: Bools) -> Batch:
    (time, sizes), salts = members.stamps, np.array([salt_of(key) for key in members.keys])
    origins, lengths, places, misfits = place_series(members.stamps, step, causal, members.keys)
    offsets = SeriesOffsets.of(lengths, salts)
    grid = panel_grid(step, getattr(time, "tz", None), origins, offsets)
    slots = np.repeat(offsets.firsts, sizes) + places
    times = ticks(time, step.clock) if causal else None
    values = on_grid(slots, members.readings, grid.length, times)
    values[offsets.is_blank] = np.nan  # A late row must not stand in for the next series.
    window = Window(grid, values, np.arange(grid.length), ~offsets.is_blank)
    window = with_absent(window, slots, zeros)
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
