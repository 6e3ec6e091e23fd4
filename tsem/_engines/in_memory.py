"""The engine for data in memory."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from tsem._engines.filled.filled import Filled
from tsem._engines.fitted import Assignment, Models
from tsem._engines.groups import Notes, fit_groups, plan_groups
from tsem._engines.head_start import Prepared
from tsem._engines.interface import changed_columns
from tsem._engines.panel import fit_panel_table, panel_notes, plan_panel
from tsem._engines.planned import fill_planned
from tsem._engines.planning.tally import add_tallies
from tsem._frames.long import long_format_notes
from tsem._frames.schema import Schema
from tsem._frames.table import Table
from tsem._messages.note import Note, in_groups
from tsem._method.options import Options

T = TypeVar("T")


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

    def fit(self, options: Options, seed: int, notes: list[Note], will_fill: bool) -> Models:
        notes += long_format_notes(self.table)
        if options.shared:
            model, own = fit_panel_table(self.table, options, seed)
            notes += own
            return {None: model}
        models, said, begun = fit_groups(self.table, options, seed, will_fill)
        self._begun.update(begun)
        notes += in_groups(said)
        return models

    def fill(self, assignment: Assignment, notes: list[Note]) -> MemoryOutput:
        if assignment.fitted.is_shared:
            planned, said = plan_panel(self.table, assignment, notes), Notes()
        else:
            planned, said = plan_groups(self.table, assignment, self._begun)
        tally = add_tallies(each.plan.tally for each in planned)
        notes += in_groups(said)
        if assignment.fitted.is_shared:
            notes += panel_notes(tally, [each.misfits for each in planned], self.table.names)
        changed = changed_columns(self.schema, assignment, tally, notes)
        return MemoryOutput(fill_planned(self.table, planned, assignment, changed))
