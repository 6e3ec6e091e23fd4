"""The tables that ``tsem fill`` writes: the results, with the file's own cells put back."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsem import Result
from tsem._base.arrays import Ints
from tsem._cli.fill.audit import check_nothing_lost, given_rows
from tsem._cli.fill.cell_marks import Marks
from tsem._cli.fill.job import Job
from tsem._cli.fill.request import Request, with_extras
from tsem._files.reading import Loaded
from tsem._files.writing import Originals, originals_of


@dataclass(frozen=True)
class Tables:
    request: Request
    loaded: Loaded
    job: Job
    result: Result
    found_suspect: pd.DataFrame | None  # before any were emptied

    @cached_property
    def _filled(self) -> pd.DataFrame:
        return self.job.back(self.result.filled)

    @cached_property
    def rows(self) -> Ints:
        """Each output row's place in the file; -1 for an added one."""
        return given_rows(self.loaded.frame, self._filled, self.job.series)

    def _marks(self, marks: Marks) -> Any:
        found = np.zeros(self._filled.shape, dtype=bool)
        for name, own in marks.items():
            found[:, self._filled.columns.get_loc(name)] = (self.rows >= 0) & own[self.rows]
        return found

    def _given(self, name: Hashable) -> Any:
        return self.loaded.frame[name].array.take(self.rows, allow_fill=True)

    @cached_property
    def mask(self) -> pd.DataFrame:
        """Mark the fills that are written."""
        return self.job.back(self.result.mask) & ~self._marks(self.job.known.kept)

    @cached_property
    def suspect(self) -> pd.DataFrame:
        found = self.result.suspect if self.found_suspect is None else self.found_suspect
        return self.job.back(found) | self._marks(self.job.known.bad)

    @cached_property
    def _given_up(self) -> pd.DataFrame:
        """Mark the cells that the user has asked to have replaced."""
        censored = {name: ~np.isnan(np.fmax(*own)) for name, own in self.loaded.limits.items()}
        refilled = self.suspect & self.request.refill_suspect
        return refilled | self._marks(censored if self.request.fill_censored else {})

    def _values(self, results: pd.DataFrame) -> pd.DataFrame:
        """A cell that gets no fill holds what it held."""
        table, restored = self.job.back(results), {}
        for name in self.job.known.kept:
            given, own = np.asarray(self._given(name), float), np.asarray(table[name], float)
            is_kept = ~self.mask[name].to_numpy() & (self.rows >= 0) & ~np.isinf(given)
            if not np.array_equal(given[is_kept], own[is_kept], equal_nan=True):
                restored[name] = table[name].mask(is_kept, given)
        return table.assign(**restored) if restored else table

    def _end(self, side: str, results: pd.DataFrame) -> pd.DataFrame:
        """An earlier run's fill keeps its interval, or else gets one."""
        table, new = self._values(results), self.job.back(results)
        for name, earlier in self.job.known.earlier.items():
            label = f"{name}_{side}"
            old = pd.Series(
                self._given(label) if label in self.job.known.own else np.nan, new.index
            )
            is_earlier = (self.rows >= 0) & earlier[self.rows]
            table = table.assign(
                **{name: table[name].mask(is_earlier, old.mask(old.isna(), new[name]))}
            )
        return table

    def _checked(self, table: pd.DataFrame, renewed: list[Hashable]) -> pd.DataFrame:
        """Put back the columns that an earlier run added, and see that nothing else has changed."""
        given, own = self.loaded.frame, [name for name in self.job.known.own if name not in table]
        table = table.assign(**{name: self._given(name) for name in own}) if own else table
        check_nothing_lost(given.drop(columns=renewed), table, self.rows, self._given_up)
        if self.job.known.own:
            table = table[[*given.columns, *table.columns.difference(given.columns, sort=False)]]
        return table

    @cached_property
    def _extras(self) -> dict[str, list[Hashable]]:
        suspected = [name for name in self.job.to_fill if self.suspect[name].any()]
        extras = self.request.extras(self.job.to_fill, self.job.known.data.columns, suspected)
        return extras if self.request.flags else extras | {"filled": list(self.job.known.earlier)}

    @cached_property
    def _renewed(self) -> list[Hashable]:
        labels = {f"{name}_{suffix}" for suffix, names in self._extras.items() for name in names}
        return [name for name in self.job.known.own if name in labels]

    def main(self) -> pd.DataFrame:
        level = self.request.interval
        ends = (
            [] if level is None else map(self._end, ("lower", "upper"), self.result.interval(level))
        )
        frames = [*ends, self.mask | self._marks(self.job.known.earlier), self.suspect]
        table = with_extras(
            self._values(self.result.filled), *frames[: len(self._extras)], extras=self._extras
        )
        return self._checked(table, self._renewed)

    def draw(self, drawn: pd.DataFrame) -> pd.DataFrame:
        return self._checked(self._values(drawn), [])

    def originals(self) -> Originals:
        found = dict(originals_of(self.loaded, self.rows, self.mask, self._renewed))
        for name, earlier in self.job.known.earlier.items():
            for end in {f"{name}_lower", f"{name}_upper"} if self.request.interval else ():
                found[end] = found[end]._replace(
                    is_reading=found[end].is_reading & ~earlier[self.rows]
                )
        return found

    def counts(self) -> pd.DataFrame:
        """Count the file's own cells, and the absent ones of series that could not be filled."""
        kept, names = self._marks(self.job.known.kept), list(self.job.known.kept)
        filled, left = self.mask.sum(), (self._filled.isna() & ~kept).sum()
        summary = pd.DataFrame(index=names)
        if self.job.pivot is None:
            summary = self.result._counts()  # noqa: SLF001
            left += (summary["left_open"] - self._filled.isna().sum()).fillna(0).astype(int)
        return summary.assign(
            missing=filled + left, filled=filled, left_open=left, suspect=self.suspect.sum()
        )
