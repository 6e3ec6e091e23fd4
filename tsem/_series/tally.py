"""Counts of what a fill meets, which add up over windows, and the notes that they lead to."""

from collections import Counter
from collections.abc import Hashable, Iterable

Tally = Counter[tuple[str, Hashable]]  # by what was counted, and the column's name or None


def add_tallies(tallies: Iterable[Tally]) -> Tally:
    return sum(tallies, Tally())


def columns_with(tally: Tally, what: str, names: Iterable[Hashable]) -> list[Hashable]:
    return [name for name in names if tally[what, name]]


def absent_only_notes(tally: Tally) -> list[str]:
    if tally["missing", None] or not tally["absent", None]:
        return []
    return [
        f"The only gaps are {tally['absent', None]:,} absent rows, and these are not returned; "
        "pass add_rows=True to get them filled."
    ]
