"""The one interface of the engines, and what they share."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import pandas as pd

from tsem._base.checks import as_labels
from tsem._base.errors import DataError, listed
from tsem._engines.filled.filled import Filled
from tsem._engines.fitted import Fitted, Models
from tsem._engines.planning.tally import Tally, absent_only_notes, columns_with
from tsem._frames.schema import Schema
from tsem._method.options import Options

T = TypeVar("T")


@dataclass(frozen=True)
class Assignment:
    """What is to be filled, and how."""

    fitted: Fitted
    chosen: list[Hashable]  # the columns
    options: Options
    seed: int
    skips_hours: bool  # whether the clock may be one that summer time sets on


class Output(Protocol):
    """An engine's fills."""

    def frame(self, read: Callable[[Filled], pd.DataFrame], dtype: Any = None) -> Any:
        """Give a frame in the caller's form. ``dtype`` is every column's, if not the data's own."""

    def draws(self, n: int, seed: int, vary_parameters: bool) -> list[Any]:
        """Give the first n draws, each in the caller's form."""

    def gather(self, read: Callable[[Filled], T]) -> list[T]:
        """Compute something small for each partition."""

    def in_memory(self) -> Filled:
        """Give all the fills, or refuse."""


class Engine(Protocol):
    """The caller's data, described, with a way to work on it."""

    @property
    def can_close(self) -> bool:
        """Whether each series can be had in one place, to close up the hours without rows."""

    @property
    def schema(self) -> Schema: ...

    def fit(self, options: Options, seed: int, notes: list[str], will_fill: bool) -> Models:
        """Fit. If the same data ``will_fill`` next, the engine may begin on that."""

    def fill(self, assignment: Assignment, notes: list[str]) -> Output: ...


def notes_by_group(notes_by_key: Mapping[Hashable, list[str]]) -> list[str]:
    """Say each kind of note once, with the groups that it concerns."""
    kinds: dict[str, tuple[str, list[Hashable]]] = {}
    for key, notes in notes_by_key.items():
        for note in notes:
            without_counts = re.sub(r"\((\w+: )?\d.*?\)", "", note)
            kinds.setdefault(without_counts, (note, []))[1].append(key)
    return [
        note
        if keys == [None]
        else f"{'Groups' if keys[1:] else 'Group'} {listed(keys, 20)}: {note}"
        for note, keys in kinds.values()
    ]


def choose_columns(
    schema: Schema, fitted: Fitted, options: Options, notes: list[str]
) -> list[Hashable]:
    """Match new data with a fitted model, and name the columns that are to be filled."""
    if unknown := [key for key in schema.sizes if key not in fitted.models]:
        raise DataError(
            f"No model was fitted for the group {listed(unknown)}; fit on data that includes it. "
            f"The fitted groups are {listed(fitted.models)}."
        )
    shared = [name for name in fitted.names if name in schema.names]
    if not shared:
        raise DataError(
            f"The model was fitted on the columns {listed(fitted.names)}, and this data has "
            f"{listed(schema.names)}; rename them to match."
        )
    if absent := [name for name in fitted.names if name not in schema.modelled]:
        notes.append(
            f"This data has no numeric column {listed(absent)}; the others are filled without it."
        )
    if new := [name for name in schema.names if name not in fitted.names]:
        notes.append(f"The model was not fitted on {listed(new)}, so it is left as it is.")
    chosen = as_labels(options.columns, fitted.columns)
    return shared if options.columns is None else [name for name in shared if name in chosen]


def changed_columns(
    schema: Schema, assignment: Assignment, tally: Tally, notes: list[str]
) -> list[Hashable]:
    """Close the planning of a whole table, and name the columns that get a fill."""
    changed = columns_with(tally, "filled", assignment.chosen)
    schema.refuse_rounding(changed)
    notes += absent_only_notes(tally)
    return changed
