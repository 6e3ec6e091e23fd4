"""The one description of a table, decided from a profile of each of its partitions.

Data in memory is one partition, so every engine comes to the same decisions.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from tsem._base.checks import as_labels
from tsem._frames.columns import Contents, add_contents, contents_of, is_constant, numeric_names
from tsem._frames.forms.form import FIXED_CLOCK, IDENTITIES, TIME_READING
from tsem._frames.groups import full_label, group_rows
from tsem._frames.time.field import Spellings, TimeField, spellings_of
from tsem._frames.time.index import (
    Spacings,
    find_time_level,
    holds_positions,
    row_numbers,
    spacings_of,
)
from tsem._frames.time.summer import names_fixed_clock
from tsem._frames.time.unused import untimed_notes
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.names import listed, the_columns
from tsem._messages.note import Note, note


class Profile(NamedTuple):
    """What one partition holds."""

    rows: int
    head: pd.DataFrame  # its first row, which carries the labels and the dtypes
    contents: dict[Hashable, Contents]
    constants: list[Hashable]  # among the columns that hold no floats
    group_names: list[Hashable]
    sizes: dict[Hashable, int]  # each series' rows
    time: TimeField | None
    spacings: Spacings | None  # if the index holds positions
    ends: pd.Index  # the first and the last row's times
    outline: pd.Index  # the earliest time, the two around the longest void, and the latest
    rises: bool
    falls: bool
    notes: list[Note]


@dataclass(frozen=True)
class Schema:
    """What a table's columns and index are."""

    dtypes: dict[Hashable, Any]  # of all columns, in their order
    names: list[Hashable]  # of the numeric columns
    switches: list[Hashable]  # the columns of true and false, which inform fills and get none
    inexact: list[Hashable]  # those with whole numbers that floats cannot hold
    constants: list[Hashable]  # the other columns with one value in all rows
    time: TimeField | None
    direction: int  # 1 if the time rises from row to row, -1 if it falls, else 0
    group_names: list[Hashable]
    sizes: dict[Hashable, int]  # each series' rows, in the order of first appearance
    skips_hours: bool  # False for a clock that is known to have no summer time
    identities: dict[Hashable, Hashable]  # which station each column is, if the data says
    time_reading: dict[str, Any]  # what a model is to remember of how the time was written
    is_panel: bool = False  # whether its very form says so

    @property
    def by_position(self) -> bool:
        """Whether the time is a number."""
        return self.time is not None and self.time.is_number

    @property
    def labels(self) -> list[Hashable]:
        """The columns and levels that say where a row belongs, but for a time in the index."""
        return self.group_names + ([] if self.time is None else self.time.columns)

    @property
    def modelled(self) -> list[Hashable]:
        return self.names + self.switches

    def refuse_rounding(self, changed: Iterable[Hashable]) -> None:
        """Refuse to turn into floats whole numbers that floats cannot hold."""
        if rounded := [name for name in changed if name in self.inexact]:
            raise DataError(
                f"{the_columns(rounded)} holds whole numbers too large for floats, so filling it "
                "would change its readings.",
                Phrase("Leave it out of {}, or subtract an offset.", Option("columns")),
            )


def refuse_empty(shape: tuple[int, int]) -> None:
    if 0 in shape:
        what = "feature(s)" if shape[0] else "sample(s)"
        raise DataError(
            f"The data is empty: 0 {what} (shape={shape}) while a minimum of 1 is required."
        )


def _outline(time: pd.Index) -> pd.Index:
    time = time.sort_values()
    void = int((time[1:] - time[:-1]).argmax()) if len(time) > 1 else -1
    return time[[0, void, void + 1, -1]]


def _group_names(frame: pd.DataFrame, groups: Any) -> list[Hashable]:
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise DataError(
            f"More than one column is named {listed(repeated)}; give each its own name."
        )
    return [full_label(frame.columns, name) for name in as_labels(groups, frame.columns)]


def look_at_time(frame: pd.DataFrame, groups: Any, time: Hashable) -> Spellings:
    return spellings_of(frame, full_label(frame.columns, time), _group_names(frame, groups))


