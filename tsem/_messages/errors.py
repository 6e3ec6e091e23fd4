"""The error and the warning that users see."""

from collections.abc import Iterator
from contextlib import contextmanager

from tsem._messages.advice import Advice, Option, Voice


class DataError(ValueError):
    """Input or an option cannot be used. The message names the cause and the remedy."""

    __module__ = "tsem"

    def __init__(self, *sentences: object) -> None:
        super().__init__(Voice().say(*sentences))
        self._sentences = sentences


class DataWarning(UserWarning):
    """Something was skipped, merged or guessed."""

    __module__ = "tsem"


def sentences_of(error: DataError) -> tuple[object, ...]:
    """Give an error's message with its options not yet spelled."""
    return error._sentences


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
            "a very long gap.",
            Advice("Try {}.", Option("scale", "log")),
            Advice("Fewer lags may help, as with {}.", Option("lags", 1)),
            Advice("{} is the safest.", Option("model", "rowwise")),
        ) from error
