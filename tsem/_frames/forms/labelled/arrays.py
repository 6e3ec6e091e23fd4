"""xarray's Dataset and DataArray: a column for each variable and place along the time."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.memory import require_width
from tsem._frames.forms.form import IDENTITIES, Form
from tsem._frames.forms.labelled.time_axis import find_given, find_time, index_of, on_rows
from tsem._frames.forms.labelled.variables import (
    about_readings,
    flag_names,
    outside,
    valid_range,
    with_readings,
)
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_MARKS = {"b": "mask", "f": "standard deviation of the fills"}  # by the kind of dtype
_UNNAMED = "\0values"


def _distinct(places: list[Any]) -> list[Any]:
    """Number the later ones of places that have the same label."""
    seen: Counter[Any] = Counter()
    found = []
    for place in places:
        seen[place] += 1
        found.append(place if seen[place] == 1 else f"{place} ({seen[place]})")
    return found


def _labels(
    name: Hashable, variable: Any, dimension: Hashable, ids: dict[Hashable, list[Any]]
) -> list[Hashable]:
    """Label a variable's columns. ``ids`` names the places along some dimensions."""
    others = [d for d in variable.dims if d != dimension and (variable.sizes[d] > 1 or d in ids)]
    if not others:
        return [0 if name == _UNNAMED else name]
    places = [_distinct(ids.get(each) or variable[each].to_numpy().tolist()) for each in others]
    if name == _UNNAMED and len(others) == 1:
        return places[0]
    prefix = "" if name == _UNNAMED else str(name)
    return [f"{prefix}[{','.join(map(str, place))}]" for place in product(*places)]


def _station_ids(dataset: Any) -> dict[Hashable, list[Any]]:
    """Find the names of the stations along a dimension that has no coordinate (CF 9.5)."""
    return {
        own.dims[0]: [
            each.decode(errors="replace") if isinstance(each, bytes) else each
            for each in own.to_numpy().tolist()
        ]
        for own in dataset.variables.values()
        if own.attrs.get("cf_role") == "timeseries_id"
        and own.ndim == 1
        and own.dims[0] not in dataset.coords
    }


@dataclass(frozen=True)
class XarrayForm(Form):
    dataset: Any
    dimension: Hashable
    coordinate: Hashable | None
    columns: dict[Hashable, list[Hashable]]  # by variable
    flags: set[Hashable]  # the variables among them that only pass through
    array: Any  # the DataArray, if it was one

    @property
    def labels(self) -> list[Hashable]:
        return [label for own in self.columns.values() for label in own]

    def variables(self, frame: pd.DataFrame) -> Iterator[tuple[Hashable, Any, Any]]:
        """Give each variable's name, its old self, and its columns of the frame in its shape."""
        first = 0
        for name, labels in self.columns.items():
            old, part = self.dataset[name].variable, frame.iloc[:, first : first + len(labels)]
            others = [each for each in old.dims if each != self.dimension]
            values = part.to_numpy(copy=True).reshape(len(frame), *map(old.sizes.get, others))
            new = type(old)([self.dimension, *others], values).transpose(*old.dims)
            yield name, old, new
            first += len(labels)

    def _given_back(self, dataset: Any) -> Any:
        return dataset if self.array is None else dataset[_UNNAMED].rename(self.array.name)

    def restore(self, frame: pd.DataFrame) -> Any:
        dataset = on_rows(self.dataset, self.dimension, self.coordinate, frame.index)
        for name, old, new in self.variables(frame):
            dataset[name] = with_readings(
                old, dataset[name].variable if name in self.flags else new
            )
        return self._given_back(dataset)

    def restore_marks(self, frame: pd.DataFrame) -> Any:
        dataset = on_rows(self.dataset, self.dimension, self.coordinate, frame.index)
        for name, old, new in self.variables(frame):
            what = _MARKS.get(new.dtype.kind, "source of the fills")
            dataset[name] = about_readings(old, new, what, in_units=new.dtype.kind == "f")
        return self._given_back(dataset)

    def listing(self, frame: pd.DataFrame) -> Any:
        return frame.astype({"column": object}).rename_axis("gap").to_xarray()


def xarray_as_frame(
    data: Any, notes: list[Note], time: Hashable = None
) -> tuple[pd.DataFrame, XarrayForm]:
    is_array = not hasattr(data, "data_vars")
    dataset = data.to_dataset(name=_UNNAMED) if is_array else data
    first = data.dims[0] if is_array and data.ndim else None
    dimension, coordinate = find_time(dataset, first) if time is None else find_given(dataset, time)
    if (
        is_array
        and time is None
        and data.ndim > 1
        and dimension not in ("time", "dim_0")
        and not _is_time(data, coordinate)
    ):
        notes.append(note("no_time_dimension", dimension=dimension))
    bounds = {own.attrs.get("bounds") for own in dataset.coords.values()}
    variables = {
        name: own
        for name, own in dataset.data_vars.items()
        if dimension in own.dims and own.dtype.kind in "iuf" and name not in bounds
    }
    flags = set() if is_array else flag_names(dataset) & variables.keys()
    if not variables.keys() - flags:
        raise DataError(f"No numeric variable runs along the dimension {dimension!r}.")
    index = index_of(dataset, dimension, coordinate)
    require_width(len(index), sum(own.size for own in variables.values()) // max(len(index), 1))
    columns = {name: _labels(name, own, dimension, {}) for name, own in variables.items()}
    parts, invalid = [], {}
    for name, own in variables.items():
        if name not in flags and (beyond := outside(own, *valid_range(own))).any():
            own, invalid[data.name if is_array else name] = own.where(~beyond), int(beyond.sum())
        values = np.asarray(own.transpose(dimension, ...)).reshape(len(index), len(columns[name]))
        part = pd.DataFrame(values, index, pd.Index(columns[name], tupleize_cols=False))
        parts.append(part.astype("category") if name in flags else part)
    if invalid:
        notes.append(note("outside_valid_range", columns=invalid, count=sum(invalid.values())))
    frame = pd.concat(parts, axis=1)
    if ids := _station_ids(dataset):
        named = (
            each for name, own in variables.items() for each in _labels(name, own, dimension, ids)
        )
        frame.attrs[IDENTITIES] = dict(zip(frame.columns, named, strict=True))
    return frame, XarrayForm(
        dataset, dimension, coordinate, columns, flags, data if is_array else None
    )


def _is_time(data: Any, coordinate: Hashable | None) -> bool:
    return coordinate is not None and data[coordinate].dtype.kind in "mMO"