def profile_of(
    frame: pd.DataFrame, groups: Any, field: TimeField | None = None, timed: bool = True
) -> Profile:
    """Look through a partition that has rows. A plain table is not ``timed``."""
    group_names = _group_names(frame, groups)
    labels = group_names + (field.columns if field else [])
    contents = {name: contents_of(name, own) for name, own in frame.items() if name not in labels}
    if timed and not field and (level := find_time_level(frame.index, group_names)) is not None:
        field = TimeField(level)
    members, spacings, order = group_rows(frame, group_names), None, field
    if timed and not field and holds_positions(frame.index, members.values()):
        spacings, order = spacings_of(frame.index, members.values()), TimeField.of_positions()
    time = order.read(order.cells(frame)) if order else row_numbers(frame.index)
    return Profile(
        rows=len(frame),
        head=frame.iloc[:1].copy(),
        contents=contents,
        constants=[
            name for name, own in frame.items() if own.dtype.kind != "f" and is_constant(own)
        ],
        group_names=group_names,
        sizes={key: len(rows) for key, rows in members.items()},
        time=field,
        spacings=spacings,
        ends=time[[0, -1]],
        outline=_outline(time),
        rises=time.is_monotonic_increasing,
        falls=time.is_monotonic_decreasing,
        notes=untimed_notes(frame, group_names, members.values()) if timed and not field else [],
    )


def _direction(profiles: list[Profile]) -> int:
    ends = profiles[0].ends.append([each.ends for each in profiles[1:]])
    if ends.is_monotonic_increasing and all(each.rises for each in profiles):
        return 1
    if ends.is_monotonic_decreasing and all(each.falls for each in profiles):
        return -1
    return 0


def _goes_by_position(profiles: list[Profile], timed: bool | None) -> bool:
    """Floats that are even, or even on some scale, say no more than the rows' order does."""
    spacings = [each.spacings for each in profiles if each.spacings is not None]
    if len(spacings) < len(profiles):
        return False
    least, most = min(own.least for own in spacings), max(own.most for own in spacings)
    is_uneven = most > 1.01 * least and not all(own.is_smooth for own in spacings)
    return bool(is_uneven) if timed is None else timed


def decide(profiles: list[Profile], notes: list[Note], timed: bool | None = None) -> Schema:
    """Describe the table that these partitions make up. A fitted model says if it is ``timed``."""
    first = profiles[0]
    heads = pd.concat([each.head for each in profiles])
    dtypes = heads.dtypes.to_dict()
    contents = {
        name: add_contents(each.contents[name] for each in profiles) for name in first.contents
    }
    names = numeric_names(contents, dtypes, notes)
    time = TimeField.of_positions() if _goes_by_position(profiles, timed) else first.time
    if time is None:
        notes += [own for each in profiles for own in each.notes]
    sizes: Counter[Hashable] = Counter()
    for each in profiles:
        sizes.update(each.sizes)
    if not sizes:
        raise DataError(
            f"No row has a value in {listed(first.group_names)}; check the groups option."
        )
    if keyless := sum(each.rows for each in profiles) - sizes.total():
        notes.append(note("keyless", columns=first.group_names, count=keyless))
    return Schema(
        dtypes=dtypes,
        names=names,
        switches=[name for name, own in contents.items() if 0 < own.truths == own.cells],
        inexact=[name for name in names if contents[name].inexact and dtypes[name].kind != "f"],
        constants=[
            name
            for name, own in heads.items()
            if name not in names
            and all(name in each.constants for each in profiles)
            and is_constant(own)
        ],
        time=time,
        direction=_direction(profiles),
        group_names=first.group_names,
        sizes=dict(sizes),
        skips_hours=not (time and time.is_number)
        and not first.head.attrs.get(
            FIXED_CLOCK, names_fixed_clock([*first.head.index.names, time and time.name])
        ),
        identities=first.head.attrs.get(IDENTITIES, {}),
        time_reading=(time.remembered if time else {}) | first.head.attrs.get(TIME_READING, {}),
    )
