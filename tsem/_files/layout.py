"""Find the header and the data among titles, comments, units and footers."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsem._base.errors import DataError, listed
from tsem._files.source import HEAD_ROWS, Row, refuse_width
from tsem._files.tokens import CLOCK, is_missing, is_number, is_stamp, looks_like_data

_TIME_WORD = re.compile(
    r"date|time|stamp|datum|zeit|fecha|^#?\s*(year|yyyy|yy|jahr)\b", re.IGNORECASE
)


class Layout(NamedTuple):
    cells: pd.DataFrame  # text, indexed by line number
    header_line: int | None


def _width(cells: list[str]) -> int:
    """Count the cells up to the last that holds something."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i].strip()), 0)


def _is_comment(row: Row) -> bool:
    first = row.cells[0].lstrip()
    # A lone "#" among other cells names a row counter, unless spaces split a remark.
    names_counter = (
        first == "#" and any(map(_TIME_WORD.search, row.cells[1:2])) and " " in row.cells[1]
    )
    return first.startswith(("#", "//", "%")) and not is_missing(first) and not names_counter


class _Anchor(NamedTuple):
    """The column that every data row fills: its timestamp, or else its steadiest number."""

    place: int
    stamped: bool

    def cell(self, row: Row) -> str:
        is_short = len(row.cells) <= max(self.place, 1)
        return "" if is_short or _is_comment(row) else row.cells[self.place].strip()

    def marks_data(self, row: Row) -> bool:
        if self.stamped:
            return is_stamp(self.cell(row))
        return is_number(self.cell(row)) and not any(map(_TIME_WORD.search, row.cells))


def _find_anchor(head: list[Row]) -> _Anchor:
    """Later and longer rows count for more, as a preamble can be longer than the data."""
    votes: Counter[_Anchor] = Counter()
    for order, row in enumerate([row for row in head if not _is_comment(row)][-200:], 1):
        for place, cell in enumerate(map(str.strip, row.cells[:200])):
            if (stamped := is_stamp(cell)) or is_number(cell):
                votes[_Anchor(place, stamped)] += order * min(len(row.cells), 4) * (1 + 2 * stamped)
    if not votes:
        raise DataError(
            "No rows of times and numbers were found; check the file, or give its separator with "
            "sep= (--sep)."
        )
    return max(votes, key=lambda anchor: (votes[anchor], -anchor.place))


def _first_data_row(head: list[Row], anchor: _Anchor) -> int:
    first = next((i for i, row in enumerate(head) if anchor.marks_data(row)), len(head))
    # A title may start with a date or a number too, but then a header follows it.
    for i in range(first + 1, min(first + 30, len(head) - 1)):
        cells = [cell.strip() for cell in head[i].cells]
        is_header = (
            not _is_comment(head[i]) and _width(cells) > 1 and not any(map(looks_like_data, cells))
        )
        is_widest = all(_width(above.cells) < _width(cells) for above in head[:first])
        is_new = all(above.cells != head[i].cells for above in head[:first])
        if is_header and (is_widest or (is_new and any(map(_TIME_WORD.search, cells)))):
            return next((j for j in range(i + 1, len(head)) if anchor.marks_data(head[j])), first)
    return first


def _note_passed_over(between: list[Row], usual: int, notes: list[str]) -> None:
    """A row of numbers under the header may be a reading whose time is broken."""
    for row in between:
        if (
            len(row.cells) == usual
            and not _is_comment(row)
            and 2 * sum(is_number(cell.strip()) for cell in row.cells) >= usual - 1 > 0
        ):
            notes.append(f"Line {row.line} has numbers but no time, and is left out.")


def _names_in(row: Row) -> list[str]:
    cells = [cell.strip() for cell in row.cells]
    if _is_comment(row) and cells[0] != "#":
        cells[0] = cells[0].lstrip("#%/ ")
    return cells


def _find_header(above: list[Row], width: int, full_width: int) -> Row | None:
    """Choose the row with the most distinct names, by preference one that names a time."""

    def score(row: Row) -> float:
        names = _names_in(row)
        own = _width(names)
        if not max(2, width - 1) <= own <= full_width + (1 if _is_comment(row) else 21):
            return 0
        distinct = min(len({name for name in names if name and not is_stamp(name)}) / width, 1)
        in_brackets = np.mean([name[:1] in "([" for name in names if name])
        is_setting = names[0].endswith((":", "=")) or any(map(is_stamp, names))
        names_time = any(_TIME_WORD.search(name) for name in names) or not names[0]
        return float(
            distinct
            + 0.6 * names_time
            - 0.3 * _is_comment(row)
            - 0.3 * (own > full_width)
            - 0.5 * in_brackets
            - is_setting
            - 0.1 * np.mean(list(map(is_number, names)))
        )

    # Unit rows follow the header closely, so it is the first of the best among the last few rows.
    scored = [(score(row) - 0.03 * max(0, len(above) - i - 2), row) for i, row in enumerate(above)]
    best = max((value for value, _ in scored), default=0)
    return next(row for value, row in scored if value >= best - 0.02) if best > 0.25 else None


