"""Read Parquet that is too large for memory as a Dask frame, as ``read`` would read it."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from tsem._files import typed
from tsem._files.formats import parquet
from tsem._files.options import Resolve
from tsem._messages.errors import DataError
from tsem._messages.note import Note

_DECIDING_ROWS = 200_000
_PLACE = "\0place"  # a column that keeps rows with one stamp in their order


class Partitioned(NamedTuple):
    frame: Any  # in time order
    sample: pd.DataFrame  # the first rows of each part
    detected: list[str]
    notes: list[Note]


class _Ends(NamedTuple):
    rows: int
    first: pd.Timestamp
    last: pd.Timestamp


def _for_parts(work: Callable[..., Any], parts: list[Any], argument: Any) -> list[Any]:
    calls = [dask.delayed(partial(work, part, argument), pure=False)(pure=False) for part in parts]
    return list(dask.compute(*calls))


def _digest(part: Any, rows: int) -> pd.DataFrame:
    return typed.digest(parquet.read_part(part), rows)


def _read(part: Any, recipe: typed.Recipe) -> pd.DataFrame:
    return recipe.apply(parquet.read_part(part)).sort_index(kind="stable")


def _ends(part: Any, recipe: typed.Recipe) -> _Ends:
    time = _read(part, recipe).index
    return _Ends(len(time), time[0], time[-1])


def _numbered(frame: pd.DataFrame, partition_info: dict[str, int]) -> pd.DataFrame:
    return frame.assign(**{_PLACE: partition_info["number"] * 2**32 + np.arange(len(frame))})


def _unnumbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values(_PLACE).sort_index(kind="stable").drop(columns=_PLACE)


def _sorted(frame: Any, blank: pd.DataFrame) -> Any:
    numbered = frame.map_partitions(_numbered, meta=blank.assign(**{_PLACE: 0}))
    return (
        numbered.reset_index().set_index(blank.index.name).map_partitions(_unnumbered, meta=blank)
    )


def read_partitioned(source: Path, resolve: Resolve) -> Partitioned:
    parts = parquet.list_parts(source)
    if not parts:
        raise DataError(f"{source} holds no rows of Parquet.")
    rows = -(-_DECIDING_ROWS // len(parts))
    digests, notes = _for_parts(_digest, parts, rows), list[Note]()
    table = pd.concat(digests, ignore_index=True)
    options = resolve(list(table.columns))
    options.check_names(list(table.columns))
    recipe = typed.decide(table, options, notes)
    sample = recipe.apply(pd.concat([each.iloc[:rows] for each in digests], ignore_index=True))
    ends, blank = _for_parts(_ends, parts, recipe), sample.iloc[:0]
    frame = dd.from_map(_read, parts, recipe=recipe, meta=blank, enforce_metadata=False)
    if any(later.first < earlier.last for earlier, later in pairwise(ends)):
        frame = _sorted(frame, blank)
    counts, firsts, lasts = zip(*ends, strict=True)
    detected = ["Read Parquet", recipe.time.description(sum(counts), min(firsts), max(lasts))]
    return Partitioned(frame, sample.sort_index(kind="stable"), detected, notes)
