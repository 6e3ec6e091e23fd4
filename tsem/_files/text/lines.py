"""Split text into cells: its two ends and its odd lines one by one, and the rest in bulk."""

import io
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from tsem._base.arrays import Bools
from tsem._base.runtime import step_done
from tsem._files.source import LONGEST_LINE
from tsem._files.text.rows import HEAD_ROWS, SPACES, Row, split_rows
from tsem._messages.errors import DataError

TEXT = pd.ArrowDtype(pa.string())

_TAIL_LINES = 200  # enough to hold a footer
_LINES_AT_ONCE = 65_536


def as_cells(rows: list[Row], width: int) -> pd.DataFrame:
    """Give stripped text in numbered columns, indexed by line."""
    padding = [""] * width
    columns = (
        zip(*((row.cells + padding)[:width] for row in rows), strict=True) if rows else [()] * width
    )
    cells = {
        j: pd.array([cell.strip() for cell in column], TEXT) for j, column in enumerate(columns)
    }
    return pd.DataFrame(cells, pd.Index([row.line for row in rows], np.int64))


def _single_spaced(text: bytes) -> bytes:
    codes = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    codes = codes[(codes != ord(" ")) | ~np.isin(np.append(10, codes[:-1]), (10, ord(" ")))]
    return bytes(codes).replace(b" \n", b"\n")


def head_of(text: bytes) -> str:
    return b"".join(islice(io.BytesIO(text), HEAD_ROWS)).decode()


class Lines:
    """UTF-8 text with plain line ends."""

    def __init__(self, text: bytes) -> None:
        self._text = text
        codes = np.frombuffer(text, np.uint8)
        starts = [
            first + 1 + np.flatnonzero(codes[first : first + 2**22] == 10)
            for first in range(0, len(codes), 2**22)
        ]
        last = [len(text)] if text and not text.endswith(b"\n") else []
        self._starts = np.concatenate([[0], *starts, last]).astype(np.int64)
        if (long := np.diff(self._starts) > LONGEST_LINE).any():
            raise DataError(
                f"Line {long.argmax() + 1} is longer than the limit of {LONGEST_LINE:,} "
                "characters; check that this is a table with a row for each time."
            )
        self._count = len(self._starts) - 1
        self._head = min(self._count, 2 * HEAD_ROWS)
        if self._bytes(0, self._head).count(b'"') % 2:  # A cell may go on past the head.
            self._head = self._count

    def _bytes(self, first: int, stop: int) -> bytes:
        return self._text[self._starts[first] : self._starts[stop]]

    def _rows(self, first: int, stop: int, separator: str) -> list[Row]:
        return list(split_rows(self._bytes(first, stop).decode(), separator, first + 1))

    def head(self, separator: str) -> list[Row]:
        return self._rows(0, self._head, separator)

    def _parse(self, first: int, stop: int, separator: str, width: int) -> pd.DataFrame | None:
        """Give the lines with ``width`` cells; None where Arrow could split them differently."""
        text = self._bytes(first, stop)
        if not separator.isascii() or (
            b'"' in text and (separator == SPACES or f'{separator} "'.encode() in text)
        ):
            return None
        skipped: list[int] = []

        def skip(row: Any) -> str:
            skipped.append(row.number - 1)
            return "skip"

        names = list(map(str, range(width)))
        try:
            table = csv.read_csv(
                pa.BufferReader(_single_spaced(text) if separator == SPACES else text),
                csv.ReadOptions(use_threads=False, column_names=names, block_size=len(text) + 1),
                csv.ParseOptions(
                    delimiter=separator, ignore_empty_lines=False, invalid_row_handler=skip
                ),
                csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) + len(skipped) != stop - first:  # A quoted cell holds a line end.
            return None
        cells = {
            j: pd.Series(own, dtype=TEXT).str.strip().array for j, own in enumerate(table.columns)
        }
        return pd.DataFrame(cells, first + 1 + np.delete(np.arange(stop - first), skipped))

    def rest(
        self, separator: str, width: int, is_plain: Callable[[pd.DataFrame], Bools]
    ) -> tuple[pd.DataFrame, list[Row]]:
        """Split what follows the head into plain rows of ``width`` cells, and the others."""
        parts, others, first = [as_cells([], width)], [], self._head
        while first < self._count - _TAIL_LINES:
            stop = min(first + _LINES_AT_ONCE, self._count - _TAIL_LINES)
            is_cut_in_a_cell = self._bytes(first, stop).count(b'"') % 2
            if is_cut_in_a_cell or (cells := self._parse(first, stop, separator, width)) is None:
                break
            plain = is_plain(cells)
            parts.append(cells if plain.all() else cells[plain])
            for line in np.setdiff1d(np.arange(first, stop), parts[-1].index - 1, True).tolist():
                others += self._rows(line, line + 1, separator)
            first = stop
            step_done()
        return pd.concat(parts), others + self._rows(first, self._count, separator)
