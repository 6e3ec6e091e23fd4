"""Write a table as CSV, Excel or Parquet."""

import csv
import gzip
import io
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.errors import DataError
from tsem._files.reading import Loaded
from tsem._files.source import require_package
from tsem._files.tokens import is_missing, is_number

_TEXT_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".dat")
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


class Style(NamedTuple):
    """How a text file is written."""

    separator: str = ","
    decimal: str = "."
    needs_mark: bool = False  # Spreadsheets need a byte-order mark to see that it is UTF-8.
    defuse: bool = True  # Text that was not CSV before must not become a formula.


def format_of(path: Path) -> str:
    """Tell "text", "excel" or "parquet" from the extension, and check that it can be written."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _TEXT_SUFFIXES:
        return "text"
    if path.suffix.lower() == ".xlsx":
        require_package("openpyxl", "Writing Excel files", "excel")
        return "excel"
    if path.suffix.lower() in (".parquet", ".pq"):
        require_package("pyarrow", "Writing Parquet files", "parquet")
        return "parquet"
    raise DataError(
        f"Cannot tell a format from the name {path.name!r}; end it in .csv, .tsv, .txt, .csv.gz, "
        ".xlsx or .parquet."
    )


def style_for(loaded: Loaded, path: Path) -> Style:
    """Keep the input's style, as far as the output's extension allows."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    was_csv = loaded.separator in (",", ";")
    if ".tsv" in suffixes or (loaded.separator == "\t" and ".csv" not in suffixes):
        separator = "\t"
    else:
        separator = str(loaded.separator) if was_csv else ";" if loaded.decimal == "," else ","
    return Style(
        separator,
        loaded.decimal,
        loaded.encoding != "utf-8",
        not was_csv and separator != loaded.separator,
    )


def _as_text(value: Any, style: Style) -> str:
    text = "" if pd.isna(value) is True else str(value)
    is_formula = (
        text.lstrip()[:1] in ("=", "+", "-", "@") and not is_number(text) and not is_missing(text)
    )
    return "'" + text if style.defuse and is_formula else text


def _spell(column: pd.Series, kept: Any, style: Style) -> list[str]:
    """Spell a column. ``kept`` holds the readings' own text, and None elsewhere."""
    if column.dtype.kind == "M":
        return list(column.astype(str).where(column.notna(), ""))
    if column.dtype.kind != "f" and kept is None:
        return [_as_text(value, style) for value in column]
    values = column.to_numpy(dtype=float, na_value=np.nan).tolist()
    own = [None] * len(values) if kept is None else kept
    return [
        "" if value != value else text or repr(value).replace(".", style.decimal)
        for value, text in zip(values, own, strict=True)
    ]


def write_text(
    frame: pd.DataFrame, file: IO[bytes], style: Style, spelling: Mapping[Hashable, Any]
) -> None:
    """Write the columns as UTF-8 text, with times in ISO form."""
    names = [_as_text(name, style) for name in frame.columns]
    columns = [_spell(column, spelling.get(name), style) for name, column in frame.items()]
    is_ascii = all("".join(cells).isascii() for cells in (names, *columns))
    stream = io.TextIOWrapper(
        file, "utf-8-sig" if style.needs_mark and not is_ascii else "utf-8", newline=""
    )
    try:
        writer = csv.writer(stream, delimiter=style.separator, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(zip(*columns, strict=True))
    finally:
        stream.detach()


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) >= _EXCEL_ROWS or frame.shape[1] >= _EXCEL_COLUMNS:
        raise DataError(
            f"{len(frame):,} rows of {frame.shape[1]:,} columns do not fit in an Excel sheet; "
            "write CSV or Parquet."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("filled")
    sheet.column_dimensions["A"].width, sheet.freeze_panes = 24, "B2"

    def cell(value: Any) -> Any:
        if pd.isna(value) is True:
            return None
        if isinstance(value, bool | int) or (
            isinstance(value, pd.Timestamp) and value.tz is None and value.year >= 1900
        ):
            return value
        # Setting the type keeps text from becoming a formula, and a float's 17th digit.
        typed = WriteOnlyCell(
            sheet, ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        )
        typed.data_type = "n" if isinstance(value, float) and np.isfinite(value) else "s"
        return typed

    sheet.append([cell(str(name)) for name in (frame.index.name, *frame.columns)])
    for row in frame.itertuples(name=None):
        sheet.append([cell(value) for value in row])
    book.save(path)


def write_table(
    frame: pd.DataFrame, path: Path, style: Style, spelling: Mapping[Hashable, Any]
) -> None:
    """Write in the format that the extension names."""
    kind = format_of(path)
    if kind == "parquet":
        frame.to_parquet(path)
    elif kind == "excel":
        _write_workbook(frame, path)
    else:
        with path.open("wb") as file:
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                    write_text(frame.reset_index(), packed, style, spelling)  # type: ignore[arg-type]
            else:
                write_text(frame.reset_index(), file, style, spelling)
