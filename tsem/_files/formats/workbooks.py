"""Read a sheet of an .xlsx, .xls or .ods workbook as rows of text."""

import io
import re
import zipfile
from itertools import islice
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook

from tsem._base.errors import DataError, listed
from tsem._files.source import MOST_BYTES
from tsem._files.text.numbers import file_decimal, weigh
from tsem._files.text.rows import Row, cell_text
from tsem._files.text.tokens import looks_like_data

_PROBED_ROWS = 200
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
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


def _amount_of_data(sheet: Any) -> float:
    rows = list(islice(sheet.iter_rows(), _PROBED_ROWS)) if sheet.height else []
    cells = sum(looks_like_data(cell_text(value)) for row in rows for value in row)
    return float(cells * sheet.height / max(len(rows), 1))


def _chosen(book: Any, sheet: str | int | None, notes: list[str]) -> str:
    names: list[str] = book.sheet_names
    if sheet is None:
        sheet = (
            max(names, key=lambda name: _amount_of_data(book.get_sheet_by_name(name)))
            if names[1:]
            else names[0]
        )
        if len(names) > 1:
            notes.append(
                f"Of the sheets {listed(names)}, {sheet!r} was read; choose another with sheet= "
                "(--sheet)."
            )
    name = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else str(sheet)
    if name not in names:
        raise DataError(f"There is no sheet {sheet!r}; the sheets are {listed(names)}.")
    return name


def _spelled(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    return cell_text(value)


def _read(data: bytes, sheet: str | int | None, decimal: str | None, notes: list[str]) -> Sheet:
    parts = _parts(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    name = _chosen(book, sheet, notes)
    values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    texts = list({value.strip() for row in values for value in row if isinstance(value, str)})
    decimal = decimal or file_decimal({name: weigh(sorted(texts))}, None, notes)
    spelled = ([_spelled(value, decimal) for value in row] for row in values)
    rows = [Row(line, cells) for line, cells in enumerate(spelled, 1) if any(map(str.strip, cells))]
    if cells := [each.decode() for part in parts.values() for each in _UNCALCULATED.findall(part)]:
        notes.append(
            f"Formulas that were never calculated ({len(cells):,}, such as in {cells[0]}) count as "
            "missing; open the workbook in a spreadsheet and save it, to give them values."
        )
    marked = re.search(rb'date1904="(1|true)"', parts.get("xl/workbook.xml", b""))
    return Sheet(name, rows, decimal, bool(marked) or (not parts and _XLS_1904 in data[:8192]))


def read_sheet(
    data: bytes, sheet: str | int | None, decimal: str | None, notes: list[str]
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
