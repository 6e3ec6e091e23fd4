"""Bring all that is known of a table's missing cells into line with its rows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints
from tsem._frames.columns import with_values
from tsem._frames.forms.form import Form
from tsem._frames.groups import series_labels
from tsem._frames.limits.carried import Carried, carried_in, from_carried
from tsem._frames.limits.given import from_given, given_frame, time_of
from tsem._frames.limits.keys import holds_limit
from tsem._frames.schema import Schema
from tsem._frames.table import LOWER, UPPER, WRITTEN, Table, read_table
from tsem._frames.time.grid import ticks
from tsem._messages.errors import DataError
from tsem._messages.note import Note
from tsem._messages.telling import telling, voice_of


@dataclass(frozen=True)
class KnownLimits:
    """The limits as they came: in the attrs, and as ``lower`` and ``upper``."""

    carried: Carried
    given: dict[str, pd.DataFrame]  # by side
    names: dict[Hashable, Hashable]  # the table's numeric columns, by the caller's labels

    @classmethod
    def of(
        cls,
        attrs: Mapping[Hashable, Any],
        schema: Schema,
        sides: tuple[Any, Any],
        form: Form,
        labels: pd.Index,
    ) -> "KnownLimits":
        """``form`` and the columns' ``labels`` are the caller's, whatever a fitted model's are."""
        columns = dict(zip(labels, schema.dtypes, strict=True))
        given = {
            side: given_frame(side, own, form, schema, columns)
            for side, own in zip(("lower", "upper"), sides, strict=True)
            if own is not None
        }
        names = {label: name for label, name in columns.items() if name in schema.names}
        return cls(carried_in(attrs), given, names)

    def __bool__(self) -> bool:
        return bool(self.given or self.carried.columns)

    def needed(self, schema: Schema, rows: int) -> tuple[Ints | None, list[Hashable]]:
        """Give the times (None for all) and the columns that ``aligned`` needs of so many rows."""
        stored = self.carried.columns.values()
        named = {self.names.get(label) for label in self.carried.columns}
        named |= {
            name for own in (*self.given.values(), *(e.labels for e in stored)) for name in own
        }
        columns = [name for name in schema.dtypes if name in named or name in schema.labels]
        times = [clock for own in stored for clock in own.clocks]
        for own in self.given.values():
            time = time_of(own, schema)
            if time is None or len(own) == rows:
                return None, columns
            times += [ticks(time, "elapsed"), ticks(time, "wall")]
        return np.unique(np.concatenate(times)), columns

    def aligned(self, table: Table, rows: int, notes: list[Note]) -> dict[Hashable, Floats]:
        """Give what ``Table.limits`` holds. The table is all ``rows``, or the ``needed`` part."""
        found = from_carried(table, self.carried, self.names, notes)
        written = {name: holds_limit(table.column(name), own) for name, own in found.items()}
        for side, frame in self.given.items():
            for name, own in from_given(side, table, frame, rows, notes).items():
                limits = found.setdefault(name, np.full((2, len(own)), np.nan))
                np.copyto(limits[LOWER if side == "lower" else UPPER], own, where=~np.isnan(own))
                # Limits on readings that differ from them are bounds, and mark no cell as censored.
                values = table.column(name)
                is_held = holds_limit(values, own[None])
                if (is_held == ~np.isnan(values + own)).all():
                    written[name] = written.get(name, False) | is_held
        for name, own in found.items():
            if (own[LOWER] > own[UPPER]).any():
                raise DataError(f"lower lies above upper in column {name!r}.")
        return {
            name: np.vstack([own, np.broadcast_to(written.get(name, False), own.shape[1])])
            for name, own in found.items()
        }


def with_carried(table: Table, notes: list[Note]) -> Table:
    frame = table.frame
    known = KnownLimits.of(frame.attrs, table.schema, (None, None), table.form, frame.columns)
    return replace(table, limits=known.aligned(table, len(frame), notes))


def without_censored(table: Table) -> Table:
    """Empty the cells that hold their own limit, which no fill can be scored against."""
    columns = [
        (name, np.where(own[WRITTEN] > 0, np.nan, table.column(name)))
        for name, own in with_carried(table, []).limits.items()
    ]
    return replace(table, frame=with_values(table.frame, columns)) if columns else table


def limits(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the limits that a frame from ``read`` carries, as plain frames.

    pandas drops them in joins, and they no longer fit once a column is renamed or converted. Take
    them out first, treat them as the data, and pass them as ``lower`` and ``upper``.

    Parameters
    ----------
    frame : DataFrame
        From ``read``, or some of its rows and columns.

    Returns
    -------
    lower, upper : DataFrame
        With the frame's index, the columns that name its series, and its measurements. A cell such
        as ``<0.5`` has 0.5 in ``upper``, and NaN says nothing.
    """
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"limits takes a DataFrame from tsem.read, not {type(frame).__name__}.")
    with telling(voice_of(limits)) as notes:
        table = read_table(frame, None, [])
        field = table.schema.time
        labels = [] if field is None else series_labels(frame, table.time, field.level)
        table = with_carried(read_table(frame, labels or None, []), notes)
    plain = frame[[name for name in frame if name in labels or name in table.names]].copy()
    plain.attrs, none = {}, np.full((2, len(frame)), np.nan)
    lower, upper = (
        with_values(plain, ((name, table.limits.get(name, none)[side]) for name in table.names))
        for side in (LOWER, UPPER)
    )
    return lower, upper
