"""The one interface of the engines, and what they share."""

from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

import pandas as pd

from tsem._base.checks import as_labels
from tsem._engines.filled.filled import Filled
from tsem._engines.fitted import Assignment, Fitted, Models
from tsem._engines.planning.tally import Tally, absent_only_notes, columns_with
from tsem._frames.schema import Schema
from tsem._messages.advice import Advice, Option
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, note
from tsem._method.options import Options

T = TypeVar("T")


class Output(Protocol):
    """An engine's fills."""

    def frame(self, read: Callable[[Filled], pd.DataFrame], dtype: Any = None) -> Any:
        """Give a frame in the caller's form. ``dtype`` is every column's, if not the data's own."""

    def draws(self, n: int, seed: int, vary_parameters: bool) -> list[Any]:
        """Give the first n draws, each in the caller's form."""

    def gather(self, read: Callable[[Filled], T]) -> list[T]:
        """Compute something small for each partition."""

    def at_a_glance(self) -> pd.DataFrame | None:
        """Count each column's cells, if that starts no work."""

    def in_memory(self) -> Filled:
        """Give all the fills, or refuse."""


class Engine(Protocol):
    """The caller's data, described, with a way to work on it."""

    @property
    def can_close(self) -> bool:
        """Whether each series can be had in one place, to close up the hours without rows."""

    @property
    def schema(self) -> Schema: ...

    @property
    def ends(self) -> pd.Index:
        """The earliest and the latest time."""

    def fit(self, options: Options, seed: int, notes: list[Note], will_fill: bool) -> Models:
        """Fit. If the same data ``will_fill`` next, the engine may begin on that."""

    def fill(self, assignment: Assignment, notes: list[Note]) -> Output: ...


def choose_columns(
    schema: Schema, fitted: Fitted, options: Options, notes: list[Note]
) -> list[Hashable]:
    """Match new data with a fitted model, and name the columns that are to be filled."""
    if unknown := [key for key in schema.sizes if not (fitted.is_shared or key in fitted.models)]:
        raise DataError(
            f"No model was fitted for the group {listed(unknown)}; fit on data that includes it. "
            f"The fitted groups are {listed(fitted.models)}.",
            Advice("A model with {} fills groups that it has never met.", Option("shared", True)),
        )
    shared = [name for name in fitted.names if name in schema.names]
    absent = [name for name in fitted.names if name not in schema.modelled]
    new = [name for name in schema.names if name not in fitted.names]
    # A panel's model would fill the others from columns that it takes for never measured.
    if not shared or (fitted.is_shared and absent and new):
        raise DataError(
            f"The model was fitted on the columns {listed(fitted.names)}, and this data has "
            f"{listed(schema.names)}; rename them to match."
        )
    if absent:
        notes.append(note("absent_columns", columns=absent))
    if new:
        notes.append(note("new_columns", columns=new))
    chosen = as_labels(options.columns, fitted.columns)
    return shared if options.columns is None else [name for name in shared if name in chosen]


def changed_columns(
    schema: Schema, assignment: Assignment, tally: Tally, notes: list[Note]
) -> list[Hashable]:
    """Close the planning of a whole table, and name the columns that get a fill."""
    changed = columns_with(tally, "filled", assignment.chosen)
    schema.refuse_rounding(changed)
    notes += absent_only_notes(tally)
    return changed
