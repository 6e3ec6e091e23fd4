"""Parquet files and folders of them, as plain tables."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tsem._frames.columns import nullable_dtype
from tsem._messages.errors import DataError

_MARK = {b"written_by": b"tsem"}
_UNNAMED_INDEX = "__null_dask_index__"
_ROWS_IN_A_PART = 500_000


def is_parquet(data: bytes) -> bool:
    """Text may start with the same four letters, but has no NUL after them."""
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:4096])


@contextmanager
def _explained_damage(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Damaged metadata surfaces as any error of Arrow, json or pandas.
        cause = str(error).partition("\n")[0]
        raise DataError(
            f"{what} is damaged, or is not Parquet ({cause}); write it again."
        ) from None


def _as_frame(table: Any, first_row: int) -> pd.DataFrame:
    """A stored index becomes columns, and the rows are numbered as lines are."""
    table.validate(full=True)
    frame = table.to_pandas(types_mapper=nullable_dtype, date_as_object=False)
    frame.columns = [
        " ".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]
    is_numbering = frame.index.names == [_UNNAMED_INDEX] and frame.index.dtype.kind in "iu"
    if not is_numbering and (any(frame.index.names) or not isinstance(frame.index, pd.RangeIndex)):
        names = [None if name == _UNNAMED_INDEX else name for name in frame.index.names]
        names = [f"{name} (index)" if name in frame.columns else name for name in names]
        frame = frame.rename_axis(names).reset_index().rename(columns=str)
    return frame.set_axis(pd.RangeIndex(first_row, first_row + len(frame)))


def read_bytes(data: bytes) -> pd.DataFrame:
    with _explained_damage("The file"):
        return _as_frame(pq.ParquetFile(pa.BufferReader(data)).read(), 1)


def _natural_order(path: str) -> list[Any]:
    return [int(part) if part.isdigit() else part for part in re.split(r"([0-9]+)", path)]


def list_parts(source: Path) -> list[tuple[Any, Any]]:
    """Cut a file or a folder into parts that fit in memory: each a fragment and its schema."""
    import pyarrow.dataset as ds

    parts = []
    with _explained_damage(str(source)):
        dataset = ds.dataset(source, format="parquet", partitioning="hive")
        files = sorted(dataset.get_fragments(), key=lambda each: _natural_order(each.path))
        schemas = [*(each.physical_schema for each in files), dataset.schema]
        schema = pa.unify_schemas(schemas, promote_options="permissive")
        for file in files:
            groups = [each.id for each in file.row_groups if each.num_rows]
            size = max(1, _ROWS_IN_A_PART * len(groups) // max(file.metadata.num_rows, 1))
            for first in range(0, len(groups), size):
                parts.append((file.subset(row_group_ids=groups[first : first + size]), schema))
    return parts


def read_part(part: tuple[Any, Any]) -> pd.DataFrame:
    fragment, schema = part
    with _explained_damage(fragment.path):
        return _as_frame(fragment.to_table(schema=schema), 1)


def write_part(frame: pd.DataFrame, path: Path) -> None:
    table = pa.Table.from_pandas(frame)
    pq.write_table(table.replace_schema_metadata(table.schema.metadata | _MARK), path)


def is_own_part(path: Path) -> bool:
    """Tell a file that ``write_part`` wrote. pandas drops the mark when it writes the rows anew."""
    try:
        return bool(_MARK.items() <= (pq.read_schema(path).metadata or {}).items())
    except (pa.ArrowException, OSError):
        return False
