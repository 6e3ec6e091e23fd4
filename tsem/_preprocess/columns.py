"""Which columns hold numbers, and which dtype each gets back."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from tsem._arrays import Floats
from tsem._errors import DataError

_NUMBERS = {"floating", "integer", "mixed-integer-float", "integer-na", "decimal", "empty"}


def _from_objects(name: Hashable, column: pd.Series, notes: list[str]) -> Floats | None:
    present = column.dropna()
    kind = types.infer_dtype(present.astype(object))
    if kind not in _NUMBERS:
        if (
            kind not in ("string", "mixed", "mixed-integer")
            or pd.to_numeric(present.iloc[:200], errors="coerce").notna().mean() < 0.5
        ):
            return None
        parsed = pd.to_numeric(present, errors="coerce")
        if parsed.isna().any():
            if parsed.notna().mean() >= 0.5:
                notes.append(
                    f"Column {name!r} holds text such as "
                    f"{present[parsed.isna().to_numpy()].iloc[0]!r} among its numbers, so it is "
                    "not filled; convert it with pd.to_numeric(errors='coerce')."
                )
            return None
        if kind == "string":
            if not present.str.contains(".", regex=False).any():
                return None  # Whole numbers kept as text are identifiers.
            notes.append(f"Column {name!r} holds numbers as text, and is taken as numeric.")
    values = np.full(len(column), np.nan)
    values[column.notna().to_numpy()] = present.to_numpy(dtype=object).astype(float)
    return values


def numbers_in(name: Hashable, column: pd.Series, notes: list[str]) -> Floats | None:
    """Give a column's values with NaN in the gaps, or None if it only passes through."""
    dtype = column.dtype
    if types.is_complex_dtype(dtype):
        raise DataError(
            f"Complex data not supported: split column {name!r} into its real and imaginary parts."
        )
    if types.is_bool_dtype(dtype) or isinstance(dtype, pd.CategoricalDtype):
        return None
    if types.is_numeric_dtype(dtype):
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    is_null = str(dtype) == "null[pyarrow]"
    return _from_objects(name, column, notes) if types.is_string_dtype(dtype) or is_null else None


def float_dtype(dtype: Any) -> Any:
    """Floats keep their dtype; other numbers become 64-bit floats of the same family."""
    if types.is_float_dtype(dtype):
        return dtype
    if isinstance(dtype, pd.ArrowDtype):
        return "double[pyarrow]"
    return (
        "Float64"
        if types.is_extension_array_dtype(dtype) and types.is_integer_dtype(dtype)
        else np.dtype(float)
    )


def emptiable(column: pd.Series) -> Any:
    """Give a column's array a dtype that can hold a missing value."""
    return (
        pd.array(column.to_numpy())
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu"
        else column.array
    )


def with_values(
    frame: pd.DataFrame,
    columns: Iterable[tuple[Hashable, Floats]],
    dtypes: Mapping[Hashable, Any] | None = None,
) -> pd.DataFrame:
    """Copy a frame with new numbers in some columns. ``dtypes`` stands in for the frame's own."""
    copy, places = frame.copy(), {name: j for j, name in enumerate(frame.columns)}
    dtypes = dtypes or frame.dtypes.to_dict()
    for name, values in columns:
        dtype = float_dtype(dtypes[name])
        copy.isetitem(
            places[name],
            values.astype(dtype, copy=False)
            if isinstance(dtype, np.dtype)
            else pd.Series(values).astype(dtype).array,
        )
    return copy


def refuse_rounding(name: Hashable, column: pd.Series, values: Floats) -> None:
    """Refuse to turn into floats whole numbers that floats cannot hold."""
    huge = column[np.abs(values) >= 2**53].astype(object)
    if any(
        isinstance(number, int | np.integer) and int(float(number)) != number for number in huge
    ):
        raise DataError(
            f"Column {name!r} holds whole numbers too large for floats, so filling it would "
            "change its readings; leave it out with columns=, or subtract an offset."
        )
