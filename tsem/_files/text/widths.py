"""Columns of fixed width, whose names may hold spaces and whose cells may be blank."""

import re
from itertools import pairwise

import numpy as np

from tsem._base.arrays import Ints, runs
from tsem._files.text.tokens import looks_like_data

_HEADER_LINES = 4  # above the first row
_FEWEST_ROWS = 3


def _is_row(line: str) -> bool:
    words = line.split()
    return (
        len(words) > 1
        and looks_like_data(words[0])
        and 2 * sum(map(looks_like_data, words)) >= len(words)
    )


def _fields(rows: list[str]) -> tuple[Ints, Ints]:
    """Find where each column starts and ends: between them every row is blank."""
    used = np.zeros(max(map(len, rows)), dtype=bool)
    for row in rows:
        used[: len(row)] |= np.frombuffer(row.encode("ascii", "replace"), np.uint8) != ord(" ")
    starts, lengths = runs(used)
    return starts, starts + lengths


def _names(line: str, cuts: Ints) -> list[str]:
    """Give each word to the column that holds its middle."""
    names: list[list[str]] = [[] for _ in range(len(cuts) + 1)]
    for word in re.finditer(r"\S+", line):
        names[int(np.searchsorted(cuts, (word.start() + word.end()) / 2))].append(word[0])
    return [" ".join(own) for own in names]


def _misfit(lines: list[str], cuts: Ints) -> int:
    """Count the words that a cut runs through, and the columns that get no name."""
    split = sum(" " not in line[cut - 1 : cut + 1].ljust(2) for line in lines for cut in cuts)
    return int(split + sum(_names(line, cuts).count("") for line in lines))


def tab_separated(text: str) -> str | None:
    """Put tabs between the columns, line for line; None if the rows keep to no columns."""
    lines = text.expandtabs().split("\n")
    is_row = list(map(_is_row, lines))
    # A title may look like a row, but not three lines on end.
    starts, lengths = runs(np.array(is_row))
    if not (lengths >= _FEWEST_ROWS).any():
        return None
    first = int(starts[lengths >= _FEWEST_ROWS][0])
    rows = [line for line, own in zip(lines[first:], is_row[first:], strict=True) if own]
    starts, ends = _fields(rows)
    header = range(max(0, first - _HEADER_LINES), first)
    # Names stand flush with the right or the left of their columns, or over the middle.
    choices = ends[:-1], starts[1:], (ends[:-1] + starts[1:]) // 2
    cuts = min(choices, key=lambda each: _misfit([lines[i] for i in header], each))
    edges = list(pairwise([0, *ends[:-1].tolist(), None]))
    for i, line in enumerate(lines):
        if i in header and not line.lstrip().startswith(("#", "%", "//")):
            lines[i] = "\t".join(_names(line, cuts))
        elif i >= first and (is_row[i] or looks_like_data(line[: ends[0]].strip())):
            cells = [line[start:stop].strip() for start, stop in edges]
            if is_row[i] and any(sum(map(looks_like_data, cell.split())) > 1 for cell in cells):
                return None  # Two numbers in one cell: the columns are not fixed after all.
            lines[i] = "\t".join(cells)
    return "\n".join(lines)
