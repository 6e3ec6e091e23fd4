"""The lines that are neither names nor rows. Each is left out for a reason, and counted."""

import re
from collections import defaultdict
from statistics import median

from tsem._files.text.anchor import Anchor
from tsem._files.text.header import is_comment
from tsem._files.text.rows import Row
from tsem._files.text.tokens import is_missing, is_number, is_stamp, looks_like_data
from tsem._messages.note import Note, note

_LONGEST_FOOTER = 50
UNTIMED = "numbers without a time"

Asides = dict[str, list[Row]]  # by the reason


def _numbers(row: Row) -> int:
    return sum(is_number(cell.strip()) for cell in row.cells)


def _is_log(row: Row, anchor: Anchor, usual: int, numbers: float) -> bool:
    """A logger's remark has words, and few numbers; with a stamp, it has none or other cells."""
    is_dated = anchor.marks_data(row)
    if is_dated and len(row.cells) == usual:
        return False
    cells = map(str.strip, row.cells)
    words = [
        c for c in cells if re.search(r"[^\W\d_]", c) and not (is_missing(c) or looks_like_data(c))
    ]
    if is_dated:
        return bool(words) and not _numbers(row) and len(" ".join(words).split()) > 1
    is_odd = len(row.cells) != usual or 2 * _numbers(row) < numbers
    return bool(words) and is_odd and not anchor.cell(row)[:1].isdigit()


def without_asides(
    body: list[Row], above: list[Row], anchor: Anchor, usual: int
) -> tuple[list[Row], Asides]:
    """Leave out comments, repeats of the header rows, the logger's remarks, and the footer."""
    repeats = {tuple(row.cells) for row in above}
    starts, numbers = {cells[0] for cells in repeats}, median(map(_numbers, body[:50]))
    kept, asides = [], defaultdict(list)
    for row in body:
        if is_comment(row) and not is_stamp(row.cells[min(anchor.place, len(row.cells) - 1)]):
            asides["comments"].append(row)
        elif row.cells[0] in starts and tuple(row.cells) in repeats:
            asides["repeated headers"].append(row)
        else:
            kept.append(row)
    last = len(kept) - _LONGEST_FOOTER
    while len(kept) > max(1, last) and not (
        anchor.cell(kept[-1])[:1].isdigit() or anchor.marks_data(kept[-1])
    ):
        asides["a footer"].insert(0, kept.pop())
    is_log = [_is_log(row, anchor, usual, numbers) for row in kept]
    if any(is_log):
        asides["a logger's remark"] = [row for row, own in zip(kept, is_log, strict=True) if own]
    return [row for row, own in zip(kept, is_log, strict=True) if not own], asides


def passed_over(above: list[Row], named: Row | None, anchor: Anchor, usual: int) -> list[Row]:
    """Find the rows of numbers under the header, which may be readings whose time is broken."""
    return [
        row
        for row in above
        if len(row.cells) == usual
        and not is_comment(row)
        and 2 * _numbers(row) >= usual - 1 > 0
        and (row.line > named.line if named else anchor.marks_data(row))
    ]


def aside_notes(asides: Asides) -> list[Note]:
    """Comments and repeated headers need no note, only their count."""
    return [
        note(
            "untimed_lines" if reason == UNTIMED else "aside",
            count=len(rows),
            line=rows[0].line,
            reason=reason,
            text=" ".join(rows[0].cells).strip()[:40],
        )
        for reason, rows in asides.items()
        if rows and reason in ("a footer", "a logger's remark", UNTIMED)
    ]
