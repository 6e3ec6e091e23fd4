"""Try each remedy on the file before it is named."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from typing import Any

from tsem._files.options import SEPARATORS, ReadOptions
from tsem._files.text.header import TIME_WORD
from tsem._files.text.rows import Row
from tsem._files.text.tokens import looks_like_data
from tsem._messages.advice import Advice, Option, Phrase
from tsem._messages.errors import DataError, sentences_of
from tsem._messages.note import Note

Attempt = Callable[[dict[str, Any]], object]  # reads the file again, with these options changed

_OPTIONS = {each.name for each in fields(ReadOptions)}
_MOST_HEADERS, _FURTHER_STEPS = 3, 2  # Each try costs a read.
_DOUBTFUL = ("folded", "no_header")  # the notes whose remedies change how the table is laid out


def _changes(parts: Iterable[object]) -> dict[str, Any]:
    options = (each for each in parts if isinstance(each, Option) and each.name in _OPTIONS)
    return {each.name: each.value for each in options if each.value is not ...}


def _advised(sentence: object) -> dict[str, Any]:
    return _changes(sentence.parts) if isinstance(sentence, Advice) else {}


def _works(attempt: Attempt, changes: dict[str, Any], steps: int = _FURTHER_STEPS) -> bool:
    """A remedy also works if it leads on to a question with an answer, as of the dates' order."""
    try:
        attempt(changes)
    except DataError as error:
        further = (own for own in map(_advised, sentences_of(error)) if own.keys() - changes.keys())
        asked = (own for own in further if own.keys() <= {"date_order", "decimal", "unfold"})
        return steps > 0 and any(_works(attempt, changes | own, steps - 1) for own in asked)
    return True


def header_advice(head: list[Row]) -> Iterator[Advice]:
    """Offer the lines that name a time, before the first that is mostly numbers and times."""
    lines = []
    for row in head:
        cells = [text for cell in row.cells if (text := cell.strip())]
        count = sum(map(looks_like_data, cells))
        if 2 * count > len(cells) > 2:
            break
        lines += [row.line] * (not count and len(cells) > 1 and any(map(TIME_WORD.search, cells)))
    for line in lines[::-1][:_MOST_HEADERS]:
        yield Advice("If the names are on that line, give {}.", Option("header", line))


def separator_advice() -> list[Advice]:
    return [Advice("It reads with {}.", Option("sep", name)) for name in SEPARATORS]


def with_tried_advice(
    error: DataError, attempt: Attempt, others: Iterable[Advice] = ()
) -> DataError:
    """Keep the advice that works. If none does, try the ``others``, or say what was tried."""
    said = sentences_of(error)
    kept = [each for each in said if not _advised(each) or _works(attempt, _advised(each))]
    if len(kept) == len(said) or any(map(_advised, kept)):
        return DataError(*kept)
    if found := next((each for each in others if _works(attempt, _advised(each))), None):
        return DataError(*kept, found)
    names = dict.fromkeys([*(name for each in said for name in _advised(each)), "header"])
    template = (
        f"No usual remedy reads it. These options bear on it: {', '.join(['{}'] * len(names))}."
    )
    return DataError(*kept, Phrase(template, *map(Option, names)))


def with_tried_remedies(notes: list[Note], attempt: Attempt) -> list[Note]:
    return [
        replace(each, remedy=())
        if each.topic in _DOUBTFUL and each.remedy and not _works(attempt, _changes(each.remedy))
        else each
        for each in notes
    ]
