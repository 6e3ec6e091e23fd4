"""Tell which form the data has, and turn it into a pandas frame."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsem._base.checks import as_list
from tsem._frames.forms.columnar import columnar_as_frame, is_columnar
from tsem._frames.forms.form import Form
from tsem._frames.forms.labelled.arrays import xarray_as_frame
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note
from tsem._messages.wording import as_error

# An array with so many columns, and so many to a row, gets a note; and one with these, an error.
_ODDLY_WIDE, _TOO_WIDE = (200, 5), (1000, 20)


@dataclass(frozen=True)
class SeriesForm(Form):
    name: Hashable

    def restore(self, frame: pd.DataFrame) -> Any:
        return frame.iloc[:, 0].rename(self.name)


@dataclass(frozen=True)
class ArrayForm(Form):
    is_vector: bool
    labelled = False

    def restore(self, frame: pd.DataFrame) -> Any:
        array = frame.to_numpy(copy=True)
        return array[:, 0] if self.is_vector else array


@dataclass(frozen=True)
class CubeForm(Form):
    """Series × steps × variables."""

    steps: int

    labelled = False
    series_level = "series"

    def restore(self, frame: pd.DataFrame) -> Any:
        return frame.to_numpy(copy=True).reshape(-1, self.steps, frame.shape[1])


def _cube_as_frame(array: Any, groups: Any) -> tuple[pd.DataFrame, Form]:
    if as_list(groups) not in ([], [CubeForm.series_level]):
        raise DataError(
            Phrase("The series of a 3-D array are its first axis; leave out {}.", Option("groups"))
        )
    series, steps, variables = array.shape
    index = pd.MultiIndex.from_product(
        [range(series), range(steps)], names=[CubeForm.series_level, "step"]
    )
    return pd.DataFrame(array.reshape(series * steps, variables), index), CubeForm(steps)


def series_as_frame(series: Any) -> tuple[Any, Form]:
    """Turn a pandas or Dask Series into a frame."""
    return series.to_frame(0 if series.name is None else series.name), SeriesForm(series.name)


def _array_as_frame(data: Any, groups: Any, notes: list[Note]) -> tuple[pd.DataFrame, Form]:
    if sparse.issparse(data):
        raise DataError(
            "A sparse matrix cannot tell gaps from zeros; pass a dense array with NaN in the gaps."
        )
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
    except ValueError:
        array = np.asarray(None)
    if array.ndim == 3:
        return _cube_as_frame(array, groups)
    if array.ndim > 3:
        raise DataError(
            f"This array has {array.ndim} dimensions. Give steps × variables, or for a panel "
            "series × steps × variables."
        )
    if not array.ndim:
        raise DataError(
            "Give a DataFrame, a Series, or an array with a row for each time; this "
            f"{type(data).__name__} is none of these."
        )
    rows, columns = len(array), array.size // max(len(array), 1)
    transposed = note("transposed", rows=rows, width=columns)
    if columns > max(_TOO_WIDE[0], _TOO_WIDE[1] * rows):
        raise as_error(transposed)
    if columns > max(_ODDLY_WIDE[0], _ODDLY_WIDE[1] * rows):
        notes.append(transposed)
    return pd.DataFrame(array), ArrayForm(array.ndim == 1)


def as_frame(
    data: Any, groups: Any, notes: list[Note], time: Hashable = None
) -> tuple[pd.DataFrame, Form]:
    if isinstance(data, pd.DataFrame):
        return data, Form()
    if isinstance(data, pd.Series):
        return series_as_frame(data)
    if (xarray := sys.modules.get("xarray")) and isinstance(
        data, xarray.Dataset | xarray.DataArray
    ):
        return xarray_as_frame(data, notes, time)
    if not isinstance(data, np.ndarray | list) and is_columnar(data):
        return columnar_as_frame(data, groups, notes, time)
    return _array_as_frame(data, groups, notes)
