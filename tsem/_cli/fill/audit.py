"""Check, before anything is written, that every reading of the input is where it was."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._messages.errors import DataError


def given_rows(given: pd.DataFrame, filled: pd.DataFrame, groups: list[Any]) -> Ints:
    """Number each filled row's place in the input, which keeps its order; -1 for an added row."""
    old, new = (
        pd.MultiIndex.from_arrays([frame.index, *(frame[name] for name in groups)])
        for frame in (given, filled)
    )
    is_given = np.ones(len(new), dtype=bool) if len(new) == len(old) else new.isin(old)
    return np.where(is_given, np.cumsum(is_given) - 1, -1)


def _fail(what: str) -> DataError:
    return DataError(f"{what}, so nothing was written. This is a fault in tsem; please report it.")


def check_nothing_lost(
    given: pd.DataFrame, output: pd.DataFrame, rows: Ints, refilled: pd.DataFrame
) -> None:
    """Compare each cell that held anything. ``refilled`` marks those that the user gave up."""
    kept = output[rows >= 0] if len(output) == len(rows) else output[:0]
    if len(kept) != len(given) or not (kept.index == given.index).all():
        raise _fail("The output would not have the input's rows at their times")
    name: Hashable
    for name, column in given.items():
        is_there = column.notna().to_numpy()
        if column.dtype.kind == "f":
            is_there = is_there & np.isfinite(column.to_numpy(float, na_value=np.nan))
        if name in refilled:
            is_there = is_there & ~refilled[name].to_numpy()[rows >= 0]
        if name not in kept or not _is_same(column[is_there], kept[name][is_there]):
            raise _fail(f"The output would not hold what column {name!r} held")


def _is_same(old: pd.Series, new: pd.Series) -> bool:
    if old.equals(new):
        return True
    if new.dtype.kind == "f":  # Numbers that were objects are floats once their column is filled.
        return bool(np.array_equal(old.to_numpy(float), new.to_numpy(float, na_value=np.nan)))
    return bool(old.astype(object).equals(new.astype(object)))
