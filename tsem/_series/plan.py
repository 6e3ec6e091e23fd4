"""Decide which cells are filled and which rows are added. This is cheap, and needs no Gaussian."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._frames.grid import Grid
from tsem._kinds.constant import is_empty
from tsem._kinds.kind import Surroundings
from tsem._preprocess.windows import Span, Window
from tsem._series.extent import Extent, surroundings_of
from tsem._series.model import SeriesModel
from tsem._series.options import Options
from tsem._series.tally import Tally


class Wanted(NamedTuple):
    """One column's cells to fill, in time order."""

    slots: Ints
    surroundings: Surroundings
    bounds: tuple[float, float] | None

    def within(self, span: Span) -> "Wanted":
        cells = slice(*np.searchsorted(self.slots, [span.start, span.stop]))
        return Wanted(self.slots[cells], self.surroundings.take(cells), self.bounds)


class Plan(NamedTuple):
    """The work in some rows of a series. They are numbered as they came, the added ones last."""

    wanted: list[Wanted]  # for each column
    rows: list[Ints]  # of its wanted cells
    longest_gaps: list[int]
    added: Ints  # the slots of the added rows
    neighbours: Ints  # the row before each of them
    tally: Tally


def _allowed(
    slots: Ints, around: Surroundings, grid: Grid, name: Hashable, options: Options
) -> Bools:
    """Mark the slots that may be filled. A causal fill knows only how long its gap is so far."""
    limit = options.max_gap_of(name)
    longest = np.inf if limit is None else grid.step.count(limit, "max_gap")
    length, is_inside = slots - around.before, around.before >= 0
    if not options.causal:
        length, is_inside = (
            around.after - around.before - 1,
            is_inside & (around.after < grid.length),
        )
    return np.asarray((length <= longest) & (options.extrapolate | is_inside))


def plan_fill(
    model: SeriesModel,
    window: Window,
    outside: tuple[Extent, Extent],
    slots: Ints,
    values: Floats,
    names: Sequence[Hashable],
    chosen: Sequence[Hashable],
    options: Options,
) -> Plan:
    """Plan to fill the ``chosen`` columns of the rows ``values``, which stand at ``slots``."""
    own = window.slots[window.counted]
    absent = own[np.bincount(slots - own[0], minlength=len(own)) == 0]
    added = absent if options.add_rows else absent[:0]
    every_slot = np.concatenate([slots, added])
    in_time = np.argsort(every_slot, kind="stable")
    missing = np.vstack([np.isnan(values), np.ones((len(added), len(names)), dtype=bool)])
    tally = Tally({("added", None): len(added), ("absent", None): len(absent) - len(added)})
    tally["missing", None] = int(np.isnan(values).sum())
    wanted, rows, longest = [], [], []
    for j, (name, kind) in enumerate(zip(names, model.encoding.kinds, strict=True)):
        empty = in_time[missing[in_time, j]]
        around = surroundings_of(window, j, every_slot[empty], outside, model.causal)
        longest.append(int((around.after - around.before - 1).max(initial=0)))
        fillable = _allowed(every_slot[empty], around, window.grid, name, options)
        fillable &= name in chosen and not is_empty(kind)
        rows.append(empty[fillable])
        wanted.append(Wanted(every_slot[rows[j]], around.take(fillable), options.bounds_of(name)))
        tally["filled", name] = len(rows[j])
    given = in_time[in_time < len(slots)]
    neighbours = given[np.searchsorted(slots[given], added) - 1]
    return Plan(wanted, rows, longest, added, neighbours, tally)
