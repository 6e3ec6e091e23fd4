"""Tell the rows of data from the others by one column that they all fill."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from tsem._files.text.header import TIME_WORD, is_comment, width_of
from tsem._files.text.rows import GIVE_SEPARATOR, Row
from tsem._files.text.tokens import is_number, is_stamp, looks_like_data, names_years
from tsem._messages.errors import DataError

_TITLE_WIDTH = 0.5  # of a row of data
_STAMP_VOTES = 3  # A stamp marks a row of data more surely than a number.


class Anchor(NamedTuple):
    """The column that every data row fills: its timestamp, or else its steadiest number."""

    place: int
    stamped: bool

    def cell(self, row: Row) -> str:
        is_short = len(row.cells) <= max(self.place, 1)
        return "" if is_short or is_comment(row) else row.cells[self.place].strip()

    def marks_data(self, row: Row) -> bool:
        if self.stamped:
            return is_stamp(self.cell(row))
        return is_number(self.cell(row)) and not any(map(TIME_WORD.search, row.cells))


def find_anchor(head: list[Row]) -> Anchor:
    """Later and longer rows count for more, as a preamble can be longer than the data."""
    votes: Counter[Anchor] = Counter()
    for order, row in enumerate([row for row in head if not is_comment(row)][-200:], 1):
        for place, cell in enumerate(map(str.strip, row.cells[:200])):
            if (stamped := is_stamp(cell)) or is_number(cell):
                votes[Anchor(place, stamped)] += (
                    order * min(len(row.cells), 4) * (_STAMP_VOTES if stamped else 1)
                )
    if not votes:
        raise DataError("No rows of times and numbers were found; check the file.", GIVE_SEPARATOR)
    return max(votes, key=lambda anchor: (votes[anchor], -anchor.place))


def _is_setting(row: Row, anchor: Anchor, labels: Counter[str]) -> bool:
    """Tell "Start date:, 20/05/2022" from a row of data whose readings are missing."""
    label = row.cells[0].strip()
    if not anchor.place or labels[row.cells[0]] > 1 or looks_like_data(label) or not label:
        return False
    is_bare = not any(is_number(cell.strip()) for cell in row.cells[anchor.place + 1 :])
    return label.endswith((":", "=")) or (is_bare and TIME_WORD.search(label) is not None)


def first_data_row(head: list[Row], anchor: Anchor) -> int:
    # Without a stamp to go by, a title that holds numbers is told by its few cells.
    widths = [len(row.cells) for row in head if anchor.marks_data(row)]
    least = 0 if anchor.stamped or not widths else _TITLE_WIDTH * np.median(widths)
    labels = Counter(row.cells[0] for row in head)
    is_data = (
        anchor.marks_data(row) and len(row.cells) > least and not _is_setting(row, anchor, labels)
        for row in head
    )
    first = next((i for i, holds in enumerate(is_data) if holds), len(head))
    first += first + 1 < len(head) and names_years(head[first].cells)
    # A title may start with a date or a number too, but then a header follows it.
    for i in range(first + 1, min(first + 30, len(head) - 1)):
        cells = [cell.strip() for cell in head[i].cells]
        is_header = (
            not is_comment(head[i]) and width_of(cells) > 1 and not any(map(looks_like_data, cells))
        )
        is_widest = all(width_of(above.cells) < width_of(cells) for above in head[:first])
        is_new = all(above.cells != head[i].cells for above in head[:first])
        # After two rows like the rest it is a line of the log, and so is one with so few words.
        usual = np.median([len(row.cells) for row in head[i + 1 : i + 50]])
        is_late = (
            sum(
                anchor.marks_data(row)
                and len(row.cells) == usual
                and not _is_setting(row, anchor, labels)
                for row in head[:i]
            )
            > 1
        )
        is_header &= not is_late and 3 * sum(map(bool, cells)) >= usual
        if is_header and (is_widest or (is_new and any(map(TIME_WORD.search, cells)))):
            return next((j for j in range(i + 1, len(head)) if anchor.marks_data(head[j])), first)
    return first
