"""Split text into rows of cells."""

import csv
import datetime
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from tsem._files.text.tokens import looks_like_data
from tsem._messages.advice import Advice, Option
from tsem._messages.errors import DataError

HEAD_ROWS = 3000  # The structure is worked out from these.
_MOST_CELL_LINES = 20
_SPACES_HANDICAP = 1.3  # Spaces also split text and timestamps, so they must win clearly.
SPACES = " "  # stands for runs of white space


class Row(NamedTuple):
    line: int
    cells: list[str]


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


GIVE_SEPARATOR = Advice("Or give its separator, as in {}.", Option("sep", "semicolon"))
