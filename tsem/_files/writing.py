"""Write a table as CSV, Excel or Parquet."""

import csv
import gzip
import io
import sys
from collections.abc import Hashable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Ints
from tsem._base.runtime import step_done
from tsem._files.formats.excel_output import write_workbook
from tsem._files.formats.netcdf import require_netcdf, write_netcdf
from tsem._files.reading import Loaded
from tsem._files.source import require_package
from tsem._files.text.tokens import is_missing, is_number
from tsem._messages.errors import DataError

_TEXT_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".dat")
_DIGITS = 10  # of a fill in a text file
_ROWS_AT_ONCE = 20_000

Originals = Mapping[Hashable, "Original"]


class Style(NamedTuple):
    """How a text file is written."""

    separator: str = ","
    decimal: str = "."
    needs_mark: bool = False  # Spreadsheets need a byte-order mark to see that it is UTF-8.
    defuse: bool = True  # Text that was not CSV before must not become a formula.


def format_of(path: Path) -> str:
    """Tell the format from the extension, and check that it can be written."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _TEXT_SUFFIXES:
        return "text"
    if path.suffix.lower() == ".xlsx":
        require_package("openpyxl", "Writing Excel files", "excel")
        return "excel"
    if path.suffix.lower() in (".parquet", ".pq"):
        return "parquet"
    if path.suffix.lower() == ".nc":
        require_netcdf()
        return "netcdf"
    raise DataError(
        f"Cannot tell a format from the name {path.name!r}; end it in .csv, .tsv, .txt, .csv.gz, "
        ".xlsx, .parquet or .nc."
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


class Original(NamedTuple):
    """How the input had a column's readings, row for row with the output."""

    is_reading: Bools
    spelling: Any = None  # an array of text, if the input's can be kept
    verbatim: Bools | None = None  # the readings that only their text does justice to


def _spell(column: pd.Series, original: Original | None, rows: slice, style: Style) -> list[str]:
    column = column.iloc[rows]
    if column.dtype.kind != "f":
        return [_as_text(value, style) for value in column]
    values = column.to_numpy(dtype=float, na_value=np.nan)
    exact = np.ones(len(values), dtype=bool) if original is None else original.is_reading[rows]
    texts = np.full(len(values), "", dtype=object)
    fills = ~exact & ~np.isnan(values)
    texts[fills] = [
        f"{value:.{_DIGITS}g}".replace(".", style.decimal) for value in values[fills].tolist()
    ]
    if original is not None and original.spelling is not None:
        texts[exact] = original.spelling[rows][exact].to_numpy(dtype=object)
    else:
        exact = exact & ~np.isnan(values)
        texts[exact] = [repr(value).replace(".", style.decimal) for value in values[exact].tolist()]
    return list(texts)


def _is_ascii(frame: pd.DataFrame) -> bool:
    texts = (map(str, column) for _, column in frame.items() if column.dtype.kind not in "fiubM")
    return all("".join(own).isascii() for own in (map(str, frame.columns), *texts))


def write_text(frame: pd.DataFrame, file: IO[bytes], style: Style, originals: Originals) -> None:
    """Write the columns as UTF-8 text, with times in ISO form."""
    encoding = "utf-8-sig" if style.needs_mark and not _is_ascii(frame) else "utf-8"
    # Times are spelled all at once, so that all have one form.
    columns = {
        name: own.astype(str).where(own.notna(), "") if own.dtype.kind == "M" else own
        for name, own in frame.items()
    }
    stream = io.TextIOWrapper(file, encoding, newline="")
    try:
        writer = csv.writer(stream, delimiter=style.separator, lineterminator="\n")
        writer.writerow([_as_text(name, style) for name in columns])
        for first in range(0, len(frame), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            cells = [_spell(own, originals.get(name), rows, style) for name, own in columns.items()]
            writer.writerows(zip(*cells, strict=True))
            step_done()
    finally:
        stream.detach()


def _with_verbatim(frame: pd.DataFrame, originals: Originals, beside: bool) -> pd.DataFrame:
    """Put readings such as <31 in their cells, or for a typed format, in a column ``beside``."""
    frame = frame.copy(deep=False)
    for name, (_, spelling, verbatim) in originals.items():
        if verbatim is not None and name in frame:
            texts = np.where(verbatim, spelling.to_numpy(dtype=object), None)
            if beside:
                frame[f"{name}_text"] = texts
            else:
                frame[name] = np.where(verbatim, texts, frame[name].to_numpy(dtype=object))
    return frame


def write_table(
    frame: pd.DataFrame, path: Path, draft: Path, loaded: Loaded, originals: Originals
) -> None:
    """Write to ``draft`` in the format that the name ``path`` asks for."""
    kind, style = format_of(path), style_for(loaded, path)
    if str(path) == "-":
        write_text(
            frame.reset_index(), sys.stdout.buffer, style._replace(needs_mark=False), originals
        )
    elif kind == "parquet":
        _with_verbatim(frame, originals, beside=True).to_parquet(draft)
    elif kind == "netcdf":
        write_netcdf(_with_verbatim(frame, originals, beside=True), draft, loaded.netcdf)
    elif kind == "excel":
        write_workbook(_with_verbatim(frame, originals, beside=False), draft)
    else:
        with draft.open("wb") as file, ExitStack() as stack:
            stream: Any = file
            if path.suffix.lower() == ".gz":
                stream = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
            write_text(frame.reset_index(), stream, style, originals)


def originals_of(
    loaded: Loaded, rows: Ints, fills: pd.DataFrame, renewed: list[Hashable]
) -> Originals:
    """``rows`` numbers each output row's place in the input; -1 for an added one.

    The cells that ``fills`` marks, and the ``renewed`` columns, no longer hold what they held.
    """
    originals: dict[Hashable, Original] = {}
    for name, column in loaded.frame.items():
        if column.dtype.kind == "f" and name not in renewed:
            is_given = (rows >= 0) & ~np.asarray(fills.get(name, False))
            verbatim = is_given & loaded.verbatim[name][rows] if name in loaded.verbatim else None
            is_reading = is_given & column.notna().to_numpy()[rows]
            spelling = loaded.spelling[name].take(rows) if name in loaded.spelling else None
            originals[name] = Original(
                is_reading if verbatim is None else is_reading | verbatim, spelling, verbatim
            )
    # An interval's ends equal the reading where there is one.
    for name, own in list(originals.items()):
        for end in (f"{name}_lower", f"{name}_upper"):
            originals.setdefault(
                end, own if own.verbatim is None else Original(own.is_reading & ~own.verbatim)
            )
    return originals
