"""NetCDF in and out, through xarray."""

import re
import tempfile
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsem._files.source import require_package
from tsem._frames.forms.labelled.arrays import XarrayForm, xarray_as_frame
from tsem._frames.forms.labelled.time_axis import has_other_calendar
from tsem._frames.forms.labelled.variables import about_readings
from tsem._frames.time.index import as_time
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, note

# The suffix of each extra column, what it holds, and for a flag, the meanings of 0 and 1.
_EXTRAS = {
    "lower": ("lower end of the interval", None),
    "upper": ("upper end of the interval", None),
    "filled": ("whether it was filled in", "not_filled filled"),
    "suspect": ("whether it was set aside as a fault", "not_suspect suspect"),
    "set_aside": ("whether it was set aside as a fault", "not_suspect suspect"),
}


@dataclass(frozen=True)
class NetCDFFile:
    """What a file holds beside its table."""

    form: XarrayForm
    groups: dict[str, Any]  # the sub-groups, as they are on disk

    def refuse_other_calendar(self) -> None:
        """Its dates have no true place in ours, so only NetCDF can hold them."""
        if has_other_calendar(self.form.dataset, self.form.coordinate):
            raise DataError(
                "The file's dates are not in the standard calendar. Fill it into a .nc file, or "
                "give tsem the dataset from xarray."
            )


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF\r\n"))


def require_netcdf() -> Any:
    require_package("netCDF4", "NetCDF", "netcdf")
    return require_package("xarray", "NetCDF", "netcdf")


def _sub_groups(group: Any) -> list[str]:
    return [path for own in group.groups.values() for path in (own.path, *_sub_groups(own))]


def _load(path: Path) -> tuple[Any, dict[str, Any]]:
    xarray = require_netcdf()
    try:
        with require_package("netCDF4", "NetCDF", "netcdf").Dataset(path) as file:
            names = _sub_groups(file)
        groups = {
            name: xarray.load_dataset(path, engine="netcdf4", group=name, decode_cf=False)
            for name in names
        }
        return xarray.load_dataset(path, engine="netcdf4"), groups
    except Exception as error:  # Damage surfaces as any error of the C library or of xarray.
        raise DataError(f"The NetCDF file is damaged ({error}); write it again.") from None


def read_bytes(data: bytes, notes: list[Note]) -> tuple[pd.DataFrame, NetCDFFile]:
    """Give a table with the time first and a column for each variable and place."""
    require_netcdf()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in.nc")).write_bytes(data)
        dataset, groups = _load(path)
    if groups and not dataset.data_vars:
        raise DataError(
            f"The file's variables are all in the groups {listed(groups)}; open one with "
            "xarray.open_dataset(path, group=...), and give tsem that."
        )
    if groups:
        notes.append(note("sub_groups", names=list(groups)))
    frame, form = xarray_as_frame(dataset, notes)
    if frame.index.dtype.kind != "M" and not has_other_calendar(dataset, form.coordinate):
        raise DataError("The NetCDF file has no dimension of dates.")
    table = frame.set_axis(as_time(frame.index)).reset_index()
    return table.set_axis(pd.RangeIndex(1, len(table) + 1)), NetCDFFile(form, groups)


def _with_extras(dataset: Any, frame: pd.DataFrame, form: XarrayForm) -> Any:
    """Extra columns, such as NAME_lower, become ancillary variables (CF 3.4 and 3.5)."""
    for suffix, (what, meanings) in _EXTRAS.items():
        own = {f"{label}_{suffix}": label for label in form.labels}
        present = {name: own[name] for name in own if name in frame and name not in form.labels}
        table = frame[list(present)].rename(columns=present)
        absent = 0 if meanings else np.nan
        for name, old, new in form.variables(table.reindex(columns=form.labels, fill_value=absent)):
            if set(form.columns[name]).isdisjoint(present.values()):
                continue
            extra = about_readings(
                old, new.astype("int8") if meanings else new, what, in_units=not meanings
            )
            if meanings:
                extra.attrs |= {"flag_values": np.array([0, 1], "int8"), "flag_meanings": meanings}
            dataset[f"{name}_{suffix}"] = extra
            others = dataset[name].attrs.get("ancillary_variables", "")
            dataset[name].attrs["ancillary_variables"] = f"{others} {name}_{suffix}".strip()
    return dataset


def _as_dataset(frame: pd.DataFrame) -> Any:
    def allowed(name: Hashable) -> str:
        return re.sub(r"/|^\W", "_", str(name)).strip()

    texts = frame.select_dtypes(exclude="number").astype("string").fillna("").astype(object)
    plain = frame.assign(**texts).rename(columns=allowed)
    if not plain.columns.is_unique or "time" in plain:
        raise DataError(
            "NetCDF cannot tell some of these columns' names apart, or from 'time'; rename them, "
            "or write another format."
        )
    return plain.rename_axis("time").to_xarray()


def _check_written(path: Path, dataset: Any, form: XarrayForm) -> None:
    """Packing is done by other code, so read back what it made of the values."""
    written = require_netcdf().load_dataset(path, engine="netcdf4")
    for name in form.columns:
        step = abs(dataset[name].encoding.get("scale_factor", 0))
        if not np.allclose(written[name], dataset[name], rtol=1e-6, atol=step, equal_nan=True):
            raise DataError(
                f"The values of {name!r} do not survive the file's packing, so nothing was "
                "written; write another format."
            )


def write_netcdf(frame: pd.DataFrame, path: Path, source: NetCDFFile | None) -> None:
    if getattr(frame.index, "tz", None) is not None:
        frame = frame.tz_convert(None)
    if source is None:
        dataset = _as_dataset(frame)
    else:
        form = source.form
        flags = [label for name in form.flags for label in form.columns[name]]
        values = frame[form.labels].assign(**dict.fromkeys(map(str, flags), 0)).apply(pd.to_numeric)
        dataset = _with_extras(form.restore(values), frame, form)
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: gaps filled by tsem"  # CF 2.6.2
    dataset.attrs["history"] = f"{dataset.attrs.get('history', '')}\n{line}".lstrip()
    dataset.to_netcdf(path, engine="netcdf4")
    if source is None:
        return
    _check_written(path, dataset, form)
    time = form.dataset[form.coordinate]
    for name, group in source.groups.items():
        if form.dimension in group.dims and form.coordinate not in group.variables:
            group = group.assign_coords({form.coordinate: time.variable})  # It has its old rows.
        group.to_netcdf(path, "a", group=name, engine="netcdf4")
