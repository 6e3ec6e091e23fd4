"""Polars frames, Arrow tables and the like, through narwhals. Their time is a column."""

import json
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsem._base.checks import as_list
from tsem._frames.columns import nullable_dtype
from tsem._frames.forms.form import Form
from tsem._messages.advice import Advice, Option
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, note

_PLAIN_TYPES = [
    "integer",
    "floating",
    "decimal",
    "boolean",
    "string",
    "large_string",
    "dictionary",
    "null",
]
_TIME_TYPES = ["timestamp", "date", "time", "duration"]


def _is_plain(kind: Any) -> bool:
    """Tell the types that come back from pandas as they went in."""
    return any(getattr(pa.types, f"is_{name}")(kind) for name in _PLAIN_TYPES + _TIME_TYPES)


def _decoded(array: Any) -> Any:
    kind = array.type
    if pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type):
        # Polars gives these, and an older pyarrow cannot take them to pandas.
        return array.cast(pa.dictionary(pa.int64(), kind.value_type, kind.ordered))
    return pc.run_end_decode(array) if pa.types.is_run_end_encoded(array.type) else array


def _cast(array: Any, kind: Any) -> Any:
    if pa.types.is_run_end_encoded(kind):
        return pc.run_end_encode(array.cast(kind.value_type), run_end_type=kind.run_end_type)
    return array.cast(kind)


def _taken(array: Any, rows: Any) -> Any:
    """Take rows of an Arrow column of any type; a null among ``rows`` gives a null."""
    try:
        return array.take(rows)
    except pa.ArrowNotImplementedError:
        cells = array.to_pylist()
        return pa.array([None if i is None else cells[i] for i in rows.to_pylist()], array.type)


def _with_true_metadata(fields: list[Any], old: Any) -> Any:
    """The pandas metadata must not name a type that a column no longer has."""
    metadata = dict(old.metadata or {})
    if b"pandas" in metadata:
        changed = {own.name for own, was in zip(fields, old, strict=True) if own.type != was.type}
        described = json.loads(metadata[b"pandas"])
        described["columns"] = [e for e in described["columns"] if e["field_name"] not in changed]
        metadata[b"pandas"] = json.dumps(described)
    return pa.schema(fields, metadata or None)


@dataclass(frozen=True)
class ColumnarForm(Form):
    """A column that pandas cannot hold stays here, and the frame has only its row numbers."""

    source: Any  # the frame in narwhals
    table: Any  # and in Arrow, with row numbers for the columns that not even Arrow can hold
    kept: tuple[str, ...]
    time: str | None
    container: str  # "frame", "lazy", "series" or "batch"

    def given_columns(self, frame_columns: Sequence[Hashable]) -> Sequence[Hashable]:
        return list(self.table.column_names)

    def _array(self, field: Any, frame: pd.DataFrame) -> Any:
        """A column keeps its type, unless it was filled."""
        column = frame.index.to_series() if field.name == self.time else frame[field.name]
        array = pa.array(column, from_pandas=True)
        if column.dtype.kind == "f":
            return array
        if field.name not in self.kept:
            return _cast(array, field.type)
        own, rows = self.table[field.name], array.cast(pa.int64())
        return own if np.array_equal(rows, np.arange(len(own))) else _taken(own, rows)

    def restore(self, frame: pd.DataFrame) -> Any:
        return self._given_back([self._array(field, frame) for field in self.table.schema])

    def restore_marks(self, frame: pd.DataFrame) -> Any:
        def marks(column: pd.Series) -> Any:
            return pa.array(
                column, pa.string() if column.dtype == object else None, from_pandas=True
            )

        return self._given_back(
            [
                self._array(field, frame) if field.name == self.time else marks(frame[field.name])
                for field in self.table.schema
            ]
        )

    def _given_back(self, arrays: list[Any]) -> Any:
        schema = self.table.schema
        fields = [
            field.with_type(own.type).with_nullable(field.nullable or own.null_count > 0)
            for field, own in zip(schema, arrays, strict=True)
        ]
        table = pa.table(arrays, _with_true_metadata(fields, schema))
        if self.container == "batch":
            return table.combine_chunks().to_batches()[0]
        restored = nw.from_arrow(table, backend=self.source.implementation)
        for name in _beyond_arrow(self.source):
            if restored.schema[name] == nw.UInt32:  # row numbers, and no mask
                own = self.source[name].to_native().gather(restored[name].to_native())
                restored = restored.with_columns(nw.from_native(own, series_only=True))
        if self.container == "series":
            return restored[self.source.columns[0]].to_native()
        return (restored.lazy() if self.container == "lazy" else restored).to_native()

    def listing(self, frame: pd.DataFrame) -> Any:
        if "group" in frame:
            frame = frame.assign(
                group=[
                    " / ".join(map(str, key)) if isinstance(key, tuple) else key
                    for key in frame["group"]
                ]
            )
        table = pa.Table.from_pandas(frame, preserve_index=False)
        return nw.from_arrow(table, backend=self.source.implementation).to_native()


