"""xarray's Dataset and DataArray: a column for each variable and place along the time."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.errors import DataError, listed
from tsem._frames.form import Form
from tsem._frames.index import as_time

_MOST_SERIES = 500  # The cost grows with their cube; this many take about a quarter of an hour.
_UNNAMED = "\0values"


def _time_dimension(dataset: Any) -> tuple[Hashable, Hashable | None]:
    """Give the dimension, and the coordinate that holds its times if there is one."""
    found = {
        own.dims[0]: name
        for name, own in sorted(dataset.coords.items(), key=lambda item: item[0] in dataset.dims)
        if own.ndim == 1
        and (own.dtype.kind in "mM" or type(dataset.indexes.get(name)).__name__ == "CFTimeIndex")
    }
    if "time" in dataset.dims:
        return "time", found.get("time", "time" if "time" in dataset.coords else None)
    indexed = [dimension for dimension, name in found.items() if dimension == name] or list(found)
    if len(indexed) == 1:
        return indexed[0], found[indexed[0]]
    if len(dataset.dims) == 1:
        (only,) = dataset.dims
        return only, only if only in dataset.coords else None
    raise DataError(
        f"Cannot tell which of the dimensions {listed(dataset.dims)} is the time; rename that one "
        "to 'time'."
    )


def _index(dataset: Any, dimension: Hashable, coordinate: Hashable | None) -> pd.Index:
    if coordinate is None:
        return pd.RangeIndex(dataset.sizes[dimension], name=dimension)
    index = dataset[coordinate].to_index().rename(coordinate)
    if type(index).__name__ == "CFTimeIndex":  # Other calendars' dates count as time elapsed.
        return pd.TimedeltaIndex(index - index[0], name=coordinate)
    return index


def _labels(name: Hashable, variable: Any, dimension: Hashable) -> list[Hashable]:
    others = [each for each in variable.dims if each != dimension and variable.sizes[each] > 1]
    if not others:
        return [0 if name == _UNNAMED else name]
    places = [variable[each].to_numpy().tolist() for each in others]
    if name == _UNNAMED and len(others) == 1:
        return list(places[0])
    prefix = "" if name == _UNNAMED else str(name)
    return [f"{prefix}[{','.join(map(str, place))}]" for place in product(*places)]


@dataclass(frozen=True)
class XarrayForm(Form):
    dataset: Any
    dimension: Hashable
    coordinate: Hashable | None
    columns: dict[Hashable, list[Hashable]]  # by variable
    array: Any  # the DataArray, if it was one

    @property
    def labels(self) -> list[Hashable]:
        return [label for own in self.columns.values() for label in own]

    def variables_of(self, labels: list[Hashable]) -> list[Hashable]:
        return [name for name, own in self.columns.items() if set(own) & set(labels)]

    def _on_rows_of(self, index: pd.Index) -> Any:
        """Give the dataset the frame's rows, which may be more or in another order."""
        own = _index(self.dataset, self.dimension, self.coordinate)
        if own.equals(index):
            return self.dataset.copy()
        if not own.is_unique or self.coordinate is None:
            raise DataError(
                "Rows cannot be added or sorted where the times repeat; drop the repeats."
            )
        dataset, times = self.dataset, index.to_numpy()
        if as_time(own) is not None and dataset[self.coordinate].dtype == object:
            times = dataset[self.coordinate].to_numpy()[0] + index.to_pytimedelta()
        along = (
            dataset.swap_dims({self.dimension: self.coordinate})
            if self.coordinate != self.dimension
            else dataset
        )
        along = along.reindex({self.coordinate: times})
        along[self.coordinate].attrs = dataset[self.coordinate].attrs
        return (
            along.swap_dims({self.coordinate: self.dimension})
            if self.coordinate != self.dimension
            else along
        )

    def restore(self, frame: pd.DataFrame) -> Any:
        dataset, first = self._on_rows_of(frame.index), 0
        for name, labels in self.columns.items():
            old = dataset[name].variable.transpose(self.dimension, ...)
            values = (
                frame.iloc[:, first : first + len(labels)].to_numpy(copy=True).reshape(old.shape)
            )
            new = old.copy(data=values).transpose(*dataset[name].dims)
            # A mask must not be packed as the readings are.
            new.encoding = {} if values.dtype == bool else dict(self.dataset[name].encoding)
            dataset[name], first = new, first + len(labels)
        return dataset if self.array is None else dataset[_UNNAMED].rename(self.array.name)

    def listing(self, frame: pd.DataFrame) -> Any:
        return frame.astype({"column": object}).rename_axis("gap").to_xarray()


def xarray_as_frame(data: Any) -> tuple[pd.DataFrame, Form]:
    is_array = not hasattr(data, "data_vars")
    dataset = data.to_dataset(name=_UNNAMED) if is_array else data
    dimension, coordinate = _time_dimension(dataset)
    variables = {
        name: own
        for name, own in dataset.data_vars.items()
        if dimension in own.dims and own.dtype.kind in "iuf"
    }
    if not variables:
        raise DataError(f"No numeric variable runs along the dimension {dimension!r}.")
    index = _index(dataset, dimension, coordinate)
    if (count := sum(own.size for own in variables.values()) // max(len(index), 1)) > _MOST_SERIES:
        raise DataError(
            f"This data has {count:,} series along {dimension!r}, and one model takes at most "
            f"{_MOST_SERIES}. Fill it in parts of a few dozen neighbouring places, chosen with "
            "isel or sel, and join them with xarray.combine_by_coords."
        )
    columns = {name: _labels(name, own, dimension) for name, own in variables.items()}
    parts = [
        pd.DataFrame(
            np.asarray(own.transpose(dimension, ...)).reshape(len(index), len(columns[name])),
            index,
            pd.Index(columns[name], tupleize_cols=False),
        )
        for name, own in variables.items()
    ]
    return pd.concat(parts, axis=1), XarrayForm(
        dataset, dimension, coordinate, columns, data if is_array else None
    )
