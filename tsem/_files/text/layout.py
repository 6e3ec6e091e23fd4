"""Find the header and the data among titles, comments, units and footers."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, runs
from tsem._files.source import refuse_width
from tsem._files.text.anchor import Anchor, find_anchor, first_data_row
from tsem._files.text.asides import UNTIMED, Asides, aside_notes, passed_over, without_asides
from tsem._files.text.header import (
    TIME_WORD,
    find_header,
    names_in,
    qualified,
    short_header,
    unique,
    width_of,
)
from tsem._files.text.lines import TEXT, as_cells
from tsem._files.text.rows import GIVE_SEPARATOR, HEAD_ROWS, SPACES, Row
from tsem._files.text.tokens import CLOCK, is_missing, is_stamp, looks_like_data
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_FEWEST_WIDER = 3  # rows in a run, which then are no slip

# Given the usual width and a test of plain rows: those after the head, and the other rows there.
LaterRows = Callable[[int, Callable[[pd.DataFrame], Bools]], tuple[pd.DataFrame, list[Row]]]


class Layout(NamedTuple):
    cells: pd.DataFrame  # text, indexed by line number
    header_line: int | None
    beyond: list[str]  # the columns of rows that are wider than the header
    account: str  # of every line that is no row


def _is_plain(cells: pd.DataFrame, anchor: Anchor, above: list[Row], width: int) -> Bools:
    """Mark the rows that can be nothing but data."""
    first = cells[0]
    is_aside = first.str.contains("^(?:#|//|%)") | first.isin(
        [row.cells[0].strip() for row in above]
    )
    has_time = cells[min(anchor.place, cells.shape[1] - 1)].str.contains("^[^0-9]{0,10}[0-9]")
    is_aside |= (cells.iloc[:, width:] != "").any(axis=1)
    return np.asarray(has_time & ~is_aside, dtype=bool)


def _named_row(
    header: int | None, above: list[Row], body: list[Row], usual: int, place: int, notes: list[Note]
) -> Row | None:
    if header is None:
        filled_width = int(np.median([width_of(row.cells) for row in body[:HEAD_ROWS]]))
        named = find_header(above, filled_width, usual) or short_header(above, place)
        if named is None:
            notes.append(note("no_header", *(Option("header", row.line) for row in above[-1:])))
    elif (named := next((row for row in above if row.line == header), None)) is None and header:
        raise DataError(
            Phrase(
                "{} is not a line with names above the data, which starts on line {}.",
                Option("header", header),
                body[0].line,
            )
        )
    return named


def _refuse(row: Row, width: int) -> NoReturn:
    raise DataError(
        f"Line {row.line} has {width_of(row.cells)} cells, but there are {width} column names.",
        Phrase("Mend it, or check {} and {}.", Option("sep"), Option("header")),
    )


def _has_only_a_remark(row: Row, width: int) -> bool:
    first = next(cell for cell in map(str.strip, row.cells[width:]) if cell)
    return not looks_like_data(first) and not is_missing(first)


def _wider_rows(body: list[Row], width: int, separator: str | None, is_aligned: bool) -> list[Row]:
    """Find the rows with more cells than names, and refuse those whose cells may have slipped.

    A remark may follow any row. More numbers are believed in a run of rows, and not where they
    could be the two halves of a decimal comma.
    """
    wider = [i for i, row in enumerate(body) if len(row.cells) > width < width_of(row.cells)]
    is_wider = np.isin(np.arange(len(body)), wider)
    for start, length in zip(*runs(is_wider), strict=True):
        for row in body[start : start + length]:
            may_be_halves = separator == "," and not any("." in cell for cell in row.cells[1:])
            is_believed = length >= _FEWEST_WIDER and is_aligned and not may_be_halves
            if not (is_believed or (is_aligned and _has_only_a_remark(row, width))):
                _refuse(row, width)
    return [body[i] for i in wider]


def _check_short_rows(
    body: list[Row], width: int, usual: int, by_spaces: bool, notes: list[Note]
) -> None:
    for row in body[:-1] if by_spaces else []:
        if len(row.cells) < width:
            _refuse(row, width)
    if len(body) > 2 and len(body[-1].cells) < usual <= min(len(row.cells) for row in body[-20:-1]):
        notes.append(note("short_last_line", line=body[-1].line))


def _with_remarks_joined(body: list[Row], width: int) -> list[Row]:
    """Splitting on spaces has cut a remark into its words."""
    return [
        Row(row.line, [*row.cells[:width], " ".join(row.cells[width:])])
        if len(row.cells) > width and _has_only_a_remark(row, width)
        else row
        for row in body
    ]


def _cut_stamp(cells: list[str]) -> int | None:
    """Find a timestamp that splitting on spaces has cut in two."""
    pairs = enumerate(pairwise(cells))
    return next(
        (i for i, (date, clock) in pairs if is_stamp(date) and CLOCK.fullmatch(clock)), None
    )


def _table(body: list[Row], plain: pd.DataFrame, width: int) -> pd.DataFrame:
    """Join the rows that were split one by one with those that were split in bulk."""
    plain = plain.reindex(columns=range(width), fill_value="").astype(TEXT)
    own, middle = as_cells(body, width), plain.index[0] if len(plain) else 0
    cells = pd.concat([own[own.index < middle], plain, own[own.index > middle]])
    return cells if cells.index.is_monotonic_increasing else cells.sort_index()


def _names(named: Row | None, above: list[Row], usual: int, by_spaces: bool) -> list[str]:
    if named is None:
        return [""] * usual
    names = qualified(names_in(named), named, above)
    if by_spaces and names[0] == "#" and len(names) > usual:
        return names[1:]
    return names


def _with_wrapped_names(above: list[Row], usual: int) -> list[Row]:
    """Join a line of names that runs on in the next."""
    if len(above) < 2 or above[-1].line != above[-2].line + 1:
        return above
    parts = [row.cells[: width_of(row.cells)] for row in above[-2:]]
    is_wrapped = sum(map(len, parts)) == usual and min(map(len, parts)) > 1
    if (
        is_wrapped
        and TIME_WORD.search(parts[0][0])
        and not any(map(looks_like_data, parts[0] + parts[1]))
    ):
        return [*above[:-2], Row(above[-2].line, parts[0] + parts[1])]
    return above


def _account(total: int, above: int, rows: int, asides: Asides) -> str:
    """Say what became of each line that holds anything, and stop if one is unaccounted for."""
    counts = {"above the data": above, "as rows": rows}
    counts |= {f"left out as {reason}": len(own) for reason, own in asides.items()}
    if sum(counts.values()) != total:
        raise DataError(
            f"Of the file's {total:,} lines, only {sum(counts.values()):,} are accounted for, so "
            "it is not read. This is a fault in tsem; please report it."
        )
    return "Lines: " + ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)


def find_layout(
    rows: list[Row],
    rest: LaterRows | None,
    header: int | None,
    separator: str | None,
    notes: list[Note],
) -> Layout:
    """Cut the table out of the rows. ``header`` is the names' line number, or 0 for no names."""
    if not rows:
        raise DataError("The file is empty.")
    refuse_width(max(len(row.cells) for row in rows))
    skipped = sum(row.line <= header for row in rows[:HEAD_ROWS]) if header else 0
    head, by_spaces = rows[skipped : skipped + HEAD_ROWS], separator == SPACES
    anchor = find_anchor(head)
    start = skipped + first_data_row(head, anchor)
    above, body = rows[:start], rows[start:]
    widths = Counter(len(row.cells) for row in body if anchor.marks_data(row))
    if not widths:
        raise DataError(
            "No rows with a time and a reading were found; check the file.", GIVE_SEPARATOR
        )
    usual = widths.most_common(1)[0][0]
    titles = _with_wrapped_names(above, usual)
    named = _named_row(header, titles, body, usual, anchor.place, notes)
    names = _names(named, titles, usual, by_spaces)
    cut = _cut_stamp(body[0].cells) if by_spaces and len(names) < usual else None
    if (
        cut is not None
        and TIME_WORD.search(names[min(cut + 1, len(names) - 1)])
        and len(names) < usual - 1
    ):
        cut = None  # The date and the clock each have a name.
    width = len(names) + (cut is not None)
    # Rows that are wider than the header need a look of their own, so they stay out of the bulk.
    is_plain = partial(_is_plain, anchor=anchor, above=above, width=width)
    plain, later = rest(usual, is_plain) if rest else (as_cells([], usual), [])
    total = len(rows) + len(plain) + len(later)
    body, asides = without_asides(body + later, above, anchor, usual)
    asides[UNTIMED] = passed_over(above, named, anchor, usual)
    notes += aside_notes(asides)
    # Where most rows are wider, the first name could be the one that is lacking.
    is_aligned = usual <= width or bool(TIME_WORD.search(names[min(anchor.place, len(names) - 1)]))
    wider = _wider_rows(body, width, separator, is_aligned)
    _check_short_rows(body, width, usual, by_spaces, notes)
    if wider and by_spaces:
        body = _with_remarks_joined(body, width)
    extra = max((width_of(row.cells) for row in body), default=width) - width if wider else 0
    cells = _table(body, plain, width + extra)
    if cut is not None:
        cells[cut] += " " + cells.pop(cut + 1)
    labels = unique(names + [""] * extra, notes)
    kept = [
        bool(name or (column != "").any())
        for name, (_, column) in zip(names + [""] * extra, cells.items(), strict=True)
    ]
    cells = cells.set_axis(labels, axis=1).loc[:, kept]
    beyond = [label for label in labels[len(names) :] if label in cells]
    if beyond:
        notes.append(note("wider_rows", columns=beyond, count=len(wider), line=wider[0].line))
    account = _account(total, len(above) - len(asides[UNTIMED]), len(cells), asides)
    return Layout(cells, named.line if named else None, beyond, account)
