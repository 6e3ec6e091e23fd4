"""Checks that the options of many functions share."""

from collections.abc import Hashable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError


def require(holds: object, name: str, value: object, wanted: str | Phrase) -> None:
    """Refuse an option's value, saying what it must be."""
    if not holds:
        raise DataError(Phrase("{} cannot be used: give {}.", Option(name, value), wanted))


def is_count(value: object, least: int = 1) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def as_list(value: Any) -> list[Any]:
    """Take one item as a list of one, and None as an empty list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def as_labels(value: Any, known: Iterable[Hashable]) -> list[Any]:
    """Like ``as_list``, but a tuple that is a column's label stays whole."""
    return [value] if isinstance(value, tuple) and value in list(known) else as_list(value)


def seed_from(random_state: Any) -> int:
    """Turn any of scikit-learn's or NumPy's kinds of random state into a seed."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    require(
        is_count(random_state, 0),
        "random_state",
        random_state,
        "None, a non-negative integer or a NumPy generator",
    )
    return int(random_state)


def check_level(level: Any, name: str = "level") -> float:
    require(
        isinstance(level, Real) and 0 < float(level) < 1,
        name,
        level,
        "a share between 0 and 1, such as 0.9",
    )
    return float(level)


def check_stopping(max_iter: Any, tol: Any, rank: Any) -> None:
    require(is_count(max_iter), "max_iter", max_iter, "a positive integer")
    require(isinstance(tol, Real) and float(tol) >= 0, "tol", tol, "a number that is not negative")
    require(rank is None or is_count(rank), "rank", rank, "None or a positive integer")
