"""Polars frames, Arrow tables and the like, through narwhals. Their time is a column."""

from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd
import pyarrow as pa

from tsem._base.errors import DataError, listed
from tsem._frames.columns import nullable_dtype
from tsem._frames.form import Form


@dataclass(frozen=True)
class ColumnarForm(Form):
    source: Any  # the frame in narwhals, with no rows
    schema: Any  # Arrow's
    time: str | None
    is_lazy: bool
    is_series: bool

    def _array(self, field: Any, frame: pd.DataFrame) -> Any:
        """A column keeps its type, unless it was filled or is a mask's or a spread's."""
        column = frame.index.to_series() if field.name == self.time else frame[field.name]
        array = pa.array(column, from_pandas=True)
        is_new = (column.dtype.kind == "f") or (
            column.dtype.kind == "b" and field.type != pa.bool_()
        )
        return array if is_new else array.cast(field.type)

    def restore(self, frame: pd.DataFrame) -> Any:
        arrays = [self._array(field, frame) for field in self.schema]
        # An unchanged field keeps what its library notes there, such as the values of an Enum.
        fields = [
            field if field.type == own.type else pa.field(field.name, own.type)
            for field, own in zip(self.schema, arrays, strict=True)
        ]
        restored = nw.from_arrow(
            pa.table(arrays, pa.schema(fields, self.schema.metadata)),
            backend=self.source.implementation,
        )
        if self.is_series:
            return restored[self.source.columns[0]].to_native()
        return (restored.lazy() if self.is_lazy else restored).to_native()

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
    return nw.from_native(data, pass_through=True, allow_series=True) is not data


def _pandas_dtype(kind: Any) -> Any:
    """What is neither a number, text nor a date passes through in Arrow's own type."""
    is_other = pa.types.is_nested(kind) or pa.types.is_time(kind) or pa.types.is_duration(kind)
    return pd.ArrowDtype(kind) if is_other else nullable_dtype(kind)


def _time_column(frame: Any) -> str | None:
    names: list[str] = [
        name for name, dtype in frame.schema.items() if dtype in (nw.Date, nw.Datetime)
    ]
    if len(names) > 1:
        raise DataError(
            f"The columns {listed(names)} all hold dates, and only one can be the time. Drop the "
            "others, or cast them to text, and put them back afterwards."
        )
    return names[0] if names else None


def columnar_as_frame(data: Any) -> tuple[pd.DataFrame, Form]:
    native = nw.from_native(data, allow_series=True)
    is_series, is_lazy = isinstance(native, nw.Series), isinstance(native, nw.LazyFrame)
    source = native.to_frame() if is_series else native.collect() if is_lazy else native
    time, table = _time_column(source), source.to_arrow()
    frame = table.to_pandas(types_mapper=_pandas_dtype, date_as_object=False, ignore_metadata=True)
    return frame.set_index(time) if time else frame, ColumnarForm(
        source.head(0), table.schema, time, is_lazy, is_series
    )
