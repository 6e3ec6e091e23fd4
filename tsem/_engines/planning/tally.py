"""Counts of what a fill meets, which add up over windows, and the notes that they lead to."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from tsem._base.errors import the_columns
from tsem._frames.time.summer import skipped_notes
from tsem._method.faults.screen import FAULT_NAMES
from tsem._method.rules.book import FIRST_RULES, LATER_RULES

Tally = Counter[tuple[str, Hashable]]  # by what was counted, and the column's name or None

_MOST_NAMED = 20  # columns in a note


def add_tallies(tallies: Iterable[Tally]) -> Tally:
    return sum(tallies, Tally())


def columns_with(tally: Tally, what: str, names: Iterable[Hashable]) -> list[Hashable]:
    return [name for name in names if tally[what, name]]


def _most_first(tally: Tally, what: str, names: Iterable[Hashable]) -> list[Hashable]:
    found = columns_with(tally, what, names)
    return found if len(found) <= _MOST_NAMED else sorted(found, key=lambda n: -tally[what, n])


def absent_only_notes(tally: Tally) -> list[str]:
    if tally["missing", None] or not tally["absent", None]:
        return []
    return [
        f"The only gaps are {tally['absent', None]:,} absent rows, and these are not returned; "
        "pass add_rows=True to get them filled."
    ]


_OPEN = "extrapolate=False (--no-extrapolate) leaves them open."
# Each note: what is said of the columns with each count, and what closes it.
_NOTES = [
    (
        {what: f"seems to have {what} (readings: {{:,}})." for what in FAULT_NAMES.values()},
        "These inform no fill, come back unchanged, and are marked in result.suspect (--flags); "
        "robust=False (--no-robust) trusts them.",
    ),
    (
        {
            "lump": "has a gap's use in the reading after it, so its fills count that twice (gaps: "
            "{:,})."
        },
        "To spread each lump over its gap, fill column.cumsum() with kinds='counter', and take "
        "differences.",
    ),
    (
        {
            rule.name: f"has readings that contradict its {rule.name} (rows: {{:,}})."
            for rule in FIRST_RULES + LATER_RULES
        },
        "The rule gives way there, and the fills follow the readings. If the change lasts, fit "
        "again; imputer.rules_ (--report) lists the rules.",
    ),
    (
        {"over reset": "was reset, or rolled over, within a gap (fills: {:,})."},
        "Its time is inferred from the modelled use, so fills there may lie on the wrong side of "
        "it.",
    ),
    ({"early": "is filled far before its first reading (fills: {:,});"}, _OPEN),
    ({"late": "is filled far after its last reading (fills: {:,});"}, _OPEN),
]


def fill_notes(tally: Tally, names: Sequence[Hashable]) -> list[str]:
    """Say what the fill of one series met."""
    notes = skipped_notes(tally["skipped", None])
    for texts, close in _NOTES:
        said = [
            f"{the_columns(own, _MOST_NAMED)} {text.format(sum(tally[what, name] for name in own))}"
            for what, text in texts.items()
            if (own := _most_first(tally, what, names))
        ]
        notes += [" ".join([*said, close])] if said else []
    return notes
