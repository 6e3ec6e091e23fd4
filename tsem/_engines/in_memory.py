"""The engine for data in memory."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from tsem._engines.filled.filled import Filled
from tsem._engines.filled.summary import counts
from tsem._engines.fitted import Assignment, Models
from tsem._engines.groups import Begun, Notes, fit_groups, plan_groups
from tsem._engines.head_start import Prepared
from tsem._engines.interface import changed_columns
from tsem._engines.members import Members
from tsem._engines.panel import fit_panel_table, panel_notes, plan_panel
from tsem._engines.planned import Planned, fill_planned, look_ahead, notes_on_models, stale_tallies
from tsem._engines.planning.tally import add_tallies
from tsem._frames.long import long_format_notes
from tsem._frames.schema import Schema
from tsem._frames.table import Table
from tsem._messages.note import Note, in_groups
from tsem._method.options import Options

T = TypeVar("T")


def _fit_table(
    table: Table, options: Options, seed: int, notes: list[Note], will_fill: bool
) -> tuple[Models, Begun]:
    if options.shared:
        model, own = fit_panel_table(table, options, seed)
        notes += own
        return {None: model}, {}
    models, said, begun = fit_groups(table, options, seed, will_fill)
    notes += in_groups(said)
    return models, begun


def fit_members(members: Members, assignment: Assignment, notes: list[Note]) -> Models:
    """Fit new models to some of the series of fitted ones."""
    table = members.as_table(assignment.fitted.names)
    return _fit_table(table, assignment.options, assignment.seed, notes, False)[0]


def plan_table(table: Table, assignment: Assignment, begun: Begun) -> tuple[list[Planned], Notes]:
    if assignment.fitted.is_shared:
        notes: list[Note] = []
        return plan_panel(table, assignment, notes), {None: notes}
    return plan_groups(table, assignment, begun)


@dataclass(frozen=True)
class MemoryOutput:
    filled: Filled

    def __str__(self) -> str:
        cells, names = self.filled.cells, self.filled.table.names
        count = sum(map(len, cells.values()))
        return f"{count:,} values filled in {len(cells)} of {len(names)} numeric columns"

    def frame(self, read: Callable[[Filled], pd.DataFrame], dtype: Any = None) -> Any:
        form = self.filled.table.form
        return (form.restore if dtype is None else form.restore_marks)(read(self.filled))

    def draws(self, n: int, seed: int, vary_parameters: bool) -> list[Any]:
        drawn = self.filled.draws(seed, range(n), vary_parameters)
        return [self.filled.table.form.restore(self.filled.frame_with(each)) for each in drawn]

    def gather(self, read: Callable[[Filled], T]) -> list[T]:
        return [read(self.filled)]

    def at_a_glance(self) -> pd.DataFrame:
        return counts(self.filled)

    def in_memory(self) -> Filled:
        return self.filled


@dataclass(frozen=True)
class MemoryEngine:
    table: Table
    _begun: dict[Hashable, Prepared | None] = field(default_factory=dict)

    can_close = True

    @property
    def schema(self) -> Schema:
        return self.table.schema

    @property
    def ends(self) -> pd.Index:
        return self.table.time[[self.table.time.argmin(), self.table.time.argmax()]]

    def fit(self, options: Options, seed: int, notes: list[Note], will_fill: bool) -> Models:
        notes += long_format_notes(self.table)
        models, begun = _fit_table(self.table, options, seed, notes, will_fill)
        self._begun.update(begun)
        return models

    def stale_models(self, assignment: Assignment) -> list[Hashable]:
        """Give the keys of the models that no longer fit."""
        planned = plan_table(self.table, assignment, {})[0]
        tallies = stale_tallies(planned, map(look_ahead, planned), assignment)
        return [key for key, own in tallies.items() if notes_on_models({key: own}, assignment)]

    def fill(self, assignment: Assignment, notes: list[Note]) -> MemoryOutput:
        planned, said = plan_table(self.table, assignment, self._begun)
        tally = add_tallies(each.plan.tally for each in planned)
        notes += in_groups(said)
        if assignment.fitted.is_shared:
            notes += panel_notes(tally, [each.misfits for each in planned], self.table.names)
        changed = changed_columns(self.schema, assignment, tally, notes)
        filled, found = fill_planned(self.table, planned, assignment, changed, notes)
        notes += notes_on_models(stale_tallies(planned, found, assignment), assignment)
        return MemoryOutput(filled)
