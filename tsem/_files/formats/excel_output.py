"""Write an .xlsx workbook in which text stays text, and nothing is cut or rounded."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.runtime import step_done
from tsem._messages.errors import DataError

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767
# What XML forbids is escaped as Excel does it, and so is text that looks like such an escape.
_UNWRITABLE = re.compile(
    "[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)"
)
_ROWS_A_STEP = 10_000


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import WriteOnlyCell

    if pd.isna(value) is True:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if (
        isinstance(value, pd.Timestamp)
        and value.tz is None
        and value.year >= 1900
        and value == value.floor("ms")
    ):
        return value
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > _MOST_CHARACTERS:
        raise DataError(
            f"The text {text[:30]!r}... is over the {_MOST_CHARACTERS:,} characters that a cell of "
            "a workbook holds; write CSV or Parquet."
        )
    # Setting the type keeps text from becoming a formula, and a float's 17th digit.
    cell = WriteOnlyCell(sheet, text)
    is_exact = isinstance(value, int | np.integer) and abs(int(value)) < 10**15
    cell.data_type = (
        "n" if is_exact or (isinstance(value, float | np.floating) and np.isfinite(value)) else "s"
    )
    return cell


def write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook

    if len(frame) >= _MOST_ROWS or frame.shape[1] >= _MOST_COLUMNS:
        raise DataError(
            f"{len(frame):,} rows of {frame.shape[1]:,} columns do not fit in an Excel sheet; "
            "write CSV or Parquet."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("filled")
    sheet.column_dimensions["A"].width, sheet.freeze_panes = 24, "B2"
    try:
        sheet.append([_cell(sheet, str(name)) for name in (frame.index.name, *frame.columns)])
        for number, row in enumerate(frame.itertuples(name=None)):
            sheet.append([_cell(sheet, value) for value in row])
            if number % _ROWS_A_STEP == 0:
                step_done()
    finally:
        book.save(path)  # This also clears away openpyxl's own temporary file.
