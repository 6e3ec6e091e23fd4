"""Hand notes to the caller as warnings, and take them back from warnings."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tsem._messages.advice import Voice
from tsem._messages.errors import DataError, DataWarning, sentences_of
from tsem._messages.note import Note, note
from tsem._messages.wording import lines_for

_BETWEEN = ("tsem", "sklearn", "joblib", "contextlib")  # packages between the caller and a note


def voice_of(call: Callable[..., Any], details: str = "", **values: Any) -> Voice:
    """Speak to whoever has passed these ``values`` to ``call``, whose other options have none."""
    parameters = inspect.signature(call).parameters
    defaults = {name: own.default for name, own in parameters.items()}
    given = {
        name: value
        for name, value in values.items()
        if type(value) is not type(defaults[name]) or value != defaults[name]
    }
    return Voice(given, list(parameters), details)


def warn(
    notes: Iterable[Note], voice: Voice | None = None, category: type[DataWarning] = DataWarning
) -> None:
    """Say the notes from the caller's own line. Each warning carries those that it stands for."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _BETWEEN:
        frame, level = frame.f_back, level + 1
    notes = list(notes)
    for line in lines_for(notes, voice or Voice(offered=())):
        warning = category(line.text)
        vars(warning)["_notes"] = [each for each in notes if each.topic in line.topics]
        warnings.warn(warning, stacklevel=level)


def notes_of(warning: Warning | str) -> list[Note]:
    return getattr(warning, "_notes", None) or [note("other", text=str(warning))]


@contextmanager
def telling(voice: Voice) -> Iterator[list[Note]]:
    """Gather the notes of a call and say them at its end, or put its error in the same voice."""
    notes: list[Note] = []
    try:
        yield notes
    except DataError as error:
        error.args = (voice.say(*sentences_of(error)),)
        raise
    warn(notes, voice)