def _unique(names: list[str], notes: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    unique = []
    for number, name in enumerate(names, 1):
        name = name or f"column_{number}"
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    if repeated := [name for name, count in seen.items() if count > 1]:
        notes.append(
            f"More than one column is named {listed(repeated)}; the later ones are numbered."
        )
    return unique


def _join_date_and_clock(body: list[Row]) -> list[Row]:
    """Rejoin a timestamp that splitting on spaces has cut in two."""
    first = body[0].cells
    place = next(
        (i for i in range(len(first) - 1) if is_stamp(first[i]) and CLOCK.fullmatch(first[i + 1])),
        None,
    )
    if place is None:
        return body
    return [
        Row(line, [*cells[:place], " ".join(cells[place : place + 2]), *cells[place + 2 :]])
        for line, cells in body
    ]


def _without_asides(
    body: list[Row], above: list[Row], anchor: _Anchor, notes: list[str]
) -> list[Row]:
    """Leave out comments, repeats of the header rows, and the footer."""
    repeats = {tuple(row.cells) for row in above}
    starts = {cells[0] for cells in repeats}

    def is_aside(row: Row) -> bool:
        is_remark = _is_comment(row) and not is_stamp(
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


def find_layout(rows: list[Row], header: int | None, by_spaces: bool, notes: list[str]) -> Layout:
    """Cut the table out of the rows. ``header`` is the names' line number, or 0 for no names."""
    if not rows:
        raise DataError("The file is empty.")
    refuse_width(max(len(row.cells) for row in rows))
    skipped = sum(row.line <= header for row in rows[:HEAD_ROWS]) if header else 0
    head = rows[skipped : skipped + HEAD_ROWS]
    anchor = _find_anchor(head)
    start = skipped + _first_data_row(head, anchor)
    above = rows[:start]
    body = _without_asides(rows[start:], above, anchor, notes) if start < len(rows) else []
    if not body:
        raise DataError(
            "No rows with a time and a reading were found; check the file, or give its separator "
            "with sep= (--sep)."
        )
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    filled_width = int(np.median([_width(row.cells) for row in body[:HEAD_ROWS]]))
    named = (
        _find_header(above, filled_width, usual)
        if header is None
        else next((row for row in above if row.line == header), None)
    )
    if header and named is None:
        raise DataError(
            f"header={header} is not a line with names above the data, which starts on line "
            f"{body[0].line}."
        )

    _note_passed_over([row for row in above if named and row.line > named.line], usual, notes)
    names = _names_in(named) if named else [""] * usual
    if by_spaces and names[0] == "#" and len(names) > usual:
        names = names[1:]
    if by_spaces and len(names) == usual - 1:
        body, usual = _join_date_and_clock(body), usual - 1
    if named is None and header is None:
        notes.append(
            "No header was found, so the columns are numbered; give its line with header= "
            "(--header)."
        )
    for row in body:
        if len(row.cells) != len(names) and (
            _width(row.cells) > len(names) or (by_spaces and row is not body[-1])
        ):
            raise DataError(
                f"Line {row.line} has {_width(row.cells)} cells, but there are {len(names)} column "
                "names; mend it, or check sep= (--sep) and header= (--header)."
            )
    if (
        len(body[-1].cells) < usual
        and len(body) > 2
        and all(len(row.cells) >= usual for row in body[-20:-1])
    ):
        notes.append(f"The last line, {body[-1].line}, is cut short; check its last value.")
    padding = [""] * len(names)
    cells = pd.DataFrame(
        [(row.cells + padding)[: len(names)] for row in body],
        [row.line for row in body],
        dtype=object,
    )
    kept = [j for j, name in enumerate(names) if name or any(map(str.strip, cells[j].unique()))]
    labels = _unique(names, notes)
    return Layout(
        cells[kept].set_axis([labels[j] for j in kept], axis=1), named.line if named else None
    )
