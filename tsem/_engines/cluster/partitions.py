"""A Dask frame, described once."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tsem._engines.cluster.output import with_dtypes
from tsem._engines.cluster.tasks import compute, shared, task
from tsem._frames.forms.form import Form
from tsem._frames.limits import limits_of
from tsem._frames.schema import Profile, Schema, decide, profile_of, refuse_empty
from tsem._frames.table import Table
from tsem._messages.note import Note


@dataclass(frozen=True)
class Partitions:
    """Those that have rows."""

    tables: list[Any]  # each a lazy Table
    profiles: list[Profile]
    schema: Schema
    blank: pd.DataFrame  # with the labels and the dtypes of the whole
    form: Form
    divisions: Any  # None unless they are known, and hold for ``tables``


def _profile(frame: pd.DataFrame, groups: Any) -> Profile | None:
    return profile_of(frame, groups) if frame.size else None


def _table(frame: pd.DataFrame, schema: Schema) -> Table:
    return Table(with_dtypes(frame, list(schema.dtypes.values())), schema)


def describe_partitions(
    frame: Any,
    form: Form,
    limits: tuple[Any, Any],
    groups: Any,
    notes: list[Note],
    timed: bool | None,
) -> Partitions:
    """Go by the partitions themselves, since Dask's own dtypes are often only a guess."""
    parts = frame.to_delayed()
    found = compute([task(_profile, part, groups=groups) for part in parts])
    profiles = [each for each in found if each is not None]
    refuse_empty((len(profiles), len(frame.columns)))
    schema = decide(profiles, notes, timed)
    schema = replace(schema, limits=limits_of(frame, schema, *limits))
    once = shared(schema)
    is_whole = frame.known_divisions and len(profiles) == len(parts)
    return Partitions(
        tables=[task(_table, part, once) for part, own in zip(parts, found, strict=True) if own],
        profiles=profiles,
        schema=schema,
        blank=with_dtypes(profiles[0].head.iloc[:0], list(schema.dtypes.values())),
        form=form,
        divisions=frame.divisions if is_whole else None,
    )
