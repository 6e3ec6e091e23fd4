"""The error and the warning that users see."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

_BETWEEN = ("tsem", "sklearn", "joblib", "contextlib")  # packages between the caller and a note


class DataError(ValueError):
    """Input or an option cannot be used. The message names the cause and the remedy."""

    __module__ = "tsem"


class DataWarning(UserWarning):
    """Something was skipped, merged or guessed."""

    __module__ = "tsem"


@contextmanager
def explained_breakdown() -> Iterator[None]:
    """Turn a numerical breakdown into an error with a remedy."""
    import numpy as np

    try:
        with np.errstate(over="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise DataError(
            "The model breaks down on this data, as it can when a series grows explosively before "
            "a very long gap. "
            "Try scale='log', fewer lags, or model='rowwise'."
        ) from error


def warn(*notes: str, category: type[DataWarning] = DataWarning) -> None:
    """Say each note once, from the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _BETWEEN:
        frame, level = frame.f_back, level + 1
    for note in dict.fromkeys(notes):
        warnings.warn(note, category, stacklevel=level)


def listed(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def first_few(sentences: list[str], what: str, most: int = 8) -> list[str]:
    """Keep the first of some like remarks, and count the rest."""
    rest = len(sentences) - most
    return sentences if rest < 2 else [*sentences[:most], what.format(f"{rest:,}")]


def the_columns(names: Sequence[object], most: int = 8) -> str:
    """Open a sentence about some columns, so that it can go on in the singular."""
    return f"{'Column' if len(names) == 1 else 'Each of the columns'} {listed(names, most)}"
