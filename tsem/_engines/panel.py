"""One model for all the series of a table: a fit to a sample of them, and fills in batches."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, standardised
from tsem._base.memory import require_width
from tsem._base.processes import for_each
from tsem._base.series_offsets import SeriesOffsets
from tsem._engines.fitted import Assignment
from tsem._engines.head_start import Prepared
from tsem._engines.history import own_slots
from tsem._engines.members import Members
from tsem._engines.planned import Planned, plan_prepared
from tsem._engines.planning.batches import Batch, batch_of, shares
from tsem._engines.planning.tally import Tally, fill_notes
from tsem._frames.groups import salt_of
from tsem._frames.table import Table
from tsem._frames.time.panel import check_panel_step, panel_step
from tsem._frames.time.placement import Misfits, check_timed, in_zone_of, misfit_notes
from tsem._frames.time.step import ROWS
from tsem._messages.note import Note
from tsem._method.findings.notes import scarcity_notes
from tsem._method.fit.inference.workspace import Stretches, Workspace
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.pipeline import FitSample, SampleFit, fit
from tsem._method.series.windows import ENOUGH_READINGS, take_census, window_rows

T = TypeVar("T")
_PIECES = 8  # The sample holds no longer piece of a series than one such part of itself.
_ROOM = 1.5  # windows that a sample may take, so that a panel just over one is fitted whole


class Stock(NamedTuple):
    """What each piece of each series holds."""

    salts: Ints
    rows: Ints
    counts: Ints  # (pieces, p)
    ranges: Floats  # (2, p), over all of them

    @classmethod
    def joined(cls, parts: Sequence["Stock"]) -> "Stock":
        *by_piece, ranges = zip(*parts, strict=True)
        low, high = np.min(ranges, axis=0)[0], np.max(ranges, axis=0)[1]
        return cls._make([*map(np.concatenate, by_piece), np.array([low, high])])


def _sample_rows(names: Sequence[Hashable], options: Options) -> int:
    return window_rows(len(names), options.in_blocks(len(names)))


def pieces_of(table: Table, names: Sequence[Hashable], options: Options) -> Members:
    longest = _sample_rows(names, options) // min(_PIECES, len(table.schema.sizes))
    return Members.of(table, names).in_pieces(longest)


def stock_of(pieces: Members) -> Stock:
    (_, sizes), readings = pieces.stamps, pieces.readings
    salts = [salt_of((key, turn) if turn else key) for key, turn in _turns(pieces.keys)]
    counts = np.add.reduceat(~np.isnan(readings), pieces.stamps.starts, dtype=np.int32)
    ranges = np.fmin.reduce(readings, initial=np.inf), np.fmax.reduce(readings, initial=-np.inf)
    return Stock(np.array(salts), sizes, counts, np.array(ranges))


def _turns(keys: list[Hashable]) -> Iterator[tuple[Hashable, int]]:
    return ((key, turn) for key, own in groupby(keys) for turn, _ in enumerate(own))


def choose_pieces(stock: Stock, names: Sequence[Hashable], options: Options) -> Ints:
    """Take pieces by their labels alone, but first those that hold the rare columns."""
    order, rows = np.argsort(stock.salts, kind="stable"), _sample_rows(names, options)
    order = order[stock.counts[order].any(axis=1)] if stock.counts.any() else order
    is_needed = np.zeros(len(order), dtype=bool)
    for counts in stock.counts[order].T:
        is_needed |= (counts > 0) & (np.cumsum(counts) - counts < ENOUGH_READINGS)
    order = order[np.argsort(~is_needed, kind="stable")]
    taken = np.cumsum(stock.rows[order])
    return order if taken[-1] <= _ROOM * rows else order[: np.searchsorted(taken, rows) + 1]


def _in_own_order(pieces: Members) -> Members:
    """Order the series so that neither their labels nor their places can matter."""
    readings, stamps = pieces.readings, pieces.stamps
    places = SeriesOffsets.of(stamps.sizes, stamps.sizes, 0).places
    marks = (np.abs(standardised(readings)[0]) + ~np.isnan(readings)).sum(axis=1)
    signature = np.add.reduceat(marks * np.sqrt(1 + places), stamps.starts)
    return pieces.take(np.argsort(np.round(signature * 1e3 % 1, 6), kind="stable"))


def _on_pieces(
    work: FitSample, ranges: Floats, names: Sequence[Hashable], options: Options, pieces: Members
) -> tuple[SampleFit, Ints]:
    """Lay the pieces end to end for ``work``, and count each column's readings in them."""
    step = panel_step(pieces.stamps, options.freq)
    room = int(2 * _ROOM * _sample_rows(names, options))  # Uneven rows take several slots each.
    kept = np.concatenate(shares(pieces.stamps, step, room, 0)[:1])
    is_lost = np.isnan(pieces.take(kept).readings).all(axis=0) & (ranges[0] <= ranges[1])
    batch = batch_of(
        _in_own_order(pieces if is_lost.any() else pieces.take(kept)),
        step,
        options.causal,
        options.zeros(names),
    )
    for name in names:
        options.longest_gap_of(name, step)
    if options.in_blocks(len(names)):
        require_width(batch.window.grid.length, len(names))
    census = take_census(batch.window.values)._replace(low=ranges[0], high=ranges[1])
    held = census.counts.sum(axis=0)
    found = work(batch.window, census.ranges)
    return found._replace(notes=found.notes + scarcity_notes(census, len(batch.slots), names)), held


