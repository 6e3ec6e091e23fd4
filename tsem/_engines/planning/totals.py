"""Match the user's totals with the cells of a plan, and say what became of them."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._engines.fitted import Assignment
from tsem._engines.planning.plan import Plan
from tsem._frames.time.grid import Grid
from tsem._frames.time.panel import series_grids
from tsem._frames.totals import SeriesTotals
from tsem._messages.advice import Advice, Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.note import Note, in_groups, note
from tsem._method.fold.known_sums import KnownSums
from tsem._method.kinds.angle import Angle
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.level import Level
from tsem._method.model import SeriesModel
from tsem._method.totals.series import Given, Verdict

_ROUNDING = 1e-3  # of a total, and half a unit more if all are whole numbers


class Matched(NamedTuple):
    """One column's totals in a plan's series. Each array has an entry for each period."""

    given: Given
    keys: list[Hashable]
    starts: pd.Index
    counts: Ints  # of its rows and absent slots
    is_partial: Bools  # whether it reaches beyond the record, or has a gap that cannot be filled
    is_open: Bools  # whether some of its cells are not returned


class GivenRows(NamedTuple):
    """The given rows of a plan."""

    keys: list[Hashable]  # of their series
    grid: Grid
    time: pd.Index
    values: Floats


def _match(
    rows: GivenRows, plan: Plan, j: int, totals: list[SeriesTotals], is_zero: bool
) -> Matched:
    # The cells are numbered as in the plan: given rows, added rows, and then absent slots.
    absent = np.concatenate([plan.added, plan.unadded])
    slots, time = np.append(plan.slots, absent), rows.time
    time = time.append(
        rows.grid.stamps(absent).tz_convert(time.tz) if time.tz else rows.grid.stamps(absent)
    )
    values = np.append(rows.values[:, j], np.full(len(absent), 0.0 if is_zero else np.nan))
    periods, lacking, count = np.full(len(slots), -1), [], 0
    for (grid, members, ends), own in zip(series_grids(rows.grid, slots), totals, strict=True):
        numbers = own.periods.numbers(time[members])
        periods[members] = np.where(numbers < 0, -1, count + numbers)
        lacking.append(own.periods.lacking(grid, *ends))
        count += len(own.values)

    def by_period(weights: Floats | Bools) -> Floats:
        return np.bincount(periods + 1, weights, count + 1)[1:].astype(float)

    known, cells = np.concatenate([own.values for own in totals]), plan.cells[j]
    is_wanted, is_shown = (np.isin(np.arange(len(slots)), own) for own in (cells, plan.rows[j]))
    is_partial = (np.concatenate(lacking) > 0) | (by_period(np.isnan(values) & ~is_wanted) > 0)
    periods_used = np.where(np.append(is_partial, True)[periods[cells]], -1, periods[cells])
    sums = KnownSums(j, periods_used, (known - by_period(np.nan_to_num(values))) * ~is_partial)
    return Matched(
        Given(sums, _ROUNDING * np.abs(known) + 0.5 * (known % 1 == 0).all()),
        [key for key, own in zip(rows.keys, totals, strict=True) for _ in own.values],
        totals[0].periods.starts.append([own.periods.starts for own in totals[1:]]),
        by_period(np.ones(len(slots))).astype(np.int64),
        is_partial,
        by_period(is_wanted & ~is_shown) > 0,
    )


def _refuse_kind(model: SeriesModel, j: int, name: Hashable) -> None:
    if isinstance(kind := model.encoding.kinds[j], Counter | Angle):
        raise DataError(
            Phrase("{} names {}, which is {}.", Option("totals"), repr(name), kind.found),
            "Its values do not add up to a total.",
            Advice("If they do, give {}.", Option("kinds", {name: "level"})),
        )


def _for_copy(source: Level, copy: Level, own: SeriesTotals, counts: Ints) -> SeriesTotals:
    channel = (own.values - source.offset * counts) / source.slope
    return own._replace(values=copy.offset * counts + copy.slope * channel)


def match_totals(
    model: SeriesModel, rows: GivenRows, plan: Plan, assignment: Assignment
) -> tuple[dict[int, Matched], dict[int, Given]]:
    """Give the totals by column, and those again with what they imply for converted copies."""
    names, kinds, totals = assignment.fitted.names, model.encoding.kinds, assignment.totals
    zeros, found, implied = assignment.zeros, {}, {}
    for j, name in enumerate(names):
        if totals is None or name not in totals.columns or name not in assignment.chosen:
            continue
        _refuse_kind(model, j, name)
        own = [totals.of_series(key, name) for key in rows.keys]
        found[j] = _match(rows, plan, j, own, zeros[j])
        counts = np.split(found[j].counts, np.cumsum([len(each.values) for each in own])[:-1])
        for i, kind in enumerate(kinds):
            source = kinds[j]
            if (
                i != j
                and isinstance(kind, Level)
                and isinstance(source, Level)
                and kind.channels == source.channels
            ):
                converted = [
                    _for_copy(source, kind, *each) for each in zip(own, counts, strict=True)
                ]
                implied[i] = _match(rows, plan, i, converted, zeros[i]).given
    return found, implied | {j: own.given for j, own in found.items()}


def totals_notes(matched: Matched, verdict: Verdict, name: Hashable) -> Iterator[Note]:
    is_used = ~matched.is_partial & ~verdict.is_impossible
    is_far = verdict.is_improbable & (np.abs(verdict.misses) > matched.given.slack)
    for said, marked in (
        (note("total_impossible"), verdict.is_impossible),
        (note("total_improbable"), is_far),
        (note("total_partial"), matched.is_partial & (matched.counts > 0)),
        (note("total_open", Option("add_rows", True)), matched.is_open & is_used),
    ):
        by_series: dict[Hashable, list[int]] = {}
        for i in np.flatnonzero(marked).tolist():
            by_series.setdefault(matched.keys[i], []).append(i)
        for key, own in by_series.items():
            facts = {"start": matched.starts[own[0]], "miss": verdict.misses[own[0]]}
            yield from in_groups(
                {key: [replace(said, columns=(name,), count=len(own), facts=facts)]}
            )
