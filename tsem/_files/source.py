"""From a path to its bytes."""

import gzip
import importlib
import io
import lzma
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any

from tsem._messages.advice import Advice, Option
from tsem._messages.errors import DataError
from tsem._messages.names import listed

MOST_BYTES = 2**30
MOST_COLUMNS = 10_000
LONGEST_LINE = 1_000_000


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
                f"The file is larger than the limit of {MOST_BYTES / 2**30:g} GB; split it.",
                Advice("As Parquet, it can be filled on a cluster with {}.", Option("scheduler")),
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
