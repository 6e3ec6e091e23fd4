"""NetCDF in and out, through xarray."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.errors import DataError
from tsem._files.source import require_package
from tsem._frames.form import Form
from tsem._frames.forms import as_frame

_PACKING = ("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF\r\n"))


def require_netcdf() -> Any:
    require_package("netCDF4", "NetCDF", "netcdf")
    return require_package("xarray", "NetCDF", "netcdf")


def read_bytes(data: bytes) -> tuple[pd.DataFrame, Form]:
    """Give a table with the time first and a column for each variable and place."""
    xarray = require_netcdf()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in.nc")).write_bytes(data)
        try:
            dataset = xarray.load_dataset(path, engine="netcdf4")
        except Exception as error:  # Damage surfaces as any error of the C library or of xarray.
            raise DataError(f"The NetCDF file is damaged ({error}); write it again.") from None
    frame, form = as_frame(dataset)
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise DataError("The NetCDF file has no dimension of dates in the standard calendar.")
    table = frame.reset_index()
    return table.set_axis(pd.RangeIndex(1, len(table) + 1)), form


def _fits_packing(variable: Any) -> bool:
    """Whole numbers on disk must neither overflow, nor round a fill to a reading's steps."""
    encoding = variable.encoding
    dtype = np.dtype(encoding.get("dtype", variable.dtype))
    if dtype.kind not in "iu" or variable.dtype.kind != "f":
        return True
    packed = (variable.to_numpy() - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
    if np.isnan(packed).any() and not {"_FillValue", "missing_value"} & set(encoding):
        return False
    packed, limits = packed[~np.isnan(packed)], np.iinfo(dtype)
    marks = [encoding[key] for key in ("_FillValue", "missing_value") if key in encoding]
    is_exact = "scale_factor" in encoding or (packed % 1 == 0).all()
    return bool(
        is_exact
        and (
            (packed >= limits.min) & (packed <= limits.max) & ~np.isin(np.rint(packed), marks)
        ).all()
    )


def _like_input(frame: pd.DataFrame, form: Any) -> Any:
    """Extra columns, such as NAME_lower, become extra variables."""
    dataset = form.restore(frame[form.labels].apply(pd.to_numeric))
    for suffix in ("lower", "upper", "filled", "suspect"):
        own = {f"{label}_{suffix}": label for label in form.labels}
        if present := [name for name in own if name in frame and name not in form.labels]:
            extra = form.restore(
                frame[present].rename(columns=own).reindex(columns=form.labels, fill_value=0)
            )
            for name in form.variables_of([own[each] for each in present]):
                dataset[f"{name}_{suffix}"] = extra[name].dims, extra[name].to_numpy()
    return dataset


def write_netcdf(frame: pd.DataFrame, path: Path, form: Form | None) -> None:
    if frame.index.tz is not None:
        frame = frame.tz_convert(None)
    if form is not None:
        dataset = _like_input(frame, form)
    else:
        texts = frame.select_dtypes(exclude="number").astype("string").fillna("").astype(object)
        plain = frame.assign(**texts).rename(
            columns=lambda name: re.sub(r"/|^\W", "_", name).strip()
        )
        dataset = plain.rename_axis("time").to_xarray()
    for variable in dataset.data_vars.values():
        if not _fits_packing(variable):
            variable.encoding = {
                key: own for key, own in variable.encoding.items() if key not in _PACKING
            }
    dataset.to_netcdf(path, engine="netcdf4")
