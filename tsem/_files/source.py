"""From a path to rows of text cells."""

import csv
import datetime
import gzip
import importlib
import io
import lzma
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
_MOST_CELL_LINES = 20
_SPACES_HANDICAP = 1.3  # Spaces also split text and timestamps, so they must win clearly.
SPACES = " "  # stands for runs of white space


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
    is_zipped = (
        b"xl/workbook" in data or b"opendocument.spreadsheet" in data[:200]
        if data.startswith(b"PK\3\4")
        else False
    )
    return is_zipped or data.startswith(b"\xd0\xcf\x11\xe0")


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
    except DataError:
        raise
    except (
        gzip.BadGzipFile,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
        lzma.LZMAError,
    ) as error:
        raise DataError(
            f"The compressed file is damaged ({error}); fetch or export it again."
        ) from None
    except OSError as error:
        raise DataError(
            f"Cannot read {source}: {error.strerror or error}. Check the path."
        ) from error
    return data


def split_rows(text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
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
            if reader.line_num > line and any(
                cell.count("\n") > _MOST_CELL_LINES for cell in cells
            ):
                raise csv.Error("a quote is never closed")
            if any(map(str.strip, cells)):
                yield Row(first_line - 1 + line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {first_line - 1 + line} cannot be split into cells ({error}); look for a stray "
            "quote there."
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
        return sum(len(cell.replace(" ", "")) for cell in cells if looks_like_data(cell)) / (
            _SPACES_HANDICAP if separator == SPACES else 1
        )

    return max(("\t", ";", "|", ",", SPACES), key=clean)


def cell_text(value: Any) -> str:
    """Spell a typed cell so that it reads back exactly."""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None or value is pd.NA else str(value)
