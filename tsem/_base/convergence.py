"""The warning for a fit that ran out of iterations."""

from collections.abc import Hashable, Iterable

from sklearn.exceptions import ConvergenceWarning

from tsem._messages.advice import Option, Voice
from tsem._messages.errors import DataWarning
from tsem._messages.note import in_groups, note
from tsem._messages.telling import warn


class NotConvergedWarning(DataWarning, ConvergenceWarning):  # type: ignore[misc]
    """Filters for either parent catch it."""


def warn_unconverged(max_iter: int, voice: Voice, groups: Iterable[Hashable] = (None,)) -> None:
    unconverged = note("unconverged", Option("max_iter", 4 * max_iter), iterations=max_iter)
    warn(in_groups({key: [unconverged] for key in groups}), voice, NotConvergedWarning)
