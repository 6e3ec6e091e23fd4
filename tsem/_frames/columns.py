"""Which columns hold numbers, and which dtype each gets back."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from tsem._base.arrays import Floats
from tsem._messages.advice import Advice, InPython, Option
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, note

_NUMBERS = {"floating", "integer", "mixed-integer-float", "integer-na", "decimal", "empty"}


_QUALITY = re.compile(
    r"\b(qc|qa|qn|qf|flags?|quality|qual|qualifiers?|status|ssitc|diag)\b|品質|均質|現象なし|质控",
    re.IGNORECASE,
)
_TRUE = (True, "True", "true", "TRUE")
_TRUTHS = (*_TRUE, False, "False", "false", "FALSE")
_PROBED_CELLS = 200  # enough to tell text from numbers
_MOST_BLOCKS = 99  # With more, pandas warns at each new column that the frame is fragmented.
_LARGEST = 1e152  # Larger values overflow when squared.


class Contents(NamedTuple):
    """What a column holds in some rows. It adds up over a frame's partitions."""

    cells: int = 0  # that are not empty
    numbers: int = 0
    spelled: int = 0  # numbers that are written as text
    decimals: int = 0  # those with a decimal point
    infinite: int = 0
    huge: int = 0
    inexact: int = 0  # whole numbers that floats cannot hold
    truths: int = 0  # cells that are true or false
    word: Any = None  # the first cell that is no number


def add_contents(parts: Iterable[Contents]) -> Contents:
    *counts, words = zip(*parts, strict=True)
    word = next((each for each in words if each is not None), None)
    return Contents._make([*map(sum, counts), word])


def _may_hold_numbers(dtype: Any) -> bool:
    if types.is_bool_dtype(dtype) or isinstance(dtype, pd.CategoricalDtype):
        return False
    is_null = str(dtype) == "null[pyarrow]"
    return bool(types.is_numeric_dtype(dtype) or types.is_string_dtype(dtype) or is_null)


def numbers_in(column: pd.Series) -> Floats:
    """Give a numeric column's values, with NaN in the gaps."""
    if types.is_numeric_dtype(column.dtype):
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    values, present = np.full(len(column), np.nan), column.notna().to_numpy()
    values[present] = column[present].to_numpy(dtype=object).astype(float)
    return values


def truths_in(column: pd.Series) -> Floats:
    """Give a column of true and false as 1 and 0, with NaN in the gaps."""
    return np.where(column.isna(), np.nan, column.astype(object).isin(_TRUE))


def _as_numbers(column: pd.Series, cells: int) -> Contents:
    sizes = np.abs(numbers_in(column))
    infinite = int(np.isinf(sizes).sum())
    large = sizes >= 2**53
    inexact = sum(
        isinstance(number, int | np.integer) and int(float(number)) != number
        for number in (column[large].astype(object) if large.any() else ())
    )
    huge = int((sizes > _LARGEST).sum()) - infinite
    return Contents(cells, cells, infinite=infinite, huge=huge, inexact=inexact)


def contents_of(name: Hashable, column: pd.Series) -> Contents:
    if types.is_complex_dtype(column.dtype):
        raise DataError(
            f"Complex data not supported: split column {name!r} into its real and imaginary parts."
        )
    cells = len(column) - int(pd.isna(column.array).sum())
    if types.is_bool_dtype(column.dtype):
        return Contents(cells, truths=cells)
    if not _may_hold_numbers(column.dtype):
        return Contents(cells)
    if types.is_numeric_dtype(column.dtype):
        return _as_numbers(column, cells)
    present = column.dropna().astype(object)
    kind = types.infer_dtype(present)
    if kind in ("boolean", "string") and present.iloc[0] in _TRUTHS and present.isin(_TRUTHS).all():
        return Contents(cells, truths=cells)
    if kind in _NUMBERS:
        return _as_numbers(column, cells)
    if kind not in ("string", "mixed", "mixed-integer"):
        return Contents(cells)
    is_word = pd.to_numeric(present.iloc[:_PROBED_CELLS], errors="coerce").isna().to_numpy()
    if not is_word.all():
        is_word = pd.to_numeric(present, errors="coerce").isna().to_numpy()
    if is_word.any():
        return Contents(cells, int((~is_word).sum()), word=present.iloc[is_word.argmax()])
    if kind != "string":
        return _as_numbers(column, cells)
    decimals = int(present.str.contains(".", regex=False).sum())
    return _as_numbers(column, cells)._replace(spelled=cells, decimals=decimals)


def _is_numeric(name: Hashable, dtype: Any, contents: Contents, notes: list[Note]) -> bool:
    if not _may_hold_numbers(dtype):
        return False
    if contents.numbers < contents.cells:
        if 2 * contents.numbers >= contents.cells:
            notes.append(note("not_numeric", columns=[name], word=contents.word))
        return False
    if 0 < contents.spelled == contents.cells:
        if not contents.decimals:
            return False  # Whole numbers kept as text are identifiers.
        notes.append(note("numbers_as_text", columns=[name]))
    return True


def passes_for_numbers(texts: Any) -> bool:
    """Tell text that would be taken as numeric. As categories, it would not."""
    contents = contents_of(None, pd.Series(texts, dtype=object))
    return contents.numbers == contents.cells and contents.decimals > 0


def numeric_names(
    contents: Mapping[Hashable, Contents], dtypes: Mapping[Hashable, Any], notes: list[Note]
) -> list[Hashable]:
    """Decide which columns hold readings. The others only pass through."""
    names = [name for name, own in contents.items() if _is_numeric(name, dtypes[name], own, notes)]
    if not names:
        raise DataError(
            f"None of the columns {listed(dtypes)} is numeric.",
            InPython("Convert the readings with pd.to_numeric."),
            Advice("{} reads a column as measurements.", Option("numeric", list(dtypes)[-1:])),
        )
    if infinite := [name for name in names if contents[name].infinite]:
        notes.append(note("infinite", columns=infinite))
    if huge := [name for name in names if contents[name].huge]:
        raise DataError(
            f"The values in {listed(huge)} are too large to square; rescale them, or empty them if "
            "they mark gaps."
        )
    return names


def nullable_dtype(kind: Any) -> Any:
    """Whole numbers and booleans must not become floats or objects beside a null."""
    if pa.types.is_boolean(kind):
        return pd.BooleanDtype()
    if pa.types.is_integer(kind):
        return pd.api.types.pandas_dtype(str(kind).replace("uint", "UInt").replace("int", "Int"))
    return None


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
    return copy.copy() if len(places) > _MOST_BLOCKS else copy


def names_quality(name: Hashable) -> bool:
    """Tell the name of a column that judges the readings beside it."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[].*?[)\]]|[_\d]", " ", str(name))
    return _QUALITY.search(spaced) is not None


def is_constant(column: pd.Series) -> bool:
    """Tell a label that holds for all of a series' rows, and so for added ones too."""
    is_remark = column.isna().mean() > 0.1  # A label may be left out now and then.
    if is_remark or names_quality(column.name):
        return False
    try:
        return bool(column.nunique() == 1)
    except (TypeError, NotImplementedError):  # Lists and the like are not compared.
        return False
