"""Turn notes into the few lines that a user reads."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from tsem._messages.advice import Voice
from tsem._messages.errors import DataError, sentences_of
from tsem._messages.merging import by_topic, joint_remedy
from tsem._messages.note import Note
from tsem._messages.topics import TOPICS, Weight

_LONGEST = 300  # characters in a line


class _Room(NamedTuple):
    """How much a line may spell out."""

    characters: int  # of each list of names; the rest is counted
    cases: int  # of a topic
    items: int  # of a remedy by column


# Each is tried in turn, until the line is short enough.
_IN_FULL = _Room(50, 4, 3), _Room(30, 3, 2), _Room(1, 2, 1), _Room(1, 1, 1), _Room(0, 1, 1)
_IN_BRIEF = _Room(24, 4, 0), _Room(1, 2, 0)
_ON_A_PAGE = _Room(2000, 50, 8)


class Worded(NamedTuple):
    text: str
    topics: list[str]


@dataclass(frozen=True)
class _Count:
    number: int

    def __format__(self, spec: str) -> str:
        if "|" in spec:
            return spec.split("|")[self.number != 1]
        noun = f" {spec}{'s' * (self.number != 1)}" if spec.isalpha() else ""
        return f"{self.number:,}{noun}"


@dataclass(frozen=True)
class _Names:
    names: Sequence[Hashable]
    room: int
    noun: str = ""  # by which they are counted if there is no room

    def __format__(self, spec: str) -> str:
        if spec or (self.noun and not self.room):
            return format(_Count(len(self.names)), spec or self.noun)
        shown: list[str] = []
        for name in map(repr, self.names):
            is_last = len(shown) + 1 == len(self.names) and self.room > 1  # Better than "1 more".
            if shown and not is_last and len(", ".join([*shown, name])) > self.room:
                return f"{', '.join(shown)} and {len(self.names) - len(shown):,} more"
            shown.append(name)
        return ", ".join(shown)


def _fields(note: Note, voice: Voice, room: _Room) -> dict[str, Any]:
    def shown(fact: Any) -> Any:
        if isinstance(fact, DataError):
            return voice.say(*sentences_of(fact))
        return _Names(fact, room.characters) if isinstance(fact, list) else fact

    return {name: shown(fact) for name, fact in note.facts.items()} | {
        "columns": _Names(note.columns, room.characters, "column"),
        "column": next(iter(note.columns), None),
        "count": _Count(note.count),
    }


def _seen(cases: list[Note], voice: Voice, room: _Room) -> str:
    def clause(note: Note) -> str:
        groups = _Names(note.groups, room.characters, "group")
        where = f"in {groups:group|groups} {groups}, " if room.characters else f"in {groups}, "
        return where * bool(note.groups) + TOPICS[note.topic].seen.format(
            **_fields(note, voice, room)
        )

    rest = len(cases) - room.cases
    return "; ".join(map(clause, cases[: room.cases])) + f" (and {rest:,} more like it)" * (
        rest > 0
    )


def _advice(cases: list[Note], voice: Voice, room: _Room) -> Iterator[str]:
    topic, remedy = TOPICS[cases[0].topic], joint_remedy(cases)
    lacking = filter(None, (voice.lacking(own, room.items) for own in remedy))
    spelled = {option.name: voice.spell(option) for option in lacking}
    if voice.is_python and topic.in_python:
        yield topic.in_python.format(**_fields(cases[0], voice, room))
    for sentence in topic.advice:
        with suppress(KeyError):  # Its option was given already, or this caller has none.
            yield sentence.format(**spelled)


def _sentence(clauses: str) -> str:
    return clauses[:1].upper() + clauses[1:] + "." * (not clauses.endswith("."))


def _in_full(cases: list[Note], voice: Voice, room: _Room) -> str:
    means = TOPICS[cases[0].topic].means.format(**_fields(cases[0], voice, room))
    return voice.say(_sentence(_seen(cases, voice, room)), means, *_advice(cases, voice, room))


def _shortest_needed(versions: Iterable[str]) -> str:
    for text in versions:
        if len(text) <= _LONGEST:
            break
    return text


def _is_routine(cases: list[Note], voice: Voice) -> bool:
    """A decision that the user has already made is routine too."""
    weight, remedy = TOPICS[cases[0].topic].weight, joint_remedy(cases)
    is_decided = any(own.name in voice.given for own in remedy) and not any(
        map(voice.lacking, remedy)
    )
    return weight == Weight.ROUTINE or (weight == Weight.DECISION and is_decided)


def _in_brief(topics: list[list[Note]], voice: Voice, ends: bool = True) -> list[Worded]:
    """Give one line, or where even the shortest would be too long, halve the topics."""
    has_more = any(TOPICS[own[0].topic].means or TOPICS[own[0].topic].advice for own in topics)
    text = _shortest_needed(
        voice.say(
            _sentence("; ".join(_seen(cases, voice, room) for cases in topics)),
            voice.details if ends and has_more else "",
        )
        for room in _IN_BRIEF
    )
    if len(text) <= _LONGEST or len(topics) == 1:
        return [Worded(text, [cases[0].topic for cases in topics])]
    half = len(topics) // 2
    return _in_brief(topics[:half], voice, False) + _in_brief(topics[half:], voice, ends)


def lines_for(notes: Iterable[Note], voice: Voice) -> list[Worded]:
    """Give a line for each topic that matters, the weightiest first, and one for all the rest."""
    lines, routine = [], []
    for cases in by_topic(notes).values():
        if _is_routine(cases, voice):
            routine.append(cases)
        else:
            lines.append(
                Worded(
                    _shortest_needed(_in_full(cases, voice, own) for own in _IN_FULL),
                    [cases[0].topic],
                )
            )
    return lines + (_in_brief(routine, voice) if routine else [])


def in_detail(notes: Iterable[Note], voice: Voice) -> list[str]:
    """Give every case in full, for a page that has the room."""
    return [
        _in_full([case], voice, _ON_A_PAGE)
        for cases in by_topic(notes).values()
        for case in cases[: _ON_A_PAGE.cases]
    ]


def as_error(note: Note) -> DataError:
    """Refuse, in Python, for the reason that a note gives."""
    return DataError(_in_full([note], Voice(), _ON_A_PAGE))