def is_columnar(data: Any) -> bool:
    if isinstance(data, pa.Table | pa.RecordBatch):
        return True
    return nw.from_native(data, pass_through=True, allow_series=True) is not data


def _beyond_arrow(source: Any) -> list[str]:
    """Name the Polars columns that do not survive the way through Arrow."""
    if not source.implementation.is_polars():
        return []
    return [
        name
        for name, dtype in source.to_native().schema.items()
        if dtype.is_object() or dtype.is_nested() or "Int128" in str(dtype)
    ]


def _pandas_dtype(kind: Any) -> Any:
    is_other = pa.types.is_time(kind) or pa.types.is_duration(kind)
    return pd.ArrowDtype(kind) if is_other else nullable_dtype(kind)


def _time_column(frame: Any, groups: list[Any], time: Any, notes: list[Note]) -> str | None:
    """Name the column of dates that becomes the index."""
    schema = {name: dtype for name, dtype in frame.schema.items() if name not in groups}
    names: list[str] = [name for name, dtype in schema.items() if dtype in (nw.Date, nw.Datetime)]
    if time is not None:
        return time if time in names else None
    if len(names) > 1:
        raise DataError(
            f"The columns {listed(names)} all hold dates, and only one can be the time.",
            Advice("Drop the others, or name it, as in {}.", Option("time", names[0])),
        )
    if not names and (spans := [name for name, dtype in schema.items() if dtype == nw.Duration]):
        notes.append(note("durations_unused", Option("time", spans[0]), columns=spans[:1]))
    return names[0] if names else None


def _in_narwhals(data: Any) -> tuple[Any, str]:
    if isinstance(data, pa.Table | pa.RecordBatch):
        if repeated := [name for name, count in Counter(data.schema.names).items() if count > 1]:
            raise DataError(
                f"More than one column is named {listed(repeated)}; give each its own name."
            )
        if isinstance(data, pa.RecordBatch):
            return nw.from_native(pa.Table.from_batches([data])), "batch"
    native = nw.from_native(data, allow_series=True)
    if isinstance(native, nw.Series):
        return native.to_frame(), "series"
    return (native.collect(), "lazy") if isinstance(native, nw.LazyFrame) else (native, "frame")


def columnar_as_frame(
    data: Any, groups: Any, notes: list[Note], time: Any = None
) -> tuple[pd.DataFrame, Form]:
    source, container = _in_narwhals(data)
    time, groups = _time_column(source, as_list(groups), time, notes), as_list(groups)
    beyond, rows = _beyond_arrow(source), np.arange(len(source), dtype=np.uint32)
    numbers = (nw.new_series(name, rows, backend=source.implementation) for name in beyond)
    table = (source.with_columns(*numbers) if beyond else source).to_arrow()
    arrays = {name: _decoded(table[name]) for name in table.column_names}
    kept = tuple(name for name, own in arrays.items() if name in beyond or not _is_plain(own.type))
    # Their own values must tell groups apart, as far as pandas can hold them.
    kept = tuple(name for name in kept if name not in groups)
    if odd := [name for name in beyond if name in groups]:
        raise DataError(f"groups names {listed(odd)}, whose type cannot name one; cast it to text.")
    # As durations, the row numbers pass for no readings.
    plain = pa.table(arrays | dict.fromkeys(kept, pa.array(rows.astype("timedelta64[s]"))))
    frame = plain.to_pandas(types_mapper=_pandas_dtype, date_as_object=False)
    form = ColumnarForm(source, table, kept, time, container)
    return frame.set_index(time) if time else frame, form
