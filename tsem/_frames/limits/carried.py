"""The limits that a frame from ``read`` carries in its attrs.

Each is stored with its time, its series' labels and the readings beside it. Those readings tell
whether the limit still belongs to its cell: they change with the unit, the clock and the series.
"""

import json
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints, nearest_readings
from tsem._frames.forms.form import LIMITS
from tsem._frames.groups import series_labels
from tsem._frames.limits.keys import has_label, holds_limit, label_texts, pairs
from tsem._frames.table import Table
from tsem._frames.time.grid import ticks
from tsem._messages.note import Note, note

_AGREED = 0.75  # of the readings beside the limits; the user may have corrected some
_ROUNDINGS = range(1, 7)  # decimals to which readings may have been cut since


class Stored(NamedTuple):
    """One column's censored cells, and the readings beside them."""

    clocks: tuple[Ints, Ints]  # absolute and local
    labels: dict[str, Any]
    limits: Floats  # (2, entries)
    readings: Floats

    @property
    def is_limit(self) -> Bools:
        return np.asarray(~np.isnan(self.limits).all(axis=0))


class Carried(NamedTuple):
    columns: dict[Hashable, Stored]
    names: list[Hashable] | None  # of all the columns that the frame had


def _clocks(time: pd.DatetimeIndex) -> tuple[Ints, Ints]:
    return ticks(time, "elapsed"), ticks(time, "wall")


def _with_neighbours(is_censored: Bools, is_read: Bools, series: Ints) -> Ints:
    """List the censored rows, and the nearest reading on each side in the same series."""
    order = np.argsort(series, kind="stable")
    places = np.flatnonzero(is_censored[order])
    beside = [own[places].clip(0, len(order) - 1) for own in nearest_readings(is_read[order])]
    beside = [own[series[order[own]] == series[order[places]]] for own in beside]
    return np.sort(order[np.unique(np.concatenate([places, *beside]))])


def carrying(
    frame: pd.DataFrame, limits: Mapping[str, Floats], groups: Sequence[Hashable] = ()
) -> pd.DataFrame:
    """Put each column's limits (2, rows) in the attrs, as text, which pandas copies at no cost."""
    limits = {name: own for name, own in limits.items() if np.isfinite(own).any()}
    if not limits:
        return frame
    labels = list(groups) or series_labels(frame, frame.index, 0)
    texts, (absolute, local) = label_texts(frame, labels), _clocks(frame.index)
    keys = pd.MultiIndex.from_arrays([absolute, *texts])
    series = keys.droplevel(0).factorize()[0] if labels else np.zeros(len(frame), dtype=np.int64)
    columns = {}
    for name, own in limits.items():
        is_censored = np.asarray(np.isfinite(own).any(axis=0))
        readings = np.where(is_censored, np.nan, frame[name].to_numpy(float))
        rows = _with_neighbours(is_censored, ~np.isnan(readings), series)
        columns[name] = {
            "rows": keys[rows].tolist(),
            "offsets": (local - absolute)[rows].tolist(),
            "limits": own[:, rows].tolist(),
            "readings": readings[rows].tolist(),
        }
    frame = frame.copy(deep=False)
    frame.attrs[LIMITS] = json.dumps({"labels": labels, "columns": columns, "names": list(frame)})
    return frame


def carried_in(attrs: Mapping[Hashable, Any]) -> Carried:
    """Parquet keeps attrs, so they may come from the third release, which stored less."""
    held, columns = json.loads(attrs.get(LIMITS, '{"columns": {}}')), {}
    for name, own in held["columns"].items():
        times, *labels = map(np.array, zip(*own["rows"], strict=True))
        columns[name] = Stored(
            (times, times + np.array(own.get("offsets", 0))),
            {
                label: each.astype(object)
                for label, each in zip(held["labels"], labels, strict=True)
            },
            np.array(own["limits"], dtype=float),
            np.array(own.get("readings", [np.nan] * len(times)), dtype=float),
        )
    return Carried(columns, held.get("names"))


def _agrees(values: Floats, stored: Floats) -> Bools:
    return holds_limit(values, np.array([stored, *(stored.round(each) for each in _ROUNDINGS)]))


class _Match(NamedTuple):
    confirmed: int  # readings that are what they were
    rows: Ints
    entries: Ints
    belongs: Bools


def _match(table: Table, name: Hashable, stored: Stored, own: Ints, theirs: Ints) -> _Match:
    """Pair rows with entries on one pair of clocks, and judge each pair of their series."""
    kept = [label for label in stored.labels if has_label(table.frame, label)]
    rows, entries = pairs(
        [own, *label_texts(table.frame, kept)], [theirs, *map(stored.labels.get, kept)]
    )
    groups, values = np.full(len(own), -1), table.column(name)[rows]
    for number, members in enumerate(table.groups.values()):
        groups[members] = number
    agrees = _agrees(values, stored.readings[entries]) | holds_limit(
        values, stored.limits[:, entries]
    )
    is_checked = agrees | ~np.isnan(values + stored.readings[entries])
    votes = pd.DataFrame({"agrees": agrees, "checked": is_checked}).groupby(
        [groups[rows], *(each[entries] for each in stored.labels.values())]
    )
    agreed, checked = votes.transform("sum").to_numpy().T
    # With no reading to go by, a limit must have only one cell that it can be meant for.
    is_sole = (np.bincount(entries)[entries] == 1) & (len(kept) == len(stored.labels))
    belongs = np.where(checked > 0, agreed >= _AGREED * checked, is_sole)
    return _Match(int((agrees & belongs).sum()), rows, entries, belongs)


def _of_column(table: Table, name: Hashable, stored: Stored) -> tuple[Floats, bool]:
    """Give a column's limits (2, rows), and tell whether any have lost their cells."""
    own = _clocks(table.time)
    # A zone may have been given, changed or taken away, which keeps one of the two clocks.
    ways = {(a.tobytes(), b.tobytes()): (a, b) for a in own for b in stored.clocks}
    matches = (_match(table, name, stored, *each) for each in ways.values())
    _, rows, entries, belongs = max(matches, key=lambda each: (each.confirmed, each.belongs.sum()))
    is_limit, limits = stored.is_limit[entries], np.full((2, len(table.frame)), np.nan)
    limits[:, rows[belongs & is_limit]] = stored.limits[:, entries[belongs & is_limit]]
    if any(np.isin(a, b).any() for a, b in ways.values()):
        return limits, bool(len(np.setdiff1d(entries[is_limit], entries[belongs])))
    return limits, bool(
        ((stored.clocks[1] > own[1].min()) & (stored.clocks[1] < own[1].max())).any()
    )


def from_carried(
    table: Table, carried: Carried, names: Mapping[Hashable, Hashable], notes: list[Note]
) -> dict[Hashable, Floats]:
    """Give the limits (2, rows) that still belong to their cells, by the table's ``names``."""
    found = {}
    has_new_name = any(label not in (carried.names or names) for label in names)
    for label, stored in carried.columns.items():
        if label not in names:
            is_lost = has_new_name  # It may have been renamed, and not dropped.
        elif table.schema.time is None:
            is_lost = True
        else:
            found[names[label]], is_lost = _of_column(table, names[label], stored)
        notes += [note("limits_dropped", columns=[label])] * is_lost
    return found
