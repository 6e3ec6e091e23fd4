"""Counts of what a fill meets, which add up over windows, and the notes that they lead to."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from tsem._frames.time.summer import skipped_notes
from tsem._messages.advice import Option
from tsem._messages.note import Note, note
from tsem._method.faults.screen import FAULT_NAMES, SPIKE
from tsem._method.rules.book import FIRST_RULES, LATER_RULES

Tally = Counter[tuple[str, Hashable]]  # by what was counted, and the column's name or None


def add_tallies(tallies: Iterable[Tally]) -> Tally:
    total = Tally()
    for each in tallies:
        total.update(each)
    return total


def columns_with(tally: Tally, what: str, names: Iterable[Hashable]) -> list[Hashable]:
    return [name for name in names if tally[what, name]]


def absent_only_notes(tally: Tally) -> list[Note]:
    if tally["missing", None] or not tally["absent", None]:
        return []
    return [note("only_absent_rows", Option("add_rows", True), count=tally["absent", None])]


_TRUST, _LEAVE_OPEN = (Option("flags", True), Option("robust", False)), Option("extrapolate", False)
_NOTES = {  # by what is counted in a column
    **{what: note("fault", *_TRUST, fault=what) for what in FAULT_NAMES.values()},
    FAULT_NAMES[SPIKE]: note("spikes", *_TRUST),
    **{rule.name: note("gave_way", rule=rule.name) for rule in FIRST_RULES + LATER_RULES},
    "lump": note("lump"),
    "over reset": note("over_reset"),
    "never had": note("never_had", _LEAVE_OPEN),
    "early": note("far", _LEAVE_OPEN, side="before the first reading"),
    "late": note("far", _LEAVE_OPEN, side="after the last reading"),
}


def fill_notes(tally: Tally, names: Sequence[Hashable]) -> list[Note]:
    """Say what the fill of one series met."""
    return skipped_notes(tally["skipped", None]) + [
        replace(said, columns=(name,), count=tally[what, name])
        for what, said in _NOTES.items()
        for name in columns_with(tally, what, names)
    ]
