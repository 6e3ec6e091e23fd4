"""Read a sheet of an .xlsx, .xls or .ods workbook as rows of text."""

import io
import re
import zipfile
from collections import Counter
from itertools import islice
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook

from tsem._files.source import MOST_BYTES
from tsem._files.text.numbers import file_decimal, weigh
from tsem._files.text.rows import Row, cell_text
from tsem._files.text.tokens import looks_like_data
from tsem._messages.advice import Option
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, note

_PROBED_ROWS = 200
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>.*?</c>', re.DOTALL)
_SMALL_AREA = 500_000  # cells
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"  # the DATEMODE record


class Sheet(NamedTuple):
    name: str
    rows: list[Row]
    decimal: str  # with which the cells that are typed as numbers are spelled too
    from_1904: bool  # whether serial days count from then


def _parts(data: bytes) -> dict[str, bytes]:
    """Unpack what calamine does not tell of an .xlsx workbook."""
    if not data.startswith(b"PK"):
        return {}
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > 4 * MOST_BYTES:
        raise DataError(
            f"The workbook unpacks to more than the limit of {4 * MOST_BYTES / 2**30:g} GB; export "
            "the data as CSV or Parquet."
        )
    wanted = re.compile(r"xl/(workbook|worksheets/[^/]+)\.xml")
    return {name: archive.read(name) for name in archive.namelist() if wanted.fullmatch(name)}


def _strays(sheet: bytes) -> list[re.Match[bytes]]:
    """Find the lone cells that make a sheet's area far larger than its table."""
    last = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', sheet[:4096])
    if last and _column_number(last[1]) * int(last[2]) < max(_SMALL_AREA, 20 * sheet.count(b"<c ")):
        return []
    cells = list(_CELL.finditer(sheet))
    places = [[_column_number(each[1]) for each in cells], [int(each[2]) for each in cells]]
    right, bottom = (
        max((k for k, n in Counter(own).items() if n > 1), default=1) for own in places
    )
    if max(places[0], default=0) * max(places[1], default=0) < max(_SMALL_AREA, 2 * right * bottom):
        return []
    return [each for each, j, i in zip(cells, *places, strict=True) if j > right or i > bottom]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def _without_strays(data: bytes, parts: dict[str, bytes], notes: list[Note]) -> bytes:
    """Calamine would set up every cell on the way to them, which can be billions."""
    strays = {name: own for name, part in parts.items() if (own := _strays(part))}
    if not strays:
        return data
    places = [(each[1] + each[2]).decode() for own in strays.values() for each in own]
    notes.append(note("stray_cells", cells=places))
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = bytearray(old.read(name))
            for each in strays.get(name, [])[::-1]:
                del part[each.start() : each.end()]
            new.writestr(name, bytes(part))
    return out.getvalue()


def _amount_of_data(sheet: Any) -> float:
    rows = list(islice(sheet.iter_rows(), _PROBED_ROWS)) if sheet.height else []
    cells = sum(looks_like_data(cell_text(value)) for row in rows for value in row)
    return float(cells * sheet.height / max(len(rows), 1))


def _chosen(book: Any, sheet: str | int | None, notes: list[Note]) -> str:
    names: list[str] = book.sheet_names
    if sheet is None:
        sheet = (
            max(names, key=lambda name: _amount_of_data(book.get_sheet_by_name(name)))
            if names[1:]
            else names[0]
        )
        if len(names) > 1:
            other = Option("sheet", next(name for name in names if name != sheet))
            notes.append(note("one_sheet", other, sheets=names, read=sheet))
    name = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else str(sheet)
    if name not in names:
        raise DataError(f"There is no sheet {sheet!r}; the sheets are {listed(names)}.")
    return name


def _spelled(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    return cell_text(value)


def _read(data: bytes, sheet: str | int | None, decimal: str | None, notes: list[Note]) -> Sheet:
    parts = _parts(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(_without_strays(data, parts, notes)))
    name = _chosen(book, sheet, notes)
    values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    used = {line: row for line, row in enumerate(values, 1) if row.count("") < len(row)}
    texts = list(
        {value.strip() for row in used.values() for value in row if isinstance(value, str)}
    )
    decimal = decimal or file_decimal({name: weigh(sorted(texts))}, None, notes)
    rows = [Row(line, [_spelled(value, decimal) for value in row]) for line, row in used.items()]
    rows = [row for row in rows if any(map(str.strip, row.cells))]
    if cells := [each.decode() for part in parts.values() for each in _UNCALCULATED.findall(part)]:
        notes.append(note("uncalculated", count=len(cells), cell=cells[0]))
    marked = re.search(rb'date1904="(1|true)"', parts.get("xl/workbook.xml", b""))
    return Sheet(name, rows, decimal, bool(marked) or (not parts and _XLS_1904 in data[:8192]))


def read_sheet(
    data: bytes, sheet: str | int | None, decimal: str | None, notes: list[Note]
) -> Sheet:
    """Read the named sheet, or the one with the most numbers."""
    try:
        return _read(data, sheet, decimal, notes)
    except (DataError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine is no Exception.
        raise DataError(
            f"The workbook is damaged, or has a password ({error}); save it again as a plain one."
        ) from None
