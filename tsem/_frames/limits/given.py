"""``lower`` and ``upper``, in any form that the data may have."""

import sys
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints
from tsem._frames.columns import numbers_in
from tsem._frames.forms.form import IDENTITIES, Form
from tsem._frames.forms.labelled.arrays import XarrayForm
from tsem._frames.forms.recognition import as_frame
from tsem._frames.groups import key_values
from tsem._frames.limits.keys import has_label, label_texts, pairs
from tsem._frames.schema import Schema
from tsem._frames.table import Table
from tsem._frames.time.field import find_named
from tsem._frames.time.grid import Clock, ticks
from tsem._frames.time.index import as_time, find_time_level
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, note

_BY_PLACE = "\0place"  # names the index of an array, whose rows stand for the data's in their order


def _like_xarray(given: Any, form: XarrayForm) -> Any:
    """Give limits the data's container, places and order of dimensions, and so its labels."""
    xarray, array = sys.modules["xarray"], form.array
    if array is not None and isinstance(given, np.ndarray) and given.shape == array.shape:
        return xarray.DataArray(given, array.coords, array.dims)
    if not isinstance(given, xarray.Dataset | xarray.DataArray):
        return given
    places = {
        name: index
        for name, index in form.dataset.indexes.items()
        if name != form.dimension and name in given.indexes and given.indexes[name].is_unique
    }
    given = given.reindex(places)
    if array is not None:
        given = given[array.name] if array.name in getattr(given, "data_vars", ()) else given
        return given.transpose(*array.dims, ..., missing_dims="ignore")
    if isinstance(given, xarray.DataArray):
        if given.name not in form.columns and len(form.columns) > 1:
            return given
        given = given.to_dataset(
            name=given.name if given.name in form.columns else next(iter(form.columns))
        )
    return given.assign(
        {
            name: own.transpose(*form.dataset[name].dims, ..., missing_dims="ignore")
            for name, own in given.data_vars.items()
            if name in form.dataset
        }
    )


def _is_numeric(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "fiu" or column.isna().all())


def _named_in(given: Any, schema: Schema) -> Hashable:
    """The data's ``time``, unless these limits are labelled arrays without it."""
    name = schema.time and schema.time.name
    return name if not hasattr(given, "coords") or name in given.coords else None


def given_frame(
    side: str, given: Any, form: Form, schema: Schema, labels: Mapping[Hashable, Hashable]
) -> pd.DataFrame:
    """Check ``lower`` or ``upper``. ``labels`` leads from the caller's columns to the table's."""
    given = given.compute() if hasattr(given, "npartitions") else given
    given = _like_xarray(given, form) if isinstance(form, XarrayForm) else given
    own, own_form = as_frame(given, schema.group_names, [], _named_in(given, schema))
    is_lone = len(getattr(given, "shape", ())) == 1
    if own.shape[1] == len(schema.names) and (is_lone or not own_form.labelled):
        own = own.set_axis(schema.names, axis=1)
    elif schema.identities and (stations := own.attrs.get(IDENTITIES)):
        places = {station: labels[label] for label, station in schema.identities.items()}
        own = own[[label for label in own if stations[label] in places]]
        own = own.set_axis([places[stations[label]] for label in own], axis=1)
    else:
        own = own.set_axis(
            pd.Index([labels.get(label, label) for label in own], tupleize_cols=False), axis=1
        )
    strangers = [
        name
        for name, column in own.items()
        if name not in schema.dtypes
        and name not in schema.group_names
        and name != (schema.time and schema.time.name)
        and _is_numeric(column)
        and column.notna().any()
    ]
    if strangers:
        raise DataError(f"{side} names {listed(strangers)}, which is not a column of the data.")
    if words := [name for name in schema.names if name in own and not _is_numeric(own[name])]:
        raise DataError(f"{side} must hold numbers, and NaN for no limit; {words[0]!r} does not.")
    return own if own_form.labelled else own.set_axis(pd.RangeIndex(len(own), name=_BY_PLACE))


