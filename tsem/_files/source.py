"""From a path to rows of text cells."""

import codecs
import csv
import datetime
import gzip
import importlib
import io
import re
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tsem._base.errors import DataError, listed
from tsem._files.tokens import looks_like_data

MOST_BYTES = 2**30
MOST_COLUMNS = 10_000
LONGEST_LINE = 1_000_000
HEAD_ROWS = 3000  # The structure is worked out from these.
SPACES = " "  # stands for runs of white space

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Row(NamedTuple):
    line: int
    cells: list[str]


def refuse_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise DataError(
            f"The file has {columns:,} columns, over the limit of {MOST_COLUMNS:,}; it needs a row "
            "for each time and a column for each sensor."
        )


def require_package(name: str, purpose: str, extra: str) -> Any:
    """Import an optional package, or say how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise DataError(
            f"{purpose} needs the package {package}. Install it, or install tsem from its checkout "
            f"with the extra '.[{extra}]'."
        ) from None


def _read_within_limit(file: Any) -> bytes:
    pieces, size = [], 0
    while piece := file.read(2**24):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        if (size := size + len(piece)) > MOST_BYTES:
            raise DataError(
                f"The file is larger than the limit of {MOST_BYTES / 2**30:g} GB; split it, or use "
                "Parquet with --scheduler."
            )
    return b"".join(pieces)


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\3\4") and b"xl/workbook" in data


def load_bytes(source: Any) -> bytes:
    """Read a path, "-" or an open file, and unpack it if it is gzip or a zip of one file."""
    try:
        if hasattr(source, "read") or source == "-":
            data = _read_within_limit(sys.stdin.buffer if source == "-" else source)
        else:
            with Path(source).expanduser().open("rb") as file:
                data = _read_within_limit(file)
        if data.startswith(b"\x1f\x8b"):
            data = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
        elif data.startswith(b"PK\3\4") and not is_workbook(data):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if len(archive.namelist()) != 1:
                raise DataError(
                    f"The archive holds {listed(archive.namelist())}; unpack it and give one file, "
                    "or save it as .xlsx or CSV."
                )
            data = _read_within_limit(archive.open(archive.namelist()[0]))
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DataError(
            f"The compressed file is damaged ({error}); fetch or export it again."
        ) from None
    except OSError as error:
        raise DataError(f"Cannot read {source}: {error.strerror}. Check the path.") from error
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            "This is an old .xls workbook, or one with a password; save it as a plain .xlsx or "
            "CSV file."
        )
    return data


def _likely_encodings(data: bytes) -> list[str]:
    if marked := [name for mark, name in _MARKS if data.startswith(mark)]:
        return marked[:1]
    even, odd = (data[start:4000:2].count(0) / max(len(data[start:4000:2]), 1) for start in (0, 1))
    if max(even, odd) > 0.5 > 5 * min(even, odd):
        return ["utf-16-le" if odd > even else "utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]


def decode(data: bytes, encoding: str | None, notes: list[str]) -> tuple[str, str]:
    """Give the text, with plain line ends, and its encoding."""
    for name in [encoding] if encoding else _likely_encodings(data):
        try:
            text = data.decode(name)
            break
        except LookupError:
            raise DataError(
                f"encoding={name!r} is unknown; give one such as 'utf-8' or 'cp1252'."
            ) from None
        except UnicodeDecodeError as error:
            place = error.start
    else:
        raise DataError(
            f"The file is not valid {name} at byte {place}; give the right one with encoding= "
            "(--encoding)."
        )
    # Loggers that lose power leave NULs, and DOS ended files with Ctrl-Z.
    text = re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\0\x1a"))
    if len(re.findall(r"[\x01-\x08\x0e-\x1f]", text[:4000])) > 0.02 * min(len(text), 4000):
        raise DataError("This is not a text, Excel or Parquet file; export the data as CSV.")
    text = text.replace("\0", "")
    # Western text rarely has two such characters in a row, but misread scripts are full of them.
    if not encoding and not name.startswith("utf") and (odd := re.search(r"[^\0-\x7f]{2,9}", text)):
        notes.append(
            f"The file is not UTF-8, and was read as {name}. If {odd[0]!r} looks wrong, give "
            "encoding= (--encoding)."
        )
    for number, line in enumerate(io.StringIO(text), 1):
        if len(line) > LONGEST_LINE:
            raise DataError(
                f"Line {number} is longer than the limit of {LONGEST_LINE:,} characters; check "
                "that this is a table with a row for each time."
            )
    return text, name


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Split text into rows, leaving out those with nothing in them."""
    lines: Iterable[str] = io.StringIO(text)
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    # A quote in a comment must not open a cell.
    reader = csv.reader(
        (
            line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
            for line in lines
        ),
        delimiter=separator,
        skipinitialspace=True,
    )
    line = 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 20 for cell in cells) if reader.line_num > line else False:
                raise csv.Error("a quote is never closed")
            if any(map(str.strip, cells)):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {line} cannot be split into cells ({error}); look for a stray quote there."
        ) from None


def find_separator(text: str) -> str:
    """Choose the separator that leaves the most characters in clean numbers and times."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    head = [line for line in islice(io.StringIO(text), HEAD_ROWS) if not line.startswith("#")]
    lines = [line[:5000] for line in head[-40:]]

    def clean(separator: str) -> float:
        cells = (
            cell.strip()
            for line in lines
            for row in split_rows(line, separator)
            if len(row.cells) > 1
            for cell in row.cells
        )
        # Spaces also split text and timestamps, so they must win clearly.
        return sum(len(cell.replace(" ", "")) for cell in cells if looks_like_data(cell)) / (
            1.3 if separator == SPACES else 1
        )

    return max(("\t", ";", "|", ",", SPACES), key=clean)


def cell_text(value: Any) -> str:
    """Spell a typed cell so that it reads back exactly."""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None or value is pd.NA else str(value)


def workbook_rows(data: bytes, sheet: str | int | None, notes: list[str]) -> tuple[list[Row], str]:
    """Read the named sheet, or the one with the most numbers near its top; and give its name."""
    openpyxl = require_package("openpyxl", "Reading Excel files", "excel")

    def rows(name: str, most: int | None = None) -> list[Row]:
        book[name].reset_dimensions()  # Some writers state a wrong size.
        spelled = (
            [cell_text(value) for value in row]
            for row in islice(book[name].iter_rows(values_only=True), most)
        )
        return [
            Row(line, cells) for line, cells in enumerate(spelled, 1) if any(map(str.strip, cells))
        ]

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > 4 * MOST_BYTES
        ):
            raise DataError(
                f"The workbook unpacks to more than the limit of {4 * MOST_BYTES / 2**30:g} GB; "
                "export the data as CSV or Parquet."
            )
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        names = [each.title for each in book.worksheets]
        if sheet is None:
            sheet = max(
                names,
                key=lambda name: sum(
                    any(map(looks_like_data, row.cells)) for row in rows(name, 200)
                ),
            )
            if len(names) > 1:
                notes.append(
                    f"Of the sheets {listed(names)}, {sheet!r} was read; choose another with "
                    "sheet= (--sheet)."
                )
        name = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else str(sheet)
        if name not in names:
            raise DataError(f"There is no sheet {sheet!r}; the sheets are {listed(names)}.")
        return rows(name), name
    except DataError:
        raise
    except Exception as error:  # openpyxl lets its parsers' many errors through.
        raise DataError(f"The workbook is damaged ({error}); save it again.") from error
