"""Decide which cells are filled and which rows are added. This is cheap, and needs no Gaussian."""

from collections.abc import Hashable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._engines.fitted import Assignment
from tsem._engines.planning.tally import Tally
from tsem._frames.time.grid import Grid
from tsem._frames.time.step import on_grid
from tsem._frames.time.summer import skipped_slots
from tsem._method.faults.screen import FAULT_NAMES, LUMP
from tsem._method.kinds.counter import Counter
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.rules.daily import Daily
from tsem._method.rules.rule import Readings
from tsem._method.series.surroundings import Outside, Surroundings, Wanted, surroundings_of

_FAR_STEPS, _FAR_SHARE = 48, 0.05  # beyond a column's readings, and of the record, that earn a note


class Plan(NamedTuple):
    """The work in some rows of a series. They are numbered as they came, then the added ones.

    A column whose sums are known needs all its missing cells, also those that are not returned.
    These may lie in the absent rows that are not added, which are numbered last.
    """

    wanted: list[Wanted]  # for each column
    cells: list[Ints]  # the rows of its wanted cells
    shown: list[Bools]  # which of them are returned
    slots: Ints  # of the given rows
    suspect: Bools  # for the given rows
    longest_gaps: list[int]
    added: Ints  # the slots of the added rows
    neighbours: Ints  # a row beside each of them
    unadded: Ints  # the slots of the other absent rows
    tally: Tally

    @property
    def rows(self) -> list[Ints]:
        """For each column, the rows that get a fill."""
        return [own[shown] for own, shown in zip(self.cells, self.shown, strict=True)]


def _gap_lengths(around: Surroundings, grid: Grid) -> Ints:
    return grid.places(around.after) - grid.places(around.before) - 1


def _allowed(
    slots: Ints, around: Surroundings, grid: Grid, name: Hashable, options: Options
) -> Bools:
    """Mark the slots that may be filled. A causal fill knows only how long its gap is so far."""
    longest = options.longest_gap_of(name, grid.step)
    length, is_inside = grid.places(slots) - grid.places(around.before), ~np.isnan(around.previous)
    if not options.causal:
        length, is_inside = _gap_lengths(around, grid), is_inside & ~np.isnan(around.following)
    return np.asarray((length <= longest) & (options.extrapolate | is_inside))


def _met(name: Hashable, wanted: Wanted, faults: Any, grid: Grid) -> Tally:
    """Count what the user must hear of in one column."""
    slots, around = wanted.slots, wanted.surroundings
    tally = Tally(
        {(what, name): int((faults == fault).sum()) for fault, what in FAULT_NAMES.items()}
    )
    tally["filled", name] = len(slots)
    tally["lump", name] = int((faults == LUMP).sum() * bool(len(slots)))
    length = np.diff(grid.offsets.ends(slots), axis=0)[0] if grid.offsets else grid.length
    is_far = around.after - around.before - 1 > np.maximum(_FAR_STEPS, _FAR_SHARE * length)
    is_early, is_late = np.isnan(around.previous), np.isnan(around.following)
    tally["early", name] = int((is_far & is_early & ~is_late).sum())
    tally["late", name] = int((is_far & is_late & ~is_early).sum())
    tally["never had", name] = int((is_early & is_late).sum()) if grid.offsets else 0
    return tally


def _fills_over_resets(model: SeriesModel, j: int, around: Surroundings) -> int:
    """Count the fills of a register that fell at an unknown time. A daily total's is known."""
    kind = model.encoding.kinds[j]
    is_daily = any(isinstance(each, Daily) and each.subject == j for each in model.rules)
    if is_daily or not isinstance(kind, Counter):
        return 0
    return int(kind.is_reset(around.previous, around.following, around.after - around.before).sum())


def _skipped(grid: Grid, absent: Ints, among: int) -> Ints:
    if grid.offsets is None or not len(absent):
        return skipped_slots(grid, absent, among)
    parts = np.split(absent, np.searchsorted(absent, grid.offsets.edges[1:-1]))
    found = (skipped_slots(grid, *each) for each in zip(parts, grid.offsets.lengths, strict=True))
    return np.concatenate(list(found))


def _neighbours(grid: Grid, slots: Ints, in_time: Ints, added: Ints) -> Ints:
    """Give the row before each added slot, or else the first of its series."""
    later = np.searchsorted(slots[in_time], added)
    start = grid.offsets.ends(added)[0] if grid.offsets else -1
    return np.asarray(in_time[later - ((later > 0) & (slots[in_time[later - 1]] > start))])