def time_of(own: pd.DataFrame, schema: Schema) -> pd.DatetimeIndex | None:
    """Find the limits' time: as the data's is named, in their index, or in a column of dates."""
    field, groups = schema.time, schema.group_names
    if field and field.name is not None and find_named(own, field.name):
        cells = key_values(own, field.name)
        dates = as_time(cells)
        return field.read(cells) if dates is None else dates
    if schema.by_position:
        return None
    if (level := find_time_level(own.index, groups)) is not None:
        return as_time(own.index.get_level_values(level))
    found = [name for name, dtype in own.dtypes.items() if dtype.kind == "M" and name not in groups]
    return pd.DatetimeIndex(own[found[0]]) if len(found) == 1 else None


def _places(table: Table, own: pd.DataFrame) -> tuple[list[Any], list[Any]]:
    """Give the keys of the rows of both within a series: their time, or else their index."""
    time = None if table.schema.time is None else time_of(own, table.schema)
    if time is None:
        left, right = (
            [each.index.to_flat_index().to_numpy(dtype=object)] for each in (table.frame, own)
        )
        return left, right
    clock: Clock = "wall" if (time.tz is None) != (table.time.tz is None) else "elapsed"
    return [ticks(table.time, clock)], [ticks(time, clock)]


def _turns(keys: list[Any]) -> Ints:
    """Number the repeats of each key."""
    table = pd.DataFrame(dict(enumerate(keys)))
    return np.asarray(table.groupby(list(table), dropna=False, sort=False).cumcount())


def _matched(side: str, table: Table, own: pd.DataFrame, rows: int) -> tuple[Ints, Ints]:
    """Pair the table's rows with those of the limits. The whole data has so many ``rows``."""
    if own.index.name == _BY_PLACE and len(own) == rows:
        return np.arange(rows), np.arange(rows)
    labels = [name for name in table.schema.group_names if has_label(own, name)]
    left, right = _places(table, own)
    left, right = left + label_texts(table.frame, labels), right + label_texts(own, labels)
    if len(own) == len(table.frame) == rows and all(map(np.array_equal, left, right)):
        return np.arange(rows), np.arange(rows)
    found = pairs(left, right)
    is_repeated = len(np.unique(found[0])) < len(found[0])
    if is_repeated and len(labels) == len(table.schema.group_names):  # Repeats go in their order.
        return pairs([*left, _turns(left)], [*right, _turns(right)])
    if is_repeated or (len(own) and not len(pairs(left[:1], right[:1])[0])):
        wanted = f", with {listed(table.schema.group_names)}" if table.schema.group_names else ""
        raise DataError(f"{side} must have the data's index, or some of its rows once{wanted}.")
    return found


def _doubtful_matches(table: Table, own: pd.DataFrame, entries: Ints, side: str) -> Iterator[Note]:
    """Name the limits that go to several series, and those that find no row amid the others."""
    schema = table.schema
    has_limit = own[[name for name in table.names if name in own]].notna().any(axis=1).to_numpy()
    unnamed = [name for name in schema.group_names if not has_label(own, name)]
    if unnamed and (np.bincount(entries[has_limit[entries]]) > 1).any():
        yield note("limits_shared", columns=unnamed, side=side)
    if schema.time is not None and not schema.group_names and own.index.name != _BY_PLACE:
        (left,), (right,) = _places(table, own)
        is_amid = has_limit & (right > left.min()) & (right < left.max())
        if count := len(np.setdiff1d(np.flatnonzero(is_amid), entries)):
            yield note("limits_without_rows", count=count, side=side)


def from_given(
    side: str, table: Table, own: pd.DataFrame, rows: int, notes: list[Note]
) -> dict[Hashable, Floats]:
    """Give one side's limits for each of the table's rows, by column."""
    places, entries = _matched(side, table, own, rows)
    notes += _doubtful_matches(table, own, entries, side)
    found = {}
    for name in table.names:
        if name in own and own[name].notna().any():
            found[name] = np.full(len(table.frame), np.nan)
            found[name][places] = numbers_in(own[name])[entries]
    return {name: np.where(np.isinf(each), np.nan, each) for name, each in found.items()}
