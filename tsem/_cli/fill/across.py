"""Give each site of a long table columns of its own, and put the results back in its rows."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints
from tsem._cli.common import measurements
from tsem._frames.columns import contents_of, truths_in
from tsem._frames.groups import group_rows
from tsem._messages.errors import DataError


@dataclass(frozen=True)
class Pivot:
    long: pd.DataFrame  # in time order
    keys: pd.DataFrame  # the wide table's times and groups
    places: Ints  # each long row's wide row
    columns: dict[str, tuple[str, Ints]]  # each wide column's long column and rows
    switches: dict[str, tuple[str, Ints]]  # the same for true and false, which get no fills

    @classmethod
    def of(cls, long: pd.DataFrame, across: Hashable, groups: list[Any]) -> "Pivot":
        if across in groups or across not in long:
            raise DataError(f"--across {across} must name a column that --groups does not.")
        keys = [long.index, *(long[name].to_numpy() for name in groups)]
        turns = (
            long.groupby([*keys, long[across].to_numpy()], dropna=False).cumcount().to_numpy()
        )  # of a repeat
        places = long.groupby([*keys, turns], dropna=False, sort=False).ngroup().to_numpy()
        sites = group_rows(long, [across])

        def at_each_site(names: Iterable[str]) -> dict[str, tuple[str, Ints]]:
            return {
                f"{name}[{site}]": (name, rows)
                for name in names
                for site, rows in sites.items()
                if long[name].iloc[rows].notna().any()
            }

        others = long.drop(columns=[across, *groups, *measurements(long)], errors="ignore")
        switches = [name for name, own in others.items() if contents_of(name, own).truths]
        wide_keys = long[groups].iloc[np.unique(places, return_index=True)[1]]
        return cls(
            long, wide_keys, places, at_each_site(measurements(long)), at_each_site(switches)
        )

    def spread(self, name: str, values: Floats) -> dict[str, Floats]:
        """Give each site its share of some values (..., rows) of a long column."""
        found = {}
        for label, (own, rows) in self.columns.items():
            if own == name:
                found[label] = np.full((*values.shape[:-1], len(self.keys)), np.nan)
                found[label][..., self.places[rows]] = values[..., rows]
        return found

    def wide(self) -> pd.DataFrame:
        found: dict[str, Any] = {}
        for name in dict.fromkeys(name for name, _ in self.columns.values()):
            found |= self.spread(name, self.long[name].to_numpy(float, na_value=np.nan))
        for label, (name, rows) in self.switches.items():
            truths = np.full(len(self.keys), np.nan)
            truths[self.places[rows]] = truths_in(self.long[name].iloc[rows])
            found[label] = pd.array(truths, dtype="boolean")
        return pd.concat([self.keys, pd.DataFrame(found, self.keys.index)], axis=1)

    def reaches_outside(self) -> bool:
        """Tell whether some site has a row before its first reading, or after its last."""
        ends = (self.long[name].iloc[rows[[0, -1]]] for name, rows in self.columns.values())
        return bool(len(self.keys.columns)) or any(each.hasnans for each in ends)

    def back(self, wide: pd.DataFrame) -> pd.DataFrame:
        """Gather values, or marks, into the long table's shape."""
        are_marks = (wide.dtypes == "bool").all()
        long = pd.DataFrame(False, self.long.index, self.long.columns) if are_marks else self.long
        found = {name: long[name].to_numpy(copy=True) for name, _ in self.columns.values()}
        for label, (name, rows) in self.columns.items():
            found[name][rows] = wide[label].to_numpy()[self.places[rows]]
        return long.assign(**found)