def _needed_whole(model: SeriesModel, assignment: Assignment) -> set[int]:
    """Give the columns whose sums are known: from a register, or as given for them or a copy."""
    names, kinds, totals = assignment.fitted.names, model.encoding.kinds, assignment.totals
    given = {j for j, name in enumerate(names) if totals and name in totals.columns}
    channels = {kinds[j].channels for j in given if kinds[j].channels}
    found = {j for j, kind in enumerate(kinds) if j in given or kind.channels in channels}
    found = {j for j in found if names[j] in assignment.chosen}
    registers = model.encoding.registers.items()
    return found | {e.use for j, e in registers if {names[j], names[e.use]} & {*assignment.chosen}}


def plan_fill(
    model: SeriesModel,
    readings: Readings,
    outside: Outside,
    slots: Ints,
    values: Floats,
    assignment: Assignment,
    own: Bools | None = None,
) -> Plan:
    """Plan to fill the chosen columns of the rows ``values``, which stand at ``slots``.

    Only the window's ``own`` slots can lack a row; by default, those that count.
    """
    window, names, options = readings.window, assignment.fitted.names, assignment.options
    has_row = np.bincount(slots - window.slots[0], minlength=len(window.slots)) > 0
    own = window.counted if own is None else window.counted & own
    absent, among = window.slots[own & ~has_row], int(own.sum())
    skipped = _skipped(window.grid, absent, among) if assignment.skips_hours else absent[:0]
    absent = np.setdiff1d(absent, skipped, assume_unique=True)
    added, unadded = (absent, absent[:0]) if options.add_rows else (absent[:0], absent)
    whole, zeros = _needed_whole(model, assignment), assignment.zeros
    every_slot = np.concatenate([slots, absent if whole else added])
    in_time = np.argsort(every_slot, kind="stable")
    missing = np.vstack([np.isnan(values), np.tile(~zeros, (len(every_slot) - len(slots), 1))])
    lacking = len(unadded) * any(name in assignment.chosen for name in compress(names, ~zeros))
    tally = Tally(
        {("added", None): len(added), ("absent", None): lacking if zeros.any() else len(unadded)}
    )
    if window.grid.kept is not None:
        tally["absent", None] += int(np.ptp(window.grid.places(window.slots[own]))) + 1 - among
    tally["skipped", None] = len(skipped) if options.add_rows else 0
    tally["missing", None] = int(np.isnan(values).sum())
    for number, marked in readings.gave_way.items():
        rule, count = model.rules[number], int((marked & own).sum())
        tally[rule.name, names[rule.subject]] += count
    assert window.faults is not None
    faults = window.faults.take(slots - window.slots[0], 0)
    sound = window._replace(values=readings.sound)
    faults[missing[: len(slots)]] = 0
    wanted, cells, shown, longest = [], [], [], []
    is_changed = np.asarray(window.faults.any(axis=0)) | (window.limits is not None)
    if window.limits is not None:  # A cell that holds its limit ends a gap.
        held = on_grid(slots - window.slots[0], values, len(window.values))
        window = window._replace(values=np.where(np.isnan(window.values), held, window.values))
    for j, (name, kind) in enumerate(zip(names, model.encoding.kinds, strict=True)):
        empty = in_time[missing[in_time, j]]
        is_returned = empty < len(slots) + len(added)
        around = surroundings_of(window, j, every_slot[empty], outside.given, model.causal)
        longest.append(int(_gap_lengths(around, window.grid)[is_returned].max(initial=0)))
        fillable = _allowed(every_slot[empty], around, window.grid, name, options)
        # A reading that was set aside ends a gap, but says nothing of its values.
        if outside.sound is not outside.given or is_changed[j]:
            around = surroundings_of(sound, j, every_slot[empty], outside.sound, model.causal)
        can_fill = kind.can_fill(around, model.causal)
        fillable &= can_fill & is_returned & (name in assignment.chosen)
        is_wanted, bounds = can_fill if j in whole else fillable, options.bounds_of(name)
        cells.append(empty[is_wanted])
        shown.append(fillable[is_wanted])
        wanted.append(Wanted(every_slot[cells[j]], around.take(is_wanted), bounds))
        fills = Wanted(every_slot[empty[fillable]], around.take(fillable), bounds)
        tally.update(_met(name, fills, faults[:, j], window.grid))
        tally["over reset", name] = _fills_over_resets(model, j, fills.surroundings)
    neighbours = _neighbours(window.grid, slots, in_time[in_time < len(slots)], added)
    return Plan(wanted, cells, shown, slots, faults > 0, longest, added, neighbours, unadded, tally)
