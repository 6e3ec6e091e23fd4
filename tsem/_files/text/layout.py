"""Find the header and the data among titles, comments, units and footers."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools
from tsem._base.errors import DataError
from tsem._files.source import refuse_width
from tsem._files.text.header import (
    TIME_WORD,
    find_header,
    is_comment,
    names_in,
    qualified,
    unique,
    width_of,
)
from tsem._files.text.lines import TEXT, as_cells
from tsem._files.text.rows import HEAD_ROWS, Row
from tsem._files.text.tokens import CLOCK, is_number, is_stamp, looks_like_data

_TITLE_WIDTH = 0.5  # of a row of data
_STAMP_VOTES = 3  # A stamp marks a row of data more surely than a number.

# Given the usual width and a test of plain rows: those after the head, and the other rows there.
Rest = Callable[[int, Callable[[pd.DataFrame], Bools]], tuple[pd.DataFrame, list[Row]]]


class Layout(NamedTuple):
    cells: pd.DataFrame  # text, indexed by line number
    header_line: int | None


class _Anchor(NamedTuple):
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


def _find_anchor(head: list[Row]) -> _Anchor:
    """Later and longer rows count for more, as a preamble can be longer than the data."""
    votes: Counter[_Anchor] = Counter()
    for order, row in enumerate([row for row in head if not is_comment(row)][-200:], 1):
        for place, cell in enumerate(map(str.strip, row.cells[:200])):
            if (stamped := is_stamp(cell)) or is_number(cell):
                votes[_Anchor(place, stamped)] += (
                    order * min(len(row.cells), 4) * (_STAMP_VOTES if stamped else 1)
                )
    if not votes:
        raise DataError(
            "No rows of times and numbers were found; check the file, or give its separator with "
            "sep= (--sep)."
        )
    return max(votes, key=lambda anchor: (votes[anchor], -anchor.place))


def _first_data_row(head: list[Row], anchor: _Anchor) -> int:
    # Without a stamp to go by, a title that holds numbers is told by its few cells.
    widths = [len(row.cells) for row in head if anchor.marks_data(row)]
    least = 0 if anchor.stamped or not widths else _TITLE_WIDTH * np.median(widths)
    is_data = (anchor.marks_data(row) and len(row.cells) > least for row in head)
    first = next((i for i, holds in enumerate(is_data) if holds), len(head))
    # A title may start with a date or a number too, but then a header follows it.
    for i in range(first + 1, min(first + 30, len(head) - 1)):
        cells = [cell.strip() for cell in head[i].cells]
        is_header = (
            not is_comment(head[i]) and width_of(cells) > 1 and not any(map(looks_like_data, cells))
        )
        is_widest = all(width_of(above.cells) < width_of(cells) for above in head[:first])
        is_new = all(above.cells != head[i].cells for above in head[:first])
        if is_header and (is_widest or (is_new and any(map(TIME_WORD.search, cells)))):
            return next((j for j in range(i + 1, len(head)) if anchor.marks_data(head[j])), first)
    return first


def _note_passed_over(between: list[Row], usual: int, notes: list[str]) -> None:
    """A row of numbers under the header may be a reading whose time is broken."""
    for row in between:
        if (
            len(row.cells) == usual
            and not is_comment(row)
            and 2 * sum(is_number(cell.strip()) for cell in row.cells) >= usual - 1 > 0
        ):
            notes.append(f"Line {row.line} has numbers but no time, and is left out.")


def _without_asides(
    body: list[Row], above: list[Row], anchor: _Anchor, notes: list[str]
) -> list[Row]:
    """Leave out comments, repeats of the header rows, and the footer."""
    repeats = {tuple(row.cells) for row in above}
    starts = {cells[0] for cells in repeats}

    def is_aside(row: Row) -> bool:
        is_remark = is_comment(row) and not is_stamp(
            row.cells[min(anchor.place, len(row.cells) - 1)]
        )
        return is_remark or (row.cells[0] in starts and tuple(row.cells) in repeats)

    def has_time(row: Row) -> bool:
        return anchor.cell(row)[:1].isdigit() or anchor.marks_data(row)

    kept = [row for row in body if not is_aside(row)]
    end = len(kept)
    while end > max(1, len(kept) - 50) and not has_time(kept[end - 1]):
        end -= 1
    if end < len(kept):
        start = " ".join(kept[end].cells).strip()[:40]
        notes.append(
            f"The lines from {kept[end].line} on ({start!r}) have no time, and are left out as a "
            "footer."
        )
    return kept[:end]


def _is_plain(cells: pd.DataFrame, anchor: _Anchor, above: list[Row]) -> Bools:
    """Mark the rows that can be nothing but data."""
    first = cells[0]
    is_aside = first.str.contains("^(?:#|//|%)") | first.isin(
        [row.cells[0].strip() for row in above]
    )
    has_time = cells[min(anchor.place, cells.shape[1] - 1)].str.contains("[0-9]")
    return np.asarray(has_time & ~is_aside, dtype=bool)


def _named_row(
    header: int | None, above: list[Row], body: list[Row], usual: int, notes: list[str]
) -> Row | None:
    if header is None:
        filled_width = int(np.median([width_of(row.cells) for row in body[:HEAD_ROWS]]))
        if (named := find_header(above, filled_width, usual)) is None:
            notes.append(
                "No header was found, so the columns are numbered; give its line with header= "
                "(--header)."
            )
    elif (named := next((row for row in above if row.line == header), None)) is None and header:
        raise DataError(
            f"header={header} is not a line with names above the data, which starts on line "
            f"{body[0].line}."
        )
    _note_passed_over([row for row in above if named and row.line > named.line], usual, notes)
    return named


def _check_widths(
    body: list[Row], width: int, usual: int, by_spaces: bool, notes: list[str]
) -> None:
    for row in body:
        is_uneven = by_spaces and len(row.cells) != width and row is not body[-1]
        if is_uneven or (len(row.cells) > width and width_of(row.cells) > width):
            raise DataError(
                f"Line {row.line} has {width_of(row.cells)} cells, but there are {width} column "
                "names; mend it, or check sep= (--sep) and header= (--header)."
            )
    if len(body) > 2 and len(body[-1].cells) < usual <= min(len(row.cells) for row in body[-20:-1]):
        notes.append(f"The last line, {body[-1].line}, is cut short; check its last value.")


def _cut_stamp(cells: list[str]) -> int | None:
    """Find a timestamp that splitting on spaces has cut in two."""
    pairs = enumerate(pairwise(cells))
    return next(
        (i for i, (date, clock) in pairs if is_stamp(date) and CLOCK.fullmatch(clock)), None
    )


def _table(body: list[Row], plain: pd.DataFrame, width: int) -> pd.DataFrame:
    """Join the rows that were split one by one with those that were split in bulk."""
    for j in range(width, plain.shape[1]):
        if (used := plain[j] != "").any():
            line = used.idxmax()
            _check_widths([Row(line, plain.loc[line].tolist())], width, 0, False, [])
    plain = plain.reindex(columns=range(width), fill_value="").astype(TEXT)
    own, middle = as_cells(body, width), plain.index[0] if len(plain) else 0
    cells = pd.concat([own[own.index < middle], plain, own[own.index > middle]])
    return cells if cells.index.is_monotonic_increasing else cells.sort_index()


def find_layout(
    rows: list[Row], rest: Rest | None, header: int | None, by_spaces: bool, notes: list[str]
) -> Layout:
    """Cut the table out of the rows. ``header`` is the names' line number, or 0 for no names."""
    if not rows:
        raise DataError("The file is empty.")
    refuse_width(max(len(row.cells) for row in rows))
    skipped = sum(row.line <= header for row in rows[:HEAD_ROWS]) if header else 0
    head = rows[skipped : skipped + HEAD_ROWS]
    anchor = _find_anchor(head)
    start = skipped + _first_data_row(head, anchor)
    above, body = rows[:start], rows[start:]
    widths = Counter(len(row.cells) for row in body if anchor.marks_data(row))
    if not widths:
        raise DataError(
            "No rows with a time and a reading were found; check the file, or give its separator "
            "with sep= (--sep)."
        )
    usual = widths.most_common(1)[0][0]
    plain, later = (
        rest(usual, partial(_is_plain, anchor=anchor, above=above))
        if rest
        else (as_cells([], usual), [])
    )
    body = _without_asides(body + later, above, anchor, notes)
    named = _named_row(header, above, body, usual, notes)
    names = qualified(names_in(named), named, above) if named else [""] * usual
    if by_spaces and names[0] == "#" and len(names) > usual:
        names = names[1:]
    cut = _cut_stamp(body[0].cells) if by_spaces and len(names) == usual - 1 else None
    width = len(names) if cut is None else usual
    _check_widths(body, width, usual, by_spaces, notes)
    cells = _table(body, plain, width)
    if cut is not None:
        cells[cut] += " " + cells.pop(cut + 1)
    kept = [
        bool(name or (column != "").any())
        for name, (_, column) in zip(names, cells.items(), strict=True)
    ]
    return Layout(
        cells.set_axis(unique(names, notes), axis=1).loc[:, kept], named.line if named else None
    )
