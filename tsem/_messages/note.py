"""A note: something that was seen, as a record. ``topics`` says how much each matters."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tsem._messages.advice import Option
from tsem._messages.errors import DataError, sentences_of


@dataclass(frozen=True)
class Note:
    topic: str
    columns: tuple[Hashable, ...] = ()
    count: int = 0  # of cells or rows; it adds up when notes are merged
    facts: Mapping[str, Any] = field(default_factory=dict)
    remedy: tuple[Option, ...] = ()
    groups: tuple[Hashable, ...] = ()


def note(
    topic: str, *remedy: Option, columns: Iterable[Hashable] = (), count: int = 0, **facts: Any
) -> Note:
    return Note(topic, tuple(columns), int(count), facts, remedy)


def in_groups(notes_by_group: Mapping[Hashable, list[Note]]) -> list[Note]:
    """Give each note its group. The key None stands for a table without groups."""
    return [
        each if key is None else replace(each, groups=(key,))
        for key, notes in notes_by_group.items()
        for each in notes
    ]


def first_error(notes: Iterable[Note]) -> DataError:
    """Where every group has failed, the first one's error stands for all."""
    failed = next(each for each in notes if "error" in each.facts)
    return in_group(failed.groups[0], failed.facts["error"])


def in_group(key: Hashable, error: DataError) -> DataError:
    return error if key is None else DataError(f"Group {key!r}:", *sentences_of(error))
