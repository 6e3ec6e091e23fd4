"""Bring like notes together, and rank them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from tsem._messages.advice import Option
from tsem._messages.note import Note
from tsem._messages.topics import TOPICS

_RANKS = {name: (topic.weight, place) for place, (name, topic) in enumerate(TOPICS.items())}


def _case(note: Note) -> tuple[Hashable, ...]:
    return note.topic, *(str(note.facts[name]) for name in TOPICS[note.topic].by)


def _distinct(parts: Iterable[Iterable[Any]]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(chain.from_iterable(parts)))


def joint_remedy(notes: Iterable[Note]) -> tuple[Option, ...]:
    """Options by column, and lists, add up. Any other is the first note's."""
    values: dict[str, Any] = {}
    for option in chain.from_iterable(note.remedy for note in notes):
        held = values.setdefault(option.name, option.value)
        if isinstance(held, Mapping):
            values[option.name] = {
                **held,
                **{k: v for k, v in option.value.items() if k not in held},
            }
        elif isinstance(held, list):
            values[option.name] = list(_distinct([held, option.value]))
    return tuple(Option(*each) for each in values.items())


def _joined(notes: Iterable[Note], same: Callable[[Note], Hashable]) -> list[Note]:
    alike = defaultdict(list)
    for note in notes:
        alike[_case(note), same(note)].append(note)
    return [
        replace(
            own[0],
            columns=_distinct(each.columns for each in sorted(own, key=lambda each: -each.count)),
            groups=_distinct(each.groups for each in own),
            count=sum(each.count for each in own),
            remedy=joint_remedy(own),
        )
        for own in alike.values()
    ]


def by_topic(notes: Iterable[Note]) -> dict[str, list[Note]]:
    """Give each topic's cases, the weightiest topic and its largest case first.

    What is seen again, by a fill after its fit or by a repeat, counts once.
    """
    once: dict[Hashable, Note] = {}
    for note in notes:
        once.setdefault((_case(note), note.columns, note.groups), note)
    cases = _joined(_joined(once.values(), lambda each: each.columns), lambda each: each.groups)
    found = defaultdict(list)
    for case in sorted(
        cases, key=lambda each: (_RANKS[each.topic], -each.count, -len(each.columns))
    ):
        found[case.topic].append(case)
    return dict(found)