def checked_members(
    table: Table, model: SeriesModel, names: Sequence[Hashable], notes: list[Note], checked: bool
) -> Members:
    """Give a table's series in a fitted model's zone. Unless ``checked``, see that they suit it."""
    members, grid = Members.of(table, names), model.grid
    check_timed(members.stamps.time, grid)
    stamps = members.stamps._replace(time=in_zone_of(grid, members.stamps.time, notes))
    if not checked and grid.step != ROWS:
        check_panel_step(stamps, grid, model.panel is not None and model.panel.is_even)
    return members._replace(stamps=stamps)


def batches(members: Members, model: SeriesModel, zeros: Bools) -> Iterator[Batch]:
    """Put series on the grid of a fitted model."""
    rows, step = window_rows(members.values.shape[1], model.in_blocks), model.grid.step
    for series in shares(members.stamps, step, rows, model.panel.blanks if model.panel else 0):
        yield batch_of(members.take(series), step, model.causal, zeros)


def on_each_stretch(
    table: Table,
    work: Callable[[Workspace], T],
    model: SeriesModel,
    names: Sequence[Hashable],
    zeros: Bools,
) -> list[T]:
    """Show ``work`` all of a table's series as the Gaussian sees them."""
    found = []
    for _, window, _, _ in batches(checked_members(table, model, names, [], True), model, zeros):
        window = model.screened(window)
        for span in model.cover(take_census(window.values).counts, window.grid.length):
            stretch = model.extend(model.read(window.cut(span)))
            found.append(work(Workspace(model.shown(stretch)[0])))
    return found


OnPieces = Callable[[Members], tuple[SampleFit, Ints]]


@dataclass
class SampledPanel:
    """A ``Source``, whose sample is some pieces of its series."""

    stock: Stock
    names: Sequence[Hashable]
    options: Options
    on_pieces: Callable[[OnPieces], tuple[SampleFit, Ints]]  # runs where the chosen ones are
    of_model: Callable[[SeriesModel], Stretches]

    checksums = None

    def on_sample(self, work: FitSample) -> SampleFit:
        arguments = self.stock.ranges, self.names, self.options
        found, self._held = self.on_pieces(partial(_on_pieces, work, *arguments))
        return found

    def is_enough(self, plenty: int) -> bool:
        totals = self.stock.counts.sum(axis=0)
        is_whole = self.stock.rows.sum() <= _ROOM * window_rows(len(totals))
        return bool(is_whole or (self._held >= np.minimum(totals, plenty)).all())

    def stretches(self, model: SeriesModel) -> Stretches:
        return self.of_model(model)


def fit_panel_table(table: Table, options: Options, seed: int) -> tuple[SeriesModel, list[Note]]:
    names = table.schema.modelled
    stock = stock_of(pieces := pieces_of(table, names, options))
    tasks = [(pieces.take(choose_pieces(stock, names, options)),)]
    source = SampledPanel(
        stock,
        names,
        options,
        lambda work: for_each(work, tasks, options.n_jobs, options.progress, "Fitting")[0],
        lambda model: partial(
            on_each_stretch, table, model=model, names=names, zeros=options.zeros(names)
        ),
    )
    return fit(source, names, options, seed)


def plan_panel(table: Table, assignment: Assignment, notes: list[Note]) -> list[Planned]:
    fitted, options, found = assignment.fitted, assignment.options, []
    model = assignment.model_for(None)
    every = checked_members(table, model, fitted.names, notes, options.freq is not None)
    if fitted.history:
        every = fitted.history.around(every, model.grid.step, options.add_rows)
    for members, window, slots, misfits in batches(every, model, assignment.zeros):
        is_given = members.rows >= 0
        own = own_slots(members, slots, window.grid.length, options.add_rows)
        census = take_census(window.values)
        prepared = Prepared(model.read(window), slots[is_given], census, {}, own)
        plan = plan_prepared(model, prepared, members.values[is_given], assignment)
        rows, is_own = members.rows[is_given], assignment.follows_fit
        found.append(Planned(members.keys, rows, model, prepared, plan, misfits, is_own))
    return found


def panel_notes(tally: Tally, misfits: list[Misfits], names: Sequence[Hashable]) -> list[Note]:
    """Say once what the fill of all series met."""
    return misfit_notes(misfits) + fill_notes(tally, names)
