"""Many series: whole groups go to one worker each, and their rows then go back in place."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._engines.cluster.output import ClusterOutput
from tsem._engines.cluster.panel import fit_on_workers
from tsem._engines.cluster.partitions import Partitions
from tsem._engines.cluster.post import post
from tsem._engines.cluster.tasks import compute, shared, task
from tsem._engines.filled.filled import Filled
from tsem._engines.fitted import Assignment, Models
from tsem._engines.groups import Notes, fit_groups
from tsem._engines.in_memory import plan_table
from tsem._engines.interface import changed_columns
from tsem._engines.panel import panel_notes
from tsem._engines.planned import fill_planned, look_ahead, notes_on_models, stale_tallies
from tsem._engines.planning.tally import Tally, add_tallies
from tsem._frames.long import long_format_notes
from tsem._frames.schema import Schema
from tsem._frames.table import Table, stacked
from tsem._frames.time.placement import Misfits
from tsem._messages.note import Note, in_groups
from tsem._method.options import Options


class _Bucket(NamedTuple):
    """Whole groups, with the number of each row in the whole table."""

    table: Table
    numbers: Ints


class _Parcel(NamedTuple):
    """Filled rows on their way back. An added row has the number of the row before it."""

    frame: pd.DataFrame
    numbers: Ints
    ticks: Ints  # the times, signed so that they rise; 0 if the table is in no order


def _deal(table: Table, buckets: dict[Hashable, int], first: int, spare: int) -> dict[int, _Bucket]:
    """Split a partition whose first row has the number ``first``. Keyless rows go to ``spare``."""
    addresses = np.full(len(table.frame), spare)
    for key, rows in table.groups.items():
        addresses[rows] = buckets[key]
    return {
        int(address): _Bucket(table.take(rows), first + rows)
        for address, rows in pd.Series(addresses).groupby(addresses).indices.items()
    }


def _stack(parts: list[_Bucket]) -> _Bucket:
    return _Bucket(
        stacked([each.table for each in parts]), np.concatenate([each.numbers for each in parts])
    )


def _fit(bucket: _Bucket, options: Options, seed: int) -> tuple[Models, Notes, list[Note]]:
    models, notes, _ = fit_groups(bucket.table, options, seed)
    return models, notes, long_format_notes(bucket.table)


class _Outlook(NamedTuple):
    """What the fill of a bucket will meet."""

    tally: Tally
    notes: Notes
    misfits: list[Misfits]
    staleness: dict[Hashable, Tally]  # by model
    of_totals: list[Note]


def _plan(bucket: _Bucket, assignment: Assignment) -> _Outlook:
    (planned, notes), of_totals = plan_table(bucket.table, assignment, {}), list[Note]()
    if assignment.totals:  # Only a fill can judge them, and the real one comes too late to warn.
        fill_planned(bucket.table, planned, assignment, [], of_totals)
    return _Outlook(
        add_tallies(each.plan.tally for each in planned),
        notes,
        [each.misfits for each in planned if each.misfits != Misfits()],
        stale_tallies(planned, map(look_ahead, planned), assignment),
        of_totals,
    )


def _fill(bucket: _Bucket, assignment: Assignment, changed: list[Hashable]) -> Filled:
    planned = plan_table(bucket.table, assignment, {})[0]
    return fill_planned(bucket.table, planned, assignment, changed, [])[0]


def _table(bucket: _Bucket) -> Table:
    return bucket.table


def _address(
    frame: pd.DataFrame, filled: Filled, bucket: _Bucket, firsts: Ints, first_ticks: Ints
) -> dict[int, _Parcel]:
    """Split filled rows by partition. In a table in time order, an added row goes by its time."""
    numbers, schema = bucket.numbers[filled.sources], filled.table.schema
    addresses = np.searchsorted(firsts, numbers, side="right") - 1
    ticks = np.zeros(len(frame), dtype=np.int64)
    if schema.direction and schema.time is not None:
        ticks = schema.direction * filled.table.time.asi8
        by_time = np.searchsorted(first_ticks, ticks, side="right") - 1
        addresses = np.where(filled.is_added, by_time, addresses)
        numbers = np.where(filled.is_added, np.iinfo(np.int64).max, numbers)
    return {
        int(address): _Parcel(frame.iloc[rows], numbers[rows], ticks[rows])
        for address, rows in pd.Series(addresses).groupby(addresses).indices.items()
    }


def _in_place(parcels: list[_Parcel]) -> pd.DataFrame:
    frames, numbers, ticks = zip(*parcels, strict=True)
    return pd.concat(frames).iloc[np.lexsort((np.concatenate(numbers), np.concatenate(ticks)))]


@dataclass(frozen=True)
class FleetEngine:
    partitions: Partitions

    can_close = True

    @property
    def schema(self) -> Schema:
        return self.partitions.schema

    @property
    def ends(self) -> pd.Index:
        return self.partitions.ends

    @cached_property
    def _firsts(self) -> Ints:
        """The number of each partition's first row."""
        return np.cumsum([0, *(each.rows for each in self.partitions.profiles[:-1])])

    @cached_property
    def _buckets(self) -> list[Any]:
        """Gather the groups, in their order, into buckets of about a partition's size."""
        tables, sizes = self.partitions.tables, np.array(list(self.schema.sizes.values()))
        places = (np.cumsum(sizes) - sizes) * len(tables) // sizes.sum()
        addresses = np.unique(places, return_inverse=True)[1]
        count = int(addresses[-1]) + 1
        buckets = shared(dict(zip(self.schema.sizes, addresses.tolist(), strict=True)))
        dealt = [
            task(_deal, table, buckets, first=int(first), spare=i % count)
            for i, (table, first) in enumerate(zip(tables, self._firsts, strict=True))
        ]
        return [task(_stack, parts) for parts in post(dealt, count)]

    def _in_order(self, parts: list[dict[Hashable, Any]]) -> dict[Hashable, Any]:
        found = {key: value for part in parts for key, value in part.items()}
        return {key: found[key] for key in self.schema.sizes}

    def fit(self, options: Options, seed: int, notes: list[Note], will_fill: bool) -> Models:
        # The cluster's workers are the processes, and it has its own progress display.
        options = replace(options, n_jobs=None, progress=False)
        if options.shared:
            tables = [task(_table, each) for each in self._buckets]
            return {None: fit_on_workers(tables, self.schema.modelled, options, seed, notes)}
        done = compute([task(_fit, each, options=options, seed=seed) for each in self._buckets])
        models, said, hints = map(list, zip(*done, strict=True))
        notes += hints[0] + in_groups(self._in_order(said))
        return self._in_order(models)

    def _send_back(self, fills: list[Any], frames: list[Any]) -> list[Any]:
        profiles, first_ticks = self.partitions.profiles, np.zeros(0, dtype=np.int64)
        if self.schema.time is not None:
            first_ticks = self.schema.direction * np.array([each.ends.asi8[0] for each in profiles])
        addressed = [
            task(_address, *each, firsts=self._firsts, first_ticks=first_ticks)
            for each in zip(frames, fills, self._buckets, strict=True)
        ]
        return [task(_in_place, parcels) for parcels in post(addressed, len(profiles))]

    def fill(self, assignment: Assignment, notes: list[Note]) -> ClusterOutput:
        once = shared(
            replace(assignment, options=replace(assignment.options, n_jobs=None, progress=False))
        )
        planned = compute([task(_plan, bucket, once) for bucket in self._buckets])
        tallies, said, misfits, stale, of_totals = map(list, zip(*planned, strict=True))
        tally = add_tallies(tallies)
        if assignment.fitted.is_shared:
            notes += said[0][None]
            notes += panel_notes(tally, list(chain.from_iterable(misfits)), self.schema.names)
            stale = [{None: add_tallies(own for each in stale for own in each.values())}]
        else:
            notes += in_groups(self._in_order(said))
        notes += [own for each in stale for own in notes_on_models(each, assignment)]
        notes += chain.from_iterable(of_totals)
        changed = changed_columns(self.schema, assignment, tally, notes)
        fills = [task(_fill, bucket, once, changed=changed) for bucket in self._buckets]
        return self.partitions.output(fills, changed, tally, partial(self._send_back, fills))
